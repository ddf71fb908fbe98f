import cirq
import cirq_google
import numpy as np
import plain
import pytest
from cases import SETTINGS, apply, grid_qubits

import jm_cirq as jm
from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.logical import setting_operations
from jm_cirq.circuits.operations import Operation
from jm_cirq.circuits.to_cirq import logical_moments
from jm_cirq.devices.folding import folded
from jm_cirq.devices.native import compile_native
from jm_cirq.devices.to_cirq import native_moments
from jm_cirq.schemes.grid import Grid


@pytest.mark.parametrize(
    "gate, fold",
    [("cz", 1), ("sqrt-iswap", 1), ("syc", 1), ("cz", 3), ("sqrt-iswap", 3), ("syc", 3)],
)
@pytest.mark.parametrize(
    "name, gamma",
    [("round 4", "ladder"), ("round 2", "ancilla"), ("4x2", "ladder"), ("general", "ladder")],
)
def test_native_circuits_give_the_logical_outcomes(name, gamma, gate, fold):
    setting = SETTINGS[name]
    layout = Layout.of(jm.Scheme.evenly("test", [setting]), gamma)
    operations, qubits = setting_operations(setting, layout), grid_qubits(layout)
    native, vector = (
        folded(compile_native(operations, layout.size, gate), fold),
        plain.random_vector(setting.modes, 1),
    )
    moments = native_moments(native, qubits)
    expected = np.abs(apply(logical_moments(operations, qubits), qubits, vector)) ** 2
    np.testing.assert_allclose(np.abs(apply(moments, qubits, vector)) ** 2, expected, atol=1e-9)
    gates = [op.gate for moment in moments for op in moment if len(op.qubits) == 2]
    assert len(set(gates)) == 1
    assert (
        len(gates)
        == native.two_qubit_gates
        == fold * compile_native(operations, layout.size, gate).two_qubit_gates
    )


@pytest.mark.parametrize("modes, most", [(16, 240), (25, 424), (100, 2691)])
def test_round_four_is_within_its_budget(modes, most):
    assert jm.resources(modes, scheme="four-round").settings[3]["two_qubit_gates"] <= most


def test_a_tailored_setting_on_4x4_is_within_its_budget():
    counts = [s["two_qubit_gates"] for s in jm.resources(16, layout="4x4").settings]
    assert counts[0] == 0 and 96 < max(counts) <= 150


@pytest.mark.parametrize("modes", [1, 2, 5, 8])
def test_any_rotation_compiles_to_a_short_line(modes):
    for determinant in (1, -1):
        matrix = plain.rotation(2 * modes, modes)
        matrix[0] *= determinant * np.linalg.det(matrix)
        scheme = jm.Scheme.from_matrices([matrix])
        np.testing.assert_allclose(scheme.settings[0].matrix, matrix, atol=1e-12)
        (counts,) = jm.resources(modes, scheme=scheme).settings
        assert (
            counts["two_qubit_gates"] <= modes * (modes - 1)
            and counts["two_qubit_depth"] <= 2 * modes
        )


def pulses(moments):
    return sum(len(op.qubits) == 1 and op.gate.x_exponent != 0 for m in moments for op in m)


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap"])
def test_a_fold_triples_the_real_pulses_and_the_time(gate):
    layout = Layout(Grid(4, 2))
    native = compile_native(setting_operations(SETTINGS["4x2"], layout), 8, gate)
    once, thrice = (native_moments(folded(native, f), grid_qubits(layout)) for f in (1, 3))
    assert pulses(thrice) == 3 * pulses(once) > 0
    timed = [sum(len(m.qubits) > len(m) or pulses([m]) > 0 for m in ms) for ms in (once, thrice)]
    assert timed[1] == 3 * timed[0]


def gate_on(name, *qubits, angles=()):
    return Operation(name, qubits, "", angles)


def swap_like(x, y, z):
    """A SWAP between rotations by these angles, in three CNOTs."""
    return [
        gate_on("cx", 1, 0),
        gate_on("rz", 0, angles=(z,)),
        gate_on("ry", 1, angles=(x,)),
        gate_on("cx", 0, 1),
        gate_on("ry", 1, angles=(y,)),
        gate_on("cx", 1, 0),
    ]


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap", "syc"])
@pytest.mark.parametrize(
    "operations",
    [
        [gate_on("swap", 0, 1)],
        [gate_on("cx", 0, 1), gate_on("rz", 1, angles=(0.3,)), gate_on("cx", 0, 1)],
        *([gate_on("givens", 0, 1, angles=(a, a))] for a in (0.4, np.pi / 4, np.pi / 2)),
        swap_like(0, 0, 5 * np.pi / 12),
        swap_like(0, 0, 0.7),
        swap_like(0.3, 0.5, 0.7),
    ],
)
def test_a_preparation_keeps_its_unitary_in_no_more_gates_than_cirq_needs(operations, gate):
    qubits = cirq.LineQubit.range(2)
    logical = cirq.Circuit(logical_moments(operations, qubits))
    native = compile_native(operations, 2, gate, measured=False)
    for fold in (1, 3):
        compiled = cirq.Circuit(native_moments(folded(native, fold), qubits))
        cirq.testing.assert_allclose_up_to_global_phase(
            compiled.unitary(), logical.unitary(), atol=1e-7
        )
    target = {"cz": cirq.CZTargetGateset, "sqrt-iswap": cirq.SqrtIswapTargetGateset}
    peer = cirq.optimize_for_target_gateset(
        logical, gateset=target.get(gate, cirq_google.SycamoreTargetGateset)()
    )
    assert native.two_qubit_gates <= sum(len(op.qubits) == 2 for op in peer.all_operations())


def test_sqrt_iswaps_keep_every_digit():
    qubits, rng = cirq.LineQubit.range(2), np.random.default_rng(0)
    angles = [0, np.pi / 4, np.pi / 2, *rng.uniform(-3, 3, 7)]
    runs = [[gate_on("givens", 0, 1, angles=(a, b))] for a in angles for b in angles if a or b]
    runs += [swap_like(*rng.uniform(-3, 3, 3)) for _ in range(30)]
    for operations in [[gate_on("cz", 0, 1)], *runs]:
        native = compile_native(operations, 2, "sqrt-iswap", measured=False)
        made = np.eye(4)
        for gate in (gate for layer in native.layers for gate in layer):
            operation = cirq.MatrixGate(gate.matrix).on(*(qubits[q] for q in gate.qubits))
            made = cirq.Circuit(operation).unitary(qubits, qubits) @ made
        logical = cirq.Circuit(logical_moments(operations, qubits)).unitary(qubits, qubits)
        cirq.testing.assert_allclose_up_to_global_phase(made, logical, atol=1e-11, rtol=0)
