"""The exact expectations of a fragment's terms after a noisy frame, which no mask twirls."""

import numpy as np

from jm_cirq.circuits.paulis import Pauli, as_words, signs_of
from jm_cirq.fermions import monomials
from jm_cirq.noise import density
from jm_cirq.noise.program import Event, Program
from jm_cirq.noise.propagation import Propagation


class FramedValues:
    """Under Pauli noise, from the values before the frame of all `sources` that it can reach."""

    def __init__(self, program: Program, terms: np.ndarray, sources: list[Pauli]) -> None:
        measured = [program.measured_on(monomials.as_tuple(term[0::2] // 2)) for term in terms]
        # Each measured q is −Z.
        self.signs = signs_of(measured) * (-1.0) ** (monomials.degrees(terms) // 2)
        self.program, self.source_signs = program, signs_of(sources)
        starts, ends = (as_words(strings, program.size) for strings in (measured, sources))
        self.propagation = Propagation(program, starts, ends, forward=False)

    def __call__(self, values: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
        return self.signs * self.propagation.expectations(eigenvalues, values * self.source_signs)


def density_values(
    start: np.ndarray, events: list[Event], terms: np.ndarray, size: int
) -> np.ndarray:
    """The same under any noise, from the Pauli coefficients of the state before the frame."""
    vector = density.evolve(density.padded(start, size), density.fused(events))
    places = np.where(terms[:, 0::2] < 0, 0, 3 * 4 ** np.maximum(terms[:, 0::2] // 2, 0))
    return vector[places.sum(axis=1)] * (-1.0) ** (monomials.degrees(terms) // 2)
