import numpy as np
import openfermion as of
import plain
import pytest
import scipy.linalg

import jm_cirq as jm
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.orbitals import in_orbitals, state_in_orbitals
from jm_cirq.fermions.states import VectorState, energy


def rotation_unitary(orbitals):
    """U with U·a†_k·U† = Σ_p orbitals[p,k]·a†_p, by OpenFermion."""
    generator = of.InteractionOperator(0, scipy.linalg.logm(orbitals), np.zeros((4,) * 4))
    return scipy.linalg.expm(of.get_sparse_operator(generator).toarray())


ORBITALS = plain.rotation(4, 0) * [1, 1, 1, np.linalg.det(plain.rotation(4, 0))]
OPERATOR = plain.random_hamiltonian(4, 0, (2, 4, 6), balanced=False)


def test_an_operator_in_other_orbitals_is_the_conjugated_matrix():
    unitary = rotation_unitary(ORBITALS)
    np.testing.assert_allclose(
        plain.matrix_of(Encoding(4, orbitals=ORBITALS).ordered_hamiltonian(OPERATOR)),
        unitary.conj().T @ plain.matrix_of(OPERATOR) @ unitary,
        atol=1e-10,
    )


def test_expectations_come_back_in_the_users_orbitals():
    encoding, vector = Encoding(4, order=(2, 0, 3, 1), orbitals=ORBITALS), plain.random_vector(4, 0)
    on_qubits = encoding.ordered_state(VectorState(vector)).vectors[0]
    terms, as_users = encoding.reading(OPERATOR.terms[::3])
    np.testing.assert_allclose(
        as_users(plain.expectations(terms, on_qubits)),
        plain.expectations(OPERATOR.terms[::3], rotation_unitary(ORBITALS) @ vector),
        atol=1e-10,
    )


def test_a_determinant_from_orbitals_is_their_product_on_the_vacuum():
    parts = np.random.default_rng(0).normal(size=(2, 4, 2))
    orbitals, vector = parts[0] + 1j * parts[1], np.eye(16)[0]
    for column in orbitals.T:
        creator = sum(
            (of.FermionOperator(f"{p}^", c) for p, c in enumerate(column)), of.FermionOperator()
        )
        vector = of.get_sparse_operator(creator, 4) @ vector
    np.testing.assert_allclose(
        jm.GaussianState.from_orbitals(orbitals).expectations(OPERATOR.terms),
        plain.expectations(OPERATOR.terms, vector / np.linalg.norm(vector)),
        atol=1e-10,
    )
    with pytest.raises(jm.InputError, match="not independent"):
        jm.GaussianState.from_orbitals(orbitals.T)


@pytest.mark.parametrize("seed", range(3))
def test_a_state_and_an_operator_in_other_orbitals_keep_their_energy(seed):
    orbitals, hamiltonian = (
        plain.rotation(5, seed),
        plain.random_hamiltonian(5, seed, balanced=False),
    )
    for state in (VectorState(plain.random_vector(5, seed)), plain.random_gaussian(5, seed)):
        turned = energy(in_orbitals(hamiltonian, orbitals), state_in_orbitals(state, orbitals))
        assert turned == pytest.approx(energy(hamiltonian, state), abs=1e-12)


def test_a_variance_goes_to_the_terms_that_its_own_is_part_of():
    turn = np.eye(4)[[2, 1, 0, 3]] @ np.kron([[0.96, -0.28], [0.28, 0.96]], np.eye(2))
    terms = monomials.as_table(plain.all_terms(4, (2,)))
    measured, back = Encoding(4, orbitals=turn).reading(terms)
    one = 1.0 * (measured[:, :2] == [0, 3]).all(axis=1)
    assert np.allclose(back(one, squared=True), back(one) ** 2)
