"""Roughly which Fock states a circuit reaches, from its gates, at a cost that is linear in them."""

from typing import NamedTuple

import numpy as np

from jm_cirq.devices.native import NativeCircuit
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.preparations.forms import VectorForm

MOST_FOCK_STATES = 256
# With less than this left, the largest amplitudes no longer say where the state lies.
LEAST_KNOWN = 0.5


class Outline(NamedTuple):
    """The likeliest Fock states, as rows of occupations. Their `chances` add up to at most 1."""

    filled: np.ndarray
    chances: np.ndarray

    @classmethod
    def unknown(cls, modes: int) -> "Outline":
        return cls(np.zeros((0, modes)), np.zeros(0))

    @classmethod
    def of(cls, circuit: NativeCircuit, encoding: Encoding) -> "Outline":
        """Follows only the largest amplitudes through the rotations."""
        form = VectorForm.of(circuit, encoding)
        if len(form.directions) > 62:
            return cls.unknown(encoding.modes)
        places, amplitudes = np.zeros(1, np.int64), np.ones(1, complex)
        rotations = zip(form.flips, form.strings, form.imaginary, form.angles / 2)
        for flip, string, imaginary, angle in rotations:
            signs = (1 - 2.0 * (np.bitwise_count(places & string) & 1)) * (1j if imaginary else 1)
            both = np.concatenate([np.cos(angle) * amplitudes, np.sin(angle) * signs * amplitudes])
            places, merged = np.unique(np.concatenate([places, places ^ flip]), return_inverse=True)
            amplitudes = np.bincount(merged, both.real) + 1j * np.bincount(merged, both.imag)
            kept = np.argsort(-np.abs(amplitudes), kind="stable")[:MOST_FOCK_STATES]
            places, amplitudes = places[kept], amplitudes[kept]
            if np.vdot(amplitudes, amplitudes).real < LEAST_KNOWN:
                return cls.unknown(encoding.modes)
        bits = np.array(
            [[n >> j & 1 for j in range(encoding.modes)] for n in (form.start, *form.directions)]
        )
        chosen = places[:, None] >> np.arange(len(form.directions)) & 1
        return cls((bits[0] + chosen @ bits[1:]) % 2, np.abs(amplitudes) ** 2)

    @property
    def lost(self) -> float:
        """The weight of the Fock states that were not followed."""
        return max(0.0, 1 - float(self.chances.sum()))

    @property
    def occupations(self) -> np.ndarray:
        """What was lost counts as half filled."""
        return np.clip(self.chances @ self.filled + self.lost / 2, 0, 1)
