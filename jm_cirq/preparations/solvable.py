"""States whose expectations cost polynomial time: Gaussian rotations of a stabiliser state.

They are the states of twins, a preparation's solvable look-alikes, on which `train` learns.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.circuits.paulis import Pauli, hermitian_product
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json
from jm_cirq.common.work import spans
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import GaussianState
from jm_cirq.preparations.forms import free_rotations, gaussian_start
from jm_cirq.schemes.gates import rotations_matrix

MINORS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class SolvableState:
    """⟨γ_A⟩ = Σ_B det(turn[B,A])·⟨0|γ_B|0⟩, with `majoranas` the strings of the γ_b on |0…0⟩."""

    majoranas: list[Pauli]
    turn: np.ndarray

    @classmethod
    def of(cls, circuit: NativeCircuit, encoding: Encoding) -> "SolvableState | None":
        """None unless, behind the circuit's Cliffords, every rotation is of a pair of Majoranas."""
        if (found := free_rotations(circuit, encoding)) is None:
            return None
        majoranas, pairs, angles = found
        return cls(majoranas, rotations_matrix(pairs, angles, len(majoranas)))

    @property
    def modes(self) -> int:
        return len(self.majoranas) // 2

    @cached_property
    def start(self) -> GaussianState | None:
        """The stabiliser state, if it is Gaussian."""
        return gaussian_start(self.majoranas)

    @property
    def covariance(self) -> np.ndarray | None:
        """If the state is Gaussian."""
        return None if self.start is None else self.turn.T @ self.start.covariance @ self.turn

    def expectations(self, terms: np.ndarray) -> np.ndarray:
        """Modes beyond the circuit's are empty."""
        beyond = np.where(terms >= 2 * self.modes, terms - 2 * self.modes, -1)
        vacuum = GaussianState.from_occupations(np.zeros(beyond.max(initial=0) // 2 + 1))
        inside = np.where(beyond < 0, terms, -1)
        return self._own(inside) * vacuum.expectations(monomials.ordered(beyond)[0])

    def turned(self, rotation: np.ndarray) -> "SolvableState":
        """In the Majoranas that a setting's matrix measures."""
        turn = self.turn.copy()
        turn[:, : len(rotation)] = turn[:, : len(rotation)] @ rotation
        return SolvableState(self.majoranas, turn)

    def to_data(self) -> Json:
        strings = [[f"{x:x}", f"{z:x}", phase] for x, z, phase in self.majoranas]
        return {"majoranas": strings, "turn": self.turn}

    @classmethod
    def from_data(cls, data: Json) -> "SolvableState":
        return cls([(int(x, 16), int(z, 16), e) for x, z, e in data["majoranas"]], data["turn"])

    def _own(self, terms: np.ndarray) -> np.ndarray:
        if (covariance := self.covariance) is not None:
            return monomials.sub_pfaffians(covariance, terms)
        degrees = monomials.degrees(terms)
        values = (degrees == 0) * 1.0
        for degree in np.unique(degrees[(degrees > 0) & (degrees % 2 == 0)]).tolist():
            rows = np.flatnonzero(degrees == degree)
            # No rotation changes the product of all Majoranas.
            if degree == len(self.turn) or np.array_equal(self.turn, np.eye(len(self.turn))):
                values[rows] = self._on_start(terms[rows, :degree])
                continue
            sets = self._definite(degree)
            means, chosen = self._on_start(sets), self.turn[sets]
            for part in spans(len(rows), max(1, MINORS_AT_ONCE // max(1, len(sets)))):
                blocks = chosen[:, :, terms[rows[part], :degree]].transpose(2, 0, 1, 3)
                values[rows[part]] = np.linalg.det(blocks) @ means
        return values

    def _on_start(self, terms: np.ndarray) -> np.ndarray:
        strings = (hermitian_product([self.majoranas[a] for a in term]) for term in terms.tolist())
        return np.array([0.0 if flips else 1.0 - phase for flips, _, phase in strings])

    def _definite(self, degree: int) -> np.ndarray:
        """The terms that the stabiliser state fixes: those whose halves flip the same qubits."""
        if degree > 4:
            raise InputError("this circuit's twin gives only terms of up to four Majoranas")
        halves = defaultdict(list)
        for half in itertools.combinations(range(len(self.majoranas)), degree // 2):
            flips = self.majoranas[half[0]][0] ^ (self.majoranas[half[1]][0] if half[1:] else 0)
            halves[flips].append(half)
        groups = (itertools.combinations(group, 2) for group in halves.values())
        found = [one + other for one, other in itertools.chain(*groups) if one[-1] < other[0]]
        return np.array(found, int).reshape(-1, degree)
