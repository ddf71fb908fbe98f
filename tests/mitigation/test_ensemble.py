import cirq
import numpy as np
import plain
import pytest
from cases import kinds

import jm_cirq as jm
from jm_cirq.preparations.solvable import SolvableState

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
DIMER, SEVERAL = "hubbard:1x2", "postselect,calibrate,train:circuits=6,twirl"


def layers(count=3):
    q, rng = cirq.LineQubit.range(4), np.random.default_rng(1)
    circuit = cirq.Circuit(cirq.X(q[0]), cirq.X(q[3]))
    for up, down, phase in rng.uniform(0.2, 0.8, (count, 3)):
        circuit.append([cirq.givens(up).on(q[0], q[1]), cirq.givens(down).on(q[2], q[3])])
        circuit.append(cirq.cphase(phase).on(q[1], q[2]))
    return circuit


def noisy(circuit, noise="depolarize2=0.01,reset=0.02,readout=0.01"):
    return jm.Experiment(DIMER, circuit, spin_order="blocked", noise=noise, noisy_preparation=True)


def test_the_twins_differ_and_have_the_states_that_cirq_finds():
    experiment = jm.Experiment(DIMER, layers(), spin_order="blocked", device="willow_pink")
    plan = experiment.plan(100_000, mitigation="postselect,train:circuits=5", seed=1)
    record, values = plan.workload.record, []
    for place, data in enumerate(record.known["train"]["states"]):
        variant = jm.Variant(preparation=f"twin{place}")
        circuit, own = (
            plan.workload.compiler.preparation_circuit(v) for v in (variant, jm.Variant())
        )
        pairs = [
            [op.qubits for op in c.all_operations() if len(op.qubits) == 2] for c in (circuit, own)
        ]
        vector = cirq.final_state_vector(circuit, qubit_order=experiment.qubits, dtype=complex)
        values.append(SolvableState.from_data(data).expectations(record.measured.terms))
        np.testing.assert_allclose(
            values[-1], plain.expectations(record.measured.terms, vector), atol=1e-5
        )
        assert pairs[0] == pairs[1]
    assert len(values) == 5 and np.ptp(values, axis=0).max() > 0.3


@pytest.mark.slow
def test_their_residuals_are_the_systematic_error_of_a_saved_record_and_its_rdm(tmp_path):
    experiment = noisy(layers())
    experiment.collect(3_000_000, mitigation=SEVERAL, seed=1, save=tmp_path / "run.record")
    result = jm.analyze(tmp_path / "run.record", mitigation="auto")
    without = jm.analyze(result.record, mitigation="postselect,calibrate")
    assert result.mitigation == SEVERAL and not result.warnings and result.systematic_error > 0
    assert abs(result.energy - result.exact_energy) < 3 * result.standard_error
    assert abs(without.energy - result.exact_energy) > 4 * result.standard_error
    assert result.degrees_of_freedom < 30


@pytest.mark.slow
def test_an_rdm_has_their_systematic_error_too():
    circuit, options = layers(), {"scheme": "pairs", "noisy_preparation": True}
    one_body = jm.load_hamiltonian("hubbard:1x2:U=0")
    noisy, clean = (
        jm.Experiment(
            one_body, circuit, spin_order="blocked", noise=f"depolarize2={rate}", **options
        )
        for rate in (0.02, 0)
    )
    found = jm.rdm(noisy.collect(1_000_000, mitigation=SEVERAL, seed=1), order=1)
    ideal = jm.rdm(clean.collect(4_000_000, seed=2), order=1)
    scores = np.abs((found.one_body - ideal.one_body).real) / np.hypot(
        found.one_body_error.real, ideal.one_body_error.real
    )
    raw = jm.rdm(noisy.collect(1_000_000, seed=1), order=1)
    assert (
        scores.max()
        < 4
        < (np.abs((raw.one_body - ideal.one_body).real) / found.one_body_error.real).max()
    )


def test_a_circuit_with_too_few_twins_warns():
    q = cirq.LineQubit.range(4)
    paired = [
        cirq.ry(0.3)(q[1]),
        cirq.CNOT(q[1], q[0]),
        cirq.CNOT(q[1], q[3]),
        cirq.CNOT(q[0], q[2]),
    ]
    circuit = cirq.Circuit(paired, cirq.X(q[0]), cirq.X(q[2]))
    result = noisy(circuit).estimate(20_000, mitigation="postselect,train:circuits=2", seed=1)
    assert "few-trained" in kinds(result)


def test_what_several_circuits_cannot_serve_is_refused():
    with pytest.raises(jm.InputError, match="at least 1"):
        noisy(layers()).estimate(mitigation="train:circuits=0")
    with pytest.raises(jm.InputError, match="do not go with frames"):
        jm.Experiment(DIMER, layers(), spin_order="blocked", scheme="basis-rotation").estimate(
            mitigation=SEVERAL
        )
    record = noisy(layers(1)).collect(5000, mitigation="train", seed=1)
    with pytest.raises(jm.InputError, match="not planned with train:circuits=6"):
        jm.analyze(record, mitigation="train:circuits=6")
