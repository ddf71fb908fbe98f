"""A bias that mitigation may leave is in the error bar, or has a warning."""

import re

import numpy as np
import openfermion
import pytest
from cases import framed, kinds, small_experiment
from staged import FIRST, Recorder, counting, flipped

import jm_cirq as jm


@pytest.fixture
def technique():
    """Makes a user's own from its `apply`."""
    yield lambda apply: type(
        "Own", (jm.Technique,), {"name": "own", "apply": staticmethod(apply)}
    )()
    jm.Technique.registered.pop("own")


@pytest.mark.parametrize("source", ["noise model", "processor"])
@pytest.mark.parametrize(
    "mitigation, expected",
    [("none", ["unmitigated"]), ("zne:linear", ["untwirled"]), ("zne:linear,twirl", [])],
)
def test_noisy_gates_before_the_mask_need_folds_and_a_twirl(source, mitigation, expected):
    if source == "processor":
        experiment, sampler = counting(device="willow_pink"), Recorder()
    else:
        experiment, sampler = counting(noise="depolarize2=0.01", noisy_preparation=True), "fast"
    result = experiment.estimate(100, repetitions=1, seed=1, mitigation=mitigation, sampler=sampler)
    assert [kind for kind in kinds(result) if kind in ("unmitigated", "untwirled")] == expected


def test_a_noise_model_that_misses_its_data_warns_and_widens_the_error_bar():
    hopping = openfermion.fermi_hubbard(2, 1, tunneling=1, coulomb=0)
    coherent, random = (
        jm.Experiment(hopping, scheme="four-round", noise=noise).estimate(
            200_000, seed=1, mitigation="calibrate", sampler="density"
        )
        for noise in ("overrotation=0.06", "depolarize2=0.01")
    )
    assert kinds(coherent) == ["misfit"] and not random.warnings
    misfit = int(re.search(r"(\d+)%", coherent.warnings[0])[1]) / 100
    assert coherent.systematic_error / abs(coherent.energy) == pytest.approx(misfit, abs=0.005)


@pytest.mark.parametrize("wrong, expected", [(128, []), (256, ["flips"])])
def test_wrong_bits_that_pass_the_count_are_undone_and_many_get_a_warning(wrong, expected):
    """Of 1,024 shots, so many have the electron of mode 0 in mode 1."""
    options = {"repetitions": 1024, "seed": 1, "mitigation": "postselect,readout"}
    record = flipped(counting(electrons=2).collect(100_000, **options), lambda _: wrong, (0, 1))
    result = jm.analyze(record, FIRST, control=False)
    assert kinds(result) == expected and result.value == pytest.approx(1)


def test_the_shift_by_purify_is_its_systematic_error():
    record = small_experiment(2, scheme="quadruples").collect(500, seed=1)
    raw, pure = (jm.analyze(record, mitigation=name) for name in ("none", "purify"))
    assert pure.systematic_error == pytest.approx(abs(pure.energy - raw.energy))
    assert pure.systematic_error > 0.1 * raw.standard_error


@pytest.mark.parametrize("scheme", ["four-round", "basis-rotation"])
def test_doubts_of_one_cause_add_up_over_settings_and_frames_and_others_in_quadrature(
    scheme, technique
):
    def doubt(readings):
        for k in readings.settings:
            readings.doubt("one", k, 0.03 * readings.values[k][0])
            readings.doubt("other", k, 0.04 * readings.values[k][0])

    record = framed(scheme).collect(2000, seed=1)
    doubted, sure = (jm.analyze(record, mitigation=technique(f)) for f in (doubt, lambda _: None))
    expected = 0.05 * abs(sure.energy - record.hamiltonian.constant)
    assert doubted.systematic_error == pytest.approx(expected) and sure.systematic_error == 0
    assert doubted.standard_error == pytest.approx(np.hypot(sure.standard_error, expected))


def test_the_warning_on_terms_left_damped_bounds_their_bias(technique):
    def damp(readings):
        readings.values[0], readings.dampings[0] = (
            0.01 * each for each in (readings.values[0], readings.dampings[0])
        )

    # Mode 0 is filled and mode 1 is empty, so these two biases add up.
    difference = 2 * FIRST - 4 * openfermion.number_operator(4, 1)
    result = jm.analyze(counting().collect(100, seed=1), difference, mitigation=technique(damp))
    assert result.value == pytest.approx(2 - 0.99 * 3) and kinds(result) == ["undivided"]
    assert "at most 3 in all" in result.warnings[0]


@pytest.mark.parametrize("late, expected", [(0.1, []), (0.15, ["drift"])])
def test_a_drift_that_only_the_energy_shows_gets_a_warning(late, expected):
    """The electron of mode 0 strays to mode 1, which no check can see."""
    rng, chances = np.random.default_rng(0), np.repeat([0.1, late], 20)
    record = counting(electrons=2).collect(40_000, repetitions=1000, seed=1)
    record = flipped(record, lambda _: rng.binomial(1000, chances), (0, 1))
    result = jm.analyze(record.with_origin(sampler="own"), control=False)
    assert kinds(result) == expected and all("the energy" in text for text in result.warnings)
