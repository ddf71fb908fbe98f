"""How results show themselves in a notebook and in a report. Users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from jm_cirq.common.notes import WARNING, as_notes, warnings_among
from jm_cirq.common.tables import as_text

MOST_ROWS = 40
Rows = Iterable[Sequence[object]]


def error_digits(error: float, least: int = 0) -> int:
    """The decimal places that show an error to its second digit, and at least `least`."""
    return max(least, 1 - int(f"{error:e}".partition("e")[2])) if error else max(least, 6)


def with_error(value: float, error: float) -> str:
    """Such as "-1.137 ± 0.012"."""
    digits = min(error_digits(error), 15)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def html_table(header: Sequence[str] | None, rows: Rows) -> str:
    """A table with every cell escaped."""
    lines = ["".join(f"<th>{escape(name)}</th>" for name in header)] if header else []
    lines += ["".join(f"<td>{escape(as_text(cell))}</td>" for cell in row) for row in rows]
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def html_notes(notes: Iterable[str]) -> str:
    """Warnings come first, and the others are folded away."""
    typed = as_notes(notes)
    html = "".join(f"<p><b>{escape(note)}.</b></p>" for note in typed if note.level == WARNING)
    if others := [f"<li>{escape(note)}</li>" for note in typed if note.level != WARNING]:
        html += (
            f"<details><summary>Notes ({len(others)})</summary><ul>{''.join(others)}</ul></details>"
        )
    return html


def html_result(header: Sequence[str] | None, rows: Rows, notes: Iterable[str]) -> str:
    """The first rows of a table, and the notes below it."""
    listed = list(rows)
    more = f"<p>… and {len(listed) - MOST_ROWS} more rows</p>" if len(listed) > MOST_ROWS else ""
    return html_table(header, listed[:MOST_ROWS]) + more + html_notes(notes)


def short_repr(kind: str, text: str, notes: Iterable[str]) -> str:
    """One line, such as <Estimate: text, 1 warning>."""
    count = len(warnings_among(notes))
    warned = f", {count} warning{'s' * (count > 1)}" if count else ""
    return f"<{kind}: {text}{warned}>"
