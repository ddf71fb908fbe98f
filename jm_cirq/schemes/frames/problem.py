"""What frames are made from: an operator, the spins of its modes, and a guess at the state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import tied_determinants
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.orbitals import in_orbitals
from jm_cirq.fermions.sectors import conserves
from jm_cirq.fermions.selected_ci import Determinants, singles_and_doubles
from jm_cirq.fermions.states import GaussianState, VectorState
from jm_cirq.fermions.wick import density_of
from jm_cirq.schemes.frames.space import FrameSpace
from jm_cirq.schemes.frames.spreads import Reference, Spreads
from jm_cirq.schemes.guess import Guess

# Determinants times terms, which bounds the work for the reference and for each step of a search.
REFERENCE_BUDGET, FEWEST_DETERMINANTS, MOST_DETERMINANTS = 4e7, 30, 1000
# The share of the state that is taken to be anything at all: always, and for each unit of the
# cube of the weight that lies outside the strongest determinant.
# Checked on the exact variances of molecules in fluid fragments.
LEAST_DOUBT, DOUBT_OF_CORRELATION = 2e-6, 0.5
ROUNDING = 1e-10
TRIPLES = 3
# Enough for an open shell of p or d orbitals.
MOST_PARTNERS = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """The operator is in the order of the qubits, and `positions` has each spin orbital's.

    A hybrid's settings are made for the `observables` too.
    """

    operator: Hamiltonian
    positions: np.ndarray
    guess: Guess
    observables: tuple[Hamiltonian, ...] = ()

    @cached_property
    def rails(self) -> np.ndarray:
        """A label for each mode: its spin if the operator keeps the spins apart, and else 0."""
        spins = np.argsort(self.positions) % 2
        return spins * (len(spins) % 2 == 0 and conserves(self.operator, spins))

    @cached_property
    def space(self) -> FrameSpace:
        if self.rails.any():
            partners = self.positions[np.argsort(self.positions) ^ 1]
            mirrored = FrameSpace(self.rails, partners)
            places = monomials.locate(self.operator.terms, mirrored.terms)
            held = mirrored.to_terms @ mirrored.vector(self.operator)
            missed = (held[places] - self.operator.coefficients)[places >= 0]
            if np.abs(missed).max(initial=0) <= ROUNDING * self.scale:
                return mirrored
        return FrameSpace(self.rails)

    @cached_property
    def vector(self) -> np.ndarray:
        return self.space.vector(self.operator)

    @property
    def scale(self) -> float:
        return self.operator.scale

    @cached_property
    def spreads(self) -> Spreads:
        return Spreads(self.space, self._reference())

    def _reference(self) -> Reference:
        guess, modes = self.guess, self.operator.modes
        most = REFERENCE_BUDGET // len(self.space.terms)
        most = int(np.clip(most, FEWEST_DETERMINANTS, MOST_DETERMINANTS))
        if isinstance(guess.given, VectorState):
            vector = max(guess.given.vectors, key=np.linalg.norm)
            found = Determinants.of_vector(vector, most)
            missed = 1 - np.sort(np.abs(vector) ** 2)[-len(found.filled) :].sum()
            return Reference(found, None, None, LEAST_DOUBT + max(missed, 0))
        orbitals, occupations = None, guess.occupations
        if guess.is_state:
            orbitals, occupations = self._natural_orbitals()
        elif occupations is None:
            occupations = np.full(modes, 0.5)
        filled = _rounded(occupations, self.rails)
        blur = float(np.abs(occupations - filled).sum())
        if guess.given is not None or (blur > ROUNDING and not guess.is_state):
            alone = Determinants(filled[None], np.ones(1))
            return Reference(alone, orbitals, None, LEAST_DOUBT + min(blur, 1))
        operator = self.operator if orbitals is None else in_orbitals(self.operator, orbitals)
        found = singles_and_doubles(operator, filled, self.rails, most)
        doubt = DOUBT_OF_CORRELATION * (1 - abs(found.amplitudes[0]) ** 2) ** 3
        tied = tied_determinants(operator, filled, self.rails)[: MOST_PARTNERS * (orbitals is None)]
        partners = tuple(singles_and_doubles(operator, own, self.rails, most) for own in tied)
        return Reference(found, orbitals, TRIPLES, LEAST_DOUBT + doubt, partners)

    def _natural_orbitals(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the guess's Gaussian states, with their occupations."""
        states = [state for state in self.guess.states if isinstance(state, GaussianState)]
        density = np.mean([density_of(state.covariance).real for state in states], axis=0)
        orbitals = self.space.eigenvectors(density)
        return orbitals, np.einsum("pk,pq,qk->k", orbitals, density, orbitals)


def _rounded(occupations: np.ndarray, rails: np.ndarray) -> np.ndarray:
    """The fullest modes of each rail, as many as it has electrons."""
    filled = np.zeros(len(rails), int)
    for rail in np.unique(rails):
        modes = np.flatnonzero(rails == rail)
        order = np.argsort(-occupations[modes].round(9), kind="stable")
        filled[modes[order[: round(occupations[modes].sum())]]] = 1
    return filled
