import cirq
import numpy as np
import plain
import pytest

import jm_cirq as jm
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.inputs.states import read_state
from jm_cirq.preparations.user import UserCircuit

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
Q, G = cirq.LineQubit.range(4), cirq.GridQubit.rect(2, 2)
MOVED = [Q[1], Q[2], Q[0], Q[3]]
DIMER = plain.DATA / "dimer_base.fcidump"
TRANSPILED = plain.DATA / "circuits/dimer_measured_order.qasm"


def read(circuit, order=None):
    """The qubit of each mode, and the warnings."""
    found = UserCircuit.read(circuit, Encoding(4), order, None, None)
    return list(found.names), " ".join(n for n in found.remarks if n.startswith("WARNING"))


def test_a_transpilers_permutation_is_followed_unless_an_order_is_stated():
    result = jm.estimate(DIMER, TRANSPILED, shots=100)
    assert result.exact_energy == pytest.approx(-1.1)
    assert "final measurements: q(1), q(2), q(0), q(3)" in result.warnings[0]
    assert read(read_state(TRANSPILED), "0,1,2,3") == (Q, "")


@pytest.mark.parametrize(
    "measurements",
    [
        cirq.measure(*MOVED),
        [cirq.measure(q, key=f"m{8 + j}") for j, q in reversed(list(enumerate(MOVED)))],
        [cirq.measure(q, key=str(Q[j])) for j, q in enumerate(MOVED)],
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(*Q))).with_qubits(*MOVED),
    ],
)
def test_cirq_measurements_give_the_order(measurements):
    circuit = cirq.Circuit(cirq.X(Q[1]), measurements)
    for given in (circuit, cirq.read_json(json_text=cirq.to_json(circuit))):
        assert read(given)[0] == MOVED


def test_cirqs_router_keeps_the_energy():
    circuit = plain.entangler(Q, 0) + cirq.Circuit(cirq.CNOT(Q[0], Q[3]), cirq.CNOT(Q[0], Q[2]))
    graph = cirq.testing.construct_grid_device(1, 4).metadata.nx_graph
    routed = cirq.RouteCQC(graph)(circuit + cirq.measure(*Q))
    assert read(routed)[0] != sorted(routed.all_qubits())
    energies = [jm.estimate(DIMER, c, shots=100).exact_energy for c in (circuit, routed)]
    assert energies[0] == pytest.approx(energies[1])


@pytest.mark.parametrize(
    ("program", "order", "warning"),
    [
        ("qubit[4] q; bit[4] c; c = measure q;", [0, 1, 2, 3], ""),
        ("qreg q[4]; creg u[4]; creg c[4]; measure q[2] -> c[2];", [0, 1, 2, 3], ""),
        ("qreg q[4]; creg c[4]; measure q[2] -> c[1];", [0, 1, 2, 3], "may permute"),
        ("qreg a[2]; qreg b[2]; creg z[2]; creg y[2]; measure a -> y; measure b -> z;",
         [2, 3, 0, 1], "order of the final"),
        ("bit[4] c; x $7; c[1] = measure $2; c[0] = measure $7; c[2] = measure $3;"
         "c[3] = measure $9;", [7, 2, 3, 9], "order of the final"),
    ],
)  # fmt: skip
def test_registers(tmp_path, program, order, warning):
    (tmp_path / "state").write_text(program)
    names, warnings = read(read_state(tmp_path / "state"))
    assert [qubit.x for qubit in names] == order
    assert warning in warnings and bool(warning) == bool(warnings)


def test_measurements_in_the_usual_orders_change_nothing(tmp_path):
    snake = [G[0], G[1], G[3], G[2]]
    for listed in (G, snake):
        assert read(cirq.Circuit(cirq.X(G[0]), cirq.measure(*listed))) == (snake, "")
    staggered = cirq.Circuit(cirq.X(Q[0]), cirq.measure_each(*Q))
    (tmp_path / "state").write_text(staggered.to_qasm())
    halves = cirq.Circuit(cirq.measure(*Q[:2], key="up"), cirq.measure(*Q[2:], key="down"))
    part = cirq.Circuit(cirq.measure(Q[1], Q[3]))
    for circuit in (staggered, read_state(tmp_path / "state"), halves, part):
        assert read(circuit) == (Q, "")


def test_an_invert_mask_is_x_gates():
    mask = (False, True, False, True)
    circuit = cirq.Circuit(cirq.X(Q[0]), cirq.X(Q[3]), cirq.measure(*Q, invert_mask=mask))
    result = jm.estimate("hubbard:1x2", circuit, seed=1)
    assert result.exact_energy == pytest.approx(4) and plain.within(result)
    with pytest.raises(jm.InputError, match="with and without an invert mask"):
        read(circuit + cirq.measure(Q[1]))


@pytest.mark.parametrize(
    ("measurement", "cause"),
    [
        (cirq.measure(Q[0], confusion_map={(0,): np.full((2, 2), 0.5)}), "confusion map"),
        (cirq.measure_single_paulistring(cirq.X(Q[0]) * cirq.Z(Q[1])), "Pauli measurements"),
        (cirq.measure(Q[2], Q[0]), "may permute"),
        ([cirq.measure(*MOVED[:2], key="a"), cirq.measure(*MOVED[2:], key="b")], "may permute"),
    ],
)
def test_what_is_not_followed_is_warned_of(measurement, cause):
    names, warnings = read(cirq.Circuit(cirq.X(Q[0]), measurement))
    assert names == Q and cause in warnings
