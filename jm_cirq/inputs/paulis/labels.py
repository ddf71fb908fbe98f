"""Labels such as IIZX with their coefficients: as lists, as text in any layout, or as JSON."""

import cmath
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from jm_cirq.common.errors import InputError, located
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note
from jm_cirq.fermions.conversions import PauliString
from jm_cirq.fermions.hamiltonian import require_modes
from jm_cirq.inputs.paulis.sums import PauliSum
from jm_cirq.inputs.text import error_in

LEFT, RIGHT = LABEL_ORDERS = ("left", "right")
LABEL = re.compile(r"[IXYZ]+")
REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NUMBER = rf"[-+]?\s*{REAL}(?:j|[ \t]*[-+][ \t]*{REAL}j)?"
# What Python, NumPy and Qiskit print around labels and numbers.
_WRAPPERS = r"SparsePauliOp|PauliSumOp|coeffs\s*=|array|(?:np|numpy)\.(?:complex|float|str)\w*"
_TOKEN = re.compile(
    rf"(?P<skip>{_WRAPPERS}|[\s,;:*'\"()\[\]{{}}]+)|(?P<label>[IXYZ]+\b)|(?P<number>{NUMBER})(?![0-9.])"
    r"|(?P<sign>[-+])|(?P<other>\S+)"
)
_QISKIT = re.compile(r"SparsePauliOp|PauliSumOp|[0-9)] \* [IXYZ]+\b")
# A spreadsheet may write a negative number so.
_BRACKETED = re.compile(rf"(?<!\w)\(\s*{REAL}\s*\)")
_PLURAL = ("", "s")
LABEL_KEYS = ("string", *(k + s for k in ("label", "pauli", "operator", "term") for s in _PLURAL))
VALUE_KEYS = tuple(k + s for k in ("coeff", "coefficient", "value", "weight") for s in _PLURAL)


def from_labels(
    pairs: Iterable[tuple[str, object]], order: str | None, usual: str = LEFT
) -> PauliSum:
    """`order` is the end of a label that is qubit 0. Without it, a note tells the `usual` one."""
    terms: dict[PauliString, complex] = defaultdict(complex)
    width = None
    for label, value in pairs:
        if not (isinstance(label, str) and LABEL.fullmatch(label)):
            raise InputError(f"{label!r:.40} is no label of the letters I, X, Y and Z")
        require_modes(len(label))
        if len(label) != (width := width or len(label)):
            raise InputError(
                f"the label {label[:40]} has {len(label)} qubits, and the first {width}"
            )
        letters = label[::-1] if (order or usual) == RIGHT else label
        term = tuple((q, p) for q, p in enumerate(letters) if p != "I")
        terms[term] += _coefficient(label, value)
    if width is None:
        raise InputError("the operator has no terms")
    if order is not None:
        return PauliSum(terms, width)
    why, other = (", as in Qiskit", LEFT) if usual == RIGHT else (", unlike Qiskit's", RIGHT)
    text = (
        f"qubit 0 was taken as each label's {usual}most{why}: --label-order {other} reverses that"
    )
    return PauliSum(terms, width, notes=(Note(text, "label-order"),))


def from_data(data: object, order: str | None) -> PauliSum:
    """A mapping from labels, a list of pairs or of objects, or lists of labels and coefficients."""
    # Qiskit's own JSON is the only one with this nesting.
    is_qiskits = isinstance(data, Mapping) and any(
        isinstance(entry, Mapping) for entry in _as_list(data.get("paulis"))
    )
    return from_labels(_pairs(data), order, RIGHT if is_qiskits else LEFT)


def looks_like_labels(text: str) -> bool:
    """Two letters or more, as a single I or Y may be an element."""
    return bool(re.search(r"(?<![^\s,;*'\"(\[])[IXYZ]{2,}(?![^\s,;:'\")\]])", text[:2000]))


def parse_labels(path: PathLike, text: str, order: str | None) -> PauliSum:
    """Labels and numbers take turns, or all of one kind come first."""
    text = re.sub("#.*", "", text)
    heading = re.match(r"\s*[^0-9\n]*\n", text)
    if heading and not re.search(r"\b[IXYZ]+\b|\(", heading[0]):
        text = "\n" * heading[0].count("\n") + text[heading.end() :]

    fault = partial(error_in, path, text)

    if doubtful := _BRACKETED.search(text):
        raise fault(doubtful.start(), f"{doubtful[0][:40]} may be negative: give it a sign")
    labels, values, kinds, sign = [], [], [], 1
    for token in _TOKEN.finditer(text):
        if token["other"]:
            advice = ": print the whole operator with to_list()" * token[0].startswith("...")
            raise fault(token.start(), f"{token[0][:40]!r} is no label and no number{advice}")
        if token["sign"]:
            sign *= -1 if token[0] == "-" else 1
        elif token["label"] and sign < 0:
            raise fault(token.start(), f"the label {token[0][:40]} has a sign of its own")
        elif token["label"]:
            labels.append(token[0])
        elif token["number"]:
            values.append(sign * complex(re.sub(r"\s", "", token[0])))
            sign = 1
        if token["label"] or token["number"]:
            kinds.append(token)
    repeats = [b for a, b in itertools.pairwise(kinds) if a.lastgroup == b.lastgroup]
    if len(labels) != len(values) or len(repeats) not in (0, len(kinds) - 2):
        cause = (
            f"{len(labels)} labels and {len(values)} numbers do not pair up (use decimal points)"
        )
        raise fault(repeats[0].start() if repeats else len(text.rstrip()), cause)
    if sum(map(text.count, "([{")) != sum(map(text.count, ")]}")):
        raise fault(len(text.rstrip()), "a bracket is not closed: is the file cut short?")
    with located(path):
        return from_labels(zip(labels, values), order, RIGHT if _QISKIT.search(text) else LEFT)


def _pairs(data: object) -> list[tuple[str, object]]:
    if isinstance(data, Mapping):
        labels, values = _entry(data, LABEL_KEYS), _entry(data, VALUE_KEYS)
        if labels is None:
            return list(data.items())
        if values is None and not isinstance(labels, str):
            return _pairs(labels)
        if isinstance(labels, str):
            return [(labels, values)]
        data = [labels, values]
    rows = _as_list(data)
    if len(rows) == 2 and all(map(_as_list, rows)):
        for labels, values in (rows, rows[::-1]):
            if all(map(_is_label, labels)) and not any(map(_is_label, values)):
                if len(labels) != len(values):
                    raise InputError(
                        f"there are {len(labels)} labels and {len(values)} coefficients"
                    )
                return list(zip(labels, values))
    pairs = []
    for row in rows:
        if isinstance(row, Mapping):
            pairs += _pairs(row)
        elif len(cells := _as_list(row)) == 2:
            pairs.append((cells[1], cells[0]) if _is_label(cells[1]) else (cells[0], cells[1]))
        else:
            raise InputError(f"{row!r:.40} is not a Pauli label with its coefficient")
    return pairs


def _entry(data: Mapping, keys: Sequence[str]) -> Any:
    return next((value for key, value in data.items() if str(key).lower() in keys), None)


def _as_list(value: Any) -> list[Any]:
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    return list(value) if is_array or isinstance(value, list | tuple) else []


def _is_label(value: object) -> bool:
    return isinstance(value, str) and bool(LABEL.fullmatch(value))


def _coefficient(label: str, value: Any) -> complex:
    if isinstance(value, Mapping) and "real" in value:
        value = [value["real"], value.get("imag", 0)]
    try:
        number = complex(*value) if len(_as_list(value)) == 2 else complex(value)
    except (TypeError, ValueError, OverflowError):
        number = complex("nan")
    if isinstance(value, bool) or not cmath.isfinite(number):
        raise InputError(f"the coefficient {value!r:.40} of {label[:40]} is not a finite number")
    return number
