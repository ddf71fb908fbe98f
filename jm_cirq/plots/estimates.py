"""Estimates with their error bars: against a parameter, or side by side."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
from matplotlib.figure import Figure

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.estimation.estimate import Estimate, Estimates
from jm_cirq.estimation.sweep import Sweep
from jm_cirq.plots.files import Picture, literal, save_figure
from jm_cirq.plots.lattices import LATTICE, Series, lattice_figure

Curves = Mapping[str, Sequence[tuple[float, Estimate]]]
MOST_CURVES, MOST_NAMES = 12, 60


@runtime_checkable
class Drawable(Protocol):
    """A result with pictures of its own."""

    def figure(self, kind: str | None, names: Sequence[object] | None) -> Figure: ...


def plot(
    results: Sweep | Estimate | Estimates | Curves | Drawable,
    names: Sequence[Any] | None = None,
    *,
    kind: str | None = None,
    against: str | None = None,
    path: PathLike | None = None,
) -> Figure:
    """Estimates with their standard errors and any exact values, or the effects of errors.

    Args:
        results: A `Sweep`, `Estimates`, or for each label a list of (x, `Estimate`). Or what
            `Experiment.errors`, `scan` or `forecast` returns.
        names: The observables or labels to draw; by default all. For errors also "energy", a term
            by its Majoranas, as in "0 5", and for a scan the shares "kept" and "flagged".
        kind: For a report of errors: the "matrix" of pairs, terms by their strings' "lengths", or
            the "chip". For a scan: against "moments", a "map" of places and moments, or the "chip".
            For the estimates or the forecast of one state: "lattice".
        against: For a sweep the symbol on the x axis, and otherwise that axis's label.
        path: Also saves it there, as PNG, SVG or PDF.

    Returns:
        A matplotlib figure, which shows itself in a notebook. Its title names any estimates that
            have warnings.

    Example:
        >>> import jm_cirq
        >>> record = jm_cirq.Experiment("hubbard:1x2", scheme="four-round").collect(4000, seed=1)
        >>> figure = jm_cirq.plot(jm_cirq.analyze(record, "densities"))
        >>> figure.axes[0].get_xlabel()
        'estimate ± standard error'
    """
    is_one = isinstance(names, str) or any(
        isinstance(name, numbers.Integral) for name in names or ()
    )
    names = (
        [names] if (is_one and isinstance(results, Drawable)) or isinstance(names, str) else names
    )
    if isinstance(results, Estimate):
        results = results.observables or Estimates({"energy": results}, np.zeros((1, 1)))
    if isinstance(results, Drawable):
        figure = results.figure(kind, names)
    elif kind is not None and not (kind == LATTICE and isinstance(results, Estimates)):
        raise InputError(
            "only the results of errors and scan have several kinds of picture, though those of "
            f'one state can be drawn on their "{LATTICE}"'
        )
    elif isinstance(results, Sweep):
        figure = _curves(*results.curves(against, names))
    elif missing := [name for name in names or () if name not in results]:
        raise InputError(f"there is nothing named {missing[0]} to draw")
    elif isinstance(results, Estimates):
        figure = (_on_lattice if kind else _side_by_side)({n: results[n] for n in names or results})
    else:
        figure = _curves(against or "", {name: results[name] for name in names or results})
    if path is not None:
        save_figure(figure, path)
    return figure


def _curves(label: str, curves: Curves) -> Figure:
    if len(curves) > MOST_CURVES:
        raise InputError(
            f"{len(curves)} curves are too many to tell apart: name at most {MOST_CURVES}"
        )
    figure = Picture((7, 4))
    axes, estimates = figure.subplots(), list[Estimate]()
    for place, (name, points) in enumerate(curves.items()):
        xs, own = zip(*sorted(points, key=lambda point: point[0]))
        values, errors = np.array([(each.energy, each.standard_error) for each in own]).T
        style = {"color": f"C{place}", "fmt": "os^"[place // 10], "capsize": 3, "markersize": 4}
        axes.errorbar(xs, values, errors, label=literal(name), **style)  # type: ignore[arg-type]
        if all(each.exact_energy is not None for each in own):
            axes.plot(xs, [each.exact_energy for each in own], color=f"C{place}", linewidth=1)
        estimates += own
    if axes.lines and any(each.exact_energy is not None for each in estimates):
        axes.plot([], [], color="grey", linewidth=1, label="exact")
    axes.set(xlabel=literal(label), ylabel="estimate ± standard error")
    finish(figure, [name for name, own in curves.items() if any(e.warnings for _, e in own)])
    return figure


def _side_by_side(named: Mapping[str, Estimate]) -> Figure:
    if len(named) > MOST_NAMES:
        raise InputError(
            f"{len(named)} observables are too many to draw: name at most {MOST_NAMES}"
        )
    figure = Picture((7, 1.2 + 0.25 * len(named)))
    axes, estimates = figure.subplots(), list(named.values())
    values, errors = np.array([(each.energy, each.standard_error) for each in estimates]).T
    axes.errorbar(values, range(len(named)), None, errors, "o", capsize=3, label="estimate")
    exact = [each.exact_energy for each in estimates]
    if known := [(value, row) for row, value in enumerate(exact) if value is not None]:
        axes.plot(*zip(*known), "k|", markersize=12, label="exact")
    axes.set_yticks(range(len(named)), list(map(literal, named)))
    axes.set(xlabel="estimate ± standard error", ylim=(len(named) - 0.4, -0.6))
    finish(figure, [name for name, each in named.items() if each.warnings])
    return figure


def _on_lattice(named: Mapping[str, Estimate]) -> Figure:
    if (record := next(iter(named.values())).record) is None:
        raise InputError("these estimates have no record, which would say what their lattice is")
    errors = {name: each.standard_error for name, each in named.items()}
    series = {"estimate": Series({name: each.value for name, each in named.items()}, errors)}
    exact = {name: own for name, each in named.items() if (own := each.exact_energy) is not None}
    series |= {"exact": Series(exact)} if len(exact) == len(named) else {}
    return lattice_figure(record.hamiltonian, series, any(e.warnings for e in named.values()))


def finish(figure: Figure, warned: list[str]) -> None:
    """Adds the legend, and a title if any of the figures is `warned` of."""
    if warned:
        names = ", ".join(warned[:4]) + ", …" * (len(warned) > 4)
        figure.suptitle(literal(f"See the warnings on: {names}"), color="#b30000", fontsize=10)
    figure.legend(loc="outside right upper", fontsize=9)
