"""What changes the energy of a library's object is honoured, or named in a warning."""

import cirq
import ffsim
import numpy as np
import openfermion as of
import pytest
from pyscf import ao2mo, gto, mcscf, qmmm, scf

import jm_cirq as jm

H2, H3 = "H 0 0 0; H 0 0 0.74", "H 0 0 0; H 0 0 1; H 0 0 2"
LIH, O2 = "Li 0 0 0; H 0 0 1.6", "O 0 0 0; O 0 0 1.21"


def molecule(atom, **options):
    return gto.M(atom=atom, verbose=0, **options)


def estimate(source, state="ground", **options):
    return jm.estimate(source, state, scheme="shadows", shots=4000, seed=1, **options)


def ring():
    model = molecule([])
    model.nelectron, model.incore_anyway = 2, True
    field, repulsion = model.RHF(), np.zeros((3,) * 4)
    repulsion[(range(3),) * 4] = 2
    field.get_hcore, field.get_ovlp = lambda *_: np.eye(3) - 1, lambda *_: np.eye(3)
    field._eri = ao2mo.restore(8, repulsion, 3)
    return field


def solved_in(symmetry):
    space = molecule(H2, symmetry=True).RHF().run().CASCI(2, 2)
    space.fcisolver.wfnsym = symmetry
    return space


def own_electrons():
    field = molecule(H3, spin=1).UHF()
    field.nelec = (2, 0)
    return field


FIELDS = {
    "ddCOSMO": lambda: molecule(LIH).RHF().ddCOSMO(),
    "PCM": lambda: molecule(H3, spin=1).ROHF().PCM(),
    "UHF": lambda: molecule(H3, spin=1).UHF(),
    "UHF in a solvent": lambda: molecule(H3, spin=1).UHF().ddCOSMO(),
    "fitted UHF": lambda: molecule(H3, spin=1).UHF().density_fit(),
    "UHF with its own electrons": own_electrons,
    "X2C": lambda: molecule(LIH).RHF().x2c(),
    "fitted": lambda: molecule(LIH).RHF().density_fit(),
    "second order": lambda: molecule(H2).RHF().newton(),
    "charges": lambda: qmmm.mm_charge(molecule(H2).RHF(), [(0, 1, 2)], [0.5]),
    "ECP": lambda: molecule("Na 0 0 0; H 0 0 2", basis="lanl2dz", ecp={"Na": "lanl2dz"}).RHF(),
    "model": ring,
}
SPACES = {
    "singlet": lambda: molecule(O2).RHF().run().CASCI(2, 2).fix_spin_(ss=0),
    "singlet CASSCF": lambda: molecule(O2).RHF().run().CASSCF(2, 2).fix_spin_(ss=0),
    "triplet": lambda: molecule(H2).RHF().run().CASCI(2, 2).fix_spin_(shift=1, ss=2),
    "the lowest symmetry": lambda: solved_in("A1g"),
    "solvent": lambda: molecule(LIH).RHF().run().CASCI(2, 2).ddCOSMO(),
    "solvent CASSCF": lambda: molecule(LIH).RHF().run().CASSCF(2, 2).ddCOSMO(),
    "frozen": lambda: molecule(LIH).RHF().run().CASSCF(2, 2).set(frozen=1),
    "fitted": lambda: molecule(LIH).RHF().density_fit().run().CASSCF(2, 2),
    "unrestricted": lambda: mcscf.UCASCI(molecule(LIH, spin=2).UHF().run(), 3, (2, 0)),
}


@pytest.mark.parametrize("name", FIELDS)
def test_a_fields_determinant_has_its_energy(name):
    field = FIELDS[name]().run()
    found = estimate(field, "hartree-fock", active=(2, 2) if name == "ECP" else None)
    assert found.exact_energy == pytest.approx(field.e_tot, abs=1e-6) and not found.warnings


@pytest.mark.parametrize("name", SPACES)
def test_an_active_spaces_ground_state_has_its_energy(name):
    space = SPACES[name]()
    space.kernel(ci0=np.array([[0, 1.0], [-1, 0]]) if name == "triplet" else None)
    found = estimate(space)
    assert found.exact_energy == pytest.approx(space.e_tot, abs=1e-5) and not found.warnings


def excited_field():
    field = molecule(H2).RHF()
    field.get_occ = lambda *_: np.array([0, 2.0])
    return field


def shifted_field():
    field = molecule(H2).RHF()
    field.energy_elec = lambda *given: (scf.hf.energy_elec(field, *given)[0] + 0.1, 0)
    return field


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: solved_in("A1u"), "-0.530773.*wfnsym"),
        (lambda: molecule(H2).RHF().run().CASSCF(2, 2).state_average_((0.5, 0.5)), "average"),
        (lambda: molecule(H2).RHF().run().CASCI(2, 2).state_specific_(1), "excited roots"),
        (lambda: molecule(H2).RKS(xc="pbe"), "functional pbe"),
        (lambda: scf.addons.smearing_(molecule(H2).RHF(), sigma=0.3), "smearing"),
        (lambda: molecule(H2, symmetry=True).RHF().set(irrep_nelec={"A1u": 2}), "irrep_nelec"),
        (excited_field, "skip orbitals"),
        (shifted_field, "a term of it is left out"),
    ],
)
def test_what_is_not_followed_is_named(make, cause):
    with pytest.warns(jm.AccuracyWarning, match=cause):
        jm.load_hamiltonian(make().run())


def test_ffsims_data_is_held_to_its_fields_energy():
    with pytest.warns(jm.AccuracyWarning, match="-7.900824.*solvent"):
        jm.load_hamiltonian(ffsim.MolecularData.from_scf(FIELDS["ddCOSMO"]().run()))
    plain = ffsim.MolecularData.from_scf(molecule(LIH).RHF().run(), active_space=range(1, 4))
    assert not jm.load_hamiltonian(plain).notes


def test_a_spin_that_is_given_overrides_a_fixed_one():
    found = estimate(SPACES["singlet"]().run(), spin=0)
    assert found.exact_energy == pytest.approx(-147.632275, abs=1e-6) and not found.warnings


def test_a_state_of_ones_own_is_not_told_that_ground_is_another():
    triplet = cirq.Circuit(cirq.X.on_each(*cirq.LineQubit.range(0, 4, 3)))
    assert not estimate(solved_in("A1u").run(), triplet).warnings
    with pytest.warns(jm.AccuracyWarning, match="wfnsym"):
        jm.load_hamiltonian(solved_in("A1u"))


def test_unrestricted_orbitals_keep_the_ground_state_and_warn_of_the_total_spin():
    field = molecule(H3, spin=1).UHF().run()
    exact = estimate(molecule(H3, spin=1)).exact_energy
    for options in ({"observables": "densities"}, {"multiplicity": 2}):
        found = estimate(field, **options)
        assert found.exact_energy == pytest.approx(exact) and not found.warnings
    with pytest.warns(jm.AccuracyWarning, match="unrestricted"):
        estimate(field, observables="total-spin")


def test_objects_that_have_no_hamiltonian_here_are_refused_by_name():
    from pyscf.pbc import gto as periodic

    cell = periodic.M(atom=H2, a=4 * np.eye(3), verbose=0)
    for source, name in (
        (cell, "periodic"),
        (cell.RHF().density_fit(), "periodic"),
        (molecule(H2).GHF(), "GHF"),
        (molecule(H2).RHF().run().CCSD(), "CCSD"),
        (molecule(H2).RHF().run().CASCI(2, 2).fix_spin_(ss=0.75), "fix_spin_"),
        (of.InteractionRDM(np.eye(2), np.zeros((2,) * 4)), "InteractionRDM"),
        (of.BosonOperator("0^ 0"), "BosonOperator"),
        (of.IsingOperator("Z0"), "IsingOperator"),
    ):
        with pytest.raises(jm.InputError, match=name):
            jm.load_hamiltonian(source)


def test_a_doci_hamiltonian_has_the_energies_of_its_qubit_operator():
    data = of.MolecularData(filename=f"{of.config.DATA_DIRECTORY}/H2_sto-3g_singlet_0.7414")
    integrals = (data.nuclear_repulsion, data.one_body_integrals, data.two_body_integrals)
    for options in ({}, {"modes": 4, "electrons": 2}):
        found = estimate(of.DOCIHamiltonian.from_integrals(*integrals), **options)
        assert found.exact_energy == pytest.approx(-1.137270, abs=1e-6)
    hops, repulsions = (m + m.T for m in np.random.default_rng(0).normal(size=(2, 4, 4)))
    operator = of.DOCIHamiltonian(0.3, np.arange(4.0), hops / 10, repulsions)
    matrix = of.get_sparse_operator(operator.qubit_operator).toarray()
    for pairs in (1, 2, 3):
        own = np.bitwise_count(np.arange(16)) == pairs
        lowest = np.linalg.eigvalsh(matrix[np.ix_(own, own)])[0]
        assert estimate(operator, electrons=2 * pairs).exact_energy == pytest.approx(lowest)
