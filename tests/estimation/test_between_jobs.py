"""Error bars on a mock processor whose readout errors change from job to job, or with time."""

import dataclasses

import numpy as np
import openfermion as of
import pytest
from cases import framed, kinds

import jm_cirq as jm
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.between_jobs import contrasts
from jm_cirq.plans.masks import draw_batches

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
RATE = 0.1


@pytest.fixture(scope="module")
def blank():
    """Counts the electrons of |10⟩, with a readout calibration."""
    operator = of.number_operator(2, 0) - of.number_operator(2, 1)
    scheme, state = jm.Scheme.from_matrices([np.eye(4)]), jm.GaussianState.from_occupations([1, 0])
    record = jm.Experiment(operator, state, scheme=scheme).collect(
        100, seed=1, mitigation="readout"
    )
    return dataclasses.replace(record.with_origin(sampler="mock"), control=False)


def run(blank, seed, spread=0.0, drift=lambda time: 0.0, rounds=8):
    """Bits flip with the chance RATE + drift + an offset that each job draws."""
    rng, masks = np.random.default_rng([seed, 1]), dict.fromkeys(blank.variants, 240)
    jobs = draw_batches(blank.scheme, masks, 100, seed, most_masks=240, rounds=rounds)
    for place, job in enumerate(jobs):
        chance = RATE + drift((place + 0.5) / len(jobs) - 0.5) + spread * rng.normal()
        bits = np.unpackbits(job.masks, axis=1, count=4)[:, 0::2].repeat(100, axis=0)
        bits[:, 0] ^= job.kind == "data"
        jobs[place] = job.with_bits(np.packbits(bits ^ (rng.random(bits.shape) < chance), axis=1))
    return blank.with_batches(jobs)


def by_masks(record, **options):
    return jm.analyze(dataclasses.replace(record, compares_jobs=False), **options)


def test_contrasts_give_the_variance_of_a_mean_and_miss_a_steady_drift():
    times, shots = np.array([0.05, 0.45, 0.55, 0.95]), np.full(8, 10.0)
    jobs = [Batch(jm.Variant(), np.zeros((2, 1)), 10, turn=turn) for turn in enumerate(times)]
    means = np.random.default_rng(0).normal(size=(4, 20_000)) + 50 * times[:, None]
    moves = contrasts(jobs, 10 * means.repeat(2, axis=0), shots)
    assert len(moves) == 2 and (moves**2).sum(axis=0).mean() == pytest.approx(1 / 4, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("mitigation, truth", [("none", 1 - 2 * RATE), ("readout", 1)])
def test_intervals_cover_offsets_of_whole_jobs(blank, mitigation, truth):
    records = [run(blank, seed, spread=0.02) for seed in range(100)]
    results = [jm.analyze(record, mitigation=mitigation) for record in records]
    before = [by_masks(record, mitigation=mitigation) for record in records[:40]]

    def covered(own):
        return np.mean([low < truth < high for low, high in (r.interval() for r in own)])

    assert covered(before) < 0.6 and covered(results) >= 0.9
    variance = np.mean([result.standard_error**2 for result in results])
    assert variance == pytest.approx(np.mean([(r.value - truth) ** 2 for r in results]), rel=0.35)
    assert np.median([result.degrees_of_freedom for result in results]) < 15


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", ["none", "readout"])
@pytest.mark.parametrize("slope", [0, 0.02])
def test_bars_stay_narrow_on_a_steady_or_steadily_drifting_processor(blank, mitigation, slope):
    ratios = []
    for seed in range(40):
        record = run(blank, seed, drift=lambda time: slope * time)
        now, before = (f(record, mitigation=mitigation) for f in (jm.analyze, by_masks))
        ratios.append(now.standard_error / before.standard_error)
        assert now.value == pytest.approx(before.value, abs=1e-12) and not now.warnings
    assert np.median(ratios) == pytest.approx(1) and np.mean(ratios) < 1.1


def test_every_route_to_a_raw_value_counts_the_jobs(blank):
    record, first = run(blank, 0, spread=0.02), of.number_operator(2, 0)
    alone = jm.analyze(record, first, mitigation="none").standard_error
    named = jm.analyze(record, {"first": first}, mitigation="none")["first"].standard_error
    assert named == pytest.approx(alone, rel=1e-3)
    assert alone > 2 * by_masks(record, observable=first, mitigation="none").standard_error


def test_a_change_that_is_not_steady_joins_the_bar(blank):
    record = run(blank, 0, drift=lambda time: 0.1 * (0.0 < time < 0.07))
    now, before = jm.analyze(record), by_masks(record)
    assert abs(before.value - 1) > 4 * before.standard_error
    assert abs(now.value - 1) < 2 * now.standard_error


def test_a_drift_is_a_warning_only_if_the_order_leaves_a_bias(blank):
    record = run(blank, 0, drift=lambda time: 0.1 * time)
    whole = jm.analyze(record)
    assert "drift" in [note.kind for note in whole.notes] and not whole.warnings
    lost = [
        dataclasses.replace(job, bits=None) if job.kind == "data" and place < 8 else job
        for place, job in enumerate(record.batches)
    ]
    result = jm.analyze(record.with_batches(lost))
    assert "drift" in kinds(result) and abs(result.value - 1) > 4 * result.standard_error
    assert kinds(by_masks(record)) == ["drift"]


def test_one_job_a_circuit_and_earlier_versions_use_the_masks_alone(blank, tmp_path):
    assert jm.analyze(blank) == by_masks(blank)
    record = run(blank, 0, spread=0.02)
    data = record.to_data() | {"version": 2}
    del data["compares_jobs"]
    jm.Record.from_data(data).save(tmp_path / "old")
    jm.analyze(record).record.save(tmp_path / "new")
    assert jm.analyze(tmp_path / "old") == by_masks(record) != jm.analyze(record)
    assert jm.analyze(tmp_path / "new") == jm.analyze(record)


def in_jobs(record, count=8):
    """The same shots, as if each circuit had taken turns in several jobs."""
    edges = [np.arange(count + 1) * len(batch.masks) // count for batch in record.batches]
    parts = (
        batch.part(slice(*own[turn : turn + 2]))
        for turn in range(count)
        for batch, own in list(zip(record.batches, edges))[:: (-1) ** turn]
    )
    return record.with_batches(parts)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["four-round", "hybrid"])
def test_a_fitted_calibration_and_frames_do_not_pass_for_differences_between_jobs(scheme):
    experiment = framed(scheme, noise="depolarize2=0.01,readout=0.02")
    ratios = []
    for seed in range(3):
        record = experiment.collect(100_000, repetitions=100, seed=seed, mitigation="calibrate")
        asked = {"energy": record.hamiltonian} | jm.usual_observables("densities", 6)
        now, before = jm.analyze(in_jobs(record), asked), jm.analyze(record, asked)
        ratios += [now[name].standard_error / before[name].standard_error for name in asked]
    assert np.median(ratios) == pytest.approx(1, abs=0.02) and max(ratios) < 1.5


def test_density_matrices_count_the_jobs():
    record = jm.Experiment("hubbard:1x2", scheme="pairs").collect(40_000, repetitions=10, seed=1)
    split = in_jobs(record)
    # The first job reads every bit inverted, which no mask averages away.
    spoilt = split.with_batches(
        [split.batches[0].with_bits(~split.batches[0].bits), *split.batches[1:]]
    )
    now, before = (
        np.abs(jm.rdm(dataclasses.replace(spoilt, compares_jobs=own), order=1).one_body_error)
        for own in (True, False)
    )
    assert (now / before).max() > 2
