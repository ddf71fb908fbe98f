import numpy as np
import plain
import pytest

import jm_cirq as jm
from jm_cirq.fermions.sectors import Sector
from jm_cirq.fermions.symmetry_shift import shifted_within_sector


def test_the_shifted_hamiltonian_is_smaller_and_equal_within_its_sector():
    hamiltonian = jm.load_hamiltonian("h2")
    shifted = shifted_within_sector(hamiltonian)
    inside = np.ix_(*[Sector(8, 0, 2, 0).basis()] * 2)
    np.testing.assert_allclose(
        plain.matrix_of(shifted)[inside], plain.matrix_of(hamiltonian)[inside], atol=1e-10
    )
    assert np.abs(shifted.coefficients).sum() < np.abs(hamiltonian.coefficients).sum()
    with pytest.raises(jm.InputError, match="fixed sector"):
        jm.Experiment(hamiltonian, plain.random_vector(8, 0), fixed_sector=True)
