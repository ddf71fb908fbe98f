"""Channels as Pauli transfer matrices, T[P,Q] = Tr[P·Λ(Q)]/2ⁿ, over I, X, Y, Z on each qubit."""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from jm_cirq.devices.cliffords import PAULIS

# Tr[P·ρ] of a qubit in |0⟩.
ZERO_STATE = np.array([1.0, 0, 0, 1])
# The source of a channel that the user put at one place in the circuit.
FAULT = "fault"


class Channel(NamedTuple):
    """`source` is what the noise belongs to: readout, idle, mask, or its gate's source.

    The noise of a gate that is a pulse for only half of the masks has that gate's `switch` symbol.
    Its `matrix` is the mean over the masks. It `precedes` the mask's Pauli if it is part of the
    pulse itself, which comes before the mask's virtual Z gate.
    """

    qubits: tuple[int, ...]
    matrix: np.ndarray
    source: str = ""
    switch: str = ""
    precedes: bool = False

    @property
    def pulsed_matrix(self) -> np.ndarray:
        return 2 * self.matrix - np.eye(len(self.matrix)) if self.switch else self.matrix

    @property
    def mask_qubit(self) -> int | None:
        """The qubit whose mask must flip it for this noise to act."""
        return int(self.switch[1:]) if self.switch.startswith("x") else None


@cache
def pauli_basis(size: int) -> np.ndarray:
    """A row for each Pauli string: its flattened matrix."""
    return np.array([reduce(np.kron, paulis).ravel() for paulis in product(PAULIS, repeat=size)])


def transfer_matrix(kraus: Sequence[np.ndarray]) -> np.ndarray:
    operators = np.asarray(kraus)
    dimension = operators.shape[1]
    basis = pauli_basis(dimension.bit_length() - 1)
    action = np.einsum("kab,kcd->acbd", operators, operators.conj()).reshape(dimension**2, -1)
    return (basis.conj() @ action @ basis.T).real / dimension


def kraus_operators(matrix: np.ndarray) -> list[np.ndarray]:
    dimension = round(len(matrix) ** 0.5)
    basis = pauli_basis(dimension.bit_length() - 1)
    action = (basis.T @ matrix @ basis.conj() / dimension).reshape((dimension,) * 4)
    weights, vectors = np.linalg.eigh(action.transpose(0, 2, 1, 3).reshape(matrix.shape))
    return [w**0.5 * v.reshape(dimension, -1) for w, v in zip(weights, vectors.T) if w > 1e-14]


def embedded(
    matrix: np.ndarray, qubits: Sequence[int], within: Sequence[int], base: int = 4
) -> np.ndarray:
    """The same map on more qubits, or in another order. Use `base` 2 for unitaries."""
    if tuple(qubits) == tuple(within):
        return matrix
    places = tuple(map(list(within).index, qubits))
    rows, same = _embedding(places, len(within), base)
    return matrix[rows[:, None], rows] * same


@cache
def _embedding(places: tuple[int, ...], size: int, base: int) -> tuple[np.ndarray, np.ndarray]:
    """Each index's part on these places, and whether two indices agree on all the others."""
    digits = np.indices((base,) * size).reshape(size, -1)
    others = np.delete(digits, places, axis=0)
    rows = np.ravel_multi_index(tuple(digits[list(places)]), (base,) * len(places))
    return rows, (others[:, :, None] == others[:, None]).all(axis=0)


@cache
def commutation_signs(size: int) -> np.ndarray:
    """+1 where two Paulis commute: it maps a Pauli channel's probabilities to its diagonal."""
    one = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    return reduce(np.kron, [one] * size)


def is_pauli(matrix: np.ndarray) -> bool:
    """Whether a Pauli transfer matrix is diagonal, as that of a mixture of Pauli errors is."""
    return bool(np.abs(matrix - np.diag(np.diagonal(matrix))).max() < 1e-11)


def is_classical(matrix: np.ndarray) -> bool:
    """Whether a channel just before measurement only confuses one qubit's outcomes."""
    return len(matrix) == 4 and bool(np.abs(matrix[3, 1:3]).max() < 1e-11)
