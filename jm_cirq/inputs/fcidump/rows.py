"""The body of an FCIDUMP file, as arrays of values, indices and line numbers."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.files import PathLike
from jm_cirq.common.work import progress
from jm_cirq.inputs.text import error_at, parse_real

CHUNK = 2**22
_COMMENT = re.compile(r"[!#].*")
_COMPLEX = re.compile(r"\(([^(),\n]*),([^(),\n]*)\)")
_EXPONENTS = str.maketrans("Dd", "ee")


@dataclass(frozen=True)
class Rows:
    values: np.ndarray
    indices: np.ndarray
    lines: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> "Rows":
        return Rows(self.values[chosen], self.indices[chosen], self.lines[chosen])

    def __len__(self) -> int:
        return len(self.values)


def read_rows(path: PathLike, text: str, offset: int, line: int) -> Rows:
    """Reads from character `offset`, which is on line `line`."""
    parts = [(np.zeros(0), np.zeros((0, 4), np.int32), np.zeros(0, np.int32))]
    columns = 0
    with progress("Reading integrals", len(text), "characters") as bar:
        while offset < len(text):
            stop = text.find("\n", offset + CHUNK) + 1 or len(text)
            chunk = text[offset:stop]
            if "!" in chunk or "#" in chunk:
                chunk = _COMMENT.sub("", chunk)
            lines = chunk.split("\n")
            numbers = np.array([k for k, row in enumerate(lines, line) if row.strip()], np.int32)
            if len(numbers):
                # Bare real and imaginary columns must fill the file: one such line is a typo.
                first = lines[numbers[0] - line]
                columns = columns or (6 if len(first.split()) == 6 and "(" not in first else 5)
                table = _parse_quickly(chunk, columns)
                if table is None or len(table) != len(numbers):
                    rows = [parse_line(path, k, lines[k - line], columns) for k in numbers.tolist()]
                    table = np.array(rows)
                values = table[:, 0]
                if table.shape[1] == 6 and table[:, 1].any():
                    values = values + 1j * table[:, 1]
                parts.append((values.copy(), table[:, -4:].astype(np.int32), numbers))
            bar.update(stop - offset)
            offset, line = stop, line + len(lines) - 1
    return Rows(*(np.concatenate(column) for column in zip(*parts)))


def _parse_quickly(chunk: str, columns: int) -> np.ndarray | None:
    """None leaves the chunk to `parse_line`, which accepts more and names what is wrong."""
    if "(" in chunk:
        chunk, columns = _COMPLEX.sub(r" \1 \2 ", chunk), 6
    layout = np.dtype([("value", float, (columns - 4,)), ("indices", np.int32, (4,))])
    try:
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(chunk.translate(_EXPONENTS).split("\n"), layout, ndmin=1)
    except (ValueError, Warning):
        return None
    table = np.hstack([rows["value"], rows["indices"]])
    return table if np.isfinite(table).all() and rows["indices"].min() >= 0 else None


def parse_line(path: PathLike, number: int, line: str, columns: int) -> list[float]:
    """[real part, imaginary part, i, j, k, l]."""
    bracketed = _COMPLEX.search(line)
    fields = _COMPLEX.sub(r" \1 \2 ", line).split()
    expected = 6 if bracketed else columns
    if "," in "".join(fields):
        if line.count(",") < 4:
            raise error_at(path, number, f"{line.strip()[:60]!r} has a comma: use a decimal point")
        fields = " ".join(fields).replace(",", " ").split()
    if len(fields) != expected:
        wanted = "a value" if expected == 5 else "a real part, an imaginary part"
        cause = f"expected {wanted} and four indices, but found {line.strip()[:60]!r}"
        raise error_at(path, number, cause)
    parts = [parse_real(path, number, field) for field in fields[:-4]]
    for field in fields[-4:]:
        if not re.fullmatch(r"\+?[0-9]{1,9}", field):
            raise error_at(path, number, f"{field[:40]!r} is not an orbital index")
    return [*parts, *[0.0] * (2 - len(parts)), *map(int, fields[-4:])]
