"""The table of all that a study's numbers depend on."""

from jm_cirq.common.display import html_table
from jm_cirq.common.version import versions
from jm_cirq.devices.device import chosen_device, native_gate
from jm_cirq.estimation.pending_jobs import listed
from jm_cirq.studies.findings import Findings
from jm_cirq.studies.spec import Cell
from jm_cirq.studies.summary import Row

MOST_NAMES = 12


def conditions_html(findings: Findings) -> str:
    """What all experiments share, and then what each one's defaults came to."""
    study, facts = findings.study, [_described(findings, cell) for cell in findings.study.cells]
    shared = {key: value for key, value in facts[0].items() if all(f[key] == value for f in facts)}
    counts = " or ".join(f"{count:,}" for count in study.shots)
    common = [
        *((key, value) for key, value in shared.items() if value),
        ("Shots", f"{counts} for one estimate, calibration included"),
        ("Shots for each mask", f"{study.repetitions:,}"),
        (
            "Sampler",
            f"{study.sampler}, with seed{'s' * (len(study.seeds) > 1)} {listed(study.seeds)}",
        ),
        ("Method", _method(findings)),
        *[("Without", ", ".join(study.without))] * bool(study.without),
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions().items())),
    ]
    html = f'<div class="facts">{html_table(None, common)}'
    if varied := [key for key in facts[0] if key not in shared]:
        html += html_table(varied, dict.fromkeys(tuple(f[key] for key in varied) for f in facts))
    return html + "</div>"


def _described(findings: Findings, cell: Cell) -> Row:
    labels, given, facts = cell.labels, cell.arguments, findings.agenda.facts[cell.name]
    device = chosen_device(given["device"], given.get("gate"), (), None, ())
    names = list(given.get("observables", ()))
    more = f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)
    encoding = given.get("encoding", "jordan-wigner"), given.get("spin_order", "interleaved")
    return {
        "Hamiltonian": f"{labels['hamiltonian']} ({facts['modes']} modes)",
        "Source": _source(findings, cell),
        "Observables": ", ".join(names[:MOST_NAMES]) + more,
        "Observables from": ", ".join(findings.study.observables),
        "State": f"{labels['state']} ({', '.join(encoding)})",
        "Preparation": facts["preparation"],
        "Scheme": facts["scheme"].replace(", 1 circuits ", ", 1 circuit "),
        "Γ": labels["gamma"],
        "Estimator": labels["estimator"],
        "Device": f"{labels['device']}, qubits {facts['qubits']}" if facts["qubits"] else "none",
        "Gate": native_gate(device, given.get("gate")),
        "Noise": labels["noise"],
        "Noise scale": f"{labels['noise_scale']:g}",
        "auto": findings.agenda.surveys.get(cell.name, {}).get("auto") or "",
    }


def _source(findings: Findings, cell: Cell) -> str:
    """With the options that the file gives, and the sector that the Hamiltonian came to."""
    hamiltonian = cell.arguments["hamiltonian"]
    options = dict(findings.study.sources[cell.labels["hamiltonian"]])
    for key in ("electrons", "spin", "multiplicity"):
        options.setdefault(key, getattr(hamiltonian, key))
    source = options.pop("source")
    if active := options.get("active"):
        options["active"] = "{} electrons in {} orbitals".format(*active)
    return ", ".join([source, *(f"{k} = {v}" for k, v in options.items() if v is not None)])


def _method(findings: Findings) -> str:
    sizes, count = findings.tables.record_shots.values(), len(findings.ranking.rows)
    text = f"{count} mitigation{'s' * (count > 1)}, "
    if not sizes:
        return text + "run separately for each seed"
    ends = (int(float(f"{shots:.2g}")) for shots in (min(sizes), max(sizes)))
    size = " to ".join(dict.fromkeys(f"{shots:,}" for shots in ends))
    records = f"{len(sizes)} shared record{'s' * (len(sizes) > 1)}"
    return f"{text}forecast from {records} of about {size} shots"
