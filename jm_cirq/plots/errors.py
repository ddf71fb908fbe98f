"""The pictures of an `ErrorReport`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.fermions import monomials
from jm_cirq.plots.effects import (
    ENERGY,
    NO_EFFECT,
    bias_axis,
    captioned,
    chosen,
    fitted_scale,
    places_figure,
    term_label,
)
from jm_cirq.plots.files import Picture

if TYPE_CHECKING:
    from jm_cirq.bias.report import ErrorReport

KINDS = ("matrix", "lengths", "chip")
UNSEEN = "#c8c8c8"
MOST_TICKS, BINS = 20, 60


def report_figure(
    report: "ErrorReport", kind: str | None, names: Sequence[object] | None
) -> Figure:
    """By default the chip for an estimate or a Hamiltonian, the matrix for pairs, or lengths."""
    terms = report.conditions.terms
    if kind is None:
        by_place = bool(names) or (terms == "hamiltonian" and bool(report.places))
        kind = "chip" if by_place else "matrix" if terms == "pairs" else "lengths"
    require_choice("picture of a report", kind, KINDS)
    if names and (kind != "chip" or len(names) > 1):
        raise InputError(
            "a report's chip is drawn for one estimate, and its other pictures for all"
        )
    if kind == "chip":
        figure, title = _chip(report, names[0] if names else None)
    else:
        figure, title = _matrix(report) if kind == "matrix" else _lengths(report)
    conditions = report.conditions
    if report.shots:
        conditions = conditions._replace(mitigation=conditions.mitigation + _sampling(report))
    return captioned(figure, title, conditions, report.notes)


def _sampling(report: "ErrorReport") -> str:
    """How the dampings were found, with their typical error."""
    assert report.bias_errors is not None
    stakes = np.abs(report.coefficients * report.expectations)
    known = ~np.isnan(report.dampings) & (stakes > 0)
    errors = report.bias_errors[known] / stakes[known]
    typical = f", with a median error of {np.median(errors):.1g} in λ" if known.any() else ""
    return f", sampled from {report.shots:,} shots{typical}"


def _damping_label(report: "ErrorReport") -> str:
    return "damping λ" + " after mitigation" * (report.raw is not None)


def _matrix(report: "ErrorReport") -> tuple[Figure, str]:
    rows, size = monomials.degrees(report.terms) == 2, 2 * report.conditions.modes
    if (report.frames is not None and report.frames.any()) or not rows.any():
        raise InputError('the matrix shows pairs of the modes: ask errors for the terms "pairs"')
    table, (first, second) = np.full((size, size), np.nan), report.terms[rows, :2].T
    table[first, second] = table[second, first] = report.dampings[rows]
    side = float(np.clip(3.2 + size / 16, 4, 7))
    figure, scale = Picture((side + 1.5, side + 0.7)), fitted_scale(table, 1)
    axes = figure.subplots()
    axes.set_facecolor(UNSEEN)
    edges = np.arange(size + 1) - 0.5
    lines = {"edgecolors": "white", "linewidth": 0.4 if size <= 32 else 0.1}
    axes.pcolormesh(edges, edges, table, norm=scale.norm, cmap=scale.cmap, **lines)  # type: ignore[arg-type]
    ticks = range(0, size, 1 if size <= MOST_TICKS else 2 * -(-size // (2 * MOST_TICKS - 8)))
    axes.set(xticks=ticks, yticks=ticks, aspect=1, ylim=(size - 0.5, -0.5))
    axes.set(xlabel="Majorana $j$ (mode $k$ has $2k$ and $2k+1$)", ylabel="Majorana $i$")
    axes.tick_params(labelsize=8)
    figure.colorbar(
        scale, ax=axes, label=_damping_label(report), shrink=0.85
    ).formatter.set_useOffset(False)  # type: ignore[attr-defined]
    key = Patch(color=UNSEEN, label="not estimated" + ", or without signal" * bool(report.raw))
    axes.legend(
        handles=[key],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
        borderpad=0,
    )
    return figure, r"The damping of each pair $i\gamma_i\gamma_j$"


def _lengths(report: "ErrorReport") -> tuple[Figure, str]:
    known = ~np.isnan(report.dampings)
    dampings, lengths = report.dampings[known], report.lengths[known]
    if not len(dampings):
        raise InputError("no term has a damping to draw")
    low, high = min(dampings.min(), 1), max(dampings.max(), 1)
    low -= 0.1 * (high - low < NO_EFFECT)
    step = (high - low) / (BINS - 1)
    edges = low + step * (np.arange(BINS + 1) - 0.5)
    columns = np.arange(lengths.min(), lengths.max() + 2) - 0.5
    counts = np.histogram2d(dampings, lengths, (edges, columns))[0]
    figure = Picture((7.2, 4.2))
    axes, side = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    norm = {"norm": "log", "vmin": 1, "vmax": max(counts.max(), 10), "cmap": "viridis_r"}
    mesh = axes.pcolormesh(columns, edges, np.where(counts, counts, np.nan), **norm)
    each = np.unique(lengths)
    means = [dampings[lengths == length].mean() for length in each]
    axes.plot(each, means, "o-", color="#d62728", mec="white", markersize=5, label="mean")
    axes.set(xlabel="qubits in the term's Pauli string", ylabel=_damping_label(report))
    axes.set_ylim(low - 2 * step, high + 2 * step)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, borderpad=0)
    side.stairs(counts.sum(axis=1), edges, orientation="horizontal", fill=True, color="#636363")
    side.set(xlabel="terms of any length")
    figure.colorbar(mesh, ax=side, label="terms", format="%g")
    reached = np.count_nonzero(np.abs(dampings - 1) > NO_EFFECT)
    kind = report.conditions.terms.replace("hamiltonian", "terms")
    if report.shots or not known.all():
        return figure, f"The {len(dampings):,} of {len(known):,} {kind} that have a clear signal"
    return figure, f"{reached:,} of {len(dampings):,} {kind} are damped"


def _chip(report: "ErrorReport", name: object) -> tuple[Figure, str]:
    conditions = report.conditions
    if not report.places:
        raise InputError(
            "the chip shows the breakdown of unmitigated noise, and this report has none. To see "
            "what a fault does on each coupler, scan it"
        )
    operators = [*[ENERGY] * conditions.has_energy, *report.observables]
    if name is None and conditions.terms != "hamiltonian":
        means = {place: float(own.dampings.mean()) for place, own in report.places.items()}
        figure, subject = (
            places_figure(means, "mean damping λ", 1, conditions),
            f"the {conditions.terms}",
        )
    elif isinstance(own := chosen(name or ENERGY, operators, report.terms), str):
        factor, label = bias_axis(own, conditions)
        biases = {place: factor * each.operators[own] for place, each in report.places.items()}
        figure, subject = places_figure(biases, label, 0, conditions), label.split(" (")[0]
        subject = "the " + subject
    else:
        # Noise before the mask changes the state, which no damping shows.
        key, neutral = ("biases", 0) if PREPARATION in report.sources else ("dampings", 1)
        values = {place: getattr(each, key)[own] for place, each in report.places.items()}
        label = "damping λ" if neutral else "bias"
        figure, subject = (
            places_figure(values, label, neutral, conditions),
            term_label(report.terms[own]),
        )
    return figure, f"Each qubit's and coupler's noise alone, and {subject}"
