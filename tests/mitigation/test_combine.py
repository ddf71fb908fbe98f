import dataclasses
import itertools

import numpy as np
import plain
import pytest

import jm_cirq as jm
from jm_cirq.estimation.metadata import Origin

DIMER = plain.DATA / "dimer_base.fcidump"
PARTS = (
    ("", "postselect"),
    ("", "readout"),
    ("", "calibrate", "zne:linear", "zne:richardson", "zne:exponential"),
    ("", "symmetry"),
)
COMBINATIONS = [",".join(filter(None, chosen)) for chosen in itertools.product(*PARTS)][1:]


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", COMBINATIONS)
def test_without_noise_every_combination_is_unbiased(mitigation):
    result = jm.estimate("h2", shots=200_000, seed=1, mitigation=mitigation)
    assert plain.within(result) and result.standard_error < 0.007
    assert result.shots == result.record.shots == 200_000


@pytest.mark.slow
@pytest.mark.parametrize("name", ["h2", "lih"])
def test_auto_cuts_the_bias_on_willow_tenfold_to_chemical_accuracy(name):
    experiment = jm.Experiment(name, device="willow_pink", noise="device")
    result = experiment.estimate(5_000_000, seed=1, mitigation="auto")
    assert plain.within(result) and result.standard_error < 0.0016
    assert (
        abs(result.energy - result.exact_energy)
        < experiment.errors(breakdown=False).energy_bias / 10
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "mitigation, repetitions", [("auto", 1), ("readout,zne", 1), ("readout,calibrate,symmetry", 20)]
)
def test_error_bars_include_the_calibration(mitigation, repetitions):
    experiment = jm.Experiment(DIMER, noise="depolarize2=0.01,readout01=0.02,readout10=0.05")
    results = [
        experiment.estimate(40_000, repetitions=repetitions, seed=s, mitigation=mitigation)
        for s in range(60)
    ]
    scores = np.array([(r.energy - r.exact_energy) / r.standard_error for r in results])
    assert abs(scores.mean()) < 0.5 and 0.7 < scores.std() < 1.3


@pytest.mark.slow
@pytest.mark.parametrize(
    "mitigation, factor",
    [("auto", 10), ("calibrate", 10), ("readout,zne", 2), ("symmetry", 2), ("postselect", 2)],
)
def test_techniques_help_outside_the_fitted_model(mitigation, factor):
    # Whether tailored settings see a diagonal term, as symmetry needs, is a matter of rounding.
    scheme = None if mitigation == "auto" else plain.DATA / "hubbard_1x3.scheme"
    noise = "damping=0.002,overrotation=0.03,readout01=0.005,readout10=0.02"
    experiment = jm.Experiment("hubbard:1x3", scheme=scheme, noise=noise)
    result = experiment.estimate(2_000_000, seed=1, mitigation=mitigation, sampler="density")
    assert abs(result.energy - result.exact_energy) < experiment.errors().energy_bias / factor


def test_mitigation_reads_nothing_but_the_measured_data(tmp_path):
    result = jm.estimate(
        DIMER,
        noise="depolarize2=0.01,readout=0.02",
        mitigation="auto",
        seed=1,
        save=tmp_path / "run",
    )
    record = jm.Record.load(tmp_path / "run")
    bare = dataclasses.replace(record, origin=Origin())
    assert (
        jm.analyze(bare, mitigation="auto").energy
        == result.energy
        != jm.analyze(record, mitigation="none").energy
    )


@pytest.mark.parametrize(
    "mitigation, cause",
    [
        ("calibrate,zne", "correct it twice"),
        ("zne,zne:linear", "listed twice"),
        ("auto,readout", "cannot be combined"),
        ("magic", "unknown mitigation"),
        ("zne:linear:1:2", "odd numbers"),
        ("symmetry", "known number of electrons"),
        ("postselect", "nothing to check"),
    ],
)
def test_senseless_combinations_are_refused(mitigation, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.estimate(DIMER, plain.random_vector(4, 0), mitigation=mitigation)


def test_a_record_without_calibration_is_refused_and_auto_adapts():
    with pytest.raises(jm.InputError, match="holds no calibration circuits"):
        jm.analyze(jm.Experiment(DIMER).collect(1000), mitigation="calibrate")
    result = jm.estimate(DIMER, plain.random_vector(4, 0), mitigation="auto")
    assert result.mitigation == "calibrate,twirl:balanced"
