"""Pauli errors for the fast samplers.

Pushed to the end of a circuit, an error reverses the later rotations that it anticommutes with,
and leaves a Pauli there. So a noisy shot costs little more than a noiseless one.
"""

from collections.abc import Sequence

import numpy as np

from jm_cirq.circuits.paulis import Pauli, as_words
from jm_cirq.common.simd import popcount
from jm_cirq.common.work import kernel
from jm_cirq.noise.program import Program, padded_axes
from jm_cirq.noise.transfer import commutation_signs


class Faults:
    """Draws the errors of a program, and tells which of the strings `ends` each shot's negate."""

    def __init__(self, program: Program, ends: Sequence[Pauli]) -> None:
        self.rotations, size = len(program.axes), program.size
        self.confusion = np.zeros((size, 2))
        for site in (site for site in program.sites if site.classical):
            offset, slope = site.channel.matrix[3, [0, 3]]
            self.confusion[site.channel.qubits] = (1 - slope - offset) / 2, (1 - slope + offset) / 2
        sites = [site for site in program.sites if not site.classical]
        width = max([2, *(len(site.axes) for site in sites)])
        chances = np.zeros((len(sites), 2**width))
        for row, site in zip(chances, sites):
            count = len(site.eigenvalues)
            row[1:count] = (commutation_signs(len(site.axes) // 2) @ site.eigenvalues / count)[1:]
        # A mask's gate has twice its mean noise where it is a pulse, and none elsewhere.
        switches = [site.channel.mask_qubit for site in sites]
        self.switches = np.array([-1 if qubit is None else qubit for qubit in switches], np.int64)
        chances[self.switches >= 0] *= 2
        self.chances = np.cumsum(np.maximum(chances, 0), axis=1)
        self.hazards = np.cumsum(-np.log1p(-np.minimum(self.chances[:, -1], 1 - 1e-15)))
        axes = padded_axes(sites, width)
        self.targets = as_words([*program.axes, *ends], size)
        self.axes = as_words(axes, size).reshape(len(sites), width, self.targets.shape[1])
        self.positions = np.array([site.position for site in sites], np.int64)

    def draw(self, masks: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For each shot's mask, which rotations are reversed, and which ends negated."""
        hits = np.zeros((len(masks), len(self.targets)), np.uint8)
        if len(self.hazards):
            sites = (self.hazards, self.chances, self.switches, self.axes, self.positions)
            _draw(sites, self.targets, masks, hits, rng)
        return hits[:, : self.rotations], hits[:, self.rotations :]

    def read_out(self, bits: np.ndarray, rng: np.random.Generator) -> None:
        if self.confusion.any():
            _confuse(bits, self.confusion, rng)


@kernel
def _draw(
    sites: tuple[np.ndarray, ...],
    targets: np.ndarray,
    masks: np.ndarray,
    hits: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Jumps from one error to the next, so the cost does not grow with the number of sites."""
    hazards, chances, switches, axes, positions = sites
    error, half = np.zeros(targets.shape[1], np.uint64), targets.shape[1] // 2
    for shot in range(len(hits)):
        error[:] = 0
        site = np.searchsorted(hazards, rng.standard_exponential(), side="right")
        while site < len(hazards):
            pauli = np.searchsorted(chances[site], rng.random() * chances[site, -1], side="right")
            if switches[site] >= 0 and not masks[shot, 2 * switches[site]]:
                pauli = 0
            for k in range(axes.shape[1] - 2, -1, -2):
                has_z = pauli >> 1 & 1
                has_x = (pauli & 1) ^ has_z
                for w in range(len(error)):
                    error[w] ^= axes[site, k, w] * np.uint64(has_x)
                    error[w] ^= axes[site, k + 1, w] * np.uint64(has_z)
                pauli >>= 2
            first = positions[site]
            site = np.searchsorted(hazards, hazards[site] + rng.standard_exponential(), "right")
            for target in range(first, positions[site] if site < len(hazards) else len(targets)):
                crossed = np.uint64(0)
                for w in range(half):
                    crossed ^= error[w] & targets[target, half + w]
                    crossed ^= error[half + w] & targets[target, w]
                hits[shot, target] = popcount(crossed) & 1


@kernel
def _confuse(bits: np.ndarray, confusion: np.ndarray, rng: np.random.Generator) -> None:
    for shot in range(len(bits)):
        for qubit in range(bits.shape[1]):
            bits[shot, qubit] ^= rng.random() < confusion[qubit, bits[shot, qubit]]
