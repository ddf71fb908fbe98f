"""A circuit with symbols, which gives a preparation for each point of a sweep."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from jm_cirq.preparations.preparation import Preparation


@dataclass(frozen=True, eq=False)
class Family:
    """All its members hold the modes alike, so that one scheme and placement serve them.

    Attributes:
        typical: The member at angles where no gate vanishes, which decides the layout.
        symbols: The names that a point must give.
    """

    typical: Preparation
    symbols: tuple[str, ...]
    at: Callable[[Mapping[str, float]], Preparation]
