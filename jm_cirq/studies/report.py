"""A study's tables, plots and self-contained HTML page."""

import base64
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from jm_cirq.common.files import write_text
from jm_cirq.common.tables import csv_text
from jm_cirq.plots.files import save_figure
from jm_cirq.plots.studies import rmse_figure, strength_figure
from jm_cirq.studies.spec import Study
from jm_cirq.studies.summary import Row, by_experiment, ranking

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15em .8em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
td + td { white-space: nowrap }
img { max-width: 100% }
"""
HEADINGS = (
    "Mitigation",
    "Expected RMSE",
    "RMSE over seeds",
    "Bias",
    "Standard error",
    "95% coverage",
    "Warnings",
)


def write_report(
    directory: Path, study: Study, rows: list[Row], runs: list[Row], notes: Sequence[str]
) -> None:
    for name, table in (("summary.csv", rows), ("runs.csv", runs)):
        write_text(
            directory / name, csv_text(list(table[0]), [list(row.values()) for row in table])
        )
    ranked = ranking(rows)
    order = [name for name, _ in ranked]
    figures = {"rmse.png": rmse_figure(by_experiment(rows), order)}
    if len({row["noise_scale"] for row in rows}) > 1:
        figures["noise_scale.png"] = strength_figure(by_experiment(rows, "noise_scale"), order)
    body = [
        f"<h1>{escape(study.name)}</h1>",
        f"<p>Each estimate has {study.shots:,} shots in all, calibration included, and is repeated "
        f"with {len(study.seeds)} seeds. Energies are in mHa. The expected RMSE joins the bias, "
        "less its own noise, with the standard error.</p><h2>Ranking</h2>",
        _table(
            ("Mitigation", "Rank", "RMSE over the best (geometric mean)"),
            ((n, k, f"{r:.2f}") for k, (n, r) in enumerate(ranked, 1)),
        ),
    ]
    for name, figure in figures.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            save_figure(figure, directory / name)
        data = base64.b64encode((directory / name).read_bytes()).decode()
        body.append(
            f'<p><img alt="RMSE of each mitigation" src="data:image/png;base64,{data}"></p>'
        )
    for title, group in by_experiment(rows).items():
        cells = map(_cells, sorted(group, key=lambda row: row["expected_rmse"]))
        body += [f"<h2>{escape(title)}</h2>", _table(HEADINGS, cells)]
    if notes:
        body.append(
            "<h2>Notes</h2><ul>" + "".join(f"<li>{escape(note)}</li>" for note in notes) + "</ul>"
        )
    head = f'<meta charset="utf-8"><title>{escape(study.name)}</title><style>{STYLE}</style>'
    write_text(
        directory / "report.html",
        f'<!doctype html>\n<html lang="en">{head}\n' + "\n".join(body) + "</html>\n",
    )


def _cells(row: Row) -> tuple[Any, ...]:
    expected, rmse, bias, doubt, error = (
        f"{1000 * row[key]:.2f}"
        for key in ("expected_rmse", "rmse", "bias", "bias_error", "standard_error")
    )
    return (
        row["mitigation"],
        expected,
        rmse,
        f"{bias} ± {doubt}",
        error,
        f"{row['coverage']:.0%}",
        row["warnings"] or "",
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = ["".join(f"<th>{heading}</th>" for heading in headings)]
    lines += ["".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows]
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
