import numpy as np
import plain
import pytest
from cases import three_orbitals

from jm_cirq.fermions.selected_ci import singles_and_doubles


def test_singles_and_doubles_are_the_lowest_mixture_of_their_determinants():
    hamiltonian, filled = three_orbitals(electrons=3, spin=1), np.array([1, 1, 1, 0, 0, 0])
    found = singles_and_doubles(hamiltonian, filled, np.arange(6) % 2, 100)
    bits = np.arange(64)[:, None] >> np.arange(6)[::-1] & 1
    inside = (bits[:, 0::2].sum(1) == 2) & (bits[:, 1::2].sum(1) == 1)
    inside &= (bits != filled).sum(1) <= 4
    matrix = plain.matrix_of(hamiltonian)
    vector = np.zeros(64)
    vector[found.filled @ 2 ** np.arange(6)[::-1]] = found.amplitudes
    lowest = np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])[0]
    assert vector @ matrix.real @ vector == pytest.approx(lowest, abs=1e-10)
    assert len(singles_and_doubles(hamiltonian, filled, np.arange(6) % 2, 3).amplitudes) == 3
