import dataclasses

import cirq
import numpy as np
import openfermion
import plain
import pytest
from cases import hopping_circuit, kinds, layers, noisy_experiment, run_protos, small_experiment

import jm_cirq as jm
from jm_cirq.estimation.metadata import Origin
from jm_cirq.preparations.twins import twins

PAULI = {"noise": "depolarize2=0.012,readout=0.01", "noisy_preparation": True}
DIMER, SEVERAL = "hubbard:1x2", "postselect,calibrate,train,twirl"


def noisy(circuit, noise="depolarize2=0.01,reset=0.02,readout=0.01", **options):
    options |= {"spin_order": "blocked", "noise": noise, "noisy_preparation": True}
    return jm.Experiment(DIMER, circuit, **options)


def error(result):
    return result.energy - result.exact_energy


@pytest.fixture(scope="module")
def run():
    return noisy_experiment("h2_paired").estimate(4_000_000, seed=1, mitigation="auto")


@pytest.mark.slow
def test_auto_takes_a_noisy_preparation_to_chemical_accuracy(run):
    assert run.mitigation == "postselect,calibrate,zne:linear,train,twirl:balanced"
    assert plain.within(run) and run.standard_error < 0.0016 and not run.warnings
    assert 0 < run.systematic_error < run.standard_error / 2


@pytest.mark.slow
def test_what_does_not_reach_the_preparation_is_biased_and_warns(run):
    for mitigation in ("none", "postselect,calibrate"):
        result = jm.analyze(run.record, mitigation=mitigation)
        assert error(result) > 5 * result.standard_error and kinds(result) == ["unmitigated"]


@pytest.mark.slow
def test_without_folds_the_twins_remove_the_whole_bias(run):
    result = jm.analyze(run.record, mitigation="postselect,calibrate,train")
    assert plain.within(result, sigmas=3) and not result.warnings
    assert result.systematic_error > 0


def test_the_record_alone_serves_and_auto_finds_its_circuits(run, tmp_path):
    run.record.save(tmp_path / "run")
    bare = dataclasses.replace(jm.Record.load(tmp_path / "run"), origin=Origin())
    assert jm.analyze(bare, mitigation="auto").energy == run.energy


@pytest.mark.slow
def test_the_twin_removes_what_extrapolation_leaves_in_a_deep_circuit():
    qubits = cirq.LineQubit.range(4)
    circuit = hopping_circuit(qubits, 24, 0, interaction=False)
    circuit.insert(len(circuit) // 2, cirq.CZ(*qubits[1:3]) ** 0.3)
    aligned = plain.aligned_hamiltonian(circuit.final_state_vector(), (2,))
    experiment = jm.Experiment(jm.load_hamiltonian(aligned, electrons=2), circuit, **PAULI)
    result = experiment.estimate(2_000_000, seed=1, mitigation="auto")
    raw, folded = (
        jm.analyze(result.record, mitigation=name)
        for name in ("none", "postselect,calibrate,zne:linear")
    )
    assert plain.within(result) and abs(error(result)) < abs(error(raw)) / 50
    assert abs(error(result)) < abs(error(folded)) / 3


@pytest.mark.slow
def test_rdms_and_other_observables_are_mitigated_too():
    experiment = small_experiment(scheme="quadruples", **PAULI)
    record = experiment.collect(3_000_000, seed=1, mitigation="auto")
    exact = jm.rdm(small_experiment(scheme="quadruples").collect(3_000_000, seed=2))
    mitigated, raw = jm.rdm(record), jm.rdm(record, mitigation="none")
    misses = [np.abs(each.two_body - exact.two_body).max() for each in (mitigated, raw)]
    assert misses[0] < misses[1] / 5
    hopping = jm.Hamiltonian.from_terms({(0, 5): 1.0, (1, 4): -1.0})
    result = jm.analyze(record, hopping)
    assert abs(result.energy - exact.expectation(hopping)) < 4 * result.standard_error


@pytest.mark.slow
def test_every_circuit_of_auto_exports_and_runs_in_plain_cirq(tmp_path):
    experiment = small_experiment(device="willow_pink")
    manifest = experiment.export(tmp_path / "jobs", shots=100_000, seed=1, mitigation="auto")
    assert {job["kind"] for job in manifest["jobs"]} == {"data", "calibration", "twin"}
    assert {job["preparation_fold"] for job in manifest["jobs"]} == {1, 3}
    result = jm.analyze(tmp_path / "jobs", results=run_protos(tmp_path / "jobs"))
    assert plain.within(result) and result.standard_error < 0.1 and not result.warnings


@pytest.mark.parametrize(
    "state, cause", [("hartree-fock", "two-qubit gates"), ("ground", "two-qubit gates")]
)
def test_a_state_without_entangling_gates_has_no_twin(state, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.estimate("h2", state, mitigation="train")


def test_a_run_without_twins_is_refused():
    with pytest.raises(jm.InputError, match="holds no twin circuits"):
        jm.analyze(small_experiment().collect(1000), mitigation="train")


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
        cirq.ry(1.0)(q[1]),
        cirq.CNOT(q[1], q[0]),
        cirq.CNOT(q[1], q[3]),
        cirq.CNOT(q[0], q[2]),
    ]
    circuit = cirq.Circuit(paired, cirq.X(q[0]), cirq.X(q[2]))
    result = noisy(circuit).estimate(20_000, mitigation="postselect,train:circuits=2", seed=1)
    assert "few-trained" in kinds(result)


def test_a_record_serves_only_the_number_of_circuits_that_it_was_planned_with():
    with pytest.raises(jm.InputError, match="at least 1"):
        noisy(layers()).estimate(mitigation="train:circuits=0")
    record = noisy(layers(1)).collect(5000, mitigation="train:circuits=4", seed=1)
    assert jm.analyze(record, mitigation="auto").mitigation.endswith("train:circuits=4")
    assert jm.analyze(record, mitigation="train").energy == jm.analyze(record).energy
    with pytest.raises(jm.InputError, match="not planned with train:circuits=8"):
        jm.analyze(record, mitigation="train:circuits=8")


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["tailored", "hybrid"])
def test_twins_see_the_reset_errors_that_folds_and_a_count_of_electrons_miss(scheme):
    """The first qubit decides which pair is filled, so its wrong start keeps the electrons."""
    noise = "depolarize2=0.003,reset=0.02,readout=0.01"
    options = {"noise": noise, "noisy_preparation": True, "scheme": scheme}
    result = jm.estimate("h2", "compact", shots=2_000_000, seed=1, mitigation="auto", **options)
    folded = jm.analyze(result.record, mitigation="postselect,calibrate,zne:linear")
    assert plain.within(result, sigmas=3) and not result.warnings
    assert error(folded) > 10 * folded.standard_error and kinds(folded) == ["untrained"]
    assert abs(error(result)) < error(folded) / 4
    # In each frame the twins' signals are unlike the state's, so they bound its bias less well.
    assert error(folded) > (5 if scheme == "tailored" else 2) * result.standard_error


@pytest.mark.parametrize("shots, repetitions", [(3000, 1), (4000, 100)])
def test_few_masks_leave_out_twins_and_not_the_run(shots, repetitions):
    result = noisy(layers()).estimate(shots, repetitions=repetitions, seed=1, mitigation="auto")
    assert plain.within(result) and ("few-trained" in kinds(result)) == (shots != 3000)


@pytest.mark.slow
def test_an_error_that_every_twin_is_spared_in_one_kind_of_term_is_in_the_bar():
    """Their occupations depend on the reset of their own qubit alone, as the vacuum's do."""
    q, rng, circuit = cirq.LineQubit.range(4), np.random.default_rng(1), cirq.Circuit()
    for layer in range(3):
        circuit += [cirq.ry(rng.uniform(-3.14, 3.14))(each) for each in q]
        circuit += [cirq.CZ(*q[j : j + 2]) for j in (0, 2, 1) if layer < 2]
    observables = ["occupations", "double-occupancy", "spin-correlations"]
    options = {"noise": "reset=0.03", "noisy_preparation": True, "observables": observables}
    experiment = jm.Experiment(
        openfermion.fermi_hubbard(2, 1, 1, 4, periodic=False), circuit, **options
    )
    found = experiment.estimate(10_000_000, repetitions=2000, seed=1, mitigation="auto")
    assert max(abs(own.value - own.exact_energy) for own in found.observables.values()) > 0.02
    assert all(plain.within(own, sigmas=3.5) for own in found.observables.values())


@pytest.mark.parametrize("seed", range(4))
def test_a_circuit_that_cirq_compiled_keeps_its_two_qubit_gates_in_every_twin(seed):
    q, rng = cirq.LineQubit.range(4), np.random.default_rng(seed)
    circuit = cirq.Circuit(cirq.X.on_each(q[::2]))
    circuit += [cirq.givens(rng.uniform(-1.5, 1.5))(*q[j : j + 2]) for j in (0, 2)]
    circuit += cirq.PhasedFSimGate(rng.normal(), 0, rng.normal(), 0, rng.normal())(*q[1:3])
    compiled = cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())
    setup = jm.Experiment(DIMER, compiled, gate="cz")._resolved.setup
    for twin in twins(setup.native_preparation.circuit, setup.encoding):
        gates = (gate for layer in twin.circuit.layers for gate in layer)
        assert all(len(gate.matrix) == 2 ** len(gate.qubits) for gate in gates)
