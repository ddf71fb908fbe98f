"""Each right value is PySCF's or OpenFermion's own."""

import json
import pickle
import shutil

import cirq
import ffsim
import numpy as np
import openfermion as of
import plain
import pytest
from cases import kinds
from pyscf import fci, gto, mcscf, scf
from pyscf.tools import fcidump

import jm_cirq as jm
from jm_cirq.fermions.determinants import best_determinant
from jm_cirq.fermions.ground import ground_state
from jm_cirq.fermions.states import energy
from jm_cirq.inputs.potentials import core_potential

WATER = "O 0 0 0\nH 0.757 0.586 0\nH -0.757 0.586 0"
H2 = f"{of.config.DATA_DIRECTORY}/H2_sto-3g_singlet_0.7414"
LIH = f"{of.config.DATA_DIRECTORY}/H1-Li1_sto-3g_singlet_1.45"


def lowest(source, **options):
    hamiltonian = jm.load_hamiltonian(source, **options)
    return energy(hamiltonian, ground_state(hamiltonian)[0])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="input"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("basis", "potential"), [("ccecp-cc-pvdz", "ccecp"), ("bfd-vdz", "bfd-pp")]
)
def test_a_valence_basis_gets_its_core_potential(basis, potential, saved):
    field = scf.RHF(gto.M(atom=WATER, basis=basis, ecp=potential, verbose=0)).run()
    found = jm.load_hamiltonian(saved(WATER), basis=basis, active=(2, 2))
    assert lowest(found) == pytest.approx(mcscf.CASCI(field, 2, 2).kernel()[0], abs=1e-6)
    assert -17 < lowest(found) < -16.9 and f"{potential} on O" in found.notes[0]


def test_every_family_of_bases_has_its_potential_or_is_refused():
    assert core_potential("aug-cc-pvdz-pp", "Cu") and core_potential("def2-mtzvp", "I")
    assert [core_potential(basis, "O") for basis in ("def2-mtzvp", "sto-3g", "6-31g(d)")] == [
        None
    ] * 3
    for basis, symbol in (("gth-dzvp", "O"), ("gth-szv", "H"), ("cc-pvdz-pp-nr", "Cu")):
        with pytest.raises(jm.InputError, match=f"core of {symbol}"):
            core_potential(basis, symbol)


def test_a_multiplicity_is_a_total_spin_and_a_spin_is_not(saved):
    path = saved("2\nmultiplicity=1\nO 0 0 0\nO 0 0 1.21")
    assert lowest(path, active=(2, 2)) == pytest.approx(-147.578258, abs=1e-6)
    assert lowest(path, active=(2, 2), spin=0) == pytest.approx(-147.632275, abs=1e-6)
    compact = jm.estimate(path, "compact", active=(2, 2), shots=2000)
    assert compact.exact_energy == pytest.approx(-147.578258, abs=2e-3)
    assert kinds(jm.estimate(path, "hartree-fock", active=(2, 2), shots=2000)) == ["outside-sector"]
    levels = np.linalg.eigvalsh(plain.matrix_of(jm.load_hamiltonian("hubbard:1x2")))
    assert lowest("hubbard:1x2", multiplicity=3) == pytest.approx(0) != levels[0]


def test_a_study_reruns_only_where_the_multiplicity_changes_the_state(saved, tmp_path):
    for atoms, again in (("H 0 0 0\nH 0 0 0.74", 0), ("O 0 0 0\nO 0 0 1.21", 1)):
        study = saved(
            'hamiltonians = [{source = "m.xyz", active = [2, 2]}]\nseeds = 1\nshots = 2000',
            "s.toml",
        )
        for comment in ("", "multiplicity=1"):
            saved(f"2\n{comment}\n{atoms}", "m.xyz")
            ran = jm.run_study(study, tmp_path / "out", workers=1)["ran"]
        assert ran == again


@pytest.mark.parametrize(("flipped", "value"), [((0, 2), -0.65), ((0,), -0.55)])
def test_a_state_outside_the_stated_sector_warns(flipped, value):
    experiment = jm.Experiment(
        plain.DATA / "dimer_base.fcidump", cirq.Circuit(cirq.X(cirq.LineQubit(q)) for q in flipped)
    )
    with pytest.warns(jm.AccuracyWarning, match="outside the Hamiltonian's stated sector"):
        assert experiment.estimate(2000).exact_energy == pytest.approx(value)
    assert kinds(experiment.variance()) == ["outside-sector"]


def test_a_lower_determinant_than_the_sources_own_is_noted(saved):
    nitrogen = jm.Experiment(
        saved("N 0 0 0\nN 0 0 1.6"), "hartree-fock", active=(6, 6), scheme="fluid"
    )
    (note,) = (note for note in nitrogen.resources().notes if note.kind == "determinant")
    # The lowest depends on how the degenerate orbitals mix.
    value = energy(
        nitrogen.hamiltonian,
        jm.GaussianState.from_occupations(best_determinant(nitrogen.hamiltonian)),
    )
    assert value < -107.25 and f"{value:.6f}" in note and "-107.184846" in note
    assert not jm.Experiment("hubbard:1x4", "hartree-fock").resources().notes


def test_molecular_data_whose_file_was_overwritten_is_never_mixed_with_it(tmp_path):
    shutil.copy(f"{H2}.hdf5", tmp_path / "m.hdf5")
    molecule = of.MolecularData(filename=str(tmp_path / "m"))
    shutil.copy(f"{H2[:-6]}2.0.hdf5", tmp_path / "m.hdf5")
    with pytest.raises(jm.InputError, match="was overwritten"):
        jm.load_hamiltonian(molecule)
    _ = molecule.one_body_integrals, molecule.two_body_integrals
    with pytest.warns(jm.AccuracyWarning, match="may belong to another molecule"):
        jm.load_hamiltonian(molecule)
    assert not jm.load_hamiltonian(of.MolecularData(filename=LIH)).notes


def test_pyscfs_and_ffsims_objects():
    molecule = gto.M(atom="Li 0 0 0; H 0 0 1.5", basis="sto-3g", verbose=0)
    field = scf.RHF(molecule).run()
    exact, space = fci.FCI(field).kernel()[0], mcscf.CASSCF(field, 3, 2).run()
    for source in (molecule, field, scf.UHF(molecule).run(), ffsim.MolecularData.from_scf(field)):
        assert lowest(source) == pytest.approx(exact, abs=1e-8)
    assert lowest(space) == pytest.approx(space.e_tot, abs=1e-7)
    assert lowest(field, active=(2, 3)) == pytest.approx(
        mcscf.CASCI(field, 3, 2).kernel()[0], abs=1e-8
    )
    lattice = ffsim.fermi_hubbard_1d(3, 1.0, 4.0)
    for source in (lattice, ffsim.DiagonalCoulombHamiltonian.from_fermion_operator(lattice)):
        assert lowest(source, electrons=3) == pytest.approx(lowest("hubbard:1x3"))
    for source, message in ((scf.RHF(molecule), "run it first"), (scf.GHF(molecule), "use RHF")):
        with pytest.raises(jm.InputError, match=message):
            jm.load_hamiltonian(source)


def test_qcschema_is_in_bohr_with_its_own_sector_and_basis(saved):
    molecule = {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 0.7414 / 0.529177210903]}
    assert lowest(molecule) == pytest.approx(-1.137270, abs=1e-6)
    ion = {"molecule": molecule | {"molecular_charge": 1.0, "molecular_multiplicity": 2}}
    found = jm.load_hamiltonian(saved(json.dumps(ion | {"model": {"basis": "6-31g"}})))
    assert (found.modes, found.electrons, found.multiplicity) == (8, 1, 2)
    for change, message in (
        ({"real": [True, False]}, "ghost"),
        ({"symbols": ["H", "Q"]}, "atom 2"),
        ({"geometry": [0]}, "three"),
    ):
        with pytest.raises(jm.InputError, match=message):
            jm.load_hamiltonian(molecule | change)


def test_an_active_space_of_given_integrals(tmp_path):
    molecule = of.MolecularData(filename=LIH)
    for source, total in (
        (molecule, None),
        (f"{LIH}.hdf5", None),
        (molecule.get_molecular_hamiltonian(), 4),
    ):
        assert lowest(source, active=(2, 2), electrons=total) == pytest.approx(
            -7.86277316, abs=1e-8
        )
    order = [1, 0, 2, 3, 4, 5]
    two = molecule.two_body_integrals[np.ix_(*[order] * 4)].transpose(0, 3, 1, 2)
    fcidump.from_integrals(
        tmp_path / "unsorted", molecule.one_body_integrals[np.ix_(order, order)], two, 6, 4
    )
    with pytest.warns(jm.AccuracyWarning, match="sorted by energy"):
        jm.load_hamiltonian(tmp_path / "unsorted", active=(2, 2))


@pytest.mark.slow
def test_the_front_door_takes_a_geometrys_options_and_shots_as_a_float(saved):
    result = jm.estimate(saved("H 0 0 0\nH 0 0 0.7414"), basis="6-31g", shots=1e4, seed=1)
    assert result.shots == 10_000 and result.exact_energy == pytest.approx(-1.15168, abs=1e-4)


@pytest.mark.parametrize("rows", [2, 3])
def test_the_hubbard_model_takes_its_parameters(rows):
    expected = jm.load_hamiltonian(of.fermi_hubbard(1, rows, 0.5, -8.0, periodic=True))
    found = jm.load_hamiltonian(f"hubbard:{rows}x1:periodic:U=-8:t=.5")
    assert plain.matrix_of(found) == pytest.approx(plain.matrix_of(expected))
    with pytest.raises(jm.InputError, match="cannot read 'v=1'"):
        jm.load_hamiltonian("hubbard:2x2:V=1")


def test_files_that_cannot_be_read_are_named_with_the_way_out(saved, tmp_path):
    of.save_operator(of.FermionOperator("0^ 0"), "binary", str(tmp_path))
    for path, message in (
        (tmp_path / "binary.data", "unsafe to load.*plain_text=True"),
        (saved(pickle.dumps({}), "a"), "pickle"),
        (saved("[Molden Format]\n[Atoms] AU", "b"), "Molden.*FCIDUMP"),
        (saved("water\n\n\n  3  2  0  0  0  0  0  0  0  0999 V2000\n", "c"), "molfile.*XYZ"),
        (saved("O\nH 1 0.96\nH 1 0.96 2 104", "d"), "Z-matrix"),
        (saved("0.171*Z(q(0))+0.168*Z(q(0))*Z(q(1))", "e"), "three decimals.*to_json"),
        (plain.DATA / "circuits/h2_paired.json", "--state"),
        (plain.DATA / "v1/tailored.record", "give it to analyze"),
    ):
        with pytest.raises(jm.InputError, match=message):
            jm.load_hamiltonian(path)


@pytest.mark.parametrize("orbitals", ["hartree-fock", "core", "atomic"])
def test_any_orbitals_of_a_list_of_atoms_give_pyscfs_energies(orbitals):
    from pyscf import fci, gto

    atoms = [("H", (0, 0, 0.9 * k)) for k in range(4)]
    field = gto.M(atom=atoms, verbose=0).RHF().run()
    hamiltonian = jm.load_hamiltonian(atoms, orbitals=orbitals)
    exact, mean, fock = (
        jm.estimate(hamiltonian, state, scheme="four-round", shots=100).exact_energy
        for state in ("ground", "mean-field", "hartree-fock")
    )
    assert (exact, mean) == pytest.approx((fci.FCI(field).kernel()[0], field.e_tot), abs=1e-6)
    assert (fock > mean + 1e-3) == (orbitals != "hartree-fock")
