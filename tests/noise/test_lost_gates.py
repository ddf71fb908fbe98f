"""A model that is written for the user's gates warns, even if it adds other noise too."""

import cirq
import pytest
from cases import kinds

import jm_cirq as jm

Q = cirq.LineQubit.range(4)
pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")


class OnGates(cirq.NoiseModel):
    def __init__(self, is_noisy):
        self.is_noisy = is_noisy

    def noisy_operation(self, operation):
        if cirq.is_measurement(operation):
            return [cirq.bit_flip(0.01).on_each(operation.qubits), operation]
        return [
            operation,
            cirq.depolarize(0.1).on_each(operation.qubits) * self.is_noisy(operation),
        ]


def of_size(*sizes):
    return OnGates(lambda operation: len(operation.qubits) in sizes)


def run(gates, noise, **options):
    circuit = cirq.Circuit(cirq.X.on_each(Q[:2]), gates)
    options |= {"scheme": "four-round", "shots": 200, "seed": 1}
    return jm.estimate("hubbard:1x2", circuit, noise=noise, noisy_preparation=True, **options)


@pytest.mark.parametrize(
    ("gates", "model"),
    [
        ([cirq.CCZ(*Q[:3])], of_size(3)),
        ([cirq.Z(Q[3]).controlled_by(*Q[:3])], of_size(4)),
        (
            [cirq.ISWAP(*Q[:2]), cirq.ISWAP(*Q[:2]) ** 0.5],
            OnGates(lambda operation: operation.gate == cirq.ISWAP),
        ),
        ([cirq.ISWAP(*Q[:2]), cirq.ISWAP(*Q[:2]) ** -1], of_size(2)),
        (
            [
                cirq.ISWAP(*Q[:2]),
                cirq.ISWAP(*Q[:2]) ** -1,
                cirq.ISWAP(Q[0], Q[2]),
                cirq.ISWAP(Q[1], Q[3]),
            ],
            of_size(2),
        ),
    ],
)
def test_noise_that_compiling_loses_is_warned_of(gates, model):
    assert any("that compiling replaces" in text for text in run(gates, model).warnings)


@pytest.mark.parametrize("model", [of_size(2), of_size(1, 2, 3)])
def test_noise_that_native_gates_get_too_is_not(model):
    assert "noise-misses" not in kinds(run([cirq.CCZ(*Q[:3]), cirq.ISWAP(Q[0], Q[2])], model))


def test_a_noisy_sampler_is_not_called_noiseless():
    sampler = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01), seed=1)
    result = run([], cirq.NO_NOISE, sampler=sampler, repetitions=10)
    assert not any("noiseless" in note for note in result.notes)
