import itertools

import numpy as np
import openfermion as of
import plain
import pytest
import sympy

import jm_cirq as jm
from jm_cirq.fermions import monomials
from jm_cirq.fermions.conversions import to_openfermion
from jm_cirq.fermions.determinants import best_determinant, excitation_couplings
from jm_cirq.fermions.ground import ground_state
from jm_cirq.fermions.sectors import Sector
from jm_cirq.fermions.shift import shifted_within_sector
from jm_cirq.fermions.states import VectorState, energy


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


@pytest.mark.parametrize("name, terms", list(zip(plain.FCI, (185, 631, 666, 1086, 3057))))
def test_built_in_molecules_have_the_papers_terms_and_energy(name, terms):
    hamiltonian = jm.load_hamiltonian(name)
    assert len(hamiltonian.terms) + 1 == terms
    assert energy(hamiltonian, ground_state(hamiltonian)[0]) == pytest.approx(
        plain.FCI[name], abs=1e-8
    )


def test_hubbard_is_openfermions():
    expected = of.get_sparse_operator(of.fermi_hubbard(2, 2, 1, 4, periodic=False)).toarray()
    np.testing.assert_allclose(
        plain.matrix_of(jm.load_hamiltonian("hubbard:2x2")), expected, atol=1e-12
    )
    ladder = jm.load_hamiltonian(of.fermi_hubbard(3, 2, 1, 4, periodic=False))
    np.testing.assert_array_equal(jm.load_hamiltonian("hubbard:2x3").terms, ladder.terms)


@pytest.mark.parametrize("electrons, spin", [(2, 0), (2, 2), (3, -1), (5, 1), (0, 0)])
def test_ground_state_and_best_determinant_lie_in_their_sector(electrons, spin):
    hamiltonian = jm.load_hamiltonian("h2", electrons=electrons, spin=spin)
    bits = (plain.outcome_table(8) + 1) // 2
    inside = (bits.sum(axis=1) == electrons) & (bits @ (-1) ** np.arange(8) == spin)
    block = plain.matrix_of(hamiltonian)[np.ix_(inside, inside)]
    assert energy(hamiltonian, ground_state(hamiltonian)[0]) == pytest.approx(
        np.linalg.eigvalsh(block)[0]
    )
    determinant = jm.GaussianState.from_occupations(best_determinant(hamiltonian))
    assert energy(hamiltonian, determinant) == pytest.approx(np.diagonal(block).real.min())


def test_ground_state_without_number_symmetry_is_the_global_one():
    hamiltonian = plain.random_hamiltonian(10, 2, degrees=(2,), balanced=False)
    lowest = np.linalg.eigvalsh(plain.matrix_of(hamiltonian))[0]
    assert energy(hamiltonian, ground_state(hamiltonian)[0]) == pytest.approx(lowest)
    with pytest.raises(jm.InputError, match="does not conserve"):
        ground_state(hamiltonian.in_sector(2, None))


def test_descent_finds_the_determinant_that_enumeration_finds(monkeypatch):
    hamiltonian = jm.load_hamiltonian("h2o")
    expected = best_determinant(hamiltonian)
    monkeypatch.setattr("jm_cirq.fermions.determinants.EXHAUSTIVE_LIMIT", 0)
    np.testing.assert_array_equal(best_determinant(hamiltonian), expected)


def test_excitation_couplings_are_a_column_of_the_matrix():
    hamiltonian = plain.random_hamiltonian(4, 3, balanced=False)
    column = np.delete(np.abs(plain.matrix_of(hamiltonian)[:, 0b1010]), 0b1010)
    couplings = excitation_couplings(hamiltonian, np.array([1, 0, 1, 0]))[0]
    np.testing.assert_allclose(np.sort(couplings), np.sort(column[column > 1e-12]))


def test_sector_bases_are_complete():
    for electrons, spin in itertools.product(range(6), (None, 1, -2)):
        if spin is None or ((electrons + spin) % 2 == 0 and abs(spin) <= electrons < 5):
            sector = Sector(7, electrons % 2, electrons, spin)
            assert len(set(sector.basis())) == sector.dimension() > 0


def test_expectations_match_dense_matrices():
    terms = monomials.as_table(plain.all_terms(4, (2, 4, 6, 8)))
    vector, gaussian = plain.random_vector(4, 0), plain.random_gaussian(4, 1)
    np.testing.assert_allclose(
        VectorState(vector).expectations(terms), plain.expectations(terms, vector), atol=1e-12
    )
    expected = plain.expectations(terms, plain.gaussian_vector(gaussian.covariance))
    np.testing.assert_allclose(gaussian.expectations(terms), expected, atol=1e-12)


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


@pytest.mark.parametrize(
    "state, cause",
    [
        (np.ones(8) / 8**0.5, "wrong size"),
        (np.ones(256), "norm 16"),
        (np.ones(100) / 10, "power of two"),
        (np.full(256, np.nan), "not finite"),
        (np.zeros((16, 16)), "GaussianState"),
        ("excited", "not ground"),
        (3, "int"),
    ],
)
def test_bad_states_are_refused(state, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.Experiment("h2", state)


def test_bad_covariances_and_huge_vectors_are_refused():
    for matrix, cause in ((np.eye(4), "antisymmetric"), ([[0, 2], [-2, 0]], "norm 2")):
        with pytest.raises(jm.InputError, match=cause):
            jm.GaussianState(matrix)
    with pytest.raises(jm.InputError, match=r"too large for memory.*hartree-fock"):
        jm.estimate("hubbard:5x5")
