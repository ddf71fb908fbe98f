"""Qubits and couplers as users write them: 3_4 is row 3, column 4, and 3_4-3_5 a coupler."""

import re

from jm_cirq.common.errors import InputError

Position = tuple[int, int]
# One position for a qubit, or two in increasing order for a coupler.
Element = tuple[Position, ...]


def as_element(given: object) -> Element:
    """From text, a `GridQubit`, a (row, column), or a pair of those."""
    return tuple(sorted(as_positions(given)))


def as_positions(given: object) -> tuple[Position, ...]:
    """The same in the order in which they are given."""
    if isinstance(given, str):
        match = re.fullmatch(r"\s*q?(\d+)_(\d+)(?:-q?(\d+)_(\d+))?\s*", given)
        if match is None:
            raise InputError(f"{given!r} is not a qubit such as 3_4, or a coupler such as 3_4-3_5")
        numbers = [int(number) for number in match.groups() if number]
        return tuple(zip(numbers[0::2], numbers[1::2]))
    if hasattr(given, "row") and hasattr(given, "col"):
        return ((given.row, given.col),)
    if isinstance(given, tuple | list | frozenset | set) and 1 <= len(given) <= 2:
        if len(given) == 2 and all(isinstance(part, int) for part in given):
            row, column = given
            return ((row, column),)
        return tuple(position for part in given for position in as_positions(part))
    raise InputError(f"{given!r} is not a grid qubit, or a pair of them")


def element_name(element: Element) -> str:
    """Such as 3_4 for a qubit, and 3_4-3_5 for a coupler."""
    return "-".join(f"{row}_{column}" for row, column in element)
