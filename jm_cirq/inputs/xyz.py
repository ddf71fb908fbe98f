"""Molecular geometries in the XYZ format."""

import re
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.inputs.text import error_at, parse_real

MAX_ATOMS = 10_000
ATOM = re.compile(
    r"\s*([A-Za-z]{1,3}[_-]?[0-9]*|[0-9]{1,3}(?:\.0*)?)(?:[\s,;]+[-+]?[0-9]*[.,]?[0-9][^\s,;]*){3}"
)
_BOHR = re.compile(r"\bbohrs?\b", re.IGNORECASE)
_UNIT = re.compile(r"\b(?:units?|coord\w*)\W+(?:in\W+)?(a\.?u\b|atomic|nm\b|pm\b)", re.IGNORECASE)
_ANGSTROM = re.compile(r"\b[aå]ngstr|Å", re.IGNORECASE)
_CHARGE = re.compile(
    r"\b(?:total_)?(?:charge|chrg)\s*[=:]?\s*([-+]?\d{1,4})(?:\.0*)?(?![\d.])", re.IGNORECASE
)
_MULTIPLICITY = re.compile(r"\b(?:spin_)?mult(?:iplicity)?\s*[=:]?\s*(\d{1,3})\b", re.IGNORECASE)

Line = tuple[int, str]


@dataclass(frozen=True)
class Geometry:
    """`unit`, `charge`, `spin` and `basis` are what the file says, or None."""

    path: PathLike
    labels: list[str]
    coordinates: np.ndarray
    lines: list[int] | None
    unit: str | None
    charge: int | None
    spin: int | None
    basis: str | None = None

    def fault(self, atom: int, cause: str) -> InputError:
        if self.lines is None:
            return InputError(f"{self.path}, atom {atom + 1}: {cause}")
        return error_at(self.path, self.lines[atom], cause)


def looks_like_xyz(lines: list[str]) -> bool:
    """Given the first lines that are neither blank nor comments."""
    return bool(ATOM.match(lines[0][:500])) or (lines[0].strip().isdecimal() and len(lines) > 1)


def parse_xyz(path: PathLike, text: str, frame: int | None, given: Container[str] = ()) -> Geometry:
    """Frames are counted from 0, and negative numbers count from the end.

    `given` names the options that the user set, for which the comment need not be clear.
    """
    frames = _frames(path, list(enumerate(text.split("\n"), 1)))
    if frame is None and len(frames) > 1:
        raise InputError(
            f"{path} holds {len(frames)} frames: choose one with --frame, from 0 to "
            f"{len(frames) - 1}"
        )
    if not -len(frames) <= (frame or 0) < len(frames):
        raise InputError(f"{path} has no frame {frame}: they run from 0 to {len(frames) - 1}")
    (number, comment), rows = frames[frame or 0]
    if re.search(r"\bLattice\s*=", comment) and not re.search(r'pbc\s*=\s*"F F F"', comment):
        raise error_at(path, number, "the geometry is periodic, and only molecules are supported")
    if re.search(r"\bProperties\s*=(?!\s*\"?(?:species:S|Z:I):1:pos:R:3)", comment):
        raise error_at(path, number, "the columns must start with the species and the position")
    unit = _unit(path, number, comment, given)
    charge, spin = _sector(path, number, comment, given)
    atoms = [_atom(path, *row, "Properties" in comment) for row in rows]
    labels, coordinates = [label for label, _ in atoms], np.array([place for _, place in atoms])
    return Geometry(path, labels, coordinates, [number for number, _ in rows], unit, charge, spin)


def _unit(path: PathLike, line: int, comment: str, given: Container[str]) -> str | None:
    bohr, other = _BOHR.search(comment), _UNIT.search(comment)
    # Atomic units may well be those of an energy.
    doubtful = other and (
        other[1].lower() in ("nm", "pm") or re.search(r"(?i)energ|\bE\b", comment)
    )
    is_unclear = _ANGSTROM.search(comment) or (doubtful and not bohr)
    if "unit" not in given and (bohr or other) and is_unclear:
        raise error_at(path, line, "the comment leaves the unit in doubt: choose with --unit")
    return "bohr" if bohr or other else None


def _sector(
    path: PathLike, line: int, comment: str, given: Container[str]
) -> tuple[int | None, int | None]:
    charge, multiplicity = (
        int(m[1]) if (m := p.search(comment)) else None for p in (_CHARGE, _MULTIPLICITY)
    )
    if bare := re.fullmatch(r"\s*([-+]?\d)\s+([1-9])\s*(?:[#!].*)?", comment):
        charge, multiplicity = int(bare[1]), int(bare[2])
    # Programs disagree on whether "spin" is S, 2S or 2S + 1.
    vague = multiplicity is None and re.search(r"(?i)\bspin\s*[=:]\s*[0.]*[1-9]", comment)
    if "spin" not in given and (vague or multiplicity == 0):
        raise error_at(
            path, line, "the comment leaves the spin in doubt: give n_α − n_β with --spin"
        )
    return charge, None if multiplicity is None else multiplicity - 1


def _frames(path: PathLike, lines: list[Line]) -> list[tuple[Line, list[Line]]]:
    def content(start: int) -> int:
        return next((k for k in range(start, len(lines)) if _bare(lines[k][1])), len(lines))

    frames, place = [], content(0)
    if ATOM.match(lines[place][1][:500]):
        rows = [line for line in lines[place:] if _bare(line[1])]
        if len(rows) > MAX_ATOMS:
            raise error_at(path, rows[MAX_ATOMS][0], f"more than the limit of {MAX_ATOMS} atoms")
        return [((lines[0][0], " ".join(text for _, text in lines[:place])), rows)]
    while place < len(lines):
        number, text = lines[place]
        count = re.fullmatch(r"\s*([0-9]{1,18})\s*(?:[#!].*)?", text)
        if count is None:
            is_atom = ATOM.match(text[:500])
            cause = "more atoms than the count says" if is_atom else "expected a count of atoms"
            raise error_at(path, number, f"{cause}: {text.strip()[:60]!r}")
        if not 1 <= int(count[1]) <= MAX_ATOMS:
            raise error_at(path, number, f"{count[1]} atoms is outside the limits 1 to {MAX_ATOMS}")
        comment, rows, place = lines[min(place + 1, len(lines) - 1)], [], content(place + 2)
        while len(rows) < int(count[1]) and place < len(lines):
            rows.append(lines[place])
            place = content(place + 1)
        if len(rows) < int(count[1]):
            cause = f"{count[1]} atoms are announced, but {len(rows)} follow the comment line"
            raise error_at(path, number, cause)
        frames.append((comment, rows))
    return frames


def _atom(path: PathLike, number: int, text: str, declared: bool) -> tuple[str, list[float]]:
    text = _bare(text)
    fields = text.split()
    if len(fields) < 4 or all(field.endswith(",") for field in fields[:3]):
        fields = [field.strip() for field in text.split(",")]
        fields = fields if len(fields) == 4 else []
    if len(fields) < 4:
        raise error_at(
            path, number, f"expected an element and three coordinates, but found {text[:60]!r}"
        )
    values = [parse_real(path, number, field) for field in fields[1:4]]
    # GAMESS and Gaussian may write a charge, a flag or a type before the coordinates.
    whole = "." not in fields[1] or (values[0] >= 1 and values[0].is_integer())
    if len(fields) in (5, 6) and whole and not declared:
        raise error_at(
            path, number, f"{len(fields)} columns are ambiguous: give only the element and x, y, z"
        )
    return fields[0], values


def _bare(line: str) -> str:
    return re.sub("[#!].*", "", line).strip()
