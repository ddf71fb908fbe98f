import itertools

import cirq
import numpy as np
import pytest

from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.to_cirq import logical_moments
from jm_cirq.devices.native import compile_native
from jm_cirq.preparations.synthesis.bridges import bridged
from jm_cirq.preparations.synthesis.decompose import decomposed
from jm_cirq.preparations.synthesis.runs import cz_count
from jm_cirq.schemes.grid import Grid

QUBITS = cirq.LineQubit.range(6)
LINE = list(itertools.pairwise(range(6)))


def checked(circuit, edges):
    found = bridged(decomposed(circuit, QUBITS), edges)
    assert all(tuple(sorted(op.qubits)) in edges for op in found if len(op.qubits) == 2)
    made = cirq.Circuit.from_moments(*logical_moments(found, QUBITS)).unitary(QUBITS)
    assert cirq.allclose_up_to_global_phase(made, circuit.unitary(QUBITS), atol=1e-9)
    return found


@pytest.mark.parametrize("distance", [2, 3, 4, 5])
@pytest.mark.parametrize(
    ("gate", "saved"),
    [(cirq.CZ**0.3, 2), (cirq.ZZ**-1.2, 2), (cirq.CNOT**0.7, 2), (cirq.YY**0.4, 2), (cirq.CNOT, 4)],
)
def test_a_bridge_is_the_gate_whatever_lies_between(gate, saved, distance):
    found = checked(cirq.Circuit(gate(QUBITS[distance], QUBITS[0])), LINE)
    assert cz_count(found, 6) == 4 * distance - saved


def test_gates_around_bridges_keep_their_order():
    rng, circuit = np.random.default_rng(0), cirq.Circuit()
    for _ in range(12):
        a, b = rng.choice(6, 2, replace=False)
        near = rng.integers(5)
        circuit += [cirq.cphase(rng.normal())(QUBITS[a], QUBITS[b]), cirq.H(QUBITS[a])]
        circuit += cirq.givens(rng.normal())(*QUBITS[near : near + 2])
    checked(circuit, Layout(Grid(2, 3)).edges())


def test_other_distant_gates_are_not_bridged():
    assert bridged(decomposed(cirq.Circuit(cirq.ISWAP(*QUBITS[::3])), QUBITS), LINE) is None


def test_bridges_that_share_qubits_do_not_wait_in_a_chain():
    qubits = cirq.LineQubit.range(24)
    circuit = cirq.Circuit(cirq.ZZ(qubits[k], qubits[21 - k]) ** 0.3 for k in range(10))
    found = bridged(decomposed(circuit, qubits), Layout(Grid(2, 12)).edges())
    assert compile_native(found, 24, "cz").two_qubit_depth <= 18
