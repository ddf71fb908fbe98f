"""Schemes with frames, wherever a scheme works."""

import dataclasses

import cirq
import numpy as np
import openfermion
import plain
import pytest
from cases import HARD, PAULI, framed, hopping_circuit, kinds, run_protos, three_orbitals

import jm_cirq as jm

FAR = hopping_circuit(cirq.LineQubit.range(6), 4, 3)


@pytest.mark.parametrize("scheme", ["basis-rotation", "fluid", "hybrid"])
@pytest.mark.parametrize(
    "state", [None, plain.random_vector(6, 4), plain.random_gaussian(6, 4), FAR]
)
def test_estimates_are_unbiased_on_any_state_with_the_predicted_variance(scheme, state):
    experiment = framed(scheme, state)
    result = experiment.estimate(300_000, seed=2)
    assert plain.within(result)
    assert result.variance_per_shot == pytest.approx(
        experiment.variance().variance_per_shot, rel=0.25
    )


@pytest.mark.parametrize("encoding", ["jordan-wigner", "parity"])
@pytest.mark.parametrize("gate", [None, "sqrt-iswap"])
def test_plain_cirq_gives_the_energy_from_the_circuits(encoding, gate):
    experiment = framed("hybrid", FAR, encoding=encoding, gate=gate)
    setup, qubits = experiment._resolved.setup, experiment.qubits
    vector, mask = FAR.final_state_vector(dtype=complex), np.array([1, 0, 0, 1, 1, 1] * 2)
    state = setup.preparation.state
    total = setup.fragment.constant + setup.fragment.coefficients @ state.expectations(
        setup.fragment.terms
    )
    for circuit, frame in zip(
        experiment.circuits()[setup.scheme.first_frame :], setup.scheme.frames
    ):
        q = plain.outcome_table(6) * (1 - 2 * mask[0::2])
        values = q @ frame.fields + np.einsum("sk,kl,sl->s", q, np.triu(frame.couplings, 1), q)
        total += plain.probabilities(circuit, qubits, vector, mask) @ values
    assert total == pytest.approx(experiment.estimate(1000).exact_energy, abs=1e-7)


@pytest.mark.parametrize(
    ("sampler", "noise", "options"),
    [
        ("fast", PAULI, {}),
        ("fast", PAULI, {"noisy_preparation": True, "encoding": "parity"}),
        ("density", HARD, {"noisy_preparation": True}),
    ],
)
def test_noisy_shots_have_the_exact_bias(sampler, noise, options):
    experiment = framed("hybrid", "mean-field", noise=noise, noise_scale=2, **options)
    report, result = experiment.errors(), experiment.estimate(400_000, seed=1, sampler=sampler)
    assert abs(report.energy_bias) > 20 * result.standard_error
    assert plain.within(result, report.exact_energy + report.energy_bias)
    assert report.sources["frame"] and sum(report.sources.values()) == pytest.approx(
        report.energy_bias
    )
    assert report.coefficients @ report.expectations == pytest.approx(
        report.exact_energy - experiment.hamiltonian.constant
    )


@pytest.mark.slow
def test_both_engines_and_cirqs_own_noise_agree():
    experiment = framed("fluid", "hartree-fock", "hubbard:1x2", noise=PAULI, noise_scale=3)
    exact, propagated = (experiment.errors(engine=e) for e in ("density", "propagation"))
    assert exact.biases == pytest.approx(propagated.biases, abs=1e-10)
    experiment = framed("fluid", "mean-field", "hubbard:1x2", noise="depolarize2=0.3")
    report, result = (
        experiment.errors(),
        experiment.estimate(1200, repetitions=20, seed=1, sampler="cirq"),
    )
    assert plain.within(result, report.exact_energy + report.energy_bias) and not plain.within(
        result
    )


@pytest.mark.slow
@pytest.mark.parametrize("state", ["compact", "hartree-fock"])
def test_auto_removes_the_bias_of_the_frames_gates(state):
    noise = "depolarize2=0.003,readout01=0.01,readout10=0.03"
    experiment = framed("fluid", state, noise=noise, noisy_preparation=True)
    result = experiment.estimate(1_500_000, seed=1, mitigation="auto")
    partly = jm.analyze(result.record, mitigation="calibrate")
    assert plain.within(result, sigmas=3) and not result.warnings
    assert abs(partly.energy - result.exact_energy) > 8 * result.standard_error
    assert kinds(partly) == ["unmitigated"]
    assert len([v for v in result.record.variants if v.kind == "calibration"]) == 1
    assert ("train" in result.mitigation) == (state == "compact")


@pytest.mark.parametrize(
    "mitigation", ["readout,zne,symmetry,twirl,decouple", "postselect,calibrate,purify"]
)
def test_the_other_techniques_work_in_frames(mitigation):
    experiment = framed("fluid", "mean-field", noise="depolarize2=0.002,readout=0.02")
    result = experiment.estimate(400_000, seed=1, mitigation=mitigation)
    raw = jm.analyze(result.record, mitigation="none")
    assert plain.within(result) and abs(raw.energy - raw.exact_energy) > 8 * result.standard_error


def test_a_technique_that_adds_a_preparation_must_know_of_frames():
    class Blind(jm.Technique):
        name = "blind"

        def plan(self, planning):
            planning.add_preparation("other", cirq.Circuit(cirq.X(cirq.LineQubit(0))))

    with pytest.raises(jm.InputError, match="set knows_frames"):
        framed("fluid").collect(mitigation=Blind())


@pytest.mark.slow
def test_an_export_run_from_its_protos_gives_the_energy_unless_a_frame_is_lost(tmp_path):
    experiment = framed("fluid", "mean-field", "hubbard:1x3", device="willow_pink")
    manifest = experiment.export(
        tmp_path, shots=40_000, repetitions=100, seed=1, mitigation="zne,twirl"
    )
    results = run_protos(tmp_path)
    result = jm.analyze(tmp_path, results=results)
    assert plain.within(result) and result.standard_error < 0.06
    kept = [r for r, job in zip(results, manifest["jobs"]) if job["setting"] == 0]
    with pytest.raises(jm.InputError, match="too incomplete"):
        jm.analyze(tmp_path, results=kept)


def test_records_and_schemes_come_back_whole(tmp_path):
    experiment = framed("hybrid")
    result = experiment.estimate(20_000, seed=1, save=tmp_path / "run", median_of_means=3)
    assert jm.analyze(tmp_path / "run", median_of_means=3).energy == result.energy
    experiment.scheme.save(tmp_path / "scheme")
    again = jm.Experiment(three_orbitals(), scheme=tmp_path / "scheme")
    assert again.estimate(20_000, seed=1, median_of_means=3).energy == result.energy
    assert plain.within(jm.estimate(three_orbitals(1), scheme=tmp_path / "scheme", seed=1))
    with pytest.raises(jm.InputError, match="another number or order of modes"):
        jm.estimate(three_orbitals(), FAR, scheme=tmp_path / "scheme")
    with pytest.raises(jm.InputError, match="made for another operator"):
        jm.estimate(three_orbitals(1), scheme=framed("fluid").scheme)


def test_other_observables_come_from_the_settings_without_a_frame():
    number = openfermion.number_operator(6, 4)
    record = framed("hybrid").collect(50_000, seed=1)
    truth = jm.estimate(three_orbitals(), scheme="pairs", seed=1).record
    assert jm.analyze(record, number).energy == pytest.approx(
        jm.analyze(truth, number).energy, abs=0.03
    )
    record = framed("fluid").collect(5000, seed=1)
    assert jm.analyze(record, three_orbitals()).energy == jm.analyze(record).energy
    for ask in (lambda: jm.analyze(record, number), lambda: jm.rdm(record)):
        with pytest.raises(jm.InputError, match="only the operator that it was made for"):
            ask()


def test_drift_is_found_in_frames_and_steady_shots_pass():
    records = [
        framed("fluid", noise=f"readout={p}").collect(40_000, repetitions=50, seed=s)
        for s, p in enumerate((0.01, 0.01, 0.05))
    ]
    for late, expected in ((records[1], []), (records[2], ["drift"])):
        joined = dataclasses.replace(records[0], batches=records[0].batches + late.batches)
        assert [
            k for k in kinds(jm.analyze(joined.with_origin(sampler="own"))) if k == "drift"
        ] == expected


def test_a_study_runs_them(tmp_path):
    (tmp_path / "s.toml").write_text(
        'hamiltonians = "hubbard:1x3"\nschemes = ["fluid", "basis-rotation"]\nseeds = 2'
    )
    rows = jm.run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)["summary"]
    assert [abs(row["bias"]) < 4 * row["bias_error"] < 0.04 for row in rows] == [True, True]


def test_what_frames_cannot_do_is_refused():
    for options, message in (
        ({"randomized": True}, "cannot be randomized"),
        ({"estimator": "paper"}, "does not go with"),
        ({"layout": "3x3"}, "exactly 6 modes"),
    ):
        with pytest.raises(jm.InputError, match=message):
            framed("fluid", **options).variance()
    with pytest.raises(jm.InputError, match="order of its own"):
        framed("fluid").circuits()
    with pytest.raises(jm.InputError, match="depends on the Hamiltonian"):
        jm.resources(8, scheme="hybrid")
    with pytest.raises(jm.InputError, match="no fixed reach"):
        framed("fluid").reach("0_0")
