import numpy as np
import openfermion as of
import plain
import pytest
import sympy
from plain import to_openfermion

import jm_cirq as jm


@pytest.mark.parametrize(
    "convert", [lambda x: x, of.get_fermion_operator, of.get_majorana_operator, of.jordan_wigner]
)
def test_openfermion_operators_keep_their_matrix(convert):
    operator = of.random_interaction_operator(4, real=False, seed=1)
    matrix = plain.matrix_of(jm.load_hamiltonian(convert(operator)))
    np.testing.assert_allclose(matrix, of.get_sparse_operator(operator).toarray(), atol=1e-12)


def test_pairing_and_three_body_terms_keep_their_matrix():
    half = of.FermionOperator("0^ 2^", 0.3 + 1j) + of.FermionOperator("0^ 1 3^ 2 1^ 3", 0.7j)
    operator = half + of.hermitian_conjugated(half)
    hamiltonian = jm.load_hamiltonian(operator)
    expected = of.get_sparse_operator(operator).toarray()
    np.testing.assert_allclose(plain.matrix_of(hamiltonian), expected, atol=1e-12)
    back = of.get_sparse_operator(of.jordan_wigner(to_openfermion(hamiltonian))).toarray()
    np.testing.assert_allclose(back, expected, atol=1e-12)


def test_small_coefficients_survive_and_rounding_is_reported():
    hamiltonian = jm.Hamiltonian.from_terms({(0, 1): 1.0, (2, 3): 1e-11, (0, 3): 5e-14})
    assert hamiltonian.coefficients.tolist() == [1.0, 1e-11]
    assert "1 terms" in hamiltonian.notes[0]


@pytest.mark.parametrize(
    "operator, cause",
    [
        (of.FermionOperator("0^ 1"), "not Hermitian"),
        (of.MajoranaOperator((0, 1), np.nan), "not finite"),
        (of.FermionOperator("0^") + of.FermionOperator("0"), "odd degree"),
        (of.FermionOperator("0^ 0", sympy.Symbol("t")), "symbolic"),
        (of.BosonOperator("0^ 0"), "BosonOperator"),
        ("hubbard:2by3", "rows and columns"),
        ("hubbard:999x999", "limit"),
        ("water", "not a file"),
    ],
)
def test_bad_hamiltonians_are_refused(operator, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.load_hamiltonian(operator)
