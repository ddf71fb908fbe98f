import itertools

import numpy as np
import openfermion as of
import pytest
from lattices import hop
from plain import matrix_of

import jm_cirq as jm
from jm_cirq.fermions.lattice import Lattice


def lattice_of(source):
    return Lattice.of(jm.load_hamiltonian(source), "this")


def dense(operator, modes):
    return of.get_sparse_operator(operator, modes).toarray()


@pytest.mark.parametrize(
    ("text", "shape", "periodic", "bonds"),
    [
        ("2x3", (2, 3), (False, False), 7),
        ("3x2:U=0", (3, 2), (False, False), 7),
        ("5x1", (1, 5), (False, False), 4),
        ("2x4:periodic", (2, 4), (False, True), 12),
        ("3x3:periodic", (3, 3), (True, True), 18),
        ("4x5:periodic", (4, 5), (True, True), 40),
    ],
)
def test_the_lattice_is_found_from_the_terms(text, shape, periodic, bonds):
    lattice = lattice_of(f"hubbard:{text}")
    assert ((lattice.rows, lattice.columns), lattice.periodic) == (shape, periodic)
    assert len(set(lattice.bonds)) == len(lattice.bonds) == bonds
    for layer in lattice.layers().values():
        assert len(set(itertools.chain(*layer))) == 2 * len(layer)


def test_openfermions_model_is_a_lattice_too():
    lattice = lattice_of(of.fermi_hubbard(3, 2, 0.7, 4, chemical_potential=1, periodic=False))
    assert str(lattice) == "2x3" and lattice.hopping[1, 1, 4] == pytest.approx(-0.7)


@pytest.mark.parametrize("source", ["lih", "hubbard:2x2:t=0", "hubbard:1x1"])
def test_other_hamiltonians_are_refused(source):
    with pytest.raises(jm.InputError, match="kinetic needs a lattice"):
        jm.Experiment(source, observables="kinetic")


def test_hopping_is_openfermions():
    found = jm.lattice_observables("kinetic", jm.load_hamiltonian("hubbard:2x2:t=0.5"))
    assert np.allclose(matrix_of(found["hop_1_3"]), dense(hop(1, 3), 8))


def test_currents_change_the_densities():
    """With a flux, so that the hopping's phases count."""
    operator = hop(0, 1, -np.exp(0.4j)) + hop(0, 2, -1) + hop(1, 3, -0.6) + hop(2, 3, -1)
    hamiltonian = jm.load_hamiltonian(operator)
    currents = jm.lattice_observables("bond-currents", hamiltonian)
    energy, density = dense(operator, 8), matrix_of(jm.usual_observables("densities", 8)["n_1"])
    inflow = matrix_of(currents["current_0_1"]) - matrix_of(currents["current_1_3"])
    assert np.allclose(1j * (energy @ density - density @ energy), inflow)


def test_a_plane_wave_has_one_momentum():
    hamiltonian = jm.load_hamiltonian("hubbard:2x3")
    rows, columns = np.divmod(np.arange(6), 3)
    orbital = np.zeros((12, 1), complex)
    orbital[1::2, 0] = np.exp(2j * np.pi * (rows / 2 + columns / 3)) / 6**0.5
    state = jm.GaussianState.from_orbitals(orbital)
    found = {
        name: own.constant + own.coefficients @ state.expectations(own.terms)
        for name, own in jm.lattice_observables("momentum-distribution", hamiltonian).items()
    }
    assert found == pytest.approx(dict.fromkeys(found, 0) | {"nk_1_1": 1})


def test_pair_correlations_are_means_over_sites():
    def singlet(i, j):
        return of.FermionOperator(f"{2 * i + 1} {2 * j}") - of.FermionOperator(
            f"{2 * i} {2 * j + 1}"
        )

    fields = {
        "s": [of.FermionOperator(f"{2 * i + 1} {2 * i}") for i in range(4)],
        "d": [(singlet(i, i ^ 1) - singlet(i, i ^ 2)) / 8**0.5 for i in range(4)],
    }
    found = jm.lattice_observables("pair-correlations", jm.load_hamiltonian("hubbard:2x2"))
    pairs = {"0_0": [(i, i) for i in range(4)], "1_0": [(0, 2), (1, 3)], "1_-1": [(1, 2)]}
    assert len(found) == 10
    for (wave, own), (step, sites) in itertools.product(fields.items(), pairs.items()):
        one_way = sum(dense(of.hermitian_conjugated(own[i]) * own[j], 8) for i, j in sites)
        expected = (one_way + one_way.conj().T) / (2 * len(sites))
        assert np.allclose(matrix_of(found[f"pair_{wave}_{step}"]), expected)


def test_on_a_ring_a_step_goes_the_shorter_way():
    found = jm.lattice_observables("pair-correlations", jm.load_hamiltonian("hubbard:1x4:periodic"))
    assert [name for name in found if "_s_" in name] == [f"pair_s_0_{c}" for c in range(3)]
