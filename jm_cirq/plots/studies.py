"""A study's errors: against shots, for each mitigation, and against the strength of the noise."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from jm_cirq.common.files import Json
from jm_cirq.common.units import HARTREE, shown_unit
from jm_cirq.plots.files import Picture, literal

ACCURACY_MHA, MOST_PANELS = 1.6, 24
# Smaller errors are rounding. They have no place on logarithmic axes, so a panel names them.
SMALLEST = 1e-12
BARS = (("best, or tied with it", "#3182bd"), ("behind", "#c6dbef"), ("worse than none", "#fd8d3c"))
# These stay apart for colour-blind readers, and the markers do in grey.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")
MARKERS = "osD^vP<>"
REFERENCE_LINES = {"none": ("-", "o"), "auto": ("--", "s")}
ACCURACY, OTHERS = "1.6 mHa", "the other combinations"
OVERCONFIDENT = "a run's error bar would not cover its bias"


class Panel(NamedTuple):
    """`rows` are those of a study's summary, and `unit` is that of their quantity."""

    title: str
    unit: str
    rows: list[Json]


def shots_figure(panels: Sequence[Panel], named: Sequence[str]) -> Figure:
    """Each mitigation's expected RMSE against shots. All but the `named` ones are faint."""
    is_many = len(panels) > 4
    size = (2.7, 2.5) if is_many else (6.0, 3.7) if len(panels) == 1 else (4.9, 3.7)
    figure, drawn = _panels(panels, 4 if is_many else 2, size, (0.3, 0.6 + 0.1 * len(named)))
    for axes, panel in drawn:
        factor, lines = shown_unit(panel.unit)[0], _by_mitigation(panel.rows, "shots")
        if faint := [_curve(own, factor, 9) for name, own in lines.items() if name not in named]:
            alpha = min(0.6, 4 / len(faint) ** 0.6)
            axes.add_collection(LineCollection(faint, linewidths=0.6, color="0.6", alpha=alpha))
            axes.plot([], [], color="0.75", linewidth=0.8, label=OTHERS)
        for name, style in _styles(named):
            if own := lines.get(name):
                _draw(axes, name, own, "shots", factor, style, _curve(own, factor))
        axes.set(xscale="log", xlabel="shots")
        _shots_ticks(axes, [row["shots"] for row in panel.rows])
        _error_axis(axes, panel.unit, "y")
    _legend(figure, loc="outside lower center", ncols=2)
    return figure


def rmse_figure(panels: Sequence[Panel], order: Sequence[str]) -> Figure:
    """A bar for each mitigation in `order`."""
    room = (1.2 + 0.062 * max(map(len, order)), 0.7)
    size = (4.5 if len(panels) == 1 else 3.0, 0.9 + 0.22 * len(order))
    figure, drawn = _panels(panels, 4, size, room, sharey=True)
    for axes, (_, unit, every) in drawn:
        factor, rows = shown_unit(unit)[0], [row for row in every if row["mitigation"] in order]
        raw = next((row["expected_rmse"] for row in rows if row["mitigation"] == "none"), math.inf)
        places = np.array([order.index(row["mitigation"]) for row in rows], int)
        kinds = np.array([0 if r["standing"] else 1 + (r["expected_rmse"] > raw) for r in rows])
        values, errors = _with_errors(rows, factor)
        for kind, (label, colour) in enumerate(BARS):
            if (own := kinds == kind).any():
                style: dict[str, Any] = {"color": colour, "label": label, "capsize": 2}
                axes.barh(places[own], values[own], 0.7, xerr=errors[:, own], **style)
        noise = np.array([max(factor * row["standard_error"], SMALLEST) for row in rows])
        axes.plot(noise, places, "D", color="white", mec="black", ms=4, label="shot noise alone")
        if (own := np.array([row["overconfident"] for row in rows])).any():
            ends = 1.15 * (values + errors[1])[own]
            axes.plot(
                ends, places[own], "k", ls="", marker=r"$\dagger$", mew=0, ms=8, label=OVERCONFIDENT
            )
        _error_axis(axes, unit, "x")
        axes.set_xlim(left=min(noise.min(initial=math.inf), axes.get_xlim()[0]) / 2)
        axes.set_ylim(len(order) - 0.4, -0.6)
        axes.set_yticks(range(len(order)), [literal(name) for name in order], fontsize=8)
    _legend(figure, loc="outside lower center", ncols=2 if len(panels) == 1 else 3)
    return figure


def strength_figure(panels: Sequence[Panel], named: Sequence[str]) -> Figure:
    """The `named` mitigations' expected RMSE against the noise scale."""
    size = (6.0 if len(panels) == 1 else 4.0, 3.6)
    figure, drawn = _panels(panels, 3, size, (0.3, 0.6 + 0.1 * len(named)))
    for axes, panel in drawn:
        factor, lines = shown_unit(panel.unit)[0], _by_mitigation(panel.rows, "noise_scale")
        for name, style in _styles(named):
            if own := lines.get(name):
                points: list[Any] = [
                    [row["noise_scale"] for row in own],
                    _with_errors(own, factor)[0],
                ]
                _draw(axes, name, own, "noise_scale", factor, style, np.column_stack(points))
        axes.set_xlabel("noise scale")
        _error_axis(axes, panel.unit, "y")
    _legend(figure, loc="outside lower center", ncols=2)
    return figure


def _shots_ticks(axes: Axes, shots: Sequence[int]) -> None:
    """Over a short span, powers of ten are too few, and the labels between them overprint."""
    axes.xaxis.set_minor_formatter(NullFormatter())
    if max(shots) < 100 * min(shots):
        ticks, gap = [min(shots)], (max(shots) / min(shots)) ** 0.3
        for count in sorted(shots):
            if gap * ticks[-1] < count and (count == max(shots) or count < max(shots) / gap):
                ticks.append(count)
        axes.set_xticks(ticks, [f"{count:,}" for count in ticks])


def _by_mitigation(rows: Sequence[Json], along: str) -> dict[str, list[Json]]:
    lines = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[along]):
        lines[row["mitigation"]].append(row)
    return lines


def _styles(named: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    others = [name for name in named if name not in REFERENCE_LINES]
    for name, colour, marker in zip(others, COLOURS, MARKERS):
        yield name, {"color": colour, "marker": marker, "linestyle": "-"}
    for name, (line, marker) in REFERENCE_LINES.items():
        yield name, {"color": "black", "marker": marker, "linestyle": line}


def _draw(
    axes: Axes,
    name: str,
    rows: list[Json],
    along: str,
    factor: float,
    style: dict[str, Any],
    curve: np.ndarray,
) -> None:
    places, (values, errors) = np.array([row[along] for row in rows]), _with_errors(rows, factor)
    axes.plot(*curve.T, linewidth=1.6, markevery=[], markersize=5, label=literal(name), **style)
    marks: dict[str, Any] = style | {"linestyle": "", "markersize": 5.5}
    axes.errorbar(places, values, errors, elinewidth=0.9, capsize=2, zorder=3, **marks)
    if (own := np.array([row["overconfident"] for row in rows])).any():
        axes.plot(places[own], values[own], markerfacecolor="white", zorder=4, **marks)
        axes.plot([], [], "ko", mfc="white", markersize=5.5, label=f"hollow: {OVERCONFIDENT}")


def _curve(rows: list[Json], factor: float, points: int = 40) -> np.ndarray:
    """[point, shots and RMSE]. Bias and shot noise are interpolated apart, as only one falls."""
    logs = np.log([row["shots"] for row in rows])
    value, noise = np.array([[row["expected_rmse"], row["standard_error"]] for row in rows]).T
    between = np.union1d(np.linspace(logs[0], logs[-1], points), logs)
    bias = np.interp(between, logs, np.sqrt(np.maximum(value**2 - noise**2, 0)))
    noise = np.exp(np.interp(between, logs, np.log(np.maximum(noise, SMALLEST))))
    return np.column_stack([np.exp(between), factor * np.hypot(bias, noise)])


def _with_errors(rows: list[Json], factor: float) -> tuple[np.ndarray, np.ndarray]:
    """The expected RMSEs, and [below or above, row] how far their ranges reach."""
    keys = ("expected_rmse", "rmse_low", "rmse_high")
    table = np.array([[row[key] for key in keys] for row in rows]).reshape(-1, len(keys))
    value, low, high = np.maximum(factor * table, SMALLEST).T
    return value, np.abs([np.maximum(low, value / 10), high] - value)


def _error_axis(axes: Axes, unit: str, which: str) -> None:
    """Only energies in hartrees have a chemical accuracy."""
    label, axis = shown_unit(unit)[1], getattr(axes, f"{which}axis")
    axes.set(**{f"{which}scale": "log"})
    axis.set_label_text("expected RMSE" + f" ({label})" * bool(label))
    if unit == HARTREE:
        line = axes.axhline if which == "y" else axes.axvline
        line(ACCURACY_MHA, color="green", linewidth=1, linestyle=":", label=ACCURACY)
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure, **place: Any) -> None:
    """Of all that any panel draws, and of nothing else."""
    drawn = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels())
    }
    keys = sorted(drawn, key=lambda label: label.endswith((OVERCONFIDENT, ACCURACY, OTHERS)))
    if keys:
        figure.legend([drawn[key] for key in keys], keys, fontsize=8, frameon=False, **place)


def _panels(
    panels: Sequence[Panel],
    most_columns: int,
    size: tuple[float, float],
    room: tuple[float, float],
    sharey: bool = False,
) -> tuple[Figure, Iterator[tuple[Axes, Panel]]]:
    """`size` is a panel's in inches, and `room` is added for labels and the legend."""
    shown = panels[:MOST_PANELS]
    columns = min(most_columns, len(shown))
    rows = -(-len(shown) // columns)
    figure = Picture((room[0] + size[0] * columns, room[1] + size[1] * rows))
    grid = figure.subplots(rows, columns, sharey=sharey, squeeze=False).ravel()
    drawn = []
    for axes, panel in zip(grid, shown):
        if own := _inexact(axes, panel, sharey):
            drawn.append((axes, panel._replace(rows=own)))
        axes.set_title(literal(textwrap.fill(panel.title[:120], int(11 * size[0]))), fontsize=10)
    for axes in grid[len(shown) :]:
        axes.remove()
    if len(panels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(panels)} panels")
    return figure, iter(drawn)


def _inexact(axes: Axes, panel: Panel, sharey: bool) -> list[Json]:
    """The rows that have an error to draw. The panel says that the others are exact."""
    rows = [row for row in panel.rows if row["expected_rmse"] > SMALLEST]
    if not rows:
        axes.text(0.5, 0.5, "exact: no error", ha="center", transform=axes.transAxes)
        axes.set_xticks([])
        if not sharey:
            axes.set_yticks([])
    elif count := len(panel.rows) - len(rows):
        text = f"not drawn: {count} exact result{'s' * (count > 1)}"
        axes.text(0.02, 0.02, text, fontsize=8, transform=axes.transAxes)
    return rows
