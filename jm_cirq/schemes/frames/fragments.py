"""Fragments in their own orbitals, and what they leave of an operator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jm_cirq.fermions.hamiltonian import Hamiltonian, plus
from jm_cirq.schemes.frames.frame import OrbitalFrame
from jm_cirq.schemes.frames.space import FrameSpace

# What an exact cancellation leaves, relative to the largest coefficient.
DUST = 1e-11
# Of the mean share of the shots. The reference's doubt already keeps every spread from zero.
LEAST_FRAME_FRACTION = 0.05


class Fragments(NamedTuple):
    """U, c and Z, each with one row a fragment."""

    orbitals: np.ndarray
    fields: np.ndarray
    couplings: np.ndarray

    def select(self, rows: np.ndarray) -> "Fragments":
        return Fragments(*(part[rows] for part in self))

    def frames(self, rails: np.ndarray) -> tuple[OrbitalFrame, ...]:
        return tuple(OrbitalFrame.of(rails, *own) for own in zip(*self))


def remainder(operator: Hamiltonian, frames: Sequence[OrbitalFrame]) -> Hamiltonian:
    """The operator less what the frames' gates read, so that the sum is exact by construction."""
    if not frames:
        return operator
    space = FrameSpace(frames[0].rails)
    held = sum(space.expand(f.orbitals[None], f.fields[None], f.couplings[None]) for f in frames)
    terms, values = plus(operator, space.terms, -(space.to_terms @ held))
    kept = np.abs(values) > DUST * np.abs(operator.coefficients).max(initial=0)
    return Hamiltonian(operator.modes, terms[kept], values[kept], operator.constant)
