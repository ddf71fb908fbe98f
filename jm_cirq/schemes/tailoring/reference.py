"""What tailoring assumes of the state: independent modes, each with an expected occupation."""

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import excitation_couplings, excitation_probabilities
from jm_cirq.fermions.hamiltonian import Hamiltonian

# No mode is trusted further than this, so that no weight relies on an exact cancellation.
LEAST_DOUBT = 0.002


def softened(hamiltonian: Hamiltonian, reference: np.ndarray | None, modes: int) -> np.ndarray:
    """Occupations of `modes` modes. A determinant is blurred by the excitations that H mixes in."""
    occupations = _correlated(hamiltonian, reference)
    return LEAST_DOUBT + (1 - 2 * LEAST_DOUBT) * np.pad(occupations, (0, modes - len(occupations)))


def diagonal_spread(hamiltonian: Hamiltonian, reference: np.ndarray | None) -> float:
    """The expected standard deviation of the diagonal terms in one shot.

    It vanishes on a determinant. On the ground state near one, each excitation has the weight
    (coupling/gap)² and moves the energy by its gap, so the variance is Σ coupling².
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


def _is_determinant(reference: np.ndarray) -> bool:
    return bool(np.abs(reference - reference.round()).max() < 1e-6)


def _correlated(hamiltonian: Hamiltonian, reference: np.ndarray | None) -> np.ndarray:
    if reference is None:
        return np.full(hamiltonian.modes, 0.5)
    if not _is_determinant(reference):
        return reference
    filled = reference.round().astype(int)
    return np.abs(filled - excitation_probabilities(hamiltonian, filled))
