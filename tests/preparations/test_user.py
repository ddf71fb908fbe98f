import json

import cirq
import cirq_google
import numpy as np
import plain
import pytest
import sympy
from cases import jobs_from_protos, whole_circuits

import jm_cirq as jm
from jm_cirq.devices.device import load_device


def test_grid_qubits_follow_the_snake_and_bad_circuits_are_refused():
    qubits = cirq.GridQubit.rect(2, 2, 3, 4)
    circuit = cirq.Circuit(cirq.I.on_each(qubits), cirq.X(cirq.GridQubit(4, 5)))
    assert (
        jm.estimate(jm.Hamiltonian.from_terms({(4, 5): 1.0}, modes=4), circuit, shots=10).energy
        == 1
    )
    a = cirq.LineQubit(0)
    for operation, cause in (
        ([cirq.measure(a), cirq.X(a)], "unitary"),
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


DIMER = plain.DATA / "dimer_base.fcidump"
Q = cirq.LineQubit.range(4)
ENTANGLED = plain.entangler(Q, 0)


def dimer_energy(vector):
    return np.vdot(vector, plain.matrix_of(jm.load_hamiltonian(DIMER)) @ vector).real


def exact_energy(state, **options):
    return jm.estimate(DIMER, state, shots=100, **options).exact_energy


def test_measurements_resets_symbols_and_spare_qubits_just_work(tmp_path, run):
    expected = dimer_energy((ENTANGLED + cirq.rz(np.pi / 2)(Q[0])).final_state_vector())
    spare, angle = cirq.LineQubit(9), sympy.Symbol("a")
    circuit = cirq.Circuit(cirq.reset_each(*Q), ENTANGLED, cirq.rz(sympy.pi / 4)(Q[0]))
    circuit += [cirq.rz(angle)(Q[0]), cirq.I(spare), cirq.measure(*Q, spare)]
    assert exact_energy(circuit, params={angle: np.pi / 4}) == pytest.approx(expected)
    cirq.to_json(circuit, tmp_path / "circuit")
    command = ("estimate", DIMER, "--state", tmp_path / "circuit", "--json")
    found = json.loads(run(*command, "--params", f"a={np.pi / 4}")[1])
    assert found["exact_energy"] == pytest.approx(expected)
    assert "--params" in run(*command)[2]
    with pytest.raises(jm.InputError, match="hold 3 points"):
        exact_energy(circuit, params=cirq.Linspace("a", 0, 1, 3))


def test_qubits_are_ordered_in_each_usual_way():
    circuit = cirq.Circuit(cirq.X(Q[0]), cirq.X(Q[1]), cirq.givens(0.4)(Q[1], Q[3]))
    straight, turned = (
        dimer_energy(circuit.final_state_vector(qubit_order=order))
        for order in (Q, [Q[3], Q[0], Q[2], Q[1]])
    )
    assert abs(straight - turned) > 0.01
    named = circuit.transform_qubits(lambda q: cirq.NamedQubit(f"q_{q.x}"))
    lettered = circuit.transform_qubits(lambda q: cirq.NamedQubit("abcd"[q.x]))
    for state, order, expected in (
        (circuit, "3,0,2,1", turned),
        (circuit, [3, 0, 2, 1], turned),
        (circuit, cirq.QubitOrder.explicit([Q[3], Q[0], Q[2], Q[1]]), turned),
        (circuit, cirq.QubitOrder.DEFAULT, straight),
        (named, None, straight),
        (lettered, "d,a,c,b", turned),
    ):
        assert exact_energy(state, qubit_order=order) == pytest.approx(expected, abs=1e-6)
    with pytest.raises(jm.InputError, match="idle ones too"):
        exact_energy(lettered)


def test_density_matrices_and_drifted_vectors_are_states():
    one, other = ENTANGLED.final_state_vector(), plain.random_vector(4, 0)
    mixture = 0.7 * np.outer(one, one.conj()) + 0.3 * np.outer(other, other.conj())
    result = jm.estimate(DIMER, mixture, seed=1)
    expected = 0.7 * dimer_energy(one) + 0.3 * dimer_energy(other)
    assert result.exact_energy == pytest.approx(expected) and plain.within(result)
    drifted = jm.estimate(DIMER, (0.9997 * one).astype(np.complex64), shots=100)
    assert drifted.exact_energy == pytest.approx(dimer_energy(one)) and "0.9997" in drifted.notes[0]
    for matrix, cause in ((2 * mixture, "trace 2"), (np.diag([1.5, -0.5] + [0] * 14), "negative")):
        with pytest.raises(jm.InputError, match=cause):
            jm.Experiment(DIMER, matrix)


def test_a_native_circuit_keeps_its_moments_echoes_waits_tags_and_folds(tmp_path):
    echo = cirq.X(Q[3]).with_tags("echo")
    circuit = cirq.Circuit.from_moments(
        [cirq.X(Q[0]), cirq.ry(0.4)(Q[1]), cirq.H(Q[2])],
        *([cirq.CZ(Q[1], Q[2]), echo] for _ in range(3)),
        cirq.wait(*Q, nanos=300),
        [cirq.H(Q[2]), echo, cirq.Z(Q[0]).with_tags(cirq_google.PhysicalZTag())],
    )
    experiment = jm.Experiment(DIMER, circuit, device="willow_pink")
    manifest = experiment.export(tmp_path, shots=1000, seed=1)
    job, sent, _, _ = next(jobs_from_protos(tmp_path))
    assert job["preparation_moments"] == len(circuit)
    assert [note for note in manifest["notes"] if "stated sector" not in note] == []
    moved = circuit.transform_qubits(dict(zip(Q, experiment.qubits)))
    for written, moment in zip(moved, sent):
        assert written.qubits == moment.qubits
        cirq.testing.assert_allclose_up_to_global_phase(
            cirq.unitary(written), cirq.unitary(moment), atol=1e-6
        )
        assert all(moment.operation_at(op.qubits[0]).tags == op.tags for op in written)
    assert {op.gate for op in sent[4]} == {cirq.WaitGate(cirq.Duration(nanos=300))}
    assert "300.0,wait" in (tmp_path / job["schedule"]).read_text()
    options = {"device": "willow_pink", "noise": "device", "noisy_preparation": True}
    with_wait, without = (
        jm.Experiment(DIMER, state, **options).errors().sources["preparation"]
        for state in (circuit, circuit[:4] + circuit[5:])
    )
    assert with_wait - without > 1e-3


def test_a_note_says_that_compiling_cancelled_a_fold():
    folded = cirq.Circuit(cirq.H(Q[0]), ([cirq.CNOT(Q[k], Q[k + 1])] * 3 for k in range(3)))
    counted = jm.Experiment(DIMER, folded, device="willow_pink").resources()
    assert counted.preparation["two_qubit_gates"] == 3
    assert "9 gates on two or more qubits became 3" in counted.notes[0]


def ladder_circuit(rails):
    circuit = cirq.Circuit(cirq.X.on_each(*rails[0][::2], *rails[1][1::2]))
    for layer in range(3):
        for rail, angle in zip(rails, (0.5, 0.8)):
            pairs = zip(rail[layer % 2 :: 2], rail[layer % 2 + 1 :: 2])
            circuit += [cirq.givens(angle + layer)(a, b) for a, b in pairs]
        circuit += [cirq.CZ(a, b) ** 0.6 for a, b in zip(*rails)] if layer == 1 else []
    return circuit


RAILS = [cirq.GridQubit.rect(1, 4, row, 0) for row in range(2)]
SNAKE = RAILS[0] + RAILS[1][::-1]


@pytest.mark.parametrize(
    "order, options, extra",
    [
        (SNAKE, {}, 0),
        (SNAKE, {"scheme": "quadruples"}, 0),
        (SNAKE[::-1], {}, 0),
        (RAILS[0] + RAILS[1], {}, 0),
        ([qubit for rung in zip(*RAILS) for qubit in rung], {}, 2),
        ("lines", {}, 0),
    ],
)
def test_a_ladder_keeps_its_geometry_and_its_state(order, options, extra):
    circuit = ladder_circuit(RAILS)
    if order == "lines":
        order = cirq.LineQubit.range(8)
        circuit = circuit.transform_qubits(dict(zip(SNAKE, order)))
    vector = circuit.final_state_vector(qubit_order=order, dtype=np.complex128)
    terms = plain.all_terms(8, balanced=True)[::7]
    operator = jm.Hamiltonian.from_terms(
        dict(zip(terms, plain.expectations(terms, vector))), modes=8
    )
    experiment = jm.Experiment(
        operator, circuit, qubit_order=order, device="willow_pink", effort=0.1, **options
    )
    written = sum(len(op.qubits) == 2 for op in circuit.all_operations())
    assert experiment.resources().preparation["two_qubit_gates"] == 2 * written + extra
    load_device("willow_pink").chip.validate_circuit(whole_circuits(experiment)[-1])
    result = experiment.estimate(seed=1)
    assert result.exact_energy == pytest.approx((operator.coefficients**2).sum())
    assert plain.within(result) and result.standard_error < result.energy / 20


HF = cirq.Circuit(cirq.X.on_each(Q[:2]))
# The samples then come from the compiled gates, and the exact energy from Cirq.
COMPILED = {"device": "willow_pink", "noise": "depolarize2=1e-9", "noisy_preparation": True}


def test_a_note_gives_the_order_of_named_qubits():
    named = [cirq.NamedQubit(name) for name in ("up0", "dn0", "up1", "dn1")]
    circuit = cirq.Circuit(cirq.X.on_each(named[:2]), cirq.I.on_each(named))
    notes = jm.estimate("hubbard:1x2", circuit, shots=100).notes
    assert any("by name, so the modes are dn0, dn1, up0, up1" in note for note in notes)


@pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
def test_a_rule_of_order_holds_for_idle_qubits_too():
    grid = cirq.GridQubit.rect(2, 2)
    circuit = cirq.Circuit(cirq.X.on_each(grid[0], grid[3]))
    assert exact_energy(circuit, qubit_order=cirq.QubitOrder.DEFAULT) == pytest.approx(-0.45)
    backwards = cirq.QubitOrder.sorted_by(lambda qubit: -qubit.x)
    assert exact_energy(HF, qubit_order=backwards) == pytest.approx(dimer_energy(np.eye(16)[3]))


@pytest.mark.parametrize(("letters", "controls"), [("IXZY", 0), ("XIY", 1), ("III", 1)])
def test_identities_in_a_phasor_do_nothing(letters, controls):
    string = cirq.DensePauliString(letters)
    gate = cirq.PauliStringPhasorGate(string, exponent_neg=0.2, exponent_pos=0.5)
    one, pauli = np.eye(2 ** len(letters)), cirq.unitary(string)
    matrix = cirq.MatrixGate((1j * (one + pauli) + np.exp(0.2j * np.pi) * (one - pauli)) / 2)
    given, expected = (
        ENTANGLED + (each.controlled() if controls else each).on(*Q) for each in (gate, matrix)
    )
    result = jm.estimate(DIMER, given, seed=1, **COMPILED)
    energy = dimer_energy(expected.final_state_vector(dtype=complex))
    assert result.exact_energy == pytest.approx(energy) and plain.within(result)


def test_repetitions_may_be_symbols():
    step = cirq.FrozenCircuit(cirq.givens(0.2)(Q[1], Q[3]))
    n, m = sympy.symbols("n m")
    repeated = cirq.CircuitOperation(step, repetitions=n)
    result = jm.estimate("hubbard:1x2", HF + repeated, params={"n": 3}, shots=100)
    assert result.exact_energy == pytest.approx(3.656755, abs=1e-6)
    nested = HF + cirq.CircuitOperation(cirq.FrozenCircuit(repeated), param_resolver={n: m - 1})
    swept = jm.Experiment(DIMER, nested, device="willow_pink").sweep("m=0:3:4", shots=4000, seed=1)
    for count, point in zip(range(-1, 3), swept, strict=True):
        vector = (HF + cirq.givens(0.2 * count)(Q[1], Q[3])).final_state_vector(qubit_order=Q)
        assert point.exact_energy == pytest.approx(dimer_energy(vector), abs=1e-6)
    for value, cause in ((2.5, "2.5 times, which is not a whole"), (1e9, "unrolls to more")):
        with pytest.raises(jm.InputError, match=cause):
            exact_energy(HF + repeated, params={"n": value})


@pytest.mark.parametrize("vector", [np.eye(16)[12], plain.random_vector(4, 0)])
def test_a_state_preparation_channel_may_start_a_circuit(vector):
    channel = cirq.StatePreparationChannel(vector)(*Q)
    result = jm.estimate(DIMER, cirq.Circuit(channel), seed=1, **COMPILED)
    assert result.exact_energy == pytest.approx(dimer_energy(vector)) and plain.within(result)
    with pytest.raises(jm.InputError, match="StatePreparationChannel may only start"):
        exact_energy(HF + channel)


def test_nested_subcircuits_are_refused_before_they_are_unrolled():
    circuit = cirq.FrozenCircuit(cirq.H(Q[0]))
    for _ in range(31):
        circuit = cirq.FrozenCircuit.from_moments(*[cirq.CircuitOperation(circuit)] * 2)
    with pytest.raises(jm.InputError, match="more than 2,000,000 gates"):
        jm.Experiment(DIMER, circuit)


def test_too_deep_a_nest_is_refused_by_name():
    circuit = cirq.FrozenCircuit(cirq.H(Q[0]))
    for _ in range(1000):
        circuit = cirq.FrozenCircuit(cirq.CircuitOperation(circuit))
    with pytest.raises(jm.InputError, match="nested too deeply"):
        jm.Experiment(DIMER, circuit)
