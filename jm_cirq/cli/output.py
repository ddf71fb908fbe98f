"""Results as text for people."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import click

from jm_cirq.common.display import error_digits
from jm_cirq.common.tables import fields, note_lines, rows_csv, text_table

if TYPE_CHECKING:
    from jm_cirq.common.files import Json as Data
    from jm_cirq.estimation.estimate import Estimate, Estimates
    from jm_cirq.estimation.sweep import Sweep
    from jm_cirq.fermions.hamiltonian import Hamiltonian
    from jm_cirq.forecasting.result import Forecast


def show(
    data: Data, as_json: bool, lines: list[str], csv: str | None = None, table: str = ""
) -> None:
    """Prints a result as JSON or as lines. Its `table` goes to the file `csv`, or with - there."""
    if csv == "-":
        click.echo(table, nl=False)
        for line in note_lines(data):
            click.echo(line, err=True)
        return
    if csv:
        from jm_cirq.common.files import write_text

        write_text(csv, table)
    if as_json:
        click.echo(json.dumps(data, allow_nan=False))
    else:
        click.echo("\n".join([*lines, *note_lines(data)]))


def show_result(result: Estimate | Estimates | Sweep, as_json: bool, csv: str | None) -> None:
    data, named = result.to_json(), getattr(result, "observables", None)
    lines = estimate_lines(data) if "energy" in data else [str(result)]
    lines += ["", str(named)] if named else []
    show(data, as_json, lines, csv, rows_csv(result.rows()) if csv else "")


def draw(
    result: Estimate | Estimates | Sweep | Forecast, hamiltonian: Hamiltonian, path: str | None
) -> None:
    """After the figures are printed, so that they are not lost if there is nothing to draw."""
    if path:
        from jm_cirq.plots.estimates import plot
        from jm_cirq.plots.lattices import LATTICE, on_lattice

        names = [row["observable"] for row in result.rows() if row["observable"] != "energy"]
        fits = not getattr(result, "params", ()) and on_lattice(names, hamiltonian)
        plot(result, list(dict.fromkeys(names)), kind=LATTICE if fits else None, path=path)


def estimate_lines(data: Data) -> list[str]:
    error, exact = data["standard_error"], data["exact_energy"]
    bias, digits = data["systematic_error"], error_digits(error, 6)
    distance = ""
    if error and exact is not None:
        distance = f" ({(data['energy'] - exact) / error:+.1f} standard errors)"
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
    uncertainty = f" ± {data['uncertainty']:.2g}" if data["uncertainty"] else ""
    bound, shares = data["hoeffding_shots"], " ".join(f"{f:.0%}" for f in data["fractions"])
    return fields(
        ("Variance per shot", f"{data['variance_per_shot']:.4g}{uncertainty}"),
        ("Settings", f"{data['settings']}, with shares {shares}"),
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


def resource_lines(data: Data) -> list[str]:
    header = ["setting", *(key.replace("_", " ") for key in data["settings"][0])]
    rows: list[tuple[object, ...]] = [(k, *row.values()) for k, row in enumerate(data["settings"])]
    if data["preparation"]:
        rows.insert(0, ("preparation", *data["preparation"].values()))
    count = data["errors_per_shot"]
    facts = fields(
        ("Layout", data["layout"]),
        ("Gate", data["gate"]),
        ("Qubits", " ".join(f"{row}_{column}" for row, column in data["placement"])),
        ("Errors a shot", count and f"{count:.2g} in the longest circuit, by the calibration"),
    )
    return [*facts, "", text_table(header, rows)]


def export_lines(data: Data, directory: str) -> list[str]:
    from jm_cirq.plans.table import plan_lines

    advice = f"Run the jobs in order, then: jm-cirq analyze {directory} --results FOLDER"
    return [*plan_lines(data), advice]


def rdm_lines(data: Data) -> list[str]:
    found, pairs = data["diagnostics"], [("Shots", f"{data['shots']:,}")]
    for name in (name for name in ("one_body", "two_body") if f"{name}_trace" in found):
        label = name.replace("_", "-").capitalize()
        lowest, level = found[f"{name}_lowest_eigenvalue"], found[f"{name}_noise_level"]
        trace, error = found[f"{name}_trace"], found[f"{name}_trace_error"]
        pairs += [
            (f"{label} trace", f"{trace:.4f} ± {error:.4f}"),
            (f"{label} lowest eigenvalue", f"{lowest:.4f} (shot noise reaches about {-level:.4f})"),
        ]
    values, errors = data["one_body"]["real"], data["one_body_error"]["real"]
    rows = [(mode, values[mode][mode], errors[mode][mode]) for mode in range(len(values))]
    return [*fields(*pairs), "", text_table(("mode", "occupation", "error"), rows)]


def study_lines(data: Data, directory: str) -> list[str]:
    rows = [
        (row["mitigation"], f"{row['relative_rmse']:.2f}", "tie" * row["tie"])
        for rank, row in enumerate(data["ranking"])
        if rank < 10 or row["mitigation"] in ("none", "auto")
    ]
    table = text_table(("mitigation", "RMSE over the best", ""), rows)
    lines = [data["answer"], "", "Over all experiments and numbers of shots:", table, ""]
    if count := sum(data["left_out"].values()):
        lines.append(f"Left out {count} combinations that are invalid or redundant.")
    ran = f"Ran {data['ran']} of {data['tasks']} tasks."
    return [*lines, f"{ran} See {directory}/report.html and summary.csv."]
