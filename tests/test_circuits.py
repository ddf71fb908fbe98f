import itertools

import cirq
import numpy as np
import plain
import pytest

import jm_cirq as jm
from jm_cirq.circuits.gamma import gamma_operations
from jm_cirq.circuits.layout import GAMMAS, Layout
from jm_cirq.circuits.logical import setting_operations
from jm_cirq.circuits.preparation import preparation_circuit
from jm_cirq.circuits.to_cirq import logical_moments
from jm_cirq.devices.native import compile_native
from jm_cirq.devices.to_cirq import native_moments
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import VectorState
from jm_cirq.schemes.covering import pairs
from jm_cirq.schemes.flat import flat_matrix
from jm_cirq.schemes.four_round import four_round
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.tailoring.shape import Shape


def grid_qubits(layout):
    return [cirq.GridQubit(*position) for position in layout.positions()]


def apply(moments, qubits, vector):
    start = np.kron(vector, np.eye(2 ** len(qubits) // len(vector), 1).ravel())
    return cirq.Circuit(moments).final_state_vector(
        initial_state=start, qubit_order=qubits, dtype=np.complex128
    )


def random_setting(rows, columns):
    shape = Shape(Grid(rows, columns))
    return shape.setting(np.random.default_rng(rows).normal(size=(2, len(shape.pairs))))


SETTINGS = {
    **{f"round {k + 1}": setting for k, setting in enumerate(four_round(9).settings)},
    "4x2": random_setting(4, 2),
    "5x2": random_setting(5, 2),
    "3x4": random_setting(3, 4),
    "2x3": random_setting(2, 3),
    "pairs": pairs(8).settings[1],
    "line": four_round(9).settings[3].on_line(),
    "general": Setting.from_matrix(plain.rotation(10, 0)),
}


@pytest.mark.parametrize("gamma", GAMMAS)
@pytest.mark.parametrize("name", SETTINGS)
def test_a_circuit_acts_on_each_majorana_as_its_matrix(name, gamma):
    """V·(Σ_a R[a,b]·γ_a) = γ_b·V, with the final Γ that measurement makes needless put back."""
    setting = SETTINGS[name]
    layout = Layout.of(jm.Scheme.evenly("test", [setting]), gamma)
    operations, qubits = setting_operations(setting, layout), grid_qubits(layout)
    if setting.stages[-1].axis == "columns":
        undone = cirq.inverse(logical_moments(gamma_operations(layout), qubits))
    else:
        undone = ()
    moments = [*logical_moments(operations, qubits), *undone]
    assert all(
        a.is_adjacent(b) for m in moments for op in m if len(op.qubits) == 2 for a, b in [op.qubits]
    )
    assert all(len({len(op.qubits) for op in moment}) == 1 for moment in moments)
    gammas, vector = plain.majoranas(setting.modes), plain.random_vector(setting.modes, 0)
    evolved = apply(moments, qubits, vector).reshape(len(vector), -1)
    assert np.linalg.norm(evolved[:, 0]) == pytest.approx(1)
    weights = np.random.default_rng(0).normal(size=(3, len(gammas)))
    for row in weights / np.linalg.norm(weights, axis=1)[:, None]:
        before = sum(w * g for w, g in zip(setting.matrix @ row, gammas)) @ vector
        after = sum(w * g for w, g in zip(row, gammas)) @ evolved[:, 0]
        np.testing.assert_allclose(
            apply(moments, qubits, before).reshape(evolved.shape)[:, 0], after, atol=1e-10
        )


@pytest.mark.parametrize("gamma", GAMMAS)
@pytest.mark.parametrize(
    "rows, columns",
    [(2, 2), (2, 5), (3, 3), (3, 4), (4, 4), (5, 5), (6, 3), (7, 2), (9, 4), (10, 10)],
)
def test_gamma_meets_the_papers_conditions(rows, columns, gamma):
    layout = Layout(Grid(rows, columns), gamma)
    qubits, modes = grid_qubits(layout), rows * columns
    operations = list(cirq.flatten_to_ops(logical_moments(gamma_operations(layout), qubits)))
    tableau = cirq.CliffordGate.from_op_list(operations, qubits).clifford_tableau
    size = len(qubits)
    assert [str(z) for z in tableau.stabilizers()] == [
        "+" + "I" * q + "Z" + "I" * (size - q - 1) for q in range(size)
    ]
    xs, zs = tableau.destabilizers(), tableau.stabilizers()
    for a, b in zip(layout.grid.table()[:-1].flat, layout.grid.table()[1:].flat):
        for p, q in itertools.product("XY", repeat=2):
            one, other = (
                xs[k] if letter == "X" else 1j * xs[k] * zs[k] for k, letter in ((a, p), (b, q))
            )
            image = one * other
            # A Z on an ancilla, which is in |0⟩, does nothing.
            assert set(image.pauli_mask[modes:]) <= {0, 3}
            assert (
                image[:modes]
                == cirq.DensePauliString(
                    "I" * a + p + "Z" * (b - a - 1) + q + "I" * (modes - b - 1)
                )
                / image.coefficient
            )
            assert image.coefficient == 1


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
        compile_native(operations, layout.size, gate, fold),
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


def test_permutations_compile_exactly():
    for seed in range(30):
        matrix = np.eye(10)[np.random.default_rng(seed).permutation(10)]
        np.testing.assert_allclose(Setting.from_matrix(matrix).matrix, matrix, atol=1e-13)
    with pytest.raises(jm.InputError, match="not orthogonal"):
        Setting.from_matrix(np.ones((4, 4)))


@pytest.mark.parametrize("size", range(1, 21))
def test_flat_matrices_are_flat_and_reach_the_circuit(size):
    matrix = flat_matrix(size)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(size), atol=1e-12)
    assert np.abs(matrix).min() * size**0.5 > {5: 0.89, 6: 0.81, 12: 0.999}.get(size, 0.5)
    if size <= 6:
        entries = np.abs(four_round(size**2).settings[0].matrix)
        assert entries[entries > 1e-9].min() == pytest.approx(np.abs(matrix).min())


def test_a_settings_circuit_has_a_symbolic_mask_and_one_measurement():
    experiment = jm.Experiment("h2", scheme="four-round", gamma="ancilla")
    for circuit in experiment.circuits():
        assert cirq.parameter_names(circuit[0]) == {f"{p}{k}" for p in "xz" for k in range(9)}
        assert not cirq.is_parameterized(circuit[1:]) and not cirq.is_measurement(circuit[:-1])
        assert list(circuit[-1]) == [cirq.measure(*experiment.qubits, key="m")]
        assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit


@pytest.mark.parametrize("seed", range(4))
def test_gaussian_states_are_prepared(seed):
    state, qubits = plain.random_gaussian(4, seed), cirq.LineQubit.range(4)
    vector = preparation_circuit(state, Encoding(4), qubits).final_state_vector(qubit_order=qubits)
    assert abs(np.vdot(vector, plain.gaussian_vector(state.covariance))) == pytest.approx(1)


def test_grid_qubits_follow_the_snake_and_bad_circuits_are_refused():
    qubits = cirq.GridQubit.rect(2, 2, 3, 4)
    circuit = cirq.Circuit(cirq.I.on_each(qubits), cirq.X(cirq.GridQubit(4, 5)))
    assert (
        jm.estimate(jm.Hamiltonian.from_terms({(4, 5): 1.0}, modes=4), circuit, shots=10).energy
        == 1
    )
    a = cirq.LineQubit(0)
    for operation, cause in (
        (cirq.measure(a), "unitary"),
        (cirq.X(cirq.LineQubit(9)), "none of the 8 modes"),
        (cirq.X(cirq.GridQubit(1, 1)), "where all 8 modes lie"),
    ):
        with pytest.raises(jm.InputError, match=cause):
            jm.Experiment("h2", cirq.Circuit(operation))


def test_the_layout_and_the_qubit_order_decide_over_the_snake():
    number = jm.Hamiltonian.from_terms({(2 * j, 2 * j + 1): 2.0**j for j in range(4)})
    circuit = cirq.Circuit(cirq.X(cirq.GridQubit(0, 1)), cirq.I(cirq.GridQubit(1, 2)))
    for options, filled in (
        ({}, 0),
        ({"layout": "2x3"}, 1),
        ({"qubit_order": "1_2,5_5,0_1,0_0"}, 2),
    ):
        result = jm.estimate(number, circuit, shots=10, **options)
        assert result.energy == 2 ** (filled + 1) - 15
        assert any("snake" in note for note in result.notes) == (filled < 2)


def test_a_circuit_on_a_turned_placement_needs_its_order():
    qubits = jm.Experiment("h2", device="rainbow").qubits
    circuit = cirq.Circuit(cirq.I.on_each(qubits), cirq.X.on_each(qubits[:2]))
    with pytest.raises(jm.InputError, match="qubit order"):
        jm.estimate("h2", circuit, device="rainbow")
    result = jm.estimate("h2", circuit, device="rainbow", qubit_order=qubits, seed=1)
    assert plain.within(result, -1.126734)


def test_a_circuit_of_flips_is_simulated_at_any_size():
    circuit = cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(20)))
    assert jm.estimate("hubbard:5x5", circuit, scheme="four-round", shots=100).exact_energy == 40


@pytest.mark.parametrize("modes", [1, 5, 9])
def test_sparse_and_dense_vectors_are_prepared(modes):
    vector, qubits = plain.random_vector(modes, 0), cirq.LineQubit.range(modes)
    vector[2:9] = 0
    circuit = preparation_circuit(
        VectorState(vector / np.linalg.norm(vector)), Encoding(modes), qubits
    )
    assert abs(np.vdot(circuit.final_state_vector(qubit_order=qubits), vector)) == pytest.approx(
        np.linalg.norm(vector)
    )
