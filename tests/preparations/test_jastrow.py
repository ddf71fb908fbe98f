import dataclasses

import ffsim
import numpy as np
import pyscf
import pytest
from plain import random_hamiltonian, within

import jm_cirq as jm
from jm_cirq.fermions.spatial import spatial_integrals


def chain(atoms, spin=0):
    geometry = [("H", (0, 0, 1.1 * k)) for k in range(atoms)]
    return pyscf.gto.M(atom=geometry, basis="sto-3g", spin=spin, verbose=0).RHF().run()


def energy_by_ffsim(field, operator):
    data = ffsim.MolecularData.from_scf(field)
    sector = {"norb": data.norb, "nelec": data.nelec}
    vector = ffsim.apply_unitary(ffsim.hartree_fock_state(**sector), operator, **sector)
    return np.vdot(vector, ffsim.linear_operator(data.hamiltonian, **sector) @ vector).real, vector


def square_pairs(size):
    return [(p, p + 1) for p in range(size - 1)], [(p, p) for p in range(size)]


@pytest.mark.parametrize(
    ("make", "atoms", "layers"),
    [
        (ffsim.random.random_ucj_op_spin_balanced, 4, 2),
        (ffsim.random.random_ucj_op_spin_unbalanced, 3, 3),
        (ffsim.random.random_ucj_op_spinless, 3, 1),
    ],
)
@pytest.mark.parametrize("device", [None, "willow_pink"])
def test_ffsims_operators_give_ffsims_energies(make, atoms, layers, device):
    field = chain(atoms, atoms % 2)
    operator = make(atoms, n_reps=layers, with_final_orbital_rotation=layers > 1, seed=1)
    noise = {"noise": "depolarize2=0", "noisy_preparation": True} if device else {}
    experiment = jm.Experiment(field, operator, device=device, scheme="quadruples", **noise)
    result = experiment.estimate(40_000, seed=1)
    assert result.exact_energy == pytest.approx(energy_by_ffsim(field, operator)[0], abs=1e-9)
    assert within(result) and result.standard_error < 0.05


def test_a_stored_record_gives_the_one_body_matrix_in_the_users_orbitals(tmp_path):
    field, operator = chain(3, 1), ffsim.random.random_ucj_op_spin_balanced(3, seed=2)
    jm.Experiment(field, operator, scheme="quadruples").collect(60_000, seed=1, save=tmp_path / "r")
    found = jm.rdm(tmp_path / "r", order=1)
    exact = ffsim.rdms(energy_by_ffsim(field, operator)[1], 3, (2, 1))
    for spin in (0, 1):
        assert np.abs(exact[spin].imag).max() > 0.1
        assert np.abs(found.one_body[spin::2, spin::2] - exact[spin]).max() < 0.03


@pytest.mark.parametrize(("state", "layers"), [("lucj", 1), ("lucj:layers=2", 2)])
def test_lucj_is_ffsims_from_ccsd(state, layers):
    field = chain(4)
    solved = pyscf.cc.CCSD(field).run()
    operator = ffsim.UCJOpSpinBalanced.from_t_amplitudes(
        solved.t2, t1=solved.t1, n_reps=layers, interaction_pairs=square_pairs(4)
    )
    result = jm.estimate(field, state, shots=20_000, seed=1, effort=0.1)
    assert result.exact_energy == pytest.approx(energy_by_ffsim(field, operator)[0], abs=1e-6)
    assert result.exact_energy < field.e_tot and within(result)


@pytest.mark.parametrize("source", ["hubbard:1x4:U=2", "hubbard:1x3:U=2"])
def test_lucj_on_a_lattice_starts_from_its_hartree_fock_orbitals(source):
    energies = [
        jm.estimate(source, state, scheme="quadruples", shots=100).exact_energy
        for state in ("ground", "lucj:layers=4")
    ]
    assert 0 < energies[1] - energies[0] < 0.35


def test_one_layer_on_sixteen_orbitals_takes_few_gates():
    operator = ffsim.random.random_ucj_op_spin_balanced(
        16, n_reps=1, interaction_pairs=square_pairs(16), seed=3
    )
    hopping = jm.load_hamiltonian("hubbard:4x4:U=0")
    counted = jm.Experiment(hopping, operator, device="willow_pink", scheme="pairs", layout="line")
    assert counted.resources().preparation["two_qubit_gates"] <= 400


def test_the_integrals_come_back_from_the_terms():
    data = ffsim.MolecularData.from_scf(field := chain(4))
    one, two = spatial_integrals(jm.load_hamiltonian(field))
    assert np.allclose(one, data.hamiltonian.one_body_tensor)
    assert np.allclose(two, data.hamiltonian.two_body_tensor)


@pytest.mark.parametrize(
    ("hamiltonian", "state", "message"),
    [
        (random_hamiltonian(4, 0), "lucj", "number of electrons"),
        (dataclasses.replace(random_hamiltonian(4, 0), electrons=2), "lucj", "real integrals"),
        ("h2", "lucj:layers=0", "layers from 1"),
        ("lih", ffsim.random.random_ucj_op_spin_balanced(3), "has 3 orbitals"),
        ("h2", ffsim.random.random_diagonal_coulomb_hamiltonian(2), "cannot make a state"),
    ],
)
def test_what_has_no_jastrow_state_is_refused(hamiltonian, state, message):
    with pytest.raises(jm.InputError, match=message):
        jm.estimate(hamiltonian, state, shots=100)
