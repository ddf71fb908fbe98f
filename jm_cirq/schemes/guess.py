"""What a scheme assumes of the state. It steers the variance, and never the mean.

A *doubt* is a small weight given to the guess being wrong, so that no variance is taken to be zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.states import GaussianState, State

# How much less sure than the reference each pair of Majoranas is taken to be.
# Checked on the exact variances of tailored Hubbard models.
GIVEN_DOUBT, MEAN_FIELD_DOUBT = 0.004, 0.05


@dataclass(frozen=True, eq=False)
class Guess:
    """Over the modes in the order of the qubits.

    Attributes:
        occupations: Each mode's, or None if nothing is assumed.
        given: The user's reference, where it is more than its occupations.
        find_mean_fields: For a lattice model: its mean field, and the same with the spins swapped
            if that is as good.
    """

    occupations: np.ndarray | None = None
    given: State | None = None
    find_mean_fields: Callable[[], list[GaussianState]] | None = None

    @property
    def is_state(self) -> bool:
        return self.given is not None or self.find_mean_fields is not None

    @cached_property
    def states(self) -> list[State]:
        """An even mixture of these."""
        if self.given is not None:
            return [self.given]
        return list(self.find_mean_fields()) if self.find_mean_fields else []

    def expectations(self, terms: np.ndarray, modes: int) -> np.ndarray:
        """On the states, padded to `modes` and blurred, so that nothing relies on them exactly."""
        sure = 1 - (GIVEN_DOUBT if self.given is not None else MEAN_FIELD_DOUBT)
        values = np.mean([state.padded(modes).expectations(terms) for state in self.states], axis=0)
        return values * sure ** (monomials.degrees(terms) // 2)

    def key(self) -> tuple[tuple[object, ...], list[np.ndarray]]:
        """For the cache. A mean field follows from the Hamiltonian, and need not be found."""
        listed = None if self.occupations is None else self.occupations.astype(float).tolist()
        arrays = [] if self.given is None else [a.round(9) + 0.0 for a in vars(self.given).values()]
        return (listed, self.find_mean_fields is not None), arrays
