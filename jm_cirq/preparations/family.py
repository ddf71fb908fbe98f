"""A circuit with symbols, which gives a preparation for each point of a sweep."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.preparations.preparation import Preparation

if TYPE_CHECKING:
    from jm_cirq.preparations.user import UserCircuit

Params = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Family:
    """All its members hold the modes alike, so that one scheme and placement serve them.

    Attributes:
        typical: The member at angles where no gate vanishes, which decides the layout.
        symbols: The names that a point must give.
    """

    typical: Preparation
    symbols: tuple[str, ...]
    at: Callable[[Params], Preparation]

    @classmethod
    def of(
        cls,
        read: Callable[[Params], "UserCircuit"],
        symbols: set[str],
        counters: set[str],
        reorder: bool | None,
    ) -> "Family":
        """The `counters` count repetitions. With `reorder` None, no device needs a layout."""
        from jm_cirq.preparations.geometry import own_grid_layout

        names = tuple(sorted(symbols))
        values = np.random.default_rng(0).uniform(0.2, 0.45, len(names))
        typical = read(dict(zip(names, values.tolist())) | dict.fromkeys(counters, 2))
        if reorder is None:
            return cls(typical, names, read)
        laid_out = own_grid_layout(typical, reorder)
        return cls(laid_out(typical), names, lambda params: laid_out(read(params)))
