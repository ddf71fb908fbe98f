"""A forecast's ideal, raw and mitigated values: side by side, or against a sweep's symbol."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from jm_cirq.common.errors import InputError
from jm_cirq.plots.estimates import MOST_CURVES, MOST_NAMES, finish
from jm_cirq.plots.files import Picture, literal

# For each point and name: the ideal, raw and mitigated values, and the standard error.
Points = Sequence[Mapping[str, Sequence[float]]]


def forecast_figure(
    points: Points, params: Sequence[Mapping[str, float]], is_warned: bool
) -> Figure:
    names, most = list(points[0]), MOST_CURVES if params else MOST_NAMES
    if len(names) > most:
        raise InputError(f"{len(names)} observables are too many to draw: name at most {most}")
    values = np.array([[own[name][:4] for own in points] for name in names])
    figure = Picture((7, 4 if params else 1.2 + 0.25 * len(names)))
    axes = figure.subplots()
    if params:
        symbol = max(params[0], key=lambda key: len({own[key] for own in params}))
        order = np.argsort(xs := np.array([own[symbol] for own in params]))
        for place, (name, own) in enumerate(zip(names, values)):
            (ideal, raw, mitigated, error), colour = own[order].T, f"C{place}"
            axes.plot(xs[order], ideal, "-", xs[order], raw, "x", color=colour, linewidth=1)
            axes.errorbar(
                xs[order], mitigated, error, fmt="o", color=colour, capsize=3, label=literal(name)
            )
        axes.plot([], [], "-", color="grey", linewidth=1, label="ideal")
        axes.plot([], [], "x", color="grey", label="raw")
        axes.set(xlabel=literal(symbol), ylabel="mitigated ± standard error")
    else:
        (ideal, raw, mitigated, error), rows = values[:, 0].T, range(len(names))
        axes.errorbar(mitigated, rows, None, error, "o", capsize=3, label="mitigated")
        axes.plot(raw, rows, "x", color="C1", label="raw")
        axes.plot(ideal, rows, "k|", markersize=12, label="ideal")
        axes.set_yticks(rows, list(map(literal, names)))
        axes.set(xlabel="forecast ± standard error", ylim=(len(names) - 0.4, -0.6))
    finish(figure, names if is_warned else [])
    return figure
