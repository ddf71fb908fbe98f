import cirq
import numpy as np
import openfermion
import pytest
from cases import hopping_circuit

import jm_cirq as jm
from jm_cirq.estimation.metadata import Symmetries
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.preparations.conserved import conserved_charges
from jm_cirq.preparations.user import UserCircuit

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
LINE = cirq.LineQubit.range(6)


def charges(circuit, gate="cz", edges=None, **encoding):
    encoding = Encoding(len(circuit.all_qubits()), **encoding)
    native = UserCircuit.read(circuit, encoding, None, None, None).compiled(gate, edges).circuit
    return conserved_charges(native, encoding)


def by_the_vector(circuit):
    chances = np.abs(circuit.final_state_vector(dtype=np.complex128)) ** 2
    size = len(circuit.all_qubits())
    bits = np.flatnonzero(chances > 1e-9)[:, None] >> np.arange(size)[::-1] & 1
    values = (bits.sum(axis=1) % 2, bits.sum(axis=1), bits @ (-1) ** np.arange(size))
    return Symmetries(*(int(each[0]) if np.ptp(each) == 0 else None for each in values))


def random_circuit(seed):
    rng = np.random.default_rng(seed)
    circuit = cirq.Circuit(cirq.X(q) if rng.integers(2) else cirq.I(q) for q in LINE)
    kinds = [(cirq.CZ, 1), (cirq.ISWAP, 2), (cirq.SWAP, 2), (cirq.ISWAP, 1), (cirq.XX, 1)]
    kinds = [*kinds, (cirq.CNOT, 1)][: 3 + seed % 4]
    for _ in range(12):
        (gate, step), first = kinds[rng.integers(len(kinds))], rng.integers(4)
        power = rng.choice([0.5, rng.uniform(0.2, 0.8)])
        circuit += [gate(LINE[first], LINE[first + step]) ** power, cirq.T(LINE[first])]
    return circuit


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap"])
def test_it_finds_what_the_state_vector_has(gate):
    circuits = list(map(random_circuit, range(12)))
    wanted = list(map(by_the_vector, circuits))
    assert [charges(circuit, gate) for circuit in circuits] == wanted
    assert len({sum(v is None for v in vars(each).values()) for each in wanted}) == 4


def test_routing_pairs_and_encodings_hide_nothing():
    a, b, c, d = LINE[:4]
    pairs = cirq.Circuit(cirq.X(a), cirq.givens(0.4)(a, c), cirq.CNOT(a, b), cirq.CNOT(c, d))
    assert charges(pairs, edges=[(0, 1), (1, 2), (2, 3)]) == Symmetries(0, 2, 0)
    assert charges(pairs, spin_order="blocked") == Symmetries(0, 2, None)
    for name in ("parity", "bravyi-kitaev"):
        encode = [cirq.CNOT(LINE[j], LINE[k]) for j, k in reversed(Encoding(4, name).network)]
        assert charges(pairs + encode, name=name) == Symmetries(0, 2, 0)


def test_a_slight_leak_is_no_conservation():
    circuit = hopping_circuit(LINE, 3, 1)
    assert charges(circuit + cirq.XX(*LINE[:2]) ** 0.02) == Symmetries(1, None, None)
    assert charges(circuit + cirq.rx(0.05)(LINE[0])) == Symmetries()


@pytest.mark.slow
def test_it_works_beyond_the_state_vectors_reach():
    qubits = cirq.LineQubit.range(40)
    circuit = hopping_circuit(qubits, 6, 1)
    hamiltonian = openfermion.fermi_hubbard(20, 1, 1, 2, periodic=False)
    plan = jm.Experiment(hamiltonian, circuit, scheme="four-round").plan(
        4000, repetitions=10, mitigation="postselect", seed=1
    )
    assert plan.workload.record.sector == Symmetries(0, 20, None)
    assert not any("on trust" in note for note in plan.notes)


def test_auto_keeps_postselect_and_says_why():
    operator, circuit = openfermion.fermi_hubbard(2, 1, 1, 2), hopping_circuit(LINE[:4], 3, 1)
    options = {"scheme": "four-round", "noise": "readout=0.02"}
    unstated, stated = (
        jm.Experiment(jm.load_hamiltonian(operator, electrons=count), circuit, **options).estimate(
            20_000, seed=1, mitigation="auto"
        )
        for count in (None, 2)
    )
    assert "postselect" in unstated.mitigation and unstated.energy == stated.energy
    said = [[note for note in each.notes if note.kind == "inferred"] for each in (unstated, stated)]
    assert "2 electrons" in said[0][0] and not said[1]
