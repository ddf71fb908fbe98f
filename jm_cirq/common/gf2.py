"""Linear algebra over bits. A vector is an integer."""

from collections.abc import Sequence


class Span:
    """A growing space, whose `basis` holds the independent vectors in the order that they came."""

    def __init__(self) -> None:
        self.basis: list[int] = []
        # Reduced vectors, each with its coordinates. None holds the top bit of an earlier one.
        self._reduced: list[tuple[int, int]] = []

    def coordinates(self, vector: int) -> int | None:
        """Bit i says whether basis[i] is part of the vector. None if it lies outside."""
        rest, coordinates = self._reduce(vector)
        return None if rest else coordinates

    def add(self, vector: int) -> int:
        """Grows the space to hold the vector, and returns its coordinates."""
        rest, coordinates = self._reduce(vector)
        if not rest:
            return coordinates
        own = 1 << len(self.basis)
        self.basis.append(vector)
        self._reduced.append((rest, coordinates | own))
        return own

    def _reduce(self, vector: int) -> tuple[int, int]:
        coordinates = 0
        for reduced, parts in self._reduced:
            if vector ^ reduced < vector:
                vector, coordinates = vector ^ reduced, coordinates ^ parts
        return vector, coordinates


def dot(first: int, second: int) -> int:
    """The inner product, modulo 2."""
    return (first & second).bit_count() & 1


def solve(rows: Sequence[int], values: Sequence[int]) -> int | None:
    """An x with dot(row, x) = value for each row, or None. It uses the lowest bits that it can."""
    span, unknowns = Span(), list[int]()
    for bit in range(max(rows, default=0).bit_length()):
        span.add(sum((row >> bit & 1) << place for place, row in enumerate(rows)))
        if len(span.basis) > len(unknowns):
            unknowns.append(bit)
    chosen = span.coordinates(sum(value << place for place, value in enumerate(values)))
    if chosen is None:
        return None
    return sum((chosen >> place & 1) << bit for place, bit in enumerate(unknowns))
