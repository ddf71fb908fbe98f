"""Results as text for people."""

import json
from typing import Any

import click

from jm_cirq.common.tables import fields, note_lines, text_table

Data = dict[str, Any]


def show(data: Data, as_json: bool, lines: list[str]) -> None:
    if as_json:
        click.echo(json.dumps(data, allow_nan=False))
    else:
        click.echo("\n".join([*lines, *note_lines(data)]))


def show_result(result: Any, as_json: bool, csv: str | None) -> None:
    """An `Estimate`, `Estimates` or a `Sweep`."""
    from jm_cirq.common.files import write_text
    from jm_cirq.common.tables import csv_text

    data, named = result.to_json(), getattr(result, "observables", None)
    lines = estimate_lines(data) if "energy" in data else [str(result)]
    if csv:
        rows = result.rows()
        table = csv_text(list(rows[0]), [list(row.values()) for row in rows])
        if csv == "-":
            click.echo(table, nl=False)
            click.echo("\n".join(note_lines(data)), err=True)
            return
        write_text(csv, table)
    show(data, as_json, [*lines, "", str(named)] if named else lines)


def estimate_lines(data: Data) -> list[str]:
    error, exact = data["standard_error"], data["exact_energy"]
    bias = data["systematic_error"]
    digits = max(6, 1 - int(f"{error:e}".partition("e")[2]))
    distance = (
        f" ({(data['energy'] - exact) / error:+.1f} standard errors)"
        if error and exact is not None
        else ""
    )
    return fields(
        ("Energy", f"{data['energy']:.{digits}f} ± {error:.{digits}f}"),
        ("Of which possible bias", f"± {bias:.{digits}f}" if bias >= 10**-digits else None),
        ("95% interval", " to ".join(f"{end:.{digits}f}" for end in data["interval_95"])),
        ("Exact energy", None if exact is None else f"{exact:.{digits}f}{distance}"),
        ("Shots", f"{data['shots']:,}"),
        ("Variance per shot", f"{data['variance_per_shot']:.4g}"),
        ("Mitigation", None if data["mitigation"] == "none" else data["mitigation"]),
        ("Seed", data["seed"]),
    )


def variance_lines(data: Data) -> list[str]:
    doubt = f" ± {data['uncertainty']:.2g}" if data["uncertainty"] else ""
    bound = data["hoeffding_shots"]
    return fields(
        ("Variance per shot", f"{data['variance_per_shot']:.4g}{doubt}"),
        (
            "Settings",
            f"{data['settings']}, with shares {' '.join(f'{f:.0%}' for f in data['fractions'])}",
        ),
        ("Shots", f"{data['shots']:,} for a standard error of {data['precision']:g}"),
        ("Hoeffding shots", bound and f"{bound:,} for every term within {data['precision']:g}"),
    )


def comparison_lines(data: Data) -> list[str]:
    header = [key.replace("_", " ") for key in data["schemes"][0]]
    rows = [["-" if cell is None else cell for cell in row.values()] for row in data["schemes"]]
    facts = fields(
        ("Seconds", f"to a standard error of {data['precision']:g}"),
        ("Mitigation", data["mitigation"]),
        ("--scheme best", data["best"]),
    )
    return [text_table(header, rows), "", *facts]


def _errors(data: Data) -> tuple[str, str | None]:
    count = data["errors_per_shot"]
    return "Errors a shot", count and f"{count:.2g} in the longest circuit, by the calibration"


def resource_lines(data: Data) -> list[str]:
    header = ["setting", *(key.replace("_", " ") for key in data["settings"][0])]
    rows: list[tuple[Any, ...]] = [(k, *row.values()) for k, row in enumerate(data["settings"])]
    if data["preparation"]:
        rows.insert(0, ("preparation", *data["preparation"].values()))
    table = text_table(header, rows)
    qubits = " ".join(f"{row}_{column}" for row, column in data["placement"])
    return [
        *fields(
            ("Layout", data["layout"]), ("Gate", data["gate"]), ("Qubits", qubits), _errors(data)
        ),
        "",
        table,
    ]


def export_lines(data: Data, directory: str) -> list[str]:
    from jm_cirq.plans.table import plan_lines

    return [
        *plan_lines(data),
        f"Run the jobs in order, then: jm-cirq analyze {directory} --results FOLDER",
    ]


def error_lines(data: Data, top: int) -> list[str]:
    engine = data["engine"] + ("" if data["exact"] else " (Pauli twirl)")
    lines = fields(
        ("Energy bias", f"{data['energy_bias']:+.6g}"),
        ("Exact energy", f"{data['exact_energy']:.6f}"),
        ("Engine", engine),
    )
    if data["sources"]:
        lines += ["", text_table(("source", "bias"), data["sources"].items())]
    if data["couplers"]:
        header, own = ["coupler", "bias"], data["preparation_couplers"]
        rows = sorted(data["couplers"].items(), key=lambda item: -abs(item[1]))
        if own:
            header.append("from the preparation")
            rows = [(name, bias, own.get(name, 0.0)) for name, bias in rows]
        lines += ["", text_table(header, rows)]
    return lines + term_lines(data["terms"], "bias", top)


def term_lines(terms: list[Data], key: str, top: int) -> list[str]:
    if not terms:
        return []
    shown = sorted(terms, key=lambda term: -abs(term[key]))[: top or None]
    rows = [(" ".join(map(str, term["majoranas"])), *list(term.values())[1:]) for term in shown]
    rest = [f"… and {len(terms) - len(shown)} smaller terms: see --top 0, --csv or --json."]
    return ["", text_table(list(terms[0]), rows), *rest * (len(shown) < len(terms))]


def rdm_lines(data: Data) -> list[str]:
    found, pairs = data["diagnostics"], [("Shots", f"{data['shots']:,}")]
    for name in (name for name in ("one_body", "two_body") if f"{name}_trace" in found):
        label = name.replace("_", "-").capitalize()
        lowest, level = found[f"{name}_lowest_eigenvalue"], found[f"{name}_noise_level"]
        pairs.append(
            (f"{label} trace", f"{found[f'{name}_trace']:.4f} ± {found[f'{name}_trace_error']:.4f}")
        )
        pairs.append(
            (f"{label} lowest eigenvalue", f"{lowest:.4f} (shot noise reaches about {-level:.4f})")
        )
    diagonals = (
        [row[k] for k, row in enumerate(data[key]["real"])]
        for key in ("one_body", "one_body_error")
    )
    return [
        *fields(*pairs),
        "",
        text_table(
            ("mode", "occupation", "error"), [(k, *p) for k, p in enumerate(zip(*diagonals))]
        ),
    ]


def study_lines(data: Data, directory: str) -> list[str]:
    table = text_table(
        ("mitigation", "RMSE over the best"),
        [(r["mitigation"], f"{r['relative_rmse']:.2f}") for r in data["ranking"]],
    )
    return [
        table,
        "",
        f"Ran {data['ran']} of {data['tasks']} tasks. See {directory}/report.html and summary.csv.",
    ]
