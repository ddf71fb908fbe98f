import json

import cirq
import dense_faults as dense
import numpy as np
import plain
import pytest

import jm_cirq as jm

DIMER = "hubbard:1x2"
NOISE = "depolarize2=0.01,readout01=0.02,readout10=0.05,overrotation=0.04"


def test_what_post_selection_leaves_of_a_fault_is_what_all_masks_give_in_cirq():
    vector = plain.random_vector(4, seed=1) * (np.bitwise_count(np.arange(16)) == 2)
    vector /= np.linalg.norm(vector)
    experiment = jm.Experiment(4, vector, scheme="four-round", gamma="ancilla", electrons=2)
    qubits, circuit = experiment.qubits, experiment.circuits(native=True)[2]
    fault, matrix = dense.NON_UNITAL.on(qubits[1], qubits[4]), experiment.scheme.settings[2].matrix
    report = experiment.errors(terms="pairs", fault=(fault, 8), setting=2, mitigation="postselect")

    def passes(mask, bits):
        flips = sum(mask[0::2]) + (np.linalg.det(matrix) < 0)
        return ((bits[:, :4].sum(axis=1) + flips) % 2 == 0) & ~bits[:, 4]

    # Each qubit's gates are merged, which changes nothing but the time that Cirq takes.
    halves = [
        cirq.MatrixGate(part.unitary(qubits, qubits)).on(*qubits)
        for part in (circuit[1:9], circuit[9:-1])
    ]
    noisy = cirq.Circuit(circuit[0], halves[0], fault, halves[1])
    terms = [tuple(term[:2]) for term in report.terms.tolist()]
    means, kept = dense.selected_means(noisy, qubits, vector, matrix, terms, passes)
    assert report.exact and report.kept == pytest.approx(kept, abs=1e-9) and 0.3 < kept < 0.9
    assert 0.01 < report.selected.flagged < 1 - kept
    np.testing.assert_allclose(report.expectations + report.biases, means, atol=1e-9)
    assert np.abs(report.biases - report.raw.biases).max() > 0.02


@pytest.mark.parametrize(
    ("mitigation", "options"),
    [
        ("postselect,readout", {"scheme": "four-round", "gamma": "ancilla"}),
        ("zne:linear,twirl", {"scheme": "four-round"}),
        ("postselect,zne:linear", {"state": "compact", "noisy_preparation": True}),
        pytest.param("symmetry", {"encoding": "parity", "electrons": 1}, marks=pytest.mark.slow),
        pytest.param(
            "postselect,zne:linear,train",
            {"state": "compact", "noisy_preparation": True},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_exact_remainder_is_what_many_shots_give(mitigation, options):
    experiment = jm.Experiment(DIMER, noise=NOISE, observables="double-occupancy", **options)
    fault = (cirq.ry(0.5).on(experiment.qubits[1]), 1)
    exact = experiment.errors(fault=fault, mitigation=mitigation)
    drawn = experiment.errors(fault=fault, mitigation=mitigation, shots=2_000_000, seed=1)
    assert exact.exact and not drawn.exact and not exact.bias_errors.any()
    assert abs(drawn.energy_bias - exact.energy_bias) < 4 * drawn.energy_bias_error
    assert abs(exact.energy_bias - exact.raw.energy_bias) > 8 * drawn.energy_bias_error
    assert (np.abs(drawn.biases - exact.biases) <= 4.5 * drawn.bias_errors + 1e-12).all()
    assert abs(drawn.kept - exact.kept) <= 4 * drawn.selected.kept_error + 1e-12
    for name, own in drawn.observables.items():
        assert abs(own["bias"] - exact.observables[name]["bias"]) < 4 * own["bias_error"]


def test_a_fold_repeats_the_fault():
    experiment = jm.Experiment(4, scheme="four-round")
    fault = ("depolarize2=0.05@0_1-1_1", "mask")
    # Nothing repeats the mask, and a gate's moment comes back twice.
    assert experiment.errors(fault=fault, mitigation="zne:linear").dampings == pytest.approx(
        experiment.errors(fault=fault).dampings
    )
    small = experiment.errors(
        fault=("depolarize2=1e-4@0_1-1_1", 12), setting=3, mitigation="zne:linear"
    )
    assert (
        np.abs(small.raw.dampings - 1).max() > 1e-4 and np.abs(small.dampings - 1).max() < 1e-4 / 2
    )


def test_readout_mitigation_undoes_a_fault_at_the_measurement():
    report = jm.Experiment(4, scheme="four-round").errors(
        fault=("x=0.1@0_1", -1), mitigation="readout"
    )
    assert report.raw.dampings.min() < 0.95
    np.testing.assert_allclose(report.dampings, 1, atol=1e-12)


def test_a_fault_that_an_ancilla_always_catches_leaves_no_estimate():
    experiment = jm.Experiment(4, scheme="four-round", gamma="ancilla")
    with pytest.warns(jm.AccuracyWarning, match="discards every shot of setting 3"):
        report = experiment.errors(fault=("x@0_2", "gamma:2"), setting=3, mitigation="postselect")
    data = json.loads(json.dumps(report.to_json(), allow_nan=False))
    assert data["kept"] == 0 and data["flagged"] == pytest.approx(1)
    assert {row["damping"] for row in data["terms"]} == {None}


@pytest.mark.slow
@pytest.mark.parametrize("source", [4, DIMER])
def test_calibration_is_sampled_and_removes_what_its_model_holds(source):
    experiment = jm.Experiment(source, scheme="four-round", noise="depolarize2=0.01")
    report = experiment.errors(terms="pairs", mitigation="calibrate")
    assert any("were sampled" in note for note in report.notes) and not report.exact
    clear = ~np.isnan(report.dampings)
    assert clear.sum() >= 4 and (np.abs(report.raw.biases) > 5 * report.bias_errors)[clear].any()
    assert (np.abs(report.biases) < 4.5 * report.bias_errors)[clear].all()


def test_frames_are_sampled():
    experiment = jm.Experiment(DIMER, scheme="basis-rotation", noise="readout=0.03")
    report = experiment.errors(mitigation="readout", shots=200_000)
    assert abs(report.energy_bias) < 4 * report.energy_bias_error < abs(report.raw.energy_bias) / 3
    assert report.biases.sum() == pytest.approx(report.energy_bias)


def test_a_fit_that_shot_noise_weighs_is_not_called_exact():
    experiment = jm.Experiment(DIMER, scheme="four-round")
    mild, strong = (
        experiment.errors(fault=(f"rzz={angle}@0_0-0_1", 10), mitigation="zne")
        for angle in (0.1, 0.6)
    )
    assert mild.exact and not strong.exact and strong.shots
    assert "sampled from 1,000,000 shots" in jm.plot(strong).get_suptitle().replace("\n", " ")
    drawn = experiment.errors(fault=("rzz=0.1@0_0-0_1", 10), mitigation="zne", shots=4_000_000)
    assert abs(drawn.energy_bias - mild.energy_bias) < 4 * drawn.energy_bias_error
