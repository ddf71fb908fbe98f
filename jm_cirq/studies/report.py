"""A study's tables, plots and self-contained HTML page."""

import base64
import warnings
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from jm_cirq.common.display import html_table
from jm_cirq.common.files import write_text
from jm_cirq.common.tables import rows_csv
from jm_cirq.common.version import versions
from jm_cirq.estimation.pending_jobs import listed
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
.facts table { margin-bottom: 1em }
.facts th, .facts td { text-align: left; white-space: normal }
.warning { border-left: 4px solid #e6550d; padding-left: .6em }
img { max-width: 100% }
"""


def write_report(
    directory: Path,
    study: Study,
    facts: Mapping[str, Row],
    rows: list[Row],
    runs: list[Row],
    notes: Sequence[str],
) -> None:
    """Writes summary.csv, runs.csv, the plots and report.html. `facts` go by each cell's name."""
    write_text(directory / "summary.csv", rows_csv(rows))
    write_text(directory / "runs.csv", rows_csv(runs))
    ranked = ranking(rows)
    order = [name for name, _ in ranked]
    figures = {"rmse.png": rmse_figure(by_experiment(rows), order)}
    if len({row["noise_scale"] for row in rows}) > 1:
        figures["noise_scale.png"] = strength_figure(by_experiment(rows, "noise_scale"), order)
    body = [
        f"<h1>{escape(study.name)}</h1>",
        _conditions(study, [_described(cell.labels, facts[cell.name]) for cell in study.cells]),
        "<h2>Ranking</h2><p>Energies are in mHa, or thousandths of the Hamiltonian's unit. The "
        "expected RMSE joins the bias, less its own noise, with the standard error. Its error bars "
        "are those of the bias.</p>",
        html_table(
            ("Mitigation", "Rank", "RMSE over the best (geometric mean)"),
            ((n, k, f"{r:.2f}") for k, (n, r) in enumerate(ranked, 1)),
        ),
    ]
    for name, figure in figures.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            save_figure(figure, directory / name)
        data = base64.b64encode((directory / name).read_bytes()).decode()
        source = f"data:image/png;base64,{data}"
        body.append(f'<p><img alt="RMSE of each mitigation" src="{source}"></p>')
    for title, group in by_experiment(rows).items():
        cells = [_cells(row) for row in sorted(group, key=lambda row: row["expected_rmse"])]
        body += [
            f"<h2>{escape(title)}</h2>",
            html_table(list(cells[0]), (list(c.values()) for c in cells)),
        ]
        for row in group:
            name, texts = escape(row["mitigation"]), row["warning_texts"].splitlines()
            body += [f'<p class="warning">{name}: {escape(text)}.</p>' for text in texts]
    if notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        body.append(f"<h2>Notes</h2><ul>{items}</ul>")
    head = f'<meta charset="utf-8"><title>{escape(study.name)}</title><style>{STYLE}</style>'
    page = f'<!doctype html>\n<html lang="en">{head}\n' + "\n".join(body) + "</html>\n"
    write_text(directory / "report.html", page)


def _cells(row: Row) -> Row:
    def milli(key: str) -> str:
        return f"{1000 * row[key]:.2f}"

    return {
        "Mitigation": row["mitigation"],
        "Expected RMSE": milli("expected_rmse"),
        "RMSE over seeds": milli("rmse"),
        "Bias": f"{milli('bias')} ± {milli('bias_error')}",
        "Standard error": milli("standard_error"),
        "95% coverage": f"{row['coverage']:.0%}",
        "Warnings": row["warnings"] or "",
    }


def _described(labels: Row, facts: Row) -> Row:
    return {
        "Hamiltonian": f"{labels['hamiltonian']} ({facts['modes']} modes)",
        "State": labels["state"],
        "Preparation": facts["preparation"],
        "Scheme": facts["scheme"],
        "Estimator": labels["estimator"],
        "Device": f"{labels['device']}, qubits {facts['qubits']}" if facts["qubits"] else "none",
        "Noise": labels["noise"],
        "Noise scale": labels["noise_scale"],
    }


def _conditions(study: Study, facts: Sequence[Row]) -> str:
    """What all experiments share, and then what each one's defaults came to."""
    shared = {key: value for key, value in facts[0].items() if all(f[key] == value for f in facts)}
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    common = [
        *shared.items(),
        ("Shots", f"{study.shots:,} in each estimate, calibration included"),
        ("Repetitions", f"{study.repetitions:,} of each mask"),
        ("Seeds", listed(study.seeds)),
        ("Sampler", study.sampler),
        ("Versions", libraries),
    ]
    html = f'<h2>Conditions</h2><div class="facts">{html_table(None, common)}'
    if varied := [key for key in facts[0] if key not in shared]:
        html += html_table(varied, dict.fromkeys(tuple(f[key] for key in varied) for f in facts))
    return html + "</div>"
