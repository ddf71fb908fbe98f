import cirq
import plain
import pytest

import jm_cirq as jm


@pytest.mark.slow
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


@pytest.mark.slow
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
