import dataclasses

import cirq
import numpy as np
import plain
import pytest
from cases import hopping_circuit, kinds, noisy_experiment, run_protos, small_experiment
from staged import FIRST, Q, counting, flipped

import jm_cirq as jm
from jm_cirq.estimation.metadata import Origin

PAULI = {"noise": "depolarize2=0.012,readout=0.01", "noisy_preparation": True}


def error(result):
    return result.energy - result.exact_energy


@pytest.fixture(scope="module")
def run():
    return noisy_experiment("h2_paired").estimate(4_000_000, seed=1, mitigation="auto")


@pytest.mark.slow
def test_auto_takes_a_noisy_preparation_to_chemical_accuracy(run):
    assert run.mitigation == "postselect,calibrate,zne:linear,train,twirl"
    assert plain.within(run) and run.standard_error < 0.0016 and not run.warnings
    assert 0 < run.systematic_error < 0.0005


@pytest.mark.slow
def test_what_does_not_reach_the_preparation_is_biased_and_warns(run):
    for mitigation in ("none", "postselect,calibrate"):
        result = jm.analyze(run.record, mitigation=mitigation)
        assert error(result) > 5 * result.standard_error and kinds(result) == ["unmitigated"]
    assert kinds(jm.analyze(run.record, mitigation="postselect,calibrate,train")) == ["twin-alone"]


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


def test_a_twin_that_is_unlike_a_very_noisy_state_gets_a_warning():
    options = {"noise": "depolarize2=0.04", "noisy_preparation": True}
    assert "twin-unlike" in kinds(
        jm.estimate("h2", "compact", seed=1, mitigation="auto", **options)
    )


@pytest.mark.parametrize(
    "gate, mitigation, share",
    [
        ("cz", "zne:linear,train", 0.15),
        ("sqrt-iswap", "zne:linear,train", 0.5),
        ("cz", "train", 0.5),
    ],
)
def test_a_share_of_the_twins_error_is_in_the_error_bar(gate, mitigation, share):
    """Mode 0 is filled, and reads as empty in a tenth of the shots, whatever the fold."""
    state = cirq.Circuit(cirq.X.on_each(Q[0], Q[2]), cirq.givens(0.3)(Q[2], Q[3]))
    experiment = counting(state, gate=gate)
    record = experiment.collect(100_000, repetitions=1000, seed=1, mitigation=mitigation)
    result = jm.analyze(flipped(record, lambda _: 100), FIRST, control=False)
    assert result.value == pytest.approx(1)
    assert result.systematic_error == pytest.approx(share * 0.1)
    assert result.standard_error == pytest.approx(share * 0.1, rel=0.01)
