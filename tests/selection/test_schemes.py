import numpy as np
import openfermion as of
import plain
import pytest
from plain import to_openfermion

import jm_cirq as jm


@pytest.mark.slow
@pytest.mark.parametrize(
    "degrees, scheme", [((2,), "tailored"), ((4,), "tailored"), ((2, 6), "shadows")]
)
def test_other_hamiltonians_get_a_covering_scheme(degrees, scheme):
    hamiltonian = plain.random_hamiltonian(5, 0, degrees, balanced=False)
    result = jm.estimate(hamiltonian, seed=1)
    assert result.record.scheme.name == scheme
    assert plain.within(result, np.linalg.eigvalsh(plain.matrix_of(hamiltonian))[0])
    assert result.energy < -20 * result.standard_error


def test_a_complex_term_leaves_the_default_far_cheaper_than_a_covering_scheme():
    spin_orbit = of.FermionOperator("0^ 3", 0.05j) + of.FermionOperator("3^ 0", -0.05j)
    operator = to_openfermion(jm.load_hamiltonian("h2")) + of.get_majorana_operator(spin_orbit)
    chosen, plain_scheme = (jm.estimate(operator, scheme=s, seed=1) for s in (None, "quadruples"))
    assert plain.within(chosen) and 5 * chosen.variance_per_shot < plain_scheme.variance_per_shot
