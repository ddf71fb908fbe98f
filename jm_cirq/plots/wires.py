"""A wire for each qubit, along moments that are wrapped into rows."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import groupby

from jm_cirq.plots.sheet import FAINT, SMALL, WIDEST, Point, Sheet, pale

# In inches: from wire to wire, for the qubits' names, for the moments' labels, and between rows.
PITCH, NAME_ROOM, TICK_ROOM, ROW_GAP = 0.19, 0.75, 0.17, 0.2
ROW_WIDTH = WIDEST - NAME_ROOM


def lanes(intervals: Sequence[Sequence[float]]) -> list[int]:
    """A lane for each interval, given by its two ends, so that none in one lane meet."""
    ends: list[float] = []
    found = [0] * len(intervals)
    for k in sorted(range(len(intervals)), key=lambda k: min(intervals[k])):
        low, high = min(intervals[k]), max(intervals[k])
        found[k] = next((lane for lane, end in enumerate(ends) if end < low), len(ends))
        ends[found[k] : found[k] + 1] = [high]
    return found


class Wires(Sheet):
    """Moments are counted from the first that is drawn.

    Args:
        names: For each wire, what it holds and the name of its qubit.
        widths: Of each moment, in inches.
        headroom: Inches above each row, for the caller's own use.
    """

    def __init__(
        self, names: Sequence[tuple[str, str]], widths: Sequence[float], headroom: float = 0.0
    ) -> None:
        super().__init__()
        self.widths, self.rows, self._lefts = widths, [0] * len(widths), [0.0] * len(widths)
        # Rows of nearly equal length leave no stub at the end.
        total = sum(widths)
        target, row, used = total / (total // (ROW_WIDTH - max(widths)) + 1), 0, 0.0
        for moment, width in enumerate(widths):
            if used >= target and width:
                row, used = row + 1, 0.0
            self.rows[moment], self._lefts[moment] = row, NAME_ROOM + used
            used += width
        self._above = headroom + TICK_ROOM
        self._row_height = self._above + PITCH * len(names) + ROW_GAP
        self.size = max(self.x(k, 1) for k in range(len(widths))), (row + 1) * self._row_height
        for first, last in self.pieces(0, len(widths) - 1):
            for wire, (holds, name) in enumerate(names):
                start = self.at(first, wire, 0)
                self.line((start, self.at(last, wire, 1)), FAINT, 0.6, level=1)
                self.text((0.22, start[1]), holds, SMALL, ha="right", weight="bold")
                self.text((NAME_ROOM - 0.06, start[1]), name, SMALL, ha="right")

    def x(self, moment: int, part: float) -> float:
        """Where that `part` of the moment has passed."""
        return self._lefts[moment] + part * self.widths[moment]

    def top(self, moment: int) -> float:
        """Where the headroom of the moment's row starts."""
        return self.rows[moment] * self._row_height

    def at(self, moment: int, wire: float, part: float = 0.5) -> Point:
        """The point on a wire where that `part` of the moment has passed."""
        return self.x(moment, part), self.top(moment) + self._above + PITCH * (wire + 0.5)

    def pieces(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The first and last of these moments in each row."""
        for _, run in groupby(range(first, last + 1), self.rows.__getitem__):
            moments = list(run)
            yield moments[0], moments[-1]

    def label(self, moment: int, text: str, part: float = 0.5) -> None:
        """Just above the first wire."""
        self.text((self.x(moment, part), self.top(moment) + self._above - TICK_ROOM / 2), text)

    def shade(self, wire: int, gates: Iterable[tuple[int, str, Hashable]]) -> None:
        """From the first to the last gate of each stage on a wire.

        The `gates` are in order, as their moment, their stage's name and which of that name it is.
        """
        for (name, _), run in groupby(gates, lambda gate: gate[1:]):
            moments = [gate[0] for gate in run]
            start, end = max(moments[0], 0), min(moments[-1], len(self.widths) - 1)
            for first, last in self.pieces(start, end):
                self.box(self.at(first, wire - 0.5, 0), self.at(last, wire + 0.5, 1), pale(name))
