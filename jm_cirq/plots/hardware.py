"""A placement on its chip, and any values on qubits and couplers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.device import Device
from jm_cirq.devices.names import Element, as_element
from jm_cirq.plots.files import Picture
from jm_cirq.plots.layouts import qubit_labels, snake_steps

GREY = "#d9d9d9"
HALO = {"boxstyle": "circle,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
# Around the outer qubits, in steps of the grid.
MARGIN = 0.45
# In inches.
USUAL_PITCH, LARGEST_PITCH, NARROWEST, BAR_ROOM = 0.65, 1.5, 5.5, 0.75
LARGEST_CHIP = np.array([6.5, 9.0])


def placement_figure(device: Device, compiler: Compiler) -> Figure:
    """The chip with its calibrated error rates, and the mode or ancilla on each qubit in use."""
    rates = {element: 100 * rate for element, rate in device.error_rates().items()}
    scales = []
    for size, label, colours in ((1, "readout", "Blues"), (2, f"{device.gate} Pauli", "YlOrRd")):
        largest = max((rate for e, rate in rates.items() if len(e) == size), default=1)
        scales.append((f"{label} error (%)", ScalarMappable(Normalize(0, largest), colours)))
    figure, axes = chip_figure(device.elements, rates, scales if rates else [], _labels(compiler))
    for element in device.excluded:
        row, column = np.mean(element, axis=0)
        axes.plot(column, row, "kx", markersize=11, zorder=5)
    for (column, row), arrow in snake_steps(compiler):
        axes.plot(column, row, f"k{arrow}", markersize=6, mec="white", mew=0.5, zorder=2.6)
    key = "modes by number, arrows along the snake" + "; ancillas a" * bool(
        compiler.layout.ancillas
    )
    axes.set_title(f"{compiler.scheme.grid} on {device.name}\n{key}", parse_math=False)
    return figure


def _labels(compiler: Compiler) -> dict[Element, str]:
    return dict(zip((as_element(tuple(p)) for p in compiler.positions), qubit_labels(compiler)))


def chip_figure(
    elements: set[Element],
    values: Mapping[Element, float],
    scales: list[tuple[str, Any]],
    labels: Mapping[Element, str],
) -> tuple[Figure, Axes]:
    """Qubits as discs and couplers as lines. Those in use stand out."""
    places = np.array([position for element in elements for position in element])
    low, span = places.min(axis=0) - MARGIN, np.ptp(places, axis=0) + 2 * MARGIN
    # Inches from one qubit to the next, so that the chip fills the picture whatever its shape.
    pitch = min(LARGEST_PITCH, *(LARGEST_CHIP / span))
    drawn = [(label, scale) for label, scale in scales if scale is not None]
    height, width = pitch * span
    is_wide = width > height
    room = BAR_ROOM * len(drawn)
    beside, below = (0, room) if is_wide else (1.3 * room, 0)
    figure = Picture((max(width + 0.8 + beside, NARROWEST), height + 1 + below))
    axes, zoom = figure.subplots(), max(1.0, pitch / USUAL_PITCH)
    for element in sorted(elements):
        rows, columns = zip(*element)
        scale = scales[len(element) - 1][1] if element in values else None
        colour: Any = GREY if scale is None else scale.to_rgba(values[element])
        used = all((position,) in labels for position in element)
        if len(element) == 2:
            axes.plot(columns, rows, color="black", linewidth=9 * zoom * used, zorder=1)
            axes.plot(columns, rows, color=colour, linewidth=7 * zoom if used else 3, zorder=2)
            continue
        area, edge = (480 * zoom**2, "black") if used else (150, "#999999")
        axes.scatter(columns, rows, area, [colour], edgecolors=edge, zorder=3)
        if used:
            number = axes.text(columns[0], rows[0], labels[element], bbox=HALO)
            number.set(ha="center", va="center", fontsize=8 * zoom**0.5)
    axes.set(xlabel="column", xlim=(low[1], low[1] + span[1]), xticks=np.unique(places[:, 1]))
    axes.set(ylabel="row", ylim=(low[0] + span[0], low[0]), yticks=np.unique(places[:, 0]))
    for label, scale in drawn:
        side = {"location": "bottom", "aspect": 40} if is_wide else {"aspect": 25}
        figure.colorbar(scale, ax=axes, label=label, **side).formatter.set_useOffset(False)  # type: ignore[arg-type, attr-defined]
    return figure, axes
