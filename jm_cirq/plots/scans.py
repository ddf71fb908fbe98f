"""The pictures of a `FaultScan`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.files import Json
from jm_cirq.plots.effects import (
    ENERGY,
    bias_axis,
    captioned,
    chosen,
    fitted_scale,
    places_figure,
    term_label,
)
from jm_cirq.plots.errors import UNSEEN
from jm_cirq.plots.files import Picture
from jm_cirq.plots.sheet import STAGE_COLOURS, pale

if TYPE_CHECKING:
    from jm_cirq.bias.scan import FaultScan, RoundScan

KINDS = ("moments", "map", "chip")
SHARES = {"kept": ("share of shots kept", 1), "flagged": ("share that an ancilla flags", 0)}
MOST_CURVES, MOST_PANELS, MOST_LABELS = 8, 6, 60
# The stages' strip has room for this many lanes, and a letter takes this share of its width.
LANES, LETTER_WIDTH = 3, 0.012


class Quantity(NamedTuple):
    """What is drawn: for each setting that has it, its values by [moment, place]."""

    name: str
    label: str
    neutral: float
    values: dict[int, np.ndarray]
    weights: dict[int, float]
    is_observable: bool = False

    @property
    def scale(self) -> str:
        """Equal for those that can share an axis."""
        return "bias" if self.is_observable else self.label


def scan_figure(scan: "FaultScan", kind: str | None, names: Sequence[object] | None) -> Figure:
    """Without names: the energy for a Hamiltonian's terms, and otherwise the mean damping."""
    require_choice("picture of a scan", kind or KINDS[0], KINDS)
    default = ENERGY if scan.conditions.terms == "hamiltonian" else None
    quantities = [_quantity(scan, name) for name in names or [default]]
    if len(quantities) > (most := MOST_CURVES if kind in (None, "moments") else 1):
        raise InputError(f"this picture has room for {most} of the {len(quantities)} estimates")
    if len({each.scale for each in quantities}) > 1:
        raise InputError("dampings, biases and shares have different scales: draw them apart")
    first, place = quantities[0], "coupler" if "-" in scan.places[0] else "qubit"
    conditions = scan.conditions._replace(
        setting=None if len(scan.rounds) > 1 else min(scan.rounds)
    )
    if kind == "chip":
        figure = places_figure(
            dict(zip(scan.places, _over_time(first))), first.label, first.neutral, conditions
        )
        moments = {
            k: int(own.moments[0]) for k, own in scan.rounds.items() if len(own.moments) == 1
        }
        conditions = conditions._replace(
            moments=moments if len(moments) == len(scan.rounds) else None
        )
        title = f"What one fault on each {place} does to {first.name}"
        title += ", averaged over the moments" * (not conditions.moments)
    elif kind == "map":
        figure, title = (
            _map(scan, first, place),
            f"What one fault does to {first.name}, by {place} and moment",
        )
    else:
        figure, title = _curves(scan, quantities, place), "One fault, after each moment in turn"
        if len(scan.places) == 1:
            conditions = conditions._replace(fault=f"{conditions.fault} on {scan.places[0]}")
    return captioned(figure, title, conditions, scan.notes)


def _quantity(scan: "FaultScan", name: object) -> Quantity:
    rounds, equal = scan.rounds, dict.fromkeys(scan.rounds, 1 / len(scan.rounds))
    operators = list(next(iter(rounds.values())).biases)
    if name is None:
        means = {k: own.dampings.mean(axis=2) for k, own in rounds.items()}
        return Quantity(f"the mean {scan.conditions.terms[:-1]}", "damping λ", 1, means, equal)
    own = chosen(name, [*operators, *SHARES], scan.terms)
    if isinstance(own, int):
        found = {k: (each, np.flatnonzero(each.rows == own)) for k, each in rounds.items()}
        values = {k: each.dampings[:, :, row[0]] for k, (each, row) in found.items() if len(row)}
        if not values:
            raise InputError(f"no setting of this scan sees the term {name}")
        shares = {
            k: float(each.shares[row[0]]) + 1e-12 for k, (each, row) in found.items() if len(row)
        }
        weights = {k: share / sum(shares.values()) for k, share in shares.items()}
        return Quantity(term_label(scan.terms[own]), "damping λ", 1, values, weights)
    if own not in operators:
        label, neutral = SHARES[own]
        return Quantity(
            "the " + label, label, neutral, {k: getattr(r, own) for k, r in rounds.items()}, equal
        )
    factor, label = bias_axis(own, scan.conditions)
    values = {k: factor * each.biases[own] for k, each in rounds.items()}
    return Quantity(
        "the " + label.split(" (")[0], label, 0, values, dict.fromkeys(rounds, 1.0), own != ENERGY
    )


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Without the faults that leave no shot."""
    return np.ma.masked_invalid(values).mean(axis=axis).filled(np.nan)


def _over_time(quantity: Quantity) -> list[float]:
    """For each place, with one fault in every round."""
    return np.sum(
        [quantity.weights[k] * _mean(own, 0) for k, own in quantity.values.items()], 0
    ).tolist()


def _panels(
    scan: "FaultScan", settings: list[int], height: float
) -> tuple[Figure, dict[int, Axes]]:
    """A panel for each round, under a strip of its stages."""
    if len(settings) > MOST_PANELS:
        raise InputError(f"{len(settings)} rounds are too many for one picture: scan one setting")
    figure = Picture((8, 0.5 + (height + 0.9) * len(settings)))
    grid = figure.subplots(2 * len(settings), height_ratios=[0.55, height] * len(settings))
    for setting, strip, axes in zip(settings, grid[0::2], grid[1::2]):
        own = scan.rounds[setting]
        limits = (own.moments[0] - 0.5, own.moments[-1] + 0.5)
        axes.set(xlim=limits)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        strip.set(xlim=limits, xticks=[], yticks=[], frame_on=False)
        if len(scan.rounds) > 1:
            strip.set_ylabel(f"setting {setting}", rotation=0, ha="right", va="center", fontsize=9)
        _mark_stages(strip, own, limits)
    grid[-1].set_xlabel("the moment that the fault follows")
    return figure, dict(zip(settings, grid[1::2]))


def _mark_stages(strip: Axes, own: "RoundScan", limits: tuple[float, float]) -> None:
    """Stages overlap in time, so each takes the first lane that has room for it and its label."""
    ends, width = list[float](), limits[1] - limits[0]
    for span in (span for span in own.stages if span.last > limits[0] and span.first < limits[1]):
        left, right = max(span.first - 0.5, limits[0]), min(span.last + 0.5, limits[1])
        needed = LETTER_WIDTH * width * len(span.label)
        side = (
            "center" if right - left > needed else "right" if right + needed > limits[1] else "left"
        )
        start, end = left - needed * (side == "right"), right + needed * (side == "left")
        lane = next((k for k, taken in enumerate(ends) if taken <= start), len(ends))
        ends[lane : lane + 1] = [end]
        colours = {"color": pale(span.name, 0.45), "edgecolor": STAGE_COLOURS[span.name]}
        strip.barh(lane + 0.5, right - left, 0.85, left, **colours)  # type: ignore[arg-type]
        x = {"center": (left + right) / 2, "right": left, "left": right}[side]
        strip.text(x, lane + 0.55, f" {span.label} ", ha=side, va="center", fontsize=8)
    strip.set_ylim(len(ends), min(len(ends) - LANES, 0))


def _curves(scan: "FaultScan", quantities: list[Quantity], place: str) -> Figure:
    settings = [k for k in scan.rounds if any(k in each.values for each in quantities)]
    figure, panels = _panels(scan, settings, 2.6 if len(settings) == 1 else 1.3)
    keys, first = {}, quantities[0]
    for setting, axes in panels.items():
        moments = scan.rounds[setting].moments
        edges = np.append(moments, moments[-1] + 1) - 0.5
        axes.axhline(first.neutral, color="#969696", linewidth=0.6)
        for number, each in enumerate(quantities):
            if (values := each.values.get(setting)) is None:
                continue
            label = each.name + f", averaged over the {place}s" * (len(scan.places) > 1)
            style = {"baseline": None, "color": f"C{number}", "linewidth": 1.4, "zorder": 3}
            keys[label] = axes.stairs(_mean(values, 1), edges, **style)  # type: ignore[arg-type]
            if len(quantities) == 1 and len(scan.places) > 1:
                low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
                band = axes.stairs(high, edges, baseline=low, fill=True, color="#c6dbef")
                keys["their range"] = band
        label = first.scale if len(quantities) > 1 else first.label
        axes.set_ylabel(label.replace(" that ", "\nthat "), fontsize=9)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.use_sticky_edges = False
        if setting != settings[0]:
            axes.sharey(panels[settings[0]])
    last, columns = panels[settings[-1]], 2 if len(scan.places) > 1 else 4
    drop = -0.55 / (2.6 if len(settings) == 1 else 1.3)
    last.legend(
        list(keys.values()),
        list(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, drop),
        ncols=columns,
        fontsize=9,
        frameon=False,
    )
    return figure


def _map(scan: "FaultScan", quantity: Quantity, place: str) -> Figure:
    count, settings = len(scan.places), list(quantity.values)
    figure, panels = _panels(scan, settings, max(1.0, 0.135 * min(count, MOST_LABELS)))
    scale = fitted_scale(np.concatenate(list(quantity.values.values())), quantity.neutral)
    style: Json = {"norm": scale.norm, "cmap": scale.cmap, "rasterized": True}
    for setting, axes in panels.items():
        moments = scan.rounds[setting].moments
        edges, rows = np.append(moments, moments[-1] + 1) - 0.5, np.arange(count + 1) - 0.5
        axes.set_facecolor(UNSEEN)
        axes.pcolormesh(edges, rows, quantity.values[setting].T, **style)
        step = -(-count // MOST_LABELS)
        axes.set_yticks(range(0, count, step), scan.places[::step], fontsize=7.5)
        axes.set(ylim=(count - 0.5, -0.5), ylabel=place)
    is_lost = any(np.isnan(own).any() for own in quantity.values.values())
    label = quantity.label + " (grey: no shot is kept)" * is_lost
    figure.colorbar(scale, ax=figure.axes, label=label, aspect=30)
    return figure
