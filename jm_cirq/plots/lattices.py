"""Observables on their lattice: a row of panels for each kind, and a column for each series."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from jm_cirq.common.errors import InputError
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.lattice import Lattice
from jm_cirq.plots.files import Picture, literal

LATTICE = "lattice"
SITES, BONDS, FLOWS, STEPS, MOMENTA = range(5)
# For each kind of name: its title, and what its numbers stand for.
KINDS = {
    r"n_(\d+)": ("density", SITES),
    r"n_(\d+)_up": ("spin up", SITES),
    r"n_(\d+)_down": ("spin down", SITES),
    r"sz_(\d+)": ("spin density", SITES),
    r"d_(\d+)": ("double occupancy", SITES),
    r"hop_(\d+)_(\d+)": ("hopping", BONDS),
    r"current_(\d+)_(\d+)": ("current", FLOWS),
    r"pair_s_(\d+)_(-?\d+)": ("s-wave pairs", STEPS),
    r"pair_d_(\d+)_(-?\d+)": ("d-wave pairs", STEPS),
    r"nk_(\d+)_(\d+)": ("n(k)", MOMENTA),
}
AXES = {STEPS: ("columns apart", "rows apart"), MOMENTA: ("k·columns/2π", "k·rows/2π")}
# In inches: from site to site, and around a panel.
PITCH, MARGIN = 0.62, 0.9
Places = dict[tuple[int, ...], str]


class Series(NamedTuple):
    """Values by name, with their standard errors if they have any."""

    values: Mapping[str, float]
    errors: Mapping[str, float] | None = None


def on_lattice(names: Sequence[str], hamiltonian: Hamiltonian) -> bool:
    """Whether `lattice_figure` would draw every one of the observables."""
    try:
        lattice = Lattice.of(hamiltonian, "")
    except InputError:
        return False
    return bool(names) and sum(map(len, _by_kind(names, lattice).values())) == len(names)


def lattice_figure(
    hamiltonian: Hamiltonian, series: Mapping[str, Series], is_warned: bool
) -> Figure:
    """The panels of a row share their scale of colours."""
    lattice = Lattice.of(hamiltonian, "a picture on the lattice")
    kinds = _by_kind(list(next(iter(series.values())).values), lattice)
    if not kinds:
        raise InputError("none of the observables lies on the lattice: name some, such as kinetic")
    is_wide = any(shape == STEPS for _, shape in kinds)
    width = PITCH * max(lattice.columns * (1.4 if is_wide else 1), 2) + MARGIN
    # A single series has its kinds side by side.
    across = len(series) if len(series) > 1 else min(len(kinds), 3)
    down = -(-len(kinds) * len(series) // across)
    bars = across // len(series)
    figure = Picture((width * across + bars * MARGIN, (PITCH * lattice.rows + MARGIN + 0.2) * down))
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for spare in panels[len(kinds) * len(series) :]:
        spare.set_axis_off()
    for ((title, shape), places), row in zip(kinds.items(), _runs(panels, len(series))):
        scale = _scale(
            np.array([[own.values[n] for n in places.values()] for own in series.values()]), shape
        )
        for axes, (label, own) in zip(row, series.items()):
            values = {place: own.values[name] for place, name in places.items()}
            (_bonds if shape in (BONDS, FLOWS) else _cells)(axes, lattice, shape, values, scale)
            errors = [own.errors[name] for name in places.values()] if own.errors else []
            bar = f"\nerror bars up to {max(errors):.2g}" if errors else "\n"
            axes.set_title(f"{title}, {literal(label)}{bar}", fontsize=10)
            axes.set_xlabel(AXES.get(shape, ("column", "row"))[0])
        row[0].set_ylabel(AXES.get(shape, ("column", "row"))[1])
        figure.colorbar(scale, ax=list(row), shrink=0.85)
    if is_warned:
        figure.suptitle("See the warnings on these figures", color="#b30000", fontsize=10)
    return figure


def _runs(panels: np.ndarray, size: int) -> list[np.ndarray]:
    return [panels[start : start + size] for start in range(0, len(panels), size)]


def _by_kind(names: Sequence[str], lattice: Lattice) -> dict[tuple[str, int], Places]:
    found: dict[tuple[str, int], Places] = defaultdict(dict)
    for pattern, kind in KINDS.items():
        for match in filter(None, (re.fullmatch(pattern, name) for name in names)):
            numbers = tuple(map(int, match.groups()))
            is_bond = kind[1] not in (BONDS, FLOWS) or numbers in lattice.bonds
            if is_bond and max(map(abs, numbers)) < lattice.sites:
                place = divmod(numbers[0], lattice.columns) if kind[1] == SITES else numbers
                found[kind][place] = match[0]
    return found


def _scale(values: np.ndarray, shape: int) -> ScalarMappable:
    """Pairs on one site would leave no colour for those at a distance."""
    largest = np.abs(values[:, int(shape == STEPS and values.shape[1] > 1) :]).max() or 1.0
    if shape == FLOWS:
        return ScalarMappable(Normalize(0, largest), "Purples")
    if values.min() < -0.05 * largest or shape == STEPS:
        return ScalarMappable(Normalize(-largest, largest), "RdBu_r")
    least = values.min() * (0.3 * largest < values.min() < 0.9 * largest)
    return ScalarMappable(Normalize(least, largest), "Reds")


def _label(
    axes: Axes, row: float, column: float, value: float, digits: int, **style: object
) -> None:
    text = f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−")
    axes.text(column, row, text, ha="center", va="center", fontsize=7, **style)  # type: ignore[arg-type]


def _cells(
    axes: Axes, _: Lattice, shape: int, values: dict[tuple[int, ...], float], scale: ScalarMappable
) -> None:
    places = np.array(list(values))
    low, high = places.min(axis=0), places.max(axis=0)
    table = np.full(high - low + 1, np.nan)
    table[*(places - low).T] = list(values.values())
    extent = (low[1] - 0.5, high[1] + 0.5, high[0] + 0.5, low[0] - 0.5)
    axes.imshow(scale.to_rgba(np.ma.masked_invalid(table)), extent=extent)
    for (row, column), value in values.items():
        is_dark = np.mean(scale.to_rgba(np.array(value))[:3]) < 0.45
        _label(axes, row, column, value, 3 if shape == STEPS else 2, color="w" if is_dark else "k")
    axes.set(xticks=range(low[1], high[1] + 1), yticks=range(low[0], high[0] + 1))


def _bonds(
    axes: Axes,
    lattice: Lattice,
    shape: int,
    values: dict[tuple[int, ...], float],
    scale: ScalarMappable,
) -> None:
    box = {"boxstyle": "round,pad=0.08", "facecolor": "white", "linewidth": 0, "alpha": 0.9}
    for bond, value in values.items():
        start, end = (np.array(divmod(site, lattice.columns)) for site in bond)
        # A bond that closes a periodic side leaves the first site outwards.
        step = np.sign(end - start) * (1 if np.abs(end - start).max() == 1 else -1)
        ends = [start + 0.12 * step, start + 0.88 * step][:: -1 if value < 0 else 1]
        style = {
            "arrowstyle": "-|>" if shape == FLOWS else "-",
            "linewidth": 2.5 if shape == FLOWS else 7,
        }
        shown = abs(value) if shape == FLOWS else value
        arrow = style | {"color": scale.to_rgba(np.array(shown)), "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            "", tuple(ends[1][::-1]), tuple(ends[0][::-1]), arrowprops=arrow, annotation_clip=False
        )
        row, column = start + step / 2 + (shape == FLOWS) * np.abs(step[::-1]) * (-0.18, 0.27)
        _label(axes, row, column, shown, 2, bbox=box, zorder=5)
    rows, columns = np.divmod(np.arange(lattice.sites), lattice.columns)
    axes.scatter(columns, rows, 14, "black", zorder=4)
    top, left = (-1.0 if is_periodic else -0.5 for is_periodic in lattice.periodic)
    axes.set(xlim=(left, lattice.columns - 0.5), ylim=(lattice.rows - 0.5, top), aspect="equal")
    axes.set(xticks=range(lattice.columns), yticks=range(lattice.rows))
