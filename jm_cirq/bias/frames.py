"""The exact effect of noise on the fragments that frames read."""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.splitting import frame_estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.orbitals import state_in_orbitals
from jm_cirq.noise.circuit import NoisyCompiler
from jm_cirq.noise.dampings import DensityDampings, PropagatedDampings
from jm_cirq.noise.frame_values import FramedValues, density_values
from jm_cirq.noise.program import term_strings
from jm_cirq.schemes.frames.space import FrameSpace
from jm_cirq.setups.setup import Setup


class FrameErrors:
    """For all the frames of a scheme, with their terms one after another.

    Attributes:
        sources: The terms before a frame on which its values depend.
        programs: Each frame's, and last that of the mask and the readout, which all share.
    """

    def __init__(self, setup: Setup, noise: NoisyCompiler) -> None:
        scheme, self.setup, self.noise = setup.scheme, setup, noise
        self.variants = list(map(Variant.data, range(scheme.first_frame, len(scheme.settings))))
        noise.require_alike(self.variants, "the mask and the readout", "setting", "readout")
        self.fragments = [frame.fragment for frame in scheme.frames]
        self.terms = monomials.stacked(*(fragment.terms for fragment in self.fragments))
        self.coefficients = np.concatenate([fragment.coefficients for fragment in self.fragments])
        sizes = [len(fragment.terms) for fragment in self.fragments]
        self.frames = np.repeat(np.arange(len(sizes)) + 1, sizes)
        self.sources = FrameSpace(scheme.frames[0].rails).terms
        self.programs = [*map(noise.frame_program, self.variants), noise.program(self.variants[0])]
        diagonal = monomials.diagonal_terms(scheme.modes)
        self._places = monomials.locate(self.terms, diagonal)
        every = np.ones(len(diagonal), bool)
        self._reading = (frame_estimator(diagonal, scheme), 0, every, Encoding(scheme.modes))

    def ideal(self) -> np.ndarray:
        state, frames = self.setup.preparation.state, self.setup.scheme.frames
        return np.concatenate(
            [state_in_orbitals(state, f.orbitals).expectations(f.fragment.terms) for f in frames]
        )

    def by_density(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at the mask, and the dampings after it."""
        values = [
            density_values(start, self.noise.frame_events(v), f.terms, self.setup.layout.size)
            for v, f in zip(self.variants, self.fragments)
        ]
        circuit = self.programs[-1], self.noise.events(self.variants[0])
        dampings = DensityDampings(*circuit, *self._reading).checked().dampings
        return np.concatenate(values), dampings[self._places]

    def propagated(
        self, values: np.ndarray, sites: Mapping[int, Collection[int]] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same from the sources' values: under all noise, or these sites of each program."""
        tables = [
            program.eigenvalue_table(None if sites is None else sites.get(place, ()))
            for place, program in enumerate(self.programs)
        ]
        moved = [each(values, table) for each, table in zip(self._moved, tables)]
        return np.concatenate(moved), self._dampings(tables[-1])[self._places]

    @property
    def work(self) -> float:
        return 8.0 * sum(len(m.propagation.words) * len(m.program.sites) for m in self._moved)

    @cached_property
    def _moved(self) -> list[FramedValues]:
        strings = term_strings(self.sources, self.setup.encoding, self.setup.scheme.modes)
        return [FramedValues(p, f.terms, strings) for p, f in zip(self.programs, self.fragments)]

    @cached_property
    def _dampings(self) -> PropagatedDampings:
        return PropagatedDampings(self.programs[-1], *self._reading)
