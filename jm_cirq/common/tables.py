"""Tables as CSV and as aligned text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

# `--help` imports this module, and has no need of NumPy.
if TYPE_CHECKING:
    from jm_cirq.common.files import Json


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text can pass for a spreadsheet's formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_as_csv(cell) for cell in row] for row in rows)
    return text.getvalue()


def rows_csv(rows: Sequence[Mapping[str, object]], header: Sequence[str] = ()) -> str:
    """CSV of rows that share their keys. `header` stands alone if there are no rows."""
    return csv_text(list(rows[0]) if rows else header, (list(row.values()) for row in rows))


def _as_csv(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula. An apostrophe stops that."""
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] == "\t"
    return "'" + cell if is_formula else cell


def as_text(cell: object) -> str:
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column is aligned left and the others right."""
    cells = [header, *(list(map(as_text, row)) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *(c.rjust(w) for c, w in zip(row[1:], widths[1:]))])
        for row in cells
    )


def note_lines(data: Json) -> list[str]:
    """Warnings come last, where they are seen."""
    warnings = data.get("warnings", ())
    others = [note for note in data.get("notes", ()) if note not in warnings]
    return [*(f"Note: {note}." for note in others), *(f"{note}." for note in warnings)]


def fields(*pairs: tuple[str, object]) -> list[str]:
    """A line for each (label, value), aligned. Values that are None are left out."""
    width = max(len(label) for label, _ in pairs)
    return [f"{label:<{width}}  {value}" for label, value in pairs if value is not None]
