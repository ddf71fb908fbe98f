"""The chip's noisy gates as real transfer matrices over the Paulis I, X, Y, Z, and its readout."""

import functools
from collections.abc import Sequence

import cirq
import numpy as np
from _blind_chip import Coupler, Qubit
from _blind_schedule import Stretch

# Rounding moves a chance by less than 1e-6 in a hundred moments.
REAL = np.float32
_PAULIS = [cirq.unitary(pauli) for pauli in (cirq.I, cirq.X, cirq.Y, cirq.Z)]
_PAIRS = np.array([np.kron(first, second) for first in _PAULIS for second in _PAULIS])


def initial_state(qubit: Qubit) -> np.ndarray:
    return np.array([[[1], [0], [0], [1 - 2 * qubit.reset]]], REAL)


def stretch_channels(
    qubits: Sequence[Qubit], stretches: Stretch, exponents: np.ndarray, clock: np.ndarray
) -> np.ndarray:
    """[stretch, point, 4, 4]: idling, a pulse between virtual Z gates, its error, and idling."""

    def own(field: str) -> np.ndarray:
        return np.array([getattr(qubit, field) for qubit in qubits], REAL)[stretches.qubit, None]

    x, z, axis = (np.pi * exponents).astype(REAL)
    before = (clock[stretches.middle] - clock[stretches.start]).astype(REAL)
    after = (clock[stretches.end] - clock[stretches.middle]).astype(REAL)
    # Detuning commutes with decay, so it joins the Z gates.
    first, last = own("detuning") * before - axis, own("detuning") * after + axis + z
    angle, kept = x * (1 + own("overrotation")), 1 - (x != 0) * own("pauli_error") * (4 / 3)
    decoherence = own("relaxation") / 2 + own("dephasing")
    xy_in, xy_out = np.exp(-decoherence * before), kept * np.exp(-decoherence * after)
    lost_in, lost_out = (-np.expm1(-own("relaxation") * time) for time in (before, after))
    cos_in, sin_in = xy_in * np.cos(first), xy_in * np.sin(first)
    cos_out, sin_out = xy_out * np.cos(last), xy_out * np.sin(last)
    cos, sin, z_out = np.cos(angle), np.sin(angle), kept * (1 - lost_out)
    # Where the pulse and all after it take X, Y and Z.
    images = (
        (cos_out, -sin_out * cos, sin_out * sin),
        (sin_out, cos_out * cos, -cos_out * sin),
        (0, z_out * sin, z_out * cos),
    )
    channels = np.zeros((4, 4, *x.shape), REAL)
    for row, (of_x, of_y, of_z) in zip(channels[1:], images):
        row[0], row[3] = of_z * lost_in, of_z * (1 - lost_in)
        row[1], row[2] = of_x * cos_in + of_y * sin_in, of_y * cos_in - of_x * sin_in
    channels[0, 0] = 1
    channels[3, 0] += lost_out
    return np.ascontiguousarray(channels.transpose(2, 3, 0, 1))


def cz_channel(coupler: Coupler) -> np.ndarray:
    first, second = coupler.qubit_phases
    channel = _phase_channel((0, second, first, first + second + np.pi + coupler.phase))
    return (channel * np.r_[1, [1 - coupler.pauli_error * 16 / 15] * 15][:, None]).astype(REAL)


def crosstalk_channel(coupler: Coupler) -> np.ndarray:
    """A pure ZZ rotation, whose conditional phase is the coupler's crosstalk."""
    return _phase_channel((0, -coupler.crosstalk / 2, -coupler.crosstalk / 2, 0)).astype(REAL)


def readout_channel(qubit: Qubit) -> np.ndarray:
    """From the Paulis to the chances of reading 0 and 1."""
    confusion = [[1 - qubit.zero_error, qubit.one_error], [qubit.zero_error, 1 - qubit.one_error]]
    return (np.array(confusion) @ [[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]]).astype(REAL)


def pair_confusion(coupler: Coupler) -> np.ndarray:
    """[bits after, bits before], on top of each qubit's own errors."""
    flips = (1 - coupler.joint_flip) * np.eye(4) + coupler.joint_flip * np.eye(4)[::-1]
    spills = np.diag([1, 1 - coupler.spill, 1 - coupler.spill, 1])
    spills[3, 1:3] = coupler.spill
    return spills @ flips


@functools.lru_cache(maxsize=256)
def _phase_channel(phases: tuple[float, ...]) -> np.ndarray:
    diagonal = np.exp(1j * np.array(phases))
    images = _PAIRS * np.outer(diagonal, diagonal.conj())
    return np.einsum("iab,jba->ij", _PAIRS, images).real / 4
