import json

import numpy as np
import pytest

import jm_cirq as jm
from jm_cirq.forecasting import refinement

NAMED = "spin-densities,double-occupancy,kinetic"
NOISE = {"noise": "depolarize1=0.001,depolarize2=0.01,readout=0.02", "noisy_preparation": True}


def quench(size="1x3", steps=3, **options):
    state = f"trotter:steps={steps}:time=0.6"
    return jm.Experiment(f"hubbard:{size}", state, observables=NAMED, **options)


def table(forecast):
    return np.array(list(forecast.points[0].values())).T


def sampled(record, mitigation=None):
    found = jm.analyze(record, mitigation=mitigation).observables.values()
    return np.array([(own.exact_energy, own.value, own.standard_error) for own in found]).T


@pytest.mark.parametrize(
    ("engine", "mitigation"),
    [
        ("density", "postselect,calibrate,twirl"),
        ("propagation", "postselect,twirl"),
        ("propagation", "readout,zne:exponential,twirl"),
        pytest.param("density", "auto", marks=pytest.mark.slow),
        pytest.param("propagation", "auto", marks=pytest.mark.slow),
    ],
)
def test_a_forecast_is_what_its_plan_gives(engine, mitigation):
    experiment = quench(**NOISE)
    forecast = experiment.forecast(600_000, mitigation=mitigation, repetitions=100, engine=engine)
    ideal, raw, mitigated, bars, _, truncation, folds = table(forecast)
    record = experiment.collect(plan=forecast.plan, seed=1)
    exact, value, error = sampled(record, "none")
    assert np.allclose(ideal, exact, atol=1e-9)
    assert (np.abs(raw - value) < 4 * error).all() and np.abs((raw - exact) / error).max() > 20
    _, value, error = sampled(record)
    assert (np.abs(mitigated - value) < 4 * error + truncation + folds).all()
    assert 0.8 < np.median(bars / error) < 1.25


def test_the_shot_noise_follows_the_shots_beyond_those_rehearsed():
    few, many = (
        table(quench(**NOISE).forecast(shots, mitigation="none", repetitions=100))[3]
        for shots in (1_000_000, 100_000_000)
    )
    assert np.allclose(few / many, 10, rtol=0.25)


@pytest.mark.slow
def test_a_rough_forecast_says_how_far_it_may_be_off(monkeypatch):
    monkeypatch.setattr(refinement, "FIRST_TERMS", 100)
    experiment, options = quench("2x2", 4, **NOISE), {"mitigation": "twirl", "repetitions": 100}
    exact = table(experiment.forecast(20_000, engine="density", **options))
    rough, fine = (
        table(experiment.forecast(20_000, engine="propagation", tolerance=own, **options))
        for own in (10, 0.003)
    )
    for found in (rough, fine):
        assert (np.abs(found[:2] - exact[:2]) <= found[5] + 1e-9).all()
    assert rough[5].max() > 0.03 and fine[5, 1:].max() < 0.004


def test_a_calibration_is_the_default_noise_and_the_verdict_follows_the_shots():
    experiment = quench("1x2", device="willow_pink")
    few, many = (experiment.forecast(n, mitigation="calibrate,zne,twirl") for n in (100, 200_000))
    assert many.verdict.startswith("worth making") and "Take more shots" in few.verdict
    assert many.seconds > few.seconds and many.errors_per_shot > 0 and many.raw != many.ideal
    hopeless = quench("1x2", device="willow_pink", noise_scale=60).forecast(
        200_000, mitigation="none"
    )
    assert hopeless.verdict.startswith("not worth making") and "fewer gates" in hopeless.verdict


def test_an_ideal_preparation_is_warned_of():
    with pytest.warns(jm.AccuracyWarning, match="the preparation is ideal"):
        quench("1x2", noise="depolarize2=0.01").forecast(10_000, mitigation="none")


def test_each_point_of_a_sweep_is_forecast():
    experiment = jm.Experiment(
        "hubbard:1x2", "trotter:steps=2:time=t", observables="kinetic", **NOISE
    )
    forecast = experiment.forecast(20_000, params="t=0.3:0.6:2", mitigation="calibrate,zne:linear")
    alone = quench("1x2", 2, **NOISE).forecast(20_000, mitigation="calibrate,zne:linear")
    last = forecast.to_json()["points"][1]
    assert last["params"] == {"t": 0.6} and last["ideal"] == pytest.approx(alone.ideal)
    assert last["raw"] == pytest.approx(alone.raw, abs=0.02)
    assert len(jm.plot(forecast).axes[0].containers) == 1


def test_frames_are_forecast_by_a_simulated_run():
    experiment = jm.Experiment("h2", "mean-field", scheme="basis-rotation", **NOISE)
    forecast = experiment.forecast(20_000, mitigation="postselect")
    assert forecast.engine == "shots" and forecast.truncation_error > 0
    with pytest.raises(jm.InputError, match="use shots"):
        experiment.forecast(20_000, engine="propagation")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "exact"}, "unknown engine"),
        ({"tolerance": 0}, "tolerance"),
        ({"engine": "propagation", "max_memory": 1e-6}, "limit of memory"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(jm.InputError, match=message):
        quench("1x2", **NOISE).forecast(10_000, mitigation="none", **options)


def test_noise_is_needed():
    with pytest.raises(jm.InputError, match="needs --noise"):
        quench().forecast()


def test_the_command_prints_and_draws(run, tmp_path):
    arguments = "forecast hubbard:1x2 --state trotter:time=0.4 --device willow_pink --shots 1e4"
    arguments += f" --observables kinetic --mitigation readout --plot {tmp_path}/a.png --json"
    data = json.loads(run(*arguments.split())[1])
    keys = {"ideal", "raw", "mitigated", "standard_error", "truncation_error"}
    assert keys | {"errors_per_shot", "seconds", "verdict"} <= set(data)
    assert keys <= set(data["observables"]["hop_0_1"]) and (tmp_path / "a.png").exists()


@pytest.mark.slow
def test_a_cluster_finds_the_same_numbers():
    import distributed

    experiment = quench("2x2", **NOISE)
    options = {"mitigation": "none", "engine": "propagation", "tolerance": 0.01}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as own:
        remote = experiment.forecast(10_000, scheduler=own.scheduler_address, **options)
    assert np.array_equal(table(remote), table(experiment.forecast(10_000, **options)))


@pytest.mark.slow
def test_a_wide_quench_is_forecast_as_it_is_sampled():
    state = "trotter:steps=4:time=0.6:start=2u0dd0u2u"
    options = {
        "device": "willow_pink",
        "noise": "device",
        "noise_scale": 2,
        "noisy_preparation": True,
    }
    experiment = jm.Experiment(
        "hubbard:3x3:U=0", state, observables="occupations,bond-currents", **options
    )
    forecast = experiment.forecast(1_000_000, mitigation="calibrate,zne,twirl", repetitions=500)
    _, raw, mitigated, bars, _, truncation, folds = table(forecast)
    record = experiment.collect(plan=forecast.plan, seed=1)
    exact, value, error = sampled(record, "none")
    assert (np.abs(raw - value) < 4 * error + truncation).all()
    assert np.abs((raw - exact) / error).max() > 20
    _, value, error = sampled(record)
    assert (np.abs(mitigated - value) < 4 * error + truncation + folds).all()
    assert 0.75 < np.median(bars / error) < 1.33


@pytest.mark.slow
def test_twins_with_odd_flips_are_propagated_whole():
    state = "trotter:steps=2:time=0.5:start=2u0"
    experiment = jm.Experiment("hubbard:1x3", state, encoding="parity", effort=0.1, **NOISE)
    found, exact = (
        experiment.forecast(300_000, mitigation="train", engine=engine)
        for engine in ("propagation", "density")
    )
    assert abs(found.mitigated - exact.mitigated) < exact.standard_error / 4


@pytest.mark.slow
def test_twins_are_forecast_with_other_gates_than_cz():
    forecast = quench(steps=2, device="weber", effort=0.1).forecast(100_000)
    assert "train" in forecast.mitigation
    assert abs(forecast.mitigated - forecast.ideal) < abs(forecast.raw - forecast.ideal) / 3


@pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
@pytest.mark.parametrize("mitigation", ["none", "twirl"])
def test_a_verdict_says_what_it_takes_for_granted(mitigation):
    forecast = quench("1x2", noise="overrotation=0.05").forecast(
        20_000, mitigation=mitigation, engine="propagation"
    )
    assert "only if" in forecast.verdict and "preparation is free of noise" in forecast.verdict
    assert ("coherent" in forecast.verdict) == (mitigation == "none")


def test_observables_that_vanish_are_not_worth_a_run():
    state = "trotter:steps=2:time=0.5"
    experiment = jm.Experiment("hubbard:1x2", state, observables="densities", **NOISE)
    assert "pure noise" in experiment.forecast(20_000, mitigation="none").verdict
