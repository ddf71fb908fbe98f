"""One-qubit gates as Pauli rotations followed by one of the 24 Cliffords."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

X, Y, Z = 1, 2, 3
PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def rotation_matrix(axis: int, angle: float) -> np.ndarray:
    """exp(−i·angle/2·P) for the Pauli `axis`."""
    return math.cos(angle / 2) * PAULIS[0] - 1j * math.sin(angle / 2) * PAULIS[axis]


def phaseless_key(matrix: np.ndarray) -> bytes:
    """Equal for Clifford matrices that differ by a phase."""
    lead = matrix.flat[np.argmax(np.abs(matrix) > 0.1)]
    return (np.round(matrix * abs(lead) / lead, 6) + (0.0 + 0j)).tobytes()


def _generate() -> dict[bytes, np.ndarray]:
    found = {phaseless_key(PAULIS[0]): PAULIS[0]}
    while len(found) < 24:
        for matrix in list(found.values()):
            for axis in (Z, X):
                product = rotation_matrix(axis, np.pi / 2) @ matrix
                found.setdefault(phaseless_key(product), product)
    return found


_FOUND = _generate()
MATRICES = list(_FOUND.values())
_NUMBERS = {key: number for number, key in enumerate(_FOUND)}


def clifford_number(matrix: np.ndarray) -> int:
    return _NUMBERS[phaseless_key(matrix)]


HADAMARD = clifford_number((PAULIS[X] + PAULIS[Z]) / 2**0.5)


@cache
def followed_by(first: int, second: int) -> int:
    return clifford_number(MATRICES[second] @ MATRICES[first])


@cache
def inverse_of(clifford: int) -> int:
    """Cliffords are numbered by their place in `MATRICES`."""
    return clifford_number(MATRICES[clifford].conj().T)


@cache
def quarter_turns(axis: int, count: int) -> int:
    return clifford_number(rotation_matrix(axis, count * np.pi / 2))


@cache
def pulled_back(clifford: int, axis: int) -> tuple[int, int]:
    """(sign, axis) of C†·P·C."""
    image = MATRICES[clifford].conj().T @ PAULIS[axis] @ MATRICES[clifford]
    overlaps = np.einsum("kij,ji->k", PAULIS, image).real / 2
    best = int(np.argmax(np.abs(overlaps)))
    return round(overlaps[best]), best


class Local(NamedTuple):
    """Rotations exp(−iθ/2·P) as (axis, θ) in time order, then a Clifford."""

    rotations: tuple[tuple[int, float], ...] = ()
    clifford: int = 0

    def then(self, clifford: int) -> "Local":
        return Local(self.rotations, followed_by(self.clifford, clifford))

    def then_rotation(self, axis: int, angle: float) -> "Local":
        quarters = angle / (np.pi / 2)
        if abs(quarters - round(quarters)) < 1e-12:
            return self.then(quarter_turns(axis, round(quarters) % 4))
        sign, axis = pulled_back(self.clifford, axis)
        return Local((*self.rotations, (axis, sign * angle)), self.clifford)

    def with_small_angles(self) -> "Local":
        """The same gate, with each rotation's nearest quarter turns in the Clifford."""
        result = Local()
        for axis, angle in self.rotations:
            whole = round(angle / (np.pi / 2)) * np.pi / 2
            result = result.then_rotation(axis, whole).then_rotation(axis, angle - whole)
        return result.then(self.clifford)

    def inverse(self) -> "Local":
        result = Local((), inverse_of(self.clifford))
        for axis, angle in reversed(self.rotations):
            result = result.then_rotation(axis, -angle)
        return result

    @property
    def is_diagonal(self) -> bool:
        return pulled_back(self.clifford, Z) == (1, Z) and all(a == Z for a, _ in self.rotations)

    def matrix(self) -> np.ndarray:
        matrix = MATRICES[self.clifford]
        for axis, angle in reversed(self.rotations):
            matrix = matrix @ rotation_matrix(axis, angle)
        return matrix
