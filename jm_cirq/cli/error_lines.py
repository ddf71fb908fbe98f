"""The results of `errors` as text for people."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jm_cirq.common.tables import fields, text_table

if TYPE_CHECKING:
    from jm_cirq.common.files import Json as Data


def report_lines(data: Data, top: int) -> list[str]:
    facts, is_mitigated = data["conditions"], data["mitigation"] != "none"
    unit, dampings = (
        facts["unit"],
        [t["damping"] for t in data["terms"] if t["damping"] is not None],
    )
    energy = [
        (
            "Energy bias",
            f"{_sampled(data['energy_bias'], data['energy_bias_error'])} {unit}".strip(),
        ),
        ("Unmitigated", f"{data['raw_energy_bias']:+.6g} {unit}".strip() if is_mitigated else None),
        ("Exact energy", f"{data['exact_energy']:.6f} {unit}".strip()),
    ]
    reached, is_sampled = sum(abs(own - 1) > 1e-9 for own in dampings), data["shots"] is not None
    ends = f"from {min(dampings, default=1):.4g} to {max(dampings, default=1):.4g}"
    spread = f"{reached:,} of {len(dampings):,} terms, {ends}"
    is_selected = data["kept"] < 1 or "postselect" in data["mitigation"]
    flagged = f"; an ancilla flags {data['flagged']:.2%}" * bool(facts["ancillas"])
    error = f" ± {data['kept_error']:.2%}" * bool(data["kept_error"])
    method = " and shots" if is_sampled else " (Pauli twirl)"
    lines = fields(
        *_conditions(facts),
        *(energy if facts["has_energy"] else ()),
        ("Damped", spread if dampings and not is_sampled else None),
        ("Shots kept", f"{data['kept']:.2%}{error}{flagged}" if is_selected else None),
        ("Engine", data["engine"] + method * (not data["exact"])),
    )
    if named := data["observables"]:
        shown = ("exact", "raw_bias", "bias", *["bias_error"] * is_sampled)
        named = {
            name: {key: own[key] for key in shown if key in own} for name, own in named.items()
        }
        cells = [(name, *_cells(own)) for name, own in named.items()]
        lines += ["", text_table(["observable", *_header(next(iter(named.values())))], cells)]
    if facts["has_energy"] and len(data["sources"]) > 1:
        lines += ["", text_table(("source", "bias"), data["sources"].items())]
    if facts["has_energy"] and data["couplers"]:
        header, own = ["coupler", "bias"], data["preparation_couplers"]
        rows = sorted(data["couplers"].items(), key=lambda item: -abs(item[1]))
        if own:
            header.append("from the preparation")
            rows = [(name, bias, own.get(name, 0.0)) for name, bias in rows]
        lines += ["", text_table(header, rows)]
    hidden = ["bias_error"] * (not is_sampled) + ["coefficient"] * (facts["terms"] != "hamiltonian")
    hidden += ["expectation", "bias", "raw_bias"] * (not facts["has_state"])
    order = "bias" if facts["terms"] == "hamiltonian" else "damping"
    terms = [{key: own[key] for key in own if key not in hidden} for own in data["terms"]]
    return lines + term_lines(terms, order, top)


def scan_lines(data: Data, top: int) -> list[str]:
    faults, facts = data["faults"], data["conditions"]
    hidden = ["kept"] * (facts["mitigation"] == "none") + ["flagged"] * (not facts["ancillas"])
    rows = [{key: own[key] for key in own if key not in hidden} for own in faults]
    order = "bias_energy" if facts["terms"] == "hamiltonian" else "mean_damping"
    harmless = sum(not own["reached"] and own["kept"] > 0 for own in faults)
    summary = f"{len(faults):,}, of which {harmless:,} damp none of the {facts['terms']}"
    lines = fields(
        *_conditions(facts), ("Places and moments", summary.replace("hamiltonian", "terms"))
    )
    return lines + _worst(rows, order, top, "milder faults")


def term_lines(terms: list[Data], key: str, top: int) -> list[str]:
    rows = [own | {"majoranas": " ".join(map(str, own["majoranas"]))} for own in terms]
    return _worst(rows, key, top, "milder terms" if key == "damping" else "smaller terms")


def _worst(rows: list[Data], key: str, top: int, others: str) -> list[str]:
    """Those in which `key` is furthest from no effect."""
    if not rows:
        return []
    neutral = key.endswith("damping")
    shown = sorted(
        rows, key=lambda row: 1 if row[key] is None else -round(abs(row[key] - neutral), 12)
    )[: top or None]
    rest = [f"… and {len(rows) - len(shown):,} {others}: see --top 0, --csv or --json."]
    return ["", text_table(_header(rows[0]), map(_cells, shown)), *rest * (len(shown) < len(rows))]


def _conditions(facts: Data) -> list[tuple[str, object]]:
    moments = facts["moments"] or {}
    each = ", ".join(f"{moment} in setting {k}" for k, moment in moments.items())
    when = each if len(set(moments.values())) > 1 else next(iter(moments.values()), "")
    return [
        (
            "Scheme",
            facts["scheme"] + f", setting {facts['setting']}" * (facts["setting"] is not None),
        ),
        ("Fault", facts["fault"] and facts["fault"] + f", after moment {when}" * bool(moments)),
        ("Noise", facts["noise"]),
        ("State", facts["state"] if facts["has_state"] else None),
        ("Mitigation", None if facts["mitigation"] == "none" else facts["mitigation"]),
    ]


def _header(row: Data) -> list[str]:
    return [key.replace("_", " ", 1) for key in row]


def _cells(row: Data) -> list[object]:
    """Rounding errors print as 0."""
    return [
        "-" if c is None else round(c, 12) + 0.0 if isinstance(c, float) else c
        for c in row.values()
    ]


def _sampled(value: float | None, error: float | None) -> str:
    return "none" if value is None else f"{value:+.6g}" + f" ± {error or 0:.2g}" * bool(error)
