"""Labels and coefficients in a table, with titles above it and other columns beside them."""

import csv
import re

from jm_cirq.common.files import PathLike
from jm_cirq.inputs.paulis.labels import LABEL, LABEL_KEYS, NUMBER, VALUE_KEYS
from jm_cirq.inputs.text import error_at

MOST_TITLE_LINES = 20
Row = tuple[int, list[str]]


def label_table(path: PathLike, text: str) -> str | None:
    """Only the labels and their coefficients, each on its own line; None if this is no table."""
    if not re.search(r"\b[IXYZ]{2,}\b", text[:4000]):
        return None
    lines = re.sub(r"(?m)(^[ \t]*#\s.*|\s#\s.*)", "", text).split("\n")
    for delimiter in ("\t", ";", "|", ",", " "):
        head = _rows(lines[: MOST_TITLE_LINES + 2], delimiter)
        start = next((k for k, (_, cells) in enumerate(head) if _is_term(cells)), None)
        if start is not None and not any(map(_has_label, head[:start])):
            break
    else:
        return None
    rows = _rows(lines, delimiter)[start:]
    (line, first), header = rows[0], [cell.lower() for cell in head[start - 1][1] if start]
    if any(_is_like_term(cells, first) for _, cells in head[:start]):
        return None
    is_headed = set(re.findall("[a-z]+", " ".join(header))) & {*LABEL_KEYS, *VALUE_KEYS}
    if len(header) == len(first) - 1 and first[0] in ("0", "1"):
        # pandas and R may print no name above their index.
        header.insert(0, "")
    elif is_headed and 1 < len(header) < len(first) and delimiter == ",":
        raise error_at(path, line, "there are more cells than headings (use decimal points)")
    header = header if len(header) == len(first) else []
    labels = [k for k, cell in enumerate(first) if LABEL.fullmatch(cell)]
    if not header and len(labels) > 1:
        return None
    numbers = [k for k, cell in enumerate(first) if _is_number(cell)]
    counts = (list(map(str, range(base, base + len(rows)))) for base in (0, 1))
    is_index = len(numbers) > 1 and [cells[0] for _, cells in rows] in counts
    numbers = numbers[is_index:]
    imaginary = [k for k in numbers if header and re.search(r"imag|(\b|_)im(\b|_)", header[k])]
    numbers = _chosen([k for k in numbers if k not in imaginary], header, (*VALUE_KEYS, "real"))
    labels = _chosen(labels, header, LABEL_KEYS)
    if len(numbers) != 1 or len(labels) != 1 or len(imaginary) > 1:
        if not header:
            return None
        cause = "cannot tell the columns apart: head one with pauli, and one with coefficient"
        raise error_at(path, line, cause)
    if len(first) == 2 and not start and delimiter in ", ":
        return None
    if delimiter == " " and not header and len(first) > 2:
        # Signs and stars may stand between the words.
        return None
    kept = [""] * len(lines)
    for line, cells in rows:
        if len(cells) != len(first) or not LABEL.fullmatch(cells[labels[0]]):
            if not start:
                return None
            raise error_at(path, line, f"expected a term of {len(first)} cells, as in the first")
        value = cells[numbers[0]]
        if not _is_number(value):
            raise error_at(path, line, f"the coefficient {value[:40]!r} is not a finite number")
        if delimiter in ";\t" and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", value):
            value = value.replace(",", ".")
        if any(not re.fullmatch(r"[-+]?[0.]+(e[-+]?\d+)?", cells[k]) for k in imaginary):
            value += f"+{cells[imaginary[0]]}j".replace("+-", "-")
        kept[line - 1] = f"{cells[labels[0]]} {value}"
    return "\n".join(kept)


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    """With their line numbers, and without those that are empty or a rule."""
    rows = []
    for line, text in enumerate(lines, 1):
        try:
            cells = (
                text.split() if delimiter == " " else next(csv.reader([text], delimiter=delimiter))
            )
        except csv.Error:
            cells = [text]
        if any(cell.strip(" -:=") for cell in cells):
            rows.append((line, [cell.strip() for cell in cells]))
    return rows


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(rf"{NUMBER}|\({NUMBER}\)|[-+]?\d+,\d+([eE][-+]?\d+)?", cell))


def _is_term(cells: list[str]) -> bool:
    return any(map(LABEL.fullmatch, cells)) and any(map(_is_number, cells))


def _is_like_term(cells: list[str], term: list[str]) -> bool:
    """With numbers in the very same columns, as a term with a mistyped label has."""
    is_filled = len(cells) == len(term) and not any(" " in cell or not cell for cell in cells)
    return is_filled and list(map(_is_number, cells)) == list(map(_is_number, term))


def _has_label(row: Row) -> bool:
    """A term that is cut or damaged must not be taken for a title."""
    return bool(re.search(r"\b[IXYZ]{2,}\b(?!\s+[A-Za-z]{2})", ",".join(row[1])))


def _chosen(columns: list[int], header: list[str], names: tuple[str, ...]) -> list[int]:
    """Of several, those whose heading has one of the names."""
    if len(columns) < 2 or not header:
        return columns
    return [k for k in columns if set(re.findall("[a-z]+", header[k])) & set(names)]
