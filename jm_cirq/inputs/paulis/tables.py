"""Labels and coefficients in a table, with titles above it and other columns beside them."""

import csv
import re
from collections.abc import Callable

from jm_cirq.common.files import PathLike
from jm_cirq.inputs.paulis.labels import LABEL, LABEL_KEYS, NUMBER, VALUE_KEYS
from jm_cirq.inputs.text import error_at

MOST_TITLE_LINES, DELIMITERS = 20, "\t;|, "
_NUMBER = re.compile(rf"{NUMBER}|\({NUMBER}\)|[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_IMAGINARY = ("im", "imag", "imaginary")
Row = tuple[int, list[str]]


def label_table(path: PathLike, text: str) -> str | None:
    """Only the labels and their coefficients, each on its own line; None if this is no table."""
    if not re.search(r"\b[IXYZ]{2,}\b", text[:4000]):
        return None
    lines = re.sub(r"(?m)(^[ \t]*#\s.*|\s#\s.*)", "", text).split("\n")
    for delimiter in DELIMITERS:
        head = _rows(lines[: MOST_TITLE_LINES + 2], delimiter)
        start = next((k for k in range(len(head)) if _is_term(head, k)), None)
        # A term that is cut or damaged must not be taken for a title.
        if start is not None and not any(_has_label(cells) for _, cells in head[:start]):
            break
    else:
        return None
    rows = _rows(lines, delimiter)[start:]
    header, width = _header(path, head[:start], rows[0]), len(rows[0][1])
    is_bare = not start and width == 2 and delimiter in ", "
    if is_bare or (delimiter == " " and width > 2 and not header):
        # There is nothing to skip, or signs and stars may stand between the words.
        return None
    if (columns := _columns(rows, header)) is None:
        if not header:
            return None
        cause = "cannot tell the columns apart: head one with pauli, and one with coefficient"
        raise error_at(path, rows[0][0], cause)
    kept = [""] * len(lines)
    for line, cells in rows:
        if len(cells) != width or not LABEL.fullmatch(cells[columns[0]]):
            if not start:
                return None
            raise error_at(path, line, f"expected a Pauli label among {width} cells")
        label, *parts = (cells[k] for k in columns)
        for k, part in enumerate(parts):
            if not _NUMBER.fullmatch(part):
                raise error_at(path, line, f"the coefficient {part[:40]!r} is not a finite number")
            if delimiter in ";\t" and not _THOUSANDS.fullmatch(part):
                parts[k] = part.replace(",", ".")
        kept[line - 1] = f"{label} {'+'.join(parts)}{'j' * (len(parts) - 1)}".replace("+-", "-")
    return "\n".join(kept)


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    """With their line numbers, and without those that are empty or a rule."""
    rows = []
    for line, text in enumerate(lines, 1):
        try:
            cells = next(csv.reader([text], delimiter=delimiter))
        except csv.Error:
            cells = [text]
        cells = [cell.strip() for cell in cells if cell or delimiter != " "]
        if any(cell.strip("-:=`") for cell in cells):
            rows.append((line, cells))
    return rows


def _is_term(rows: list[Row], place: int) -> bool:
    cells, is_headed = rows[place][1], place > 0 and _is_header(rows[place - 1][1])
    return any(map(LABEL.fullmatch, cells)) and (is_headed or any(map(_NUMBER.fullmatch, cells)))


def _has_label(cells: list[str]) -> bool:
    return bool(re.search(r"\b[IXYZ]{2,}\b(?!\s+[A-Za-z]{2})", ",".join(cells)))


def _is_named(cell: str, names: tuple[str, ...]) -> bool:
    return not set(re.findall("[a-z]+", cell.lower())).isdisjoint(names)


def _header(path: PathLike, above: list[Row], first: Row) -> list[str]:
    """The row above the first term, if it names each column. It must not be a damaged term."""
    if not above:
        return []
    (line, cells), term = above[-1], first[1]
    is_numbered = list(filter(None, cells)) in (["0", "1"], ["0", "1", "2"])
    follows_header = len(above) > 1 and _is_header(above[-2][1]) and not _is_header(cells)
    # A title of several words may hold a whole number, such as that of the qubits.
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    is_title = len(cells) > len(term) and all(map(str.isdecimal, numbers))
    if follows_header or (numbers and not is_numbered and not is_title):
        raise error_at(path, line, "this is neither a term with a Pauli label nor a header")
    if len(cells) == len(term) - 1 and term[0] in ("0", "1"):
        # pandas and R may print no name above their index.
        return ["", *cells]
    if _is_header(cells) and len(cells) < len(term):
        raise error_at(path, first[0], "there are more cells than headings (use decimal points)")
    return cells if len(cells) == len(term) else []


def _is_header(cells: list[str]) -> bool:
    return sum(_is_named(cell, (*LABEL_KEYS, *VALUE_KEYS)) for cell in cells) > 1


def _columns(rows: list[Row], header: list[str]) -> list[int] | None:
    """Those of the label, of the coefficient and of any imaginary part."""
    width = len(rows[0][1])

    def holding(fits: Callable[[str], object]) -> list[int]:
        whole = [cells for _, cells in rows[:100] if len(cells) == width]
        return [k for k in range(width) if any(fits(cells[k]) for cells in whole)]

    def named(columns: list[int], names: tuple[str, ...]) -> list[int]:
        return [k for k in columns if header and _is_named(header[k], names)]

    labels, numbers = holding(LABEL.fullmatch), holding(_NUMBER.fullmatch)
    counts = (list(map(str, range(base, base + len(rows)))) for base in (0, 1))
    if width > 2 and [cells[0] for _, cells in rows] in counts and not named([0], VALUE_KEYS):
        numbers.remove(0)
    imaginary = named(list(range(width)), _IMAGINARY)
    others = [k for k in range(width) if k not in imaginary and k not in labels]
    labels = named(labels, LABEL_KEYS) or labels
    if len(set(numbers) & set(others)) > 1:
        # A string's "weight" may be the number of its Paulis.
        weights = named(others, ("weight", "weights"))
        others = [k for k in others if k not in weights or not _counts_paulis(rows, labels[0], k)]
    values = named(others, (*VALUE_KEYS, "real", "re")) or [k for k in others if k in numbers]
    values = [k for k in values if header and header[k].lower() == "coefficient"] or values
    is_clear = len(labels) == len(values) == 1 and len(imaginary) < 2
    return [*labels, *values, *imaginary] if is_clear else None


def _counts_paulis(rows: list[Row], label: int, column: int) -> bool:
    whole = (cells for _, cells in rows if len(cells) > max(label, column))
    return all(cells[column] == str(len(re.findall("[XYZ]", cells[label]))) for cells in whole)
