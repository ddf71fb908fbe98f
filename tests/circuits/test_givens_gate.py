import pickle

import cirq
import numpy as np
import pytest
import scipy.linalg

import jm_cirq as jm
from jm_cirq.circuits.givens_gate import GivensGate, matrix_repr

GATE, PAIR = GivensGate(np.pi / 4, -np.pi / 2), cirq.LineQubit.range(2)


def test_it_is_the_stated_exponential_and_so_are_its_powers():
    x, y = cirq.unitary(cirq.X), cirq.unitary(cirq.Y)
    generator = np.pi / 4 * np.kron(y, x) + np.pi / 2 * np.kron(x, y)
    for gate, power in ((GATE, 1), (cirq.inverse(GATE), -1), (GATE**0.3, 0.3)):
        expected = scipy.linalg.expm(-0.5j * power * generator)
        np.testing.assert_allclose(cirq.unitary(gate), expected, atol=1e-12)


def test_it_prints_by_name_and_angle():
    assert str(GATE) == "Givens(0.25π, -0.5π)" and str(GATE**-1) == "Givens(-0.25π, 0.5π)"
    assert eval(repr(GATE), {"jm_cirq": jm}) == GATE
    circuit = jm.Experiment(4, scheme="four-round").circuits(tagged=True)[3]
    for text in (str(circuit), repr(circuit), str(list(circuit.all_operations()))):
        assert "Givens" in text and "array" not in text and "Matrix" not in text


def test_it_is_stored_as_a_gate_that_cirq_knows():
    read = cirq.read_json(json_text=cirq.to_json(GATE))
    assert type(read) is cirq.MatrixGate and read == GATE == read and hash(read) == hash(GATE)
    assert cirq.approx_eq(GATE, read) and "Givens(0.25π" in str(cirq.Circuit(read(*PAIR)))
    assert repr(pickle.loads(pickle.dumps(GATE))) == repr(GATE)


def test_saved_runs_know_it_by_its_matrix():
    plain = cirq.MatrixGate(cirq.unitary(GATE))
    assert matrix_repr(GATE(*PAIR)) == matrix_repr(plain(*PAIR)) == repr(plain(*PAIR))


def test_qsim_runs_a_tagged_logical_round():
    qsimcirq = pytest.importorskip("qsimcirq")
    circuit = jm.Experiment(4).circuits(tagged=True)[1][:-1]
    circuit = cirq.resolve_parameters(circuit, dict.fromkeys(cirq.parameter_names(circuit), 0.5))
    found = qsimcirq.QSimSimulator().simulate(circuit).final_state_vector
    cirq.testing.assert_allclose_up_to_global_phase(found, cirq.unitary(circuit)[:, 0], atol=1e-5)
