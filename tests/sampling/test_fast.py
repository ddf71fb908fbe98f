import tracemalloc

import plain
import pytest
from cases import (
    outcome_counts,
)

import jm_cirq as jm

GENERAL = jm.Scheme.from_matrices([plain.rotation(10, 1), plain.rotation(10, 2)])


@pytest.mark.parametrize("kind", ["real", "complex", "gaussian"])
@pytest.mark.parametrize(
    "modes, options",
    [
        (8, {"scheme": "four-round"}),
        (9, {"scheme": "four-round", "gamma": "ancilla"}),
        (6, {"layout": "3x2"}),
        (5, {"scheme": GENERAL}),
        (2, {"layout": "line"}),
        (1, {}),
    ],
)
def test_fast_samplers_match_cirq_on_the_real_circuits(modes, options, kind):
    state = vector = plain.random_vector(modes, 3, real=kind == "real")
    if kind == "gaussian":
        state = plain.random_gaussian(modes, 4)
        vector = plain.gaussian_vector(state.covariance)
    experiment = jm.Experiment(plain.random_hamiltonian(modes, 0, degrees=(2,)), state, **options)
    record = experiment.collect(8 * 20_000, repetitions=20_000, seed=1)
    for circuit, batch in zip(experiment.circuits(), record.batches, strict=True):
        for mask, counts in outcome_counts(record, batch):
            assert plain.fits(counts, plain.probabilities(circuit, experiment.qubits, vector, mask))


def test_shots_depend_on_the_seed_and_not_on_threads(monkeypatch):
    experiment = jm.Experiment("h2", noise="depolarize2=0.01")
    first = experiment.estimate(30_000, seed=1)
    monkeypatch.setenv("JM_CIRQ_THREADS", "5")
    assert experiment.estimate(30_000, seed=1) == first != experiment.estimate(30_000, seed=2)
    fresh = experiment.estimate(1000)
    assert experiment.estimate(1000, seed=fresh.record.info["seed"]) == fresh


def test_memory_grows_only_by_the_packed_record():
    experiment, peaks = jm.Experiment("h2"), []
    for shots in (1000, 200_000, 2_200_000):
        tracemalloc.start()
        experiment.estimate(shots, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Two bytes of mask and one of outcome; one more float a shot would be eight.
    assert (peaks[2] - peaks[1]) / 2_000_000 < 5
