"""The qubits that a scheme's circuits use, before any device is chosen."""

from dataclasses import dataclass

from jm_cirq.common.errors import require_choice
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme

GAMMAS = ("ladder", "ancilla")


@dataclass(frozen=True)
class Layout:
    """Qubits are numbered: the modes along the snake, then one ancilla right of each even row."""

    grid: Grid
    gamma: str = "ladder"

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
        modes = [self.grid.position(mode) for mode in range(self.grid.modes)]
        return modes + [(2 * k, self.grid.columns) for k in range(self.ancillas)]
