"""The integrals over spatial orbitals that a Hamiltonian's terms stand for."""

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian, plus
from jm_cirq.fermions.integrals import Integrals
from jm_cirq.fermions.wick import WickEnergy

SAME_TERMS = 1e-9


def spatial_integrals(hamiltonian: Hamiltonian) -> tuple[np.ndarray, np.ndarray] | None:
    """h[p, q] and (pq|rs), or None unless it is real and treats both spins alike."""
    size = hamiltonian.modes // 2
    if hamiltonian.modes % 2:
        return None
    one = WickEnergy(hamiltonian).with_fock(np.zeros((2 * size,) * 2))[1][0::2, 0::2].real
    # Between opposite spins, H has (pq|rs)/4 · iX_p↑Y_q↑ · iX_r↓Y_s↓.
    products = 4 * np.indices((size,) * 4).reshape(4, -1).T + [0, 1, 2, 3]
    terms, signs = monomials.ordered(products)
    values = np.append(hamiltonian.coefficients, 0)[monomials.locate(terms, hamiltonian.terms)]
    two = (4 * signs * values).reshape((size,) * 4)
    sides = (two.swapaxes(0, 1), two.transpose(2, 3, 0, 1))
    if not all(np.allclose(two, other, 0, SAME_TERMS * hamiltonian.scale) for other in sides):
        return None
    again = Integrals.from_dense(0, one, two, 0, 0).hamiltonian()
    left = plus(hamiltonian, again.terms, -again.coefficients)[1]
    return (one, two) if np.abs(left).max(initial=0) < SAME_TERMS * hamiltonian.scale else None
