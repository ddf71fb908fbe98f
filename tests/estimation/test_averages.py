import numpy as np
import plain
import pytest

import jm_cirq as jm


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, run",
    [
        ({"scheme": "four-round", "estimator": "paper"}, {"shots": 2000}),
        ({"scheme": "four-round", "estimator": "paper"}, {"shots": 20_000, "repetitions": 100}),
        ({"scheme": "four-round", "randomized": True}, {"shots": 2000}),
        ({}, {"shots": 1000}),
        ({}, {"shots": 20_000, "repetitions": 100}),
        ({"scheme": "four-round"}, {"shots": 4000, "median_of_means": 9}),
    ],
)
def test_intervals_cover_95_percent(options, run):
    experiment = jm.Experiment("h2", **options)
    intervals = [experiment.estimate(seed=seed, **run).interval() for seed in range(400)]
    # 3.7 standard deviations of a binomial either way.
    assert 0.91 <= np.mean([low < plain.FCI["h2"] < high for low, high in intervals]) <= 0.99


def test_intervals_cover_where_rare_shots_carry_the_variance():
    vector = np.zeros(16)
    vector[[0b1100, 0b0011]] = 0.998**0.5, 0.002**0.5
    hamiltonian = jm.Hamiltonian.from_terms(
        {(2 * j, 2 * j + 1): (-1.0) ** (j < 2) for j in range(4)}
    )
    experiment = jm.Experiment(hamiltonian, vector)
    results = [experiment.estimate(500, seed=seed) for seed in range(300)]
    assert np.mean([r.energy == -4 for r in results]) > 0.25
    assert np.mean([r.interval()[0] < r.exact_energy < r.interval()[1] for r in results]) > 0.93


def test_the_unseen_excitation_is_sized_by_what_a_flip_costs():
    """Mode 0's large terms cancel on this determinant, and must not count one by one."""
    hamiltonian = jm.Hamiltonian.from_terms({(0, 1): 100.0, (2, 3): 100.0, (0, 1, 2, 3): -99.0})
    result = jm.estimate(hamiltonian, jm.GaussianState.from_occupations([1, 1]), shots=1000)
    assert result.standard_error == pytest.approx(4 * 2 / 1000)


def test_repeated_masks_widen_the_error_bar():
    experiment = jm.Experiment("h2", scheme="four-round", estimator="paper")
    single, repeated = (experiment.estimate(200_000, repetitions=r, seed=1) for r in (1, 100))
    assert jm.analyze(repeated.record, control=False).standard_error > 2 * single.standard_error


def test_the_bias_of_a_median_of_many_skewed_means_is_in_its_error_bar():
    experiment = jm.Experiment("h2")
    results = [experiment.estimate(20_000, seed=seed, median_of_means=800) for seed in range(40)]
    scores = np.array([(r.energy - r.exact_energy) / r.standard_error for r in results])
    assert scores.mean() < -0.4 and np.mean(np.abs(scores) < 1.96) > 0.85
