"""The total spin, over interleaved spin orbitals."""

import dataclasses

import numpy as np

from jm_cirq.fermions.conversions import from_ladders
from jm_cirq.fermions.hamiltonian import Hamiltonian, plus


def spin_squared(modes: int) -> Hamiltonian:
    """S² = S₋·S₊ + S_z·(S_z + 1)."""
    up, other = (2 * index.ravel() for index in np.indices((modes // 2,) * 2))
    flips = np.column_stack([up + 1, up, other, other + 1])
    first, second = (index.ravel() for index in np.indices((modes,) * 2))
    halves, each = 0.5 - np.arange(modes) % 2, np.arange(modes)
    numbers = np.column_stack([first, first, second, second])
    groups = [
        ((1, 0, 1, 0), flips, np.ones(len(flips))),
        ((1, 0, 1, 0), numbers, halves[first] * halves[second]),
        ((1, 0), np.column_stack([each, each]), halves),
    ]
    return from_ladders(groups, modes)


def with_spin_penalty(hamiltonian: Hamiltonian, weight: float) -> Hamiltonian:
    """H + weight·(S² − S(S + 1)). At S_z = S that lifts every other total spin."""
    assert hamiltonian.multiplicity is not None
    square = spin_squared(hamiltonian.modes)
    terms, values = plus(hamiltonian, square.terms, weight * square.coefficients)
    constant = hamiltonian.constant + weight * (square.constant - stated_square(hamiltonian))
    own = {"terms": terms[values != 0], "coefficients": values[values != 0], "constant": constant}
    return dataclasses.replace(hamiltonian, **own, multiplicity=None)  # type: ignore[arg-type]


def stated_square(hamiltonian: Hamiltonian) -> float:
    """S(S + 1) for the Hamiltonian's multiplicity, or 0 if it states none."""
    return ((hamiltonian.multiplicity or 1) ** 2 - 1) / 4
