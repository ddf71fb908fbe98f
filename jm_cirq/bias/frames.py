"""The exact effect of noise on the fragments that frames read."""

from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import cycle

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
    """For some frames of a scheme, numbered from 1, with their terms one after another.

    Attributes:
        sources: The terms before a frame on which its values depend.
        programs: Each frame's, and then that of the mask and the readout. All share the latter,
            unless a fault tells them apart.
    """

    def __init__(self, setup: Setup, noise: NoisyCompiler, numbers: np.ndarray) -> None:
        scheme, self.setup, self.noise = setup.scheme, setup, noise
        self.frames = [scheme.frames[number - 1] for number in np.unique(numbers)]
        self.variants = [
            Variant.data(scheme.first_frame + n - 1) for n in np.unique(numbers).tolist()
        ]
        noise.require_alike(self.variants, "the mask and the readout", "setting", "readout")
        self.fragments = [frame.fragment for frame in self.frames]
        self.sources = FrameSpace(scheme.frames[0].rails).terms
        self._endings = self.variants if noise.fault else self.variants[:1]
        self.programs = [
            *map(noise.frame_program, self.variants),
            *map(noise.program, self._endings),
        ]
        diagonal = monomials.diagonal_terms(scheme.modes)
        self._places = [monomials.locate(each.terms, diagonal) for each in self.fragments]
        every = np.ones(len(diagonal), bool)
        self._reading = (frame_estimator(diagonal, scheme), 0, every, Encoding(scheme.modes))

    def ideal(self) -> np.ndarray:
        state = self.setup.preparation.state
        return np.concatenate(
            [
                state_in_orbitals(state, f.orbitals).expectations(f.fragment.terms)
                for f in self.frames
            ]
        )

    def by_density(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at the mask, and the dampings after it."""
        noise, size = self.noise, self.setup.layout.size
        values = [
            density_values(start, noise.frame_events(variant), fragment.terms, size)
            for variant, fragment in zip(self.variants, self.fragments)
        ]
        endings = (
            DensityDampings(noise.program(v), noise.events(v), *self._reading)
            for v in self._endings
        )
        return np.concatenate(values), self._by_term([own.checked().dampings for own in endings])

    def propagated(
        self, values: np.ndarray, sites: Mapping[int, Collection[int]] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same from the sources' values: under all noise, or these sites of each program."""
        tables = [
            program.eigenvalue_table(None if sites is None else sites.get(place, ()))
            for place, program in enumerate(self.programs)
        ]
        moved = [each(values, table) for each, table in zip(self._moved, tables)]
        dampings = [each(table) for each, table in zip(self._dampings, tables[len(moved) :])]
        return np.concatenate(moved), self._by_term(dampings)

    @property
    def work(self) -> float:
        return 8.0 * sum(len(m.propagation.words) * len(m.program.sites) for m in self._moved)

    def _by_term(self, dampings: list[np.ndarray]) -> np.ndarray:
        """From the diagonal terms' dampings after each frame, or after all alike."""
        return np.concatenate([own[rows] for own, rows in zip(cycle(dampings), self._places)])

    @cached_property
    def _moved(self) -> list[FramedValues]:
        strings = term_strings(self.sources, self.setup.encoding, self.setup.scheme.modes)
        return [FramedValues(p, f.terms, strings) for p, f in zip(self.programs, self.fragments)]

    @cached_property
    def _dampings(self) -> list[PropagatedDampings]:
        return [PropagatedDampings(p, *self._reading) for p in self.programs[len(self.variants) :]]
