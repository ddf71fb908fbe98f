"""A study's errors, for each experiment and against the strength of the noise."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from jm_cirq.common.files import Json
from jm_cirq.plots.files import Picture, literal

Groups = Mapping[str, list[Json]]
ACCURACY_MHA, MOST_PANELS = 1.6, 24
BARS = (("expected RMSE", "#9ecae1"), ("worse than no mitigation", "#fd8d3c"))


def rmse_figure(groups: Groups, order: list[str]) -> Figure:
    """A row for each mitigation, in the order of the ranking."""
    figure, panels = _panels(groups, 4, (3.2, 1.2 + 0.24 * len(order)), sharey=True)
    for axes, rows in panels:
        raw = next((row["expected_rmse"] for row in rows if row["mitigation"] == "none"), math.inf)
        for is_worse, (label, colour) in enumerate(BARS):
            if own := [row for row in rows if (row["expected_rmse"] > raw) == is_worse]:
                places = [order.index(row["mitigation"]) for row in own]
                values, errors = _with_errors(own)
                axes.barh(places, values, 0.7, xerr=errors, color=colour, label=label, capsize=2)
        places = [order.index(row["mitigation"]) for row in rows]
        errors = np.array([1000 * row["standard_error"] for row in rows])
        axes.plot(
            errors, places, "D", color="white", mec="black", ms=4, label="one run's shot noise"
        )
        axes.axvline(ACCURACY_MHA, color="green", linewidth=1, linestyle="--", label="1.6 mHa")
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set(xlabel="expected RMSE (mHa)", ylim=(len(order) - 0.4, -0.6))
        axes.set_xlim(left=max(1e-6, min(ACCURACY_MHA, errors.min())) / 3)
        axes.set_yticks(range(len(order)), [literal(name) for name in order], fontsize=8)
    _legend(figure, loc="outside lower center", ncols=2 if len(groups) == 1 else 4)
    return figure


def strength_figure(groups: Groups, order: list[str]) -> Figure:
    """Each mitigation's expected RMSE against the noise scale, in a panel for each experiment."""
    figure, panels = _panels(groups, 3, (4, 3.8), sharey=False)
    for axes, rows in panels:
        for place, name in enumerate(order):
            if own := [row for row in rows if row["mitigation"] == name]:
                own.sort(key=lambda row: row["noise_scale"])
                style: dict[str, Any] = {"color": f"C{place}", "marker": "osD^v"[place // 10 % 5]}
                scales = [row["noise_scale"] for row in own]
                axes.errorbar(scales, *_with_errors(own), capsize=3, label=literal(name), **style)
        axes.set(xlabel="noise scale", ylabel="expected RMSE (mHa)", yscale="log")
    _legend(figure, loc="outside right upper")
    return figure


def _with_errors(rows: list[Json]) -> tuple[np.ndarray, np.ndarray]:
    """The expected RMSE in mHa, and how far it moves when the bias does by its standard error."""
    keys = ("expected_rmse", "standard_error", "bias_error")
    value, noise, bias_error = 1000 * np.array([[row[key] for key in keys] for row in rows]).T
    bias = np.sqrt(np.maximum(value**2 - noise**2, 0))
    ends = np.hypot(noise, [np.maximum(bias - bias_error, 0), bias + bias_error])
    return value, np.abs(ends - value)


def _legend(figure: Figure, **place: Any) -> None:
    """Of all that any panel draws, and of nothing else."""
    drawn = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels())
    }
    figure.legend(list(drawn.values()), list(drawn), fontsize=8, **place)


def _panels(
    groups: Groups, most_columns: int, size: tuple[float, float], sharey: bool
) -> tuple[Figure, Iterator[tuple[Axes, list[Json]]]]:
    titles = list(groups)[:MOST_PANELS]
    columns = min(most_columns, len(titles))
    rows = -(-len(titles) // columns)
    figure = Picture((2.5 + size[0] * columns, 0.7 + size[1] * rows))
    grid = figure.subplots(rows, columns, sharey=sharey, squeeze=False).ravel()
    for axes, title in zip(grid, titles):
        axes.set_title(literal(textwrap.fill(title[:120], 36)), fontsize=10)
    for axes in grid[len(titles) :]:
        axes.remove()
    if len(groups) > len(titles):
        figure.suptitle(f"The first {len(titles)} of {len(groups)} experiments")
    return figure, zip(grid, (groups[title] for title in titles))
