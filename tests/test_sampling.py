import dataclasses
import tracemalloc

import cirq
import numpy as np
import openfermion as of
import plain
import pytest

import jm_cirq as jm
from jm_cirq.schemes.shadows import SWAP, random_pairings, sorting_network, switches

H4 = plain.random_hamiltonian(4, 0)
GENERAL = jm.Scheme.from_matrices([plain.rotation(10, 1), plain.rotation(10, 2)])


def outcome_counts(record, batch):
    size = record.scheme.modes + record.ancillas
    numbers = np.unpackbits(batch.bits, axis=1, count=size) @ 2 ** np.arange(size)[::-1]
    masks = np.unpackbits(batch.masks, axis=1, count=2 * record.scheme.modes)
    return [
        (mask, np.bincount(row, minlength=2**size))
        for mask, row in zip(masks, numbers.reshape(len(masks), -1))
    ]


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


@pytest.mark.parametrize("kind", ["vector", "gaussian", "circuit"])
def test_any_cirq_sampler_collects(kind):
    qubits, gaussian = cirq.LineQubit.range(4), plain.random_gaussian(4, 0)
    vector = state = plain.gaussian_vector(gaussian.covariance)
    if kind != "vector":
        state = gaussian
    if kind == "circuit":
        state = plain.entangler(qubits, 0)
        vector = state.final_state_vector()
    hamiltonian = plain.aligned_hamiltonian(vector)
    result = jm.estimate(
        hamiltonian,
        state,
        scheme="four-round",
        sampler=cirq.Simulator(seed=1),
        shots=8000,
        repetitions=20,
        seed=1,
    )
    assert plain.within(result) and result.energy > 8 * result.standard_error


class Flaky(cirq.Sampler):
    def __init__(self, calls):
        self.calls, self.simulator = calls, cirq.Simulator(seed=0)

    def run_sweep(self, program, params, repetitions=1):
        if self.calls == 0:
            raise ConnectionError
        self.calls -= 1
        return self.simulator.run_sweep(program, params, repetitions)


def test_an_interrupted_run_resumes_without_repeating_a_job(tmp_path):
    experiment, path = jm.Experiment(H4, "hartree-fock", scheme="four-round"), tmp_path / "run"
    options = {"shots": 400, "repetitions": 10, "save": path}
    with pytest.raises(ConnectionError):
        experiment.collect(sampler=Flaky(3), **options)
    partial = jm.Record.load(path)
    with pytest.raises(jm.InputError, match="incomplete: 1 of its 4"):
        jm.analyze(path)
    with pytest.raises(jm.InputError, match="different run"):
        jm.Experiment(H4, scheme="four-round").collect(sampler=Flaky(9), **options)
    whole = experiment.collect(sampler=Flaky(1), **options)
    np.testing.assert_array_equal(whole.batches[2].bits, partial.batches[2].bits)
    assert jm.analyze(path).shots == 400
    shifted = jm.Experiment(
        dataclasses.replace(H4, constant=5.0), "hartree-fock", scheme="four-round"
    )
    for other, sampler in ((experiment, cirq.Simulator()), (shifted, Flaky(9))):
        with pytest.raises(jm.InputError, match="different run"):
            other.collect(sampler=sampler, **options)
    with pytest.raises(jm.InputError, match="cannot be simulated again"):
        experiment.collect(**options)


def test_shadow_switches_make_the_drawn_pairing():
    pairings = random_pairings(5, 20, np.random.default_rng(0))
    for pairing, used, sources in zip(pairings, *switches(pairings)):
        matrix = sorting_network(5, SWAP * used).matrix
        np.testing.assert_array_equal(matrix[np.abs(sources) - 1, np.arange(10)], np.sign(sources))
        np.testing.assert_array_equal(pairing[np.abs(sources) - 1], np.arange(10) // 2)


@pytest.mark.parametrize("noise", [None, "depolarize2=0.03,readout=0.02"])
def test_shadows_agree_between_the_fast_sampler_and_cirq(noise):
    vector = plain.gaussian_vector(plain.random_gaussian(3, 0).covariance)
    experiment = jm.Experiment(
        plain.aligned_hamiltonian(vector, balanced=False), vector, scheme="shadows", noise=noise
    )
    fast = experiment.estimate(200_000, seed=1)
    slow = experiment.estimate(
        20_000, repetitions=100, seed=2, sampler=cirq.DensityMatrixSimulator(seed=1)
    )
    assert plain.within(slow, fast.energy) and slow.standard_error < 0.06 * fast.energy
    assert plain.within(fast) == (noise is None)


def encoded(operator, encoding, spin_order, modes):
    if spin_order == "blocked":
        operator = of.reorder(operator, of.up_then_down, modes)
    if encoding == "parity":
        return of.binary_code_transform(operator, of.parity_code(modes))
    return (
        of.bravyi_kitaev(operator, modes)
        if encoding == "bravyi-kitaev"
        else of.jordan_wigner(operator)
    )


@pytest.mark.parametrize("spin_order", ["interleaved", "blocked"])
@pytest.mark.parametrize("encoding", ["jordan-wigner", "parity", "bravyi-kitaev"])
def test_encoded_states_give_openfermions_energy(encoding, spin_order):
    operator = of.get_fermion_operator(of.random_interaction_operator(6, seed=2))
    energy, vector = of.get_ground_state(
        of.get_sparse_operator(encoded(operator, encoding, spin_order, 6), 6)
    )
    options = {"encoding": encoding, "spin_order": spin_order, "scheme": "four-round"}
    for state in (vector, "ground"):
        result = jm.estimate(operator, state, shots=100_000, seed=1, **options)
        assert result.exact_energy == pytest.approx(energy) and plain.within(result)
        assert result.standard_error < 0.02 * abs(energy)
    experiment = jm.Experiment(operator, vector, **options)
    record = experiment.collect(8 * 20_000, repetitions=20_000, seed=1)
    for mask, counts in outcome_counts(record, record.batches[3]):
        assert plain.fits(
            counts, plain.probabilities(experiment.circuits()[3], experiment.qubits, vector, mask)
        )


def test_a_record_with_repetitions_of_two_kinds_is_one_estimate():
    experiment = jm.Experiment("h2")
    one, other = (
        experiment.collect(50_000, seed=1),
        experiment.collect(50_000, repetitions=10, seed=2),
    )
    joined = jm.analyze(dataclasses.replace(one, batches=one.batches + other.batches))
    assert joined.energy == pytest.approx(
        (jm.analyze(one).energy + jm.analyze(other).energy) / 2, abs=1e-5
    )
