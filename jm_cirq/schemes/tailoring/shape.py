"""The gates that a tailored setting may use, and its rotations as a function of their angles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.common.work import inner, kernel
from jm_cirq.schemes.four_round import staged
from jm_cirq.schemes.gates import Gate, brick
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.setting import Setting, Stage


@dataclass(frozen=True)
class Shape:
    """A brick wall on each row, then Γ and one on each column. Angles are [type, gate].

    Two rows that each hold one spin can stay `apart`, which needs no Γ, and so can the halves of a
    line. A `depth` limits the layers of each wall.
    """

    grid: Grid
    apart: bool = False
    depth: int | None = None

    @property
    def lines(self) -> list[np.ndarray]:
        if self.apart:
            return np.split(np.arange(self.grid.modes), 2)
        return [*np.sort(self.grid.table()), *self.grid.table().T]

    def _wall(self, size: int) -> list[int]:
        return brick(size, self.depth)

    @property
    def layers(self) -> list[int]:
        """Each gate's, within its own wall."""
        walls = ((len(line), range(self.depth or len(line))) for line in self.lines)
        return [k for size, layers in walls for k in layers for _ in range(k % 2, size - 1, 2)]

    @cached_property
    def pairs(self) -> np.ndarray:
        pairs = [line[j : j + 2] for line in self.lines for j in self._wall(len(line))]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def setting(self, angles: np.ndarray) -> Setting:
        gates = [Gate(*pair, *both) for pair, both in zip(self.pairs.tolist(), angles.T.tolist())]
        in_rows = self.grid.rows * len(self._wall(self.grid.columns))
        split = len(gates) if self.grid.is_line else in_rows
        axes = ("line" if self.grid.is_line else "rows", "columns")
        stages = (
            Stage(axis, tuple(gate for gate in part if gate.x_angle or gate.y_angle))
            for axis, part in zip(axes, (gates[:split], gates[split:]))
        )
        return staged(self.grid, *stages)

    def rotations(self, angles: np.ndarray) -> np.ndarray:
        """R_X and R_Y for angles[setting, type, gate]."""
        columns = rotated_columns(self.pairs, angles.reshape(-1, len(self.pairs)), self.grid.modes)
        return columns.swapaxes(1, 2).reshape(len(angles), 2, *columns.shape[1:]).copy()

    def pull_back(self, angles: np.ndarray, rotations: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Turns a gradient with respect to the rotations into one with respect to the angles."""
        size = self.grid.modes
        columns, slopes = (
            a.reshape(-1, size, size).swapaxes(1, 2).copy() for a in (rotations, slope)
        )
        flat = angles.reshape(-1, len(self.pairs))
        return angle_gradient(self.pairs, flat, columns, slopes).reshape(angles.shape)


@inner
def _turn(first: np.ndarray, second: np.ndarray, cosine: float, sine: float) -> None:
    for i in range(len(first)):
        a, b = first[i], second[i]
        first[i], second[i] = cosine * a + sine * b, cosine * b - sine * a


@kernel
def rotated_columns(pairs: np.ndarray, angles: np.ndarray, size: int) -> np.ndarray:
    """[row of angles, column, entry] of the products of rotations."""
    columns = np.zeros((len(angles), size, size))
    for r in range(len(angles)):
        for i in range(size):
            columns[r, i, i] = 1
        for k in range(len(pairs)):
            cosine, sine = np.cos(angles[r, k]), np.sin(angles[r, k])
            _turn(columns[r, pairs[k, 0]], columns[r, pairs[k, 1]], cosine, sine)
    return columns


@kernel
def angle_gradient(
    pairs: np.ndarray, angles: np.ndarray, columns: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Undoes the gates one by one, so that no earlier pass needs keeping. Overwrites its input."""
    gradient = np.zeros(angles.shape)
    for r in range(len(angles)):
        for k in range(len(pairs) - 1, -1, -1):
            a, b = pairs[k, 0], pairs[k, 1]
            for i in range(columns.shape[2]):
                gradient[r, k] += (
                    slopes[r, a, i] * columns[r, b, i] - slopes[r, b, i] * columns[r, a, i]
                )
            cosine, sine = np.cos(angles[r, k]), -np.sin(angles[r, k])
            _turn(columns[r, a], columns[r, b], cosine, sine)
            _turn(slopes[r, a], slopes[r, b], cosine, sine)
    return gradient
