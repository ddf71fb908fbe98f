"""Pauli errors for the fast samplers.

Pushed to the end of the circuit, an error reverses the later rotations that it anticommutes with
and flips some measured bits. So a noisy shot costs little more than a noiseless one.
"""

import numpy as np

from jm_cirq.common.work import kernel
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise.frame import Program
from jm_cirq.noise.paulis import (
    IDENTITY,
    Pauli,
    anticommute,
    as_words,
    hermitian_product,
    majorana_strings,
)
from jm_cirq.noise.transfer import commutation_signs
from jm_cirq.simulation.network import Network


class Faults:
    """A program as a `network` for the samplers, and the errors that change it for each shot."""

    def __init__(self, program: Program, encoding: Encoding, modes: int) -> None:
        self.rotations, self.size = len(program.axes), program.size
        majoranas = majorana_strings(encoding, modes)
        pairs, signs = _as_pairs(program.axes, majoranas, self.size)
        outputs, output_signs = _as_pairs(program.measured[:modes], majoranas, self.size)
        # Putting the X-type first lets the vector sampler see that its gates are real.
        turned = outputs[:, 0] % 2 > outputs[:, 1] % 2
        outputs[turned] = outputs[turned, ::-1]
        self.network = Network(
            pairs, program.angles * signs, outputs.ravel(), (output_signs > 0) ^ turned
        )

        self.confusion = np.zeros((self.size, 2))
        for site in (site for site in program.sites if site.classical):
            offset, slope = site.channel.matrix[3, [0, 3]]
            self.confusion[site.channel.qubits] = (1 - slope - offset) / 2, (1 - slope + offset) / 2
        sites = [site for site in program.sites if not site.classical]
        width = max([2, *(len(site.axes) for site in sites)])
        chances = np.zeros((len(sites), 2**width))
        for row, site in zip(chances, sites):
            count = len(site.eigenvalues)
            row[1:count] = (commutation_signs(len(site.axes) // 2) @ site.eigenvalues / count)[1:]
        self.chances = np.cumsum(np.maximum(chances, 0), axis=1)
        self.hazards = np.cumsum(-np.log1p(-np.minimum(self.chances[:, -1], 1 - 1e-15)))
        axes = [
            axis for site in sites for axis in (IDENTITY,) * (width - len(site.axes)) + site.axes
        ]
        targets = as_words(program.axes + program.measured, self.size)
        later = np.arange(len(targets)) >= np.array([site.position for site in sites])[:, None]
        effects = np.zeros((len(sites), width, -(-len(targets) // 64) * 8), np.uint8)
        for k in range(width):
            packed = np.packbits(
                anticommute(as_words(axes[k::width], self.size), targets) & later, axis=1
            )
            effects[:, k, : packed.shape[1]] = packed
        self.effects = effects.view(np.uint64)

    def draw(self, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For each shot, ±1 for each rotation, and whether each measured bit is flipped."""
        words = _draw(self.hazards, self.chances, self.effects, shots, rng)
        bits = np.unpackbits(words.view(np.uint8), axis=1, count=self.rotations + self.size)
        return 1 - 2 * bits[:, : self.rotations].view(np.int8), bits[:, self.rotations :]

    def read_out(self, bits: np.ndarray, rng: np.random.Generator) -> None:
        if self.confusion.any():
            _confuse(bits, self.confusion, rng)


def _as_pairs(
    strings: list[Pauli], majoranas: list[Pauli], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """(a, b) and the sign with string = sign·iγ_aγ_b, while the ancillas are in |0⟩."""
    hits = anticommute(as_words(strings, size), as_words(majoranas, size))
    pairs = np.nonzero(hits)[1].reshape(len(strings), 2)
    phases = [hermitian_product([majoranas[a], majoranas[b]])[2] for a, b in pairs.tolist()]
    return pairs.copy(), 1.0 - (np.array(phases, int) ^ np.array([s[2] for s in strings], int))


@kernel
def _draw(
    hazards: np.ndarray,
    chances: np.ndarray,
    effects: np.ndarray,
    shots: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Jumps from one error to the next, so the cost does not grow with the number of sites."""
    words = np.zeros((shots, effects.shape[2]), np.uint64)
    for shot in range(shots if len(hazards) else 0):
        level = rng.standard_exponential()
        while level < hazards[-1]:
            site = np.searchsorted(hazards, level, side="right")
            pauli = np.searchsorted(chances[site], rng.random() * chances[site, -1], side="right")
            for k in range(effects.shape[1] - 2, -1, -2):
                has_z = pauli >> 1 & 1
                has_x = (pauli & 1) ^ has_z
                for w in range(effects.shape[2]):
                    words[shot, w] ^= effects[site, k, w] * np.uint64(has_x)
                    words[shot, w] ^= effects[site, k + 1, w] * np.uint64(has_z)
                pauli >>= 2
            level = hazards[site] + rng.standard_exponential()
    return words


@kernel
def _confuse(bits: np.ndarray, confusion: np.ndarray, rng: np.random.Generator) -> None:
    for shot in range(len(bits)):
        for qubit in range(bits.shape[1]):
            bits[shot, qubit] ^= rng.random() < confusion[qubit, bits[shot, qubit]]
