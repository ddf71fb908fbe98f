"""What follows from a reference, the state that a scheme assumes.

It is most often independent modes, each with its occupation. None stands for half filling of each.
"""

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import excitation_couplings, excitation_probabilities
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.guess import Guess

# Occupations stay this far from 0 and 1, so that no weight relies on an exact cancellation.
# Checked on the exact variances of tailored molecules.
LEAST_DOUBT = 0.002
MOST_DIAGONAL_TERMS = 2000


def softened(hamiltonian: Hamiltonian, reference: np.ndarray | None, modes: int) -> np.ndarray:
    """The occupations that are expected of a correlated state near the reference.

    Args:
        hamiltonian: A determinant is blurred by the excitations that this mixes in.
        reference: The occupation of each of its modes.
        modes: How many are wanted. Those beyond the Hamiltonian's are empty.

    Returns:
        An occupation for each mode, never quite 0 or 1.
    """
    occupations = _correlated(hamiltonian, reference)
    return LEAST_DOUBT + (1 - 2 * LEAST_DOUBT) * np.pad(occupations, (0, modes - len(occupations)))


def diagonal_spread(hamiltonian: Hamiltonian, reference: np.ndarray | None) -> float:
    """The expected standard deviation of the diagonal terms in one shot.

    It vanishes on a determinant. On the ground state near one, each excitation has the weight
    (coupling/gap)² and moves the energy by its gap, so the variance is Σ coupling².

    Args:
        hamiltonian: The whole operator.
        reference: The occupation of each of its modes.

    Returns:
        The standard deviation, in the Hamiltonian's units.
    """
    if reference is not None and _is_determinant(reference):
        return float(
            np.linalg.norm(excitation_couplings(hamiltonian, reference.round().astype(int))[0])
        )
    means = np.append(2 * _correlated(hamiltonian, reference) - 1, 1)
    rows = monomials.is_diagonal(hamiltonian.terms)
    modes, values = hamiltonian.terms[rows, 0::2] // 2, hamiltonian.coefficients[rows]
    spreads = 1 - means**2
    slopes = sum(
        np.bincount(modes[:, k] % len(means), values * means[modes[:, 1 - k]], len(means))
        for k in range(2)
    )
    return float(np.sqrt(slopes**2 @ spreads + values**2 @ spreads[modes].prod(axis=1)))


def guessed_spread(hamiltonian: Hamiltonian, guess: Guess) -> float:
    """`diagonal_spread`, on the guess's states if it has any."""
    rows = np.flatnonzero(monomials.is_diagonal(hamiltonian.terms))
    if not guess.is_state or len(rows) > MOST_DIAGONAL_TERMS:
        return diagonal_spread(hamiltonian, guess.occupations)
    terms, values = hamiltonian.terms[rows], hamiltonian.coefficients[rows]
    first, second = np.triu_indices(len(rows))
    products = guess.expectations(
        monomials.products(terms[first], terms[second])[0], hamiltonian.modes
    )
    square = (values[first] * values[second] * products) @ np.where(first < second, 2, 1)
    return max(square - (values @ guess.expectations(terms, hamiltonian.modes)) ** 2, 0) ** 0.5


def _is_determinant(reference: np.ndarray) -> bool:
    return bool(np.abs(reference - reference.round()).max() < 1e-6)


def _correlated(hamiltonian: Hamiltonian, reference: np.ndarray | None) -> np.ndarray:
    if reference is None:
        return np.full(hamiltonian.modes, 0.5)
    if not _is_determinant(reference):
        return reference
    filled = reference.round().astype(int)
    return np.abs(filled - excitation_probabilities(hamiltonian, filled))
