"""The qubits of a layout on their grid, with the Jordan-Wigner snake and the ancillas."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jm_cirq.devices.compiler import Compiler
from jm_cirq.plots.sheet import FAINT, INK, USUAL, WIDEST, Point, Sheet, marker_key

SNAKE = "#d4d4d4"
MODE_SHAPE, ANCILLA_SHAPE = "o", "s"
# In inches: from qubit to qubit in a numbered layout, and for the numbers of rows and columns.
LEAST_PITCH, LARGEST_PITCH, AXIS_ROOM = 0.34, 0.8, 0.5
# An arrowhead for each step of the snake, by the change of row and column.
ARROWS = {(0, 1): ">", (0, -1): "<", (1, 0): "v", (-1, 0): "^"}


def qubit_labels(compiler: Compiler) -> list[str]:
    """Each mode's place along the snake, then a0, a1, … for the ancillas."""
    ancillas = (f"a{k}" for k in range(compiler.layout.ancillas))
    return [*map(str, range(compiler.scheme.modes)), *ancillas]


def snake_steps(compiler: Compiler) -> list[tuple[Point, str]]:
    """Halfway from each mode to the next: the column and row, and the arrowhead that points on."""
    return [
        (((a[1] + b[1]) / 2, (a[0] + b[0]) / 2), ARROWS[b[0] - a[0], b[1] - a[1]])
        for a, b in pairwise(compiler.positions[: compiler.scheme.modes])
    ]


class Lattice:
    """Draws the placed qubits `pitch` inches apart, any number of times."""

    def __init__(self, compiler: Compiler, pitch: float) -> None:
        self.compiler, self.pitch = compiler, pitch
        self._places = np.array(compiler.positions)
        self._offsets = pitch * (self._places - self._places.min(axis=0) + 0.5)[:, ::-1]
        width, height = (self._offsets.max(axis=0) + pitch / 2).tolist()
        self.size = width, height
        pairs = combinations(range(len(self._places)), 2)
        self.couplers = {(a, b) for a, b in pairs if self._distance(a, b) == 1}

    def _distance(self, a: int, b: int) -> int:
        return sum(abs(p - q) for p, q in zip(*(self.compiler.positions[k] for k in (a, b))))

    def points(self, corner: Point) -> list[Point]:
        """Where each qubit lies, if the lattice has its top left `corner` there."""
        return [(x, y) for x, y in (self._offsets + corner).tolist()]

    def draw(self, sheet: Sheet, corner: Point, faces: Sequence[str], font: float | None) -> None:
        """The snake, and the qubits in these colours. They are numbered if there is a `font`."""
        points, modes = self.points(corner), self.compiler.scheme.modes
        size = min(72 * self.pitch * 0.62, 2.7 * font) if font else 72 * self.pitch * 0.42
        sheet.line(points[:modes], SNAKE, 0.42 * size, level=1)
        for qubit, (point, label) in enumerate(zip(points, qubit_labels(self.compiler))):
            shape = MODE_SHAPE if qubit < modes else ANCILLA_SHAPE
            sheet.mark(point, shape, size, faces[qubit], "#555555")
            if font:
                sheet.text(point, label, font)

    def draw_map(self, sheet: Sheet, corner: Point) -> None:
        """With numbers, couplers, the snake's direction, and `AXIS_ROOM` for rows and columns."""
        left, top = corner[0] + AXIS_ROOM, corner[1] + AXIS_ROOM
        points = self.points((left, top))
        self.draw(sheet, (left, top), ["white"] * len(points), min(11, 23 * self.pitch))
        for a, b in sorted(self.couplers):
            sheet.line((points[a], points[b]), FAINT, 0.8, level=0)
        for (_, arrow), (start, end) in zip(snake_steps(self.compiler), pairwise(points)):
            middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
            sheet.mark(middle, arrow, 9 * self.pitch, INK, INK, level=3)
        rows, columns = self._places.T.tolist()
        for row, (_, y) in dict(zip(rows, points)).items():
            sheet.text((left - 0.12, y), str(row), USUAL)
        for column, (x, _) in dict(zip(columns, points)).items():
            sheet.text((x, top - 0.12), str(column), USUAL)
        sheet.text((left - 0.38, top + self.size[1] / 2), "row", USUAL, rotation=90, va="center")
        sheet.text((left + self.size[0] / 2, top - 0.34), "column", USUAL)

    def keys(self) -> list[Artist]:
        """A legend's entries."""
        snake = Line2D([], [], color=SNAKE, linewidth=5, label="Jordan-Wigner snake")
        ancilla = [marker_key("ancilla", ANCILLA_SHAPE, "white")] * bool(
            self.compiler.layout.ancillas
        )
        return [marker_key("mode", MODE_SHAPE, "white"), *ancilla, snake]


def map_lattice(compiler: Compiler, room: Point, largest: float = LARGEST_PITCH) -> Lattice:
    """The largest that fits the `room` in inches, unless its numbers would be too small."""
    rows, columns = np.ptp(compiler.positions, axis=0) + 1
    return Lattice(compiler, max(LEAST_PITCH, min(largest, room[0] / columns, room[1] / rows)))


def layout_figure(compiler: Compiler) -> Figure:
    """The layout by itself, where there is no device to place it on."""
    sheet, lattice = Sheet(), map_lattice(compiler, (WIDEST - AXIS_ROOM, 7.0))
    lattice.draw_map(sheet, (0, 0))
    size = lattice.size[0] + 2 * AXIS_ROOM, lattice.size[1] + AXIS_ROOM
    return sheet.figure(size, f"{compiler.scheme.name} on {compiler.scheme.grid}", lattice.keys())
