"""Gates between neighbouring modes, and their action on Majoranas.

Rotating Majoranas (a, b) by θ means U γ_a U† = cos θ·γ_a + sin θ·γ_b. The circuit applies U†, so
the matrix R of a circuit is the product of its rotations from left to right in time order.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jm_cirq.common.work import kernel

# An angle below this is no gate.
NEGLIGIBLE = 1e-13


class Gate(NamedTuple):
    """A Givens rotation of two neighbouring modes, with an angle for each type of Majorana.

    Mode j has the X-type Majorana γ_2j and the Y-type γ_2j+1.

    Attributes:
        first: The lower mode.
        second: The higher. If it equals `first`, the gate is a phase, which rotates that mode's
            X-type into its Y-type Majorana by `x_angle`.
        x_angle: For the two X-type Majoranas, in radians.
        y_angle: For the two Y-type.
    """

    first: int
    second: int
    x_angle: float
    y_angle: float = 0.0


def majorana_rotations(gates: Iterable[Gate]) -> tuple[np.ndarray, np.ndarray]:
    """The pair of Majoranas and the angle of each rotation."""
    rotations = [
        (2 * first + kind, 2 * second + (kind or first == second), angle)
        for first, second, *angles in gates
        for kind, angle in enumerate(angles)
        if angle
    ]
    table = np.array(rotations, float).reshape(-1, 3)
    return table[:, :2].astype(np.int64), table[:, 2].copy()


def gates_matrix(gates: Iterable[Gate], modes: int) -> np.ndarray:
    return rotations_matrix(*majorana_rotations(gates), 2 * modes)


def rotations_matrix(pairs: np.ndarray, angles: np.ndarray, size: int) -> np.ndarray:
    """R, of `size` Majoranas, for rotations of `pairs` of them by `angles`, in time order."""
    columns = np.eye(size)
    _turn_columns(pairs, angles, columns)
    return np.ascontiguousarray(columns.T)


def on_modes(gates: Iterable[Gate], modes: np.ndarray) -> list[Gate]:
    """Moves gates on modes 0, 1, … onto the given increasing modes."""
    return [Gate(int(modes[j]), int(modes[k]), x, y) for j, k, x, y in gates]


def brick(size: int, depth: int | None = None) -> list[int]:
    """The lower mode of each gate in a brick wall, layer by layer."""
    return [j for layer in range(depth or size) for j in range(layer % 2, size - 1, 2)]


@kernel
def _turn_columns(pairs: np.ndarray, angles: np.ndarray, columns: np.ndarray) -> None:
    for k in range(len(angles)):
        first, second = columns[pairs[k, 0]], columns[pairs[k, 1]]
        sine, cosine = np.sin(angles[k]), np.cos(angles[k])
        # Swaps stay exact, so that what a setting cannot see is exactly zero.
        if abs(cosine) < 1e-15:
            cosine = 0.0
        for i in range(len(columns)):
            a, b = first[i], second[i]
            first[i], second[i] = cosine * a + sine * b, cosine * b - sine * a
