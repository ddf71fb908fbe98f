"""A picture that is laid out in inches, so that it grows with a circuit and its labels do not."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jm_cirq.common.errors import InputError
from jm_cirq.plots.files import Picture

Point = tuple[float, float]
INK, FAINT = "#222222", "#b5b5b5"
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
STAGE_COLOURS = {
    "preparation": "#b8a800",
    "frame": "#8c564b",
    "mask": "#cc79a7",
    "decoding": "#6a3d9a",
    "gamma": "#d55e00",
    "givens": "#0072b2",
    "idle": "#777777",
    "measurement": "#009e73",
}
# In inches. A PDF page ends at 200.
WIDEST, NARROWEST, TALLEST, EDGE, TITLE_ROOM, LEGEND_LINE = 12.0, 6.5, 200.0, 0.15, 0.45, 0.21
# In points.
SMALL, USUAL, TITLE = 7.0, 8.5, 11.0


def pale(stage: str, strength: float = 0.24) -> str:
    """The stage's colour as a background."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(STAGE_COLOURS[stage]))
    return to_hex((red, green, blue))


def stage_keys(stages: Iterable[str], *, shaded: bool = True) -> list[Artist]:
    """A legend's entries for these stages, in the order in which a circuit has them."""
    present = set(stages)
    return [
        Patch(facecolor=pale(name) if shaded else colour, edgecolor=colour, label=name)
        for name, colour in STAGE_COLOURS.items()
        if name in present
    ]


def marker_key(label: str, marker: str, face: str = INK, *, linked: bool = False) -> Artist:
    """A legend's entry for a marker."""
    style = {"markerfacecolor": face, "markersize": 6, "linestyle": "-" if linked else ""}
    if marker.startswith("$"):
        # A glyph is filled, and an outline would blot it.
        style |= {"markersize": 9 if linked else 7, "markeredgewidth": 0}
    return Line2D([], [], color=INK, marker=marker, label=label, **style)  # type: ignore[arg-type]


class Sheet:
    """Collects shapes, with x to the right and y downwards, and draws those of one style at once.

    Shapes of a higher `level` lie on top.
    """

    def __init__(self) -> None:
        self._lines: dict[tuple[str, float, int], list[Sequence[Point]]] = defaultdict(list)
        self._boxes: dict[tuple[str, str, int], list[Sequence[Point]]] = defaultdict(list)
        self._marks: dict[tuple[Any, float, str, str, int], list[Point]] = defaultdict(list)
        self._texts: list[tuple[Point, str, dict[str, Any]]] = []

    def line(self, points: Sequence[Point], colour: str, width: float, level: int = 2) -> None:
        """`width` is in points."""
        self._lines[colour, width, level].append(points)

    def box(self, start: Point, end: Point, face: str, edge: str = "none", level: int = 0) -> None:
        """Between two opposite corners."""
        corners = (start, (end[0], start[1]), end, (start[0], end[1]))
        self._boxes[face, edge, level].append(corners)

    def mark(
        self, at: Point, shape: Any, size: float, face: str, edge: str, level: int = 4
    ) -> None:
        """One of Matplotlib's markers. `size` is in points."""
        self._marks[shape, size, face, edge, level].append(at)

    def text(self, at: Point, text: str, size: float = SMALL, **style: Any) -> None:
        """Centred, unless the `style` says otherwise. It is never read as a formula."""
        usual = {"fontsize": size, "ha": "center", "va": "center_baseline", "color": INK}
        self._texts.append((at, text, usual | style))

    def figure(self, size: Point, title: str, keys: Sequence[Artist]) -> Figure:
        """The shapes, which fill `size`, below a `title` and above a legend of the `keys`."""
        # A character is about 0.6 of its font's size wide.
        longest_line = max(map(len, title.split("\n")))
        width = max(size[0], NARROWEST, min(WIDEST, 0.6 * TITLE / 72 * longest_line)) + 2 * EDGE
        entry = 0.55 + 0.55 * USUAL / 72 * max((len(str(k.get_label())) for k in keys), default=0)
        columns = max(1, int(width // entry))
        above = TITLE_ROOM + LEGEND_LINE * title.count("\n")
        height = above + size[1] + LEGEND_LINE * -(-len(keys) // columns) + 2 * EDGE
        if max(width, height) > TALLEST:
            raise InputError(
                f"the picture would measure {width:.0f} by {height:.0f} inches, and the limit is "
                f"{TALLEST:.0f}: draw fewer moments"
            )
        figure = Picture((width, height))
        figure.set_layout_engine("none")
        axes, left = figure.add_axes((0, 0, 1, 1)), (size[0] - width) / 2
        axes.set_axis_off()
        for (colour, thickness, level), lines in self._lines.items():
            style: dict[str, Any] = {"linewidths": thickness, "joinstyle": "round", "zorder": level}
            axes.add_collection(LineCollection(lines, colors=colour, **style))
        for (face, edge, level), boxes in self._boxes.items():
            style = {"facecolors": face, "edgecolors": edge, "linewidths": 0.6, "zorder": level}
            axes.add_collection(PolyCollection(boxes, **style))
        for (shape, points, face, edge, level), places in self._marks.items():
            style = {"marker": shape, "ms": points, "mfc": face, "mec": edge, "zorder": level}
            axes.plot(*zip(*places), linestyle="", markeredgewidth=0.8, **style)
        for (x, y), text, style in self._texts:
            axes.text(x, y, text, parse_math=False, zorder=9, **style)
        axes.set(xlim=(left, left + width), ylim=(height - above, -above))
        figure.suptitle(title, y=1 - EDGE / height, fontsize=TITLE, parse_math=False)
        if keys:
            figure.legend(
                handles=keys, loc="lower center", ncols=columns, fontsize=USUAL, frameon=False
            )
        return figure
