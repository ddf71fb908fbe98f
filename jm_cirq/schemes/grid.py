"""A rectangle of modes in Jordan-Wigner snake order."""

import re
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError, require_count
from jm_cirq.fermions.hamiltonian import require_modes


@dataclass(frozen=True)
class Grid:
    """A rectangle of modes, numbered along a snake: row 0 left to right, row 1 back, and so on.

    Attributes:
        rows: One row makes it a line.
        columns: The modes in each row.
    """

    rows: int
    columns: int

    def __post_init__(self) -> None:
        require_count("the number of rows", self.rows)
        require_count("the number of columns", self.columns)
        require_modes(self.modes)

    @classmethod
    def parse(cls, text: str) -> "Grid":
        """The grid that `text` such as "3x4" names."""
        match = re.fullmatch(r"([0-9]{1,9})[xX×]([0-9]{1,9})", text)
        if match is None:
            raise InputError(f"unknown layout {text!r}: choose line, grid, or a size such as 3x4")
        return cls(int(match[1]), int(match[2]))

    @property
    def modes(self) -> int:
        """Rows times columns."""
        return self.rows * self.columns

    @property
    def is_line(self) -> bool:
        """Whether it has one row, or one column."""
        return min(self.rows, self.columns) == 1

    def table(self) -> np.ndarray:
        """The mode at each (row, column)."""
        table = np.arange(self.modes).reshape(self.rows, self.columns)
        table[1::2] = table[1::2, ::-1]
        return table

    def position(self, mode: int) -> tuple[int, int]:
        """The (row, column) of `mode`."""
        row, along = divmod(mode, self.columns)
        return row, self.columns - 1 - along if row % 2 else along

    def __str__(self) -> str:
        return f"{self.rows}x{self.columns}"
