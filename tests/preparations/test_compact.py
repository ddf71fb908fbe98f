"""Compact circuits, checked with Cirq's simulator, OpenFermion's matrices and PySCF's FCI."""

import itertools
from functools import cache

import cirq
import numpy as np
import openfermion as of
import plain
import pytest

from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.circuits.to_cirq import logical_moments
from jm_cirq.common.errors import InputError, TooLarge
from jm_cirq.devices.lowering import lower
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.inputs.load import load_hamiltonian
from jm_cirq.preparations.compact import cached_compact, fit_compact, require_compact
from jm_cirq.schemes.grid import Grid

CHEMICAL_ACCURACY = 1.6e-3
GEOMETRIES = {
    "h4": ("H 0 0 0\nH 0 0 1\nH 0 0 2\nH 0 0 3", (4, 4)),
    "water": ("H 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692\nO 0 0 0.1173", (8, 6)),
}


def simulate(operations, modes):
    qubits = cirq.LineQubit.range(modes)
    circuit = cirq.Circuit(logical_moments(list(operations), qubits))
    return circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)


def prepared_energy(hamiltonian, circuit):
    """Writes each of the user's Majoranas as a matrix on the circuit's qubits."""
    modes = hamiltonian.modes
    vector, on_qubits = simulate(circuit.operations, modes), plain.majoranas(modes)
    users = [
        sum(weight * on_qubits[2 * qubit + kind] for weight, qubit in zip(row, circuit.order))
        for row in circuit.orbitals
        for kind in (0, 1)
    ]
    total = hamiltonian.constant
    for term, coefficient in zip(hamiltonian.terms, hamiltonian.coefficients):
        image, factors = vector, term[term >= 0]
        for index in reversed(factors):
            image = users[index] @ image
        total += coefficient * (1j ** (len(factors) // 2) * np.vdot(vector, image)).real
    return total


def check(hamiltonian, circuit):
    modes, size = hamiltonian.modes, hamiltonian.modes // 2
    assert prepared_energy(hamiltonian, circuit) == pytest.approx(circuit.energy, abs=1e-9)
    assert circuit.energy > circuit.ground_energy - 1e-9
    assert circuit.two_qubit_gates == len(lower(circuit.operations, modes, measured=False)[0])
    assert circuit.orbitals.dtype == float
    assert np.abs(circuit.orbitals.T @ circuit.orbitals - np.eye(modes)).max() < 1e-13
    assert not circuit.orbitals[0::2, 1::2].any() and not circuit.orbitals[1::2, 0::2].any()
    assert sorted(circuit.order[0::2]) == list(range(size))
    assert sorted(circuit.order[1::2]) == list(range(size, modes))
    for operation in circuit.operations:
        assert operation.source == PREPARATION
        places = np.array([Grid(2, size).position(qubit) for qubit in operation.qubits])
        assert np.ptp(places, axis=0).sum() == len(places) - 1
    rounded = [
        op._replace(angles=tuple(np.round(np.array(op.angles) / (np.pi / 2)) * np.pi / 2))
        for op in circuit.operations
    ]
    for operations in (circuit.operations, rounded):
        states = np.flatnonzero(np.abs(simulate(operations, modes)) > 1e-12)
        up, down = np.bitwise_count(states >> size), np.bitwise_count(states % 2**size)
        assert set(up + down) == {circuit.electrons}
        assert set(up.astype(int) - down) == {circuit.spin}


@cache
def fitted(name):
    return fit_compact(load_hamiltonian(name))


@pytest.mark.parametrize(("name", "gates"), [("h2", 7), ("lih", 11)])
def test_built_in_molecules_reach_chemical_accuracy_near_one_fock_state(name, gates):
    hamiltonian, circuit = load_hamiltonian(name), fitted(name)
    check(hamiltonian, circuit)
    assert circuit.ground_energy == pytest.approx(plain.FCI[name], abs=1e-7)
    assert circuit.energy - plain.FCI[name] < CHEMICAL_ACCURACY
    assert circuit.two_qubit_gates <= gates
    assert np.abs(simulate(circuit.operations, hamiltonian.modes)).max() ** 2 > 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("name", "gates"), [("h4", 50), ("water", 100)])
def test_molecules_with_several_pairs_reach_chemical_accuracy(name, gates, tmp_path):
    pytest.importorskip("pyscf")
    from pyscf import gto, mcscf, scf

    atoms, (electrons, orbitals) = GEOMETRIES[name]
    field = scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0)).run(conv_tol=1e-12)
    exact = mcscf.CASCI(field, orbitals, electrons).kernel()[0]
    path = tmp_path / "molecule.xyz"
    path.write_text(f"{len(atoms.splitlines())}\n\n{atoms}\n")
    hamiltonian = load_hamiltonian(path, active=(electrons, orbitals))
    circuit = fit_compact(hamiltonian)
    check(hamiltonian, circuit)
    assert circuit.ground_energy == pytest.approx(exact, abs=1e-6)
    assert circuit.energy - exact < CHEMICAL_ACCURACY
    assert circuit.two_qubit_gates <= gates
    state = simulate(circuit.operations, 2 * orbitals)
    assert np.abs(state).max() ** 2 > 0.8


@pytest.fixture
def brief(monkeypatch):
    """A short search, for tests that do not ask for the fewest gates."""
    monkeypatch.setattr("jm_cirq.preparations.compact.search.TRIALS_PER_GATE", 50)
    monkeypatch.setattr("jm_cirq.preparations.compact.search.RESTARTS", 0)


def test_more_gates_never_raise_the_energy(brief):
    limits = [0, 2, 3, 6, 12]
    circuits = [fit_compact(load_hamiltonian("h2"), limit) for limit in limits]
    for limit, circuit in zip(limits, circuits):
        check(load_hamiltonian("h2"), circuit)
        assert circuit.two_qubit_gates <= limit
    assert all(b.energy <= a.energy for a, b in itertools.pairwise(circuits))
    assert circuits[-1].energy - plain.FCI["h2"] < 2e-5


def test_orbitals_keep_the_zeros_of_symmetry():
    # Two of LiH's six orbitals are π, and mix with no other.
    counts = np.count_nonzero(fitted("lih").orbitals, axis=1)
    assert sorted(counts)[:4] == [1] * 4 and counts.max() <= 4


def random_operator(orbitals, seed, *, imaginary=0.0, interaction=0.3):
    """Conserves each spin's electrons, and treats the two spins differently."""
    rng, modes = np.random.default_rng(seed), range(2 * orbitals)
    operator = of.FermionOperator()
    hops = [(p, q) for p in modes for q in modes if p % 2 == q % 2]
    for p, q in hops:
        operator += of.FermionOperator(f"{p}^ {q}", rng.normal() + 1j * imaginary * rng.normal())
    for (p, q), (r, s) in itertools.combinations(hops, 2):
        operator += of.FermionOperator(f"{p}^ {q} {r}^ {s}", interaction * rng.normal())
    return operator + of.hermitian_conjugated(operator)


def lowest_in_sector(hamiltonian, electrons, spin, real=False):
    bits = np.array(list(itertools.product((0, 1), repeat=hamiltonian.modes)))
    inside = (bits.sum(axis=1) == electrons) & (bits[:, 0::2].sum(axis=1) * 2 == electrons + spin)
    matrix = plain.matrix_of(hamiltonian)[np.ix_(inside, inside)]
    return np.linalg.eigvalsh(matrix.real if real else matrix)[0]


@pytest.mark.parametrize(
    ("source", "electrons", "spin"),
    [
        ("hubbard:1x1", 1, -1),
        ("hubbard:1x2", 0, 0),
        ("hubbard:1x2", 4, 0),
        ("hubbard:1x2", 2, 0),
        ("hubbard:1x3", 3, 1),
        ("hubbard:2x2", 4, 0),
        ("h2", 2, 2),
        (random_operator(3, 0), 3, -1),
        (random_operator(2, 1), None, None),
        (random_operator(3, 2, interaction=0), 4, 0),
        (of.FermionOperator("3^ 3", 0.0) + of.FermionOperator("", 2.0), 2, 0),
    ],
    ids=lambda value: "operator" if isinstance(value, of.FermionOperator) else None,
)
def test_any_sector_of_any_real_hamiltonian(source, electrons, spin, brief):
    constant = isinstance(source, of.FermionOperator) and of.count_qubits(source) == 0
    modes = 4 if constant else None
    hamiltonian = load_hamiltonian(source, electrons=electrons, spin=spin, modes=modes)
    circuit = fit_compact(hamiltonian)
    check(hamiltonian, circuit)
    if electrons is None:
        exact = np.linalg.eigvalsh(plain.matrix_of(hamiltonian))[0]
    else:
        assert (circuit.electrons, circuit.spin) == (electrons, spin)
        exact = lowest_in_sector(hamiltonian, electrons, spin)
    assert circuit.ground_energy == pytest.approx(exact, abs=1e-9)
    assert circuit.energy - exact < CHEMICAL_ACCURACY


def test_free_fermions_need_no_two_qubit_gate():
    hamiltonian = load_hamiltonian(random_operator(4, 3, interaction=0), electrons=5, spin=1)
    assert fit_compact(hamiltonian, 10).two_qubit_gates == 0


def test_a_complex_hamiltonian_gets_the_best_real_state(brief):
    hamiltonian = load_hamiltonian(random_operator(2, 4, imaginary=0.5), electrons=2, spin=0)
    circuit = fit_compact(hamiltonian)
    check(hamiltonian, circuit)
    assert circuit.ground_energy == pytest.approx(lowest_in_sector(hamiltonian, 2, 0), abs=1e-9)
    assert circuit.energy - lowest_in_sector(hamiltonian, 2, 0, real=True) < CHEMICAL_ACCURACY


def hermitian(text):
    operator = of.FermionOperator(text)
    return load_hamiltonian(operator + of.hermitian_conjugated(operator))


@pytest.mark.parametrize(
    ("hamiltonian", "error", "words"),
    [
        (hermitian("0^ 1^"), InputError, "conserves the particle number"),
        (hermitian("0^ 1"), InputError, "n_α − n_β"),
        (hermitian("0^ 2"), InputError, "even number of modes"),
        (hermitian("0^ 0 1^ 1 3^ 3"), InputError, "degree 6"),
        (load_hamiltonian("hubbard:3x3"), TooLarge, "15876 determinants.*8 orbitals"),
        (load_hamiltonian("hubbard:6x6"), TooLarge, "72 modes.*8 orbitals"),
    ],
)
def test_refusals_name_the_cause_and_what_works(hamiltonian, error, words):
    for function in (require_compact, fit_compact, cached_compact):
        with pytest.raises(error, match=f"{words}.*hartree-fock"):
            function(hamiltonian)


@pytest.mark.parametrize("arguments", [(-1, 0), (2.5, 0), (True, 0), (None, -1)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match="whole number"):
        cached_compact(load_hamiltonian("h2"), *arguments)


def same(first, second):
    return all(
        np.array_equal(value, vars(second)[name])
        if name == "orbitals"
        else value == vars(second)[name]
        for name, value in vars(first).items()
    )


def test_the_cache_returns_the_seeded_fit_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("JM_CIRQ_CACHE", str(tmp_path))
    hamiltonian = load_hamiltonian("h2")
    assert same(cached_compact(hamiltonian), fitted("h2"))
    (path,) = tmp_path.iterdir()
    with monkeypatch.context() as patch:
        patch.delattr("jm_cirq.preparations.compact.fitting.fit_compact")
        assert same(cached_compact(hamiltonian), fitted("h2"))
    path.write_bytes(path.read_bytes()[:100])
    assert same(cached_compact(hamiltonian), fitted("h2"))


def test_the_cache_tells_inputs_apart(tmp_path, monkeypatch, brief):
    monkeypatch.setenv("JM_CIRQ_CACHE", str(tmp_path))
    dimer = load_hamiltonian("hubbard:1x2")
    shifted = Hamiltonian.from_data(dimer.to_data() | {"constant": 7.0})
    calls = [(dimer,), (dimer, 0), (dimer, 0, 1), (dimer.in_sector(2, 2),), (shifted,)]
    for arguments in calls:
        cached_compact(*arguments)
    assert len(list(tmp_path.iterdir())) == len(calls)
