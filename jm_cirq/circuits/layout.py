"""The qubits that a scheme's circuits use, before any device is chosen."""

from dataclasses import dataclass

from jm_cirq.common.errors import require_choice
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme

GAMMAS = ("ladder", "ancilla")


@dataclass(frozen=True)
class Layout:
    """Qubits are numbered: the modes along the snake, then one ancilla right of each even row.

    A line with a `footprint` lies along that rectangle's snake, for a preparation that needs it.
    One with a `path` has its place on a chip already, where the `broken` pairs have no coupler.
    """

    grid: Grid
    gamma: str = "ladder"
    footprint: Grid | None = None
    path: tuple[tuple[int, int], ...] = ()
    broken: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def of(cls, scheme: Scheme, gamma: str) -> "Layout":
        """Ancillas are left out where no setting needs Γ."""
        require_choice("gamma", gamma, GAMMAS)
        axes = {stage.axis for setting in scheme.settings for stage in setting.stages}
        needed = "columns" in axes and not scheme.grid.is_line
        return cls(scheme.grid, gamma if needed else "ladder")

    @property
    def ancillas(self) -> int:
        return (self.grid.rows + 1) // 2 if self.gamma == "ancilla" else 0

    @property
    def size(self) -> int:
        return self.grid.modes + self.ancillas

    def positions(self) -> list[tuple[int, int]]:
        if self.path:
            return list(self.path)
        shape = self.footprint or self.grid
        modes = [shape.position(mode) for mode in range(self.grid.modes)]
        return modes + [(2 * k, self.grid.columns) for k in range(self.ancillas)]

    @property
    def may_bend(self) -> bool:
        return self.grid.is_line and self.footprint is None and not self.path

    def edges(self, *, ancillas: bool = False) -> list[tuple[int, int]]:
        """The pairs of qubits that are neighbours, each in increasing order."""
        places = self.positions()[: None if ancillas else self.grid.modes]
        index = {position: k for k, position in enumerate(places)}
        pairs = (
            (min(k, index[other]), max(k, index[other]))
            for (row, column), k in index.items()
            for other in ((row + 1, column), (row, column + 1))
            if other in index
        )
        return [pair for pair in pairs if pair not in self.broken]
