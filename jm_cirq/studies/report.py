"""A study's files: its tables, its plots and a self-contained HTML page."""

import base64
import itertools
import re
import warnings
from collections.abc import Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from jm_cirq.common.display import html_table
from jm_cirq.common.files import write_text
from jm_cirq.common.notes import WARNING
from jm_cirq.common.tables import rows_csv
from jm_cirq.common.units import shown_unit
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.plots.files import FORMATS, save_figure
from jm_cirq.studies.answer import shown, shown_range
from jm_cirq.studies.conditions import conditions_html
from jm_cirq.studies.figures import REFERENCES, figures, headline, quantity
from jm_cirq.studies.findings import Findings
from jm_cirq.studies.remarks import MOST_NAMED
from jm_cirq.studies.standings import TIE, Contest
from jm_cirq.studies.summary import Row

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 68em; margin: 1.5em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin: 0 0 .4em } h2 { font-size: 1.2em; margin: 1.1em 0 .3em }
p { margin: .5em 0; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .9em }
th, td { padding: .15em .6em; text-align: left; border-bottom: 1px solid #ddd; vertical-align: top }
.wide { overflow-x: auto } .wide td { white-space: nowrap } .winners td { white-space: normal }
.facts table { margin-bottom: 1em } .facts td:first-child { white-space: nowrap }
.answer { font-size: 1.15em; background: #eef5fb; padding: .6em .8em }
.warning { border-left: 4px solid #e6550d; padding-left: .6em; font-size: .9em; margin: .5em 0 }
.warning p { margin: 0 } .key, figcaption { color: #555; font-size: .85em }
figure { margin: .8em 0 } img { max-width: 100% } summary { cursor: pointer }
@media print { body { font-size: 10px } #details { break-before: page } }
"""
KEY = (
    "An error is the RMSE to expect of one run: its bias and its shot noise in quadrature. A tie "
    f"is within {TIE} standard errors of the best. † The run's own 95% interval would miss the "
    "exact value in more than one run of five."
)
MOST_RANKED, MOST_LISTED = 10, 20
PLOTS = ("shots", "observables", "rmse", "noise_scale")


def write_report(directory: Path, findings: Findings) -> None:
    """Writes summary.csv, runs.csv, each plot as PNG, SVG and PDF, and report.html."""
    write_text(directory / "summary.csv", rows_csv(findings.tables.rows))
    write_text(directory / "runs.csv", rows_csv(findings.tables.runs))
    earlier = _earlier_plots(directory)
    saved = {each[0]: _saved(directory, *each) for each in figures(findings)}
    for path in (path for path in earlier if path.stem not in saved):
        path.unlink(missing_ok=True)
    first, *plots = saved.values()
    title, leading = escape(findings.study.name), headline(findings.contests)
    own = (note for note in findings.own_notes if note.level == WARNING)
    body = [
        f'<h1>{title}</h1><p class="answer">{escape(findings.answer)}</p>',
        *(_warning(note) for note in own if note not in findings.in_answer),
        first,
        "<h2>The best at each number of shots</h2>",
        _winners(findings, leading) + f'<p class="key">{KEY}</p>',
        *_warnings(findings),
        "<h2>Conditions</h2>" + conditions_html(findings),
        '<h2 id="details">Details</h2>',
        *plots,
        *_details(findings, leading),
    ]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{STYLE}</style>"
    )
    page = f'<!doctype html>\n<html lang="en">{head}\n' + "\n".join(body) + "</html>\n"
    write_text(directory / "report.html", page)


def _earlier_plots(directory: Path) -> list[Path]:
    """The files of the pictures that the folder's report shows. Others are the user's own."""
    report, found = directory / "report.html", list[Path]()
    page = report.read_bytes() if report.is_file() else b""
    for name in PLOTS:
        picture = directory / f"{name}.png"
        if picture.is_file() and b',%b"' % base64.b64encode(picture.read_bytes()) in page:
            has_all = _for_a_paper(name).encode() in page
            found += [directory / f"{name}.{end}" for end in FORMATS] if has_all else [picture]
    return found


def _for_a_paper(name: str) -> str:
    return f"For a paper: {name}.pdf, {name}.svg."


def _saved(directory: Path, name: str, caption: str, figure: Figure) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for ending in FORMATS:
            save_figure(figure, directory / f"{name}.{ending}")
            # The layout is the slow part, and is the same in each.
            figure.set_layout_engine("none")
    data = base64.b64encode((directory / f"{name}.png").read_bytes()).decode()
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{data}">'
    files = _for_a_paper(name)
    return f"<figure>{image}<figcaption>{escape(caption)} {files}</figcaption></figure>"


def _unit(findings: Findings, contest: Contest) -> str:
    return findings.units[contest.best["hamiltonian"]] if contest.observable == ENERGY else ""


def _table(cells: Sequence[Row]) -> str:
    """Without the columns that are empty."""
    keys = [key for key in cells[0] if any(row[key] != "" for row in cells)]
    return f'<div class="wide">{html_table(keys, ([r[k] for k in keys] for r in cells))}</div>'


def _folded(summary: str, html: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{html}</details>"


def _winners(findings: Findings, found: Sequence[Contest]) -> str:
    has_several = len({contest.experiment for contest in found}) > 1

    def cells(contest: Contest) -> Row:
        def error(row: Row | None) -> str:
            unit = _unit(findings, contest)
            text = shown(row["expected_rmse"], unit) + " †" * row["overconfident"] if row else ""
            return text.replace(" ", "\N{NO-BREAK SPACE}")

        simplest = contest.simplest
        simpler = f"{simplest['mitigation']}: {error(simplest)}" * (simplest is not contest.best)
        return {
            "Experiment": contest.experiment * has_several,
            "For": quantity(contest),
            "Shots": f"{contest.shots:,}",
            "Best": contest.best["mitigation"],
            "Error": error(contest.best),
            "2σ range": shown_range(contest.best, _unit(findings, contest)),
            "Ties": len(contest.ties),
            "Simplest tie": simpler,
        } | {name: error(contest.row_of(name)) for name in REFERENCES}

    html = re.sub(",(?=[a-z])", ",<wbr>", _table(list(map(cells, found))))
    return f'<div class="winners">{html}</div>'


def _warning(text: str, more: str = "") -> str:
    return f'<div class="warning"><p>{escape(text)}.</p>{more}</div>'


def _warnings(findings: Findings) -> list[str]:
    """Each kind once. Those on the study as a whole stand beside the answer."""
    remarks, failures, html = findings.tables.remarks, findings.tables.failures, []
    for remark in remarks.warnings.values():
        where, names = f"For {remarks.where(remark)}", list(remark.mitigations)
        more = f'<p class="key">{escape(where)}</p>'
        if MOST_NAMED < len(names) < len(remarks.mitigations):
            more = f'<div class="key">{_folded(where, escape("; ".join(names)))}</div>'
        html.append(_warning(remark.note, more))
    if failures:
        listed = _folded("Which", _items(failures))
        count = len(failures)
        text = f"{count} estimates failed, and are" if count > 1 else "1 estimate failed, and is"
        html.append(_warning(f"{text} missing here", listed))
    return ["<h2>Warnings</h2>", *html] if html else []


def _items(texts: Sequence[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"


def _details(findings: Findings, leading: Sequence[Contest]) -> list[str]:
    html, tables, shown_first = [], findings.tables, set(map(id, leading))
    if others := [each for each in findings.contests if id(each) not in shown_first]:
        html.append(_folded("The best for each observable", _winners(findings, others)))
    html.append("<h2>Ranking for the energy</h2>" + _ranking(findings))
    html.append("<h2>Every combination</h2>")
    for contest in (each for each in leading if each.observable):
        label = shown_unit(_unit(findings, contest))[1]
        title = f"{contest.experiment}: {quantity(contest)}, at {contest.shots:,} shots"
        table = _table([_cells(row, _unit(findings, contest)) for row in contest.rows])
        html.append(_folded(title + f", in {label}" * bool(label), table))
    if tables.left_out:
        counts = [f"{count}: {reason}" for reason, count in tables.left_out.most_common()]
        html.append("<h2>Combinations left out</h2>" + _items(counts[:MOST_LISTED]))
    if notes := [note for note in findings.notes if note.level != WARNING]:
        html.append("<h2>Notes</h2>" + _items(notes))
    return html


def _pays_from(findings: Findings, name: str) -> str:
    """The fewest shots from which it beats no mitigation, in every experiment that it suits."""
    wins: dict[int, bool] = {}
    for each in (each for each in findings.contests if each.observable == ENERGY):
        own, raw = each.row_of(name), each.row_of("none")
        if own and raw and own is not raw:
            is_better = own["expected_rmse"] < raw["expected_rmse"]
            wins[each.shots] = is_better and wins.get(each.shots, True)
    paying = list(itertools.takewhile(wins.__getitem__, sorted(wins, reverse=True)))
    return f"{paying[-1]:,} shots" if paying else "never" * bool(wins)


def _ranking(findings: Findings) -> str:
    ranking = findings.ranking
    tied = {id(row) for row in ranking.ties}
    cells = [
        {
            "Rank": rank,
            "Mitigation": row["mitigation"] + " †" * row["overconfident"],
            "Error over the best": f"{row['expected_rmse']:.2f}",
            "Standing": "tie" * (id(row) in tied),
            "Beats none from": _pays_from(findings, row["mitigation"]),
        }
        for rank, row in enumerate(ranking.rows, 1)
        if rank <= MOST_RANKED or row["mitigation"] in REFERENCES
    ]
    text = "A geometric mean over the experiments and numbers of shots."
    return f'{_table(cells)}<p class="key">{text}</p>'


def _cells(row: Row, unit: str) -> Row:
    def number(key: str) -> str:
        return shown(row[key], unit).split()[0]

    return {
        "Mitigation": row["mitigation"] + " †" * row["overconfident"],
        "Standing": row["standing"],
        "Expected RMSE": number("expected_rmse"),
        "2σ range": f"{number('rmse_low')} to {number('rmse_high')}",
        "Bias": f"{number('bias')} ± {number('bias_error')}",
        "Shot noise": number("standard_error"),
        "Error bar": number("error_bar"),
        "95% coverage": f"{row['coverage']:.0%}",
        "Warns": "yes" * bool(row["warnings"]),
    }
