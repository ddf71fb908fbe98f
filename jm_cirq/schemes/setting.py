"""A measurement setting: an orthogonal matrix kept as the stages that realise it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.files import Json
from jm_cirq.schemes.gates import Gate, gates_matrix
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.networks import line_network


@dataclass(frozen=True)
class Stage:
    """A run of gates in one direction of the grid.

    Attributes:
        axis: "rows" or "line" along the Jordan-Wigner string, or "columns" across it. Column gates
            stand between two copies of Γ, the diagonal circuit that supplies their strings.
        gates: In time order.
    """

    axis: str
    gates: tuple[Gate, ...]


@dataclass(frozen=True, eq=False)
class Setting:
    """The free-fermion (Gaussian) unitary that one circuit applies just before it measures.

    It is U γ_i U† = Σ_j R[j,i] γ_j for an orthogonal R, and the circuit applies U†.

    Attributes:
        grid: The rectangle of modes that the stages act on.
        stages: The stages in time order. Without any, the modes themselves are measured.
        negated: Majoranas whose sign is flipped before the first stage, by a layer of Paulis.
    """

    grid: Grid
    stages: tuple[Stage, ...] = ()
    negated: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not all(0 <= index < 2 * self.modes for index in self.negated):
            raise InputError(f"a negated Majorana lies outside the {self.modes} modes")
        for stage in self.stages:
            require_choice("stage axis", stage.axis, ("rows", "columns", "line"))
            for first, second, *angles in stage.gates:
                row, column = self.grid.position(first)
                below = stage.axis == "columns" and self.grid.position(second) == (row + 1, column)
                beside = stage.axis != "columns" and second == first + 1
                adjacent = below or beside or (first == second and not angles[1])
                inside = 0 <= first <= second < self.modes
                if not (adjacent and inside and np.isfinite(sum(angles))):
                    raise InputError(
                        f"the gate on modes {first} and {second} does not fit "
                        f"a {stage.axis} stage of the {self.grid} grid"
                    )

    @classmethod
    def from_matrix(cls, matrix: np.ndarray) -> "Setting":
        """Decomposes any rotation of the Majoranas into gates on a line.

        Args:
            matrix: R, real and orthogonal, of size 2N × 2N.

        Returns:
            A setting of at most N(N − 1) CZs, at two-qubit depth 2N.
        """
        matrix = np.asarray(matrix)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) % 2:
            raise InputError(f"a setting's matrix must be 2N × 2N, not of shape {matrix.shape}")
        if matrix.dtype.kind not in "iufc" or np.any(matrix.imag) or not np.isfinite(matrix).all():
            raise InputError("a setting's matrix must hold real, finite numbers")
        matrix, grid = matrix.real.astype(float), Grid(1, len(matrix) // 2)
        deviation = np.abs(matrix @ matrix.T - np.eye(len(matrix))).max()
        if deviation > 1e-6:
            raise InputError(f"the matrix is not orthogonal: R·Rᵀ is {deviation:.2g} off identity")
        gates = tuple(line_network(matrix))
        overlaps = np.einsum("ij,ij->i", gates_matrix(gates, grid.modes), matrix)
        return cls(grid, (Stage("line", gates),), tuple(np.flatnonzero(overlaps < 0).tolist()))

    @property
    def modes(self) -> int:
        """N, the number of modes on its grid."""
        return self.grid.modes

    @property
    def gates(self) -> list[Gate]:
        """Those of all stages, in time order."""
        return [gate for stage in self.stages for gate in stage.gates]

    @cached_property
    def signs(self) -> np.ndarray:
        """For each Majorana, −1 if it is `negated` and otherwise 1."""
        return np.where(np.isin(np.arange(2 * self.modes), self.negated), -1.0, 1.0)

    @cached_property
    def matrix(self) -> np.ndarray:
        """R. Rows belong to the state's Majoranas, and columns to the measured ones."""
        return self.signs[:, None] * gates_matrix(self.gates, self.modes)

    def on_line(self) -> "Setting":
        """The same matrix as gates on a line."""
        if all(gate.second - gate.first <= 1 for gate in self.gates):
            return Setting(Grid(1, self.modes), (Stage("line", tuple(self.gates)),), self.negated)
        return Setting.from_matrix(self.matrix)

    def to_data(self) -> Json:
        """The grid and the gates, as stored files hold them."""
        stages = [
            {"axis": stage.axis, "gates": np.array(stage.gates, float).reshape(-1, 4)}
            for stage in self.stages
        ]
        grid = [self.grid.rows, self.grid.columns]
        return {"grid": grid, "stages": stages, "negated": self.negated}

    @classmethod
    def from_data(cls, data: Json) -> "Setting":
        """The setting whose `to_data` gave `data`."""
        stages = tuple(
            Stage(
                s["axis"], tuple(Gate(int(j), int(k), x, y) for j, k, x, y in s["gates"].tolist())
            )
            for s in data["stages"]
        )
        return cls(Grid(*data["grid"]), stages, tuple(data["negated"]))

    def __repr__(self) -> str:
        return f"<Setting on {self.grid}: {', '.join(s.axis for s in self.stages) or 'identity'}>"
