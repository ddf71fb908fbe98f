"""A round layer by layer, on the grid of its qubits."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jm_cirq.circuits.operations import MASK, MEASUREMENT
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.stages import StagedGate, spans_of
from jm_cirq.plots.layouts import AXIS_ROOM, Lattice, map_lattice
from jm_cirq.plots.sheet import (
    INK,
    SMALL,
    STAGE_COLOURS,
    USUAL,
    WIDEST,
    Point,
    Sheet,
    marker_key,
    pale,
    stage_keys,
)

# Up to so many qubits each panel numbers them. Beyond, only the map above the panels does.
MOST_NUMBERED = 16
# In inches.
NUMBERED_PITCH, PLAIN_PITCH, LEAST_PANEL, CAPTION_LINE, GAP = 0.32, 0.2, 1.12, 0.14, 0.16


def layers_figure(
    compiler: Compiler, gates: Sequence[StagedGate], shown: range, title: str
) -> Figure:
    """A map, then a panel for each layer of two-qubit gates with the one-qubit gates before it."""
    places = sorted({gate.place for gate in gates})
    labels = {place: span.label for place, span in zip(places, spans_of(gates))}
    layers = _layers([gate for gate in gates if gate.moment in shown])
    is_numbered = compiler.layout.size <= MOST_NUMBERED
    lattice = Lattice(compiler, NUMBERED_PITCH if is_numbered else PLAIN_PITCH)
    panel = max(lattice.size[0], LEAST_PANEL)
    columns = min(len(layers), max(1, int((WIDEST + GAP) // (panel + GAP))))
    chart = map_lattice(compiler, (WIDEST - 2 * AXIS_ROOM, 2.5), largest=0.5)
    sheet, chart_width = Sheet(), chart.size[0] + 2 * AXIS_ROOM
    panels_width = columns * (panel + GAP) - GAP
    width = max(panels_width, chart_width)
    chart.draw_map(sheet, ((width - chart_width) / 2, 0))
    top = chart.size[1] + AXIS_ROOM + GAP
    for start in range(0, len(layers), columns):
        row = layers[start : start + columns]
        captions = [_caption(layer, labels, panel) for layer in row]
        above = CAPTION_LINE * (0.4 + max(map(len, captions)))
        for column, (layer, caption) in enumerate(zip(row, captions)):
            left = (width - panels_width) / 2 + column * (panel + GAP)
            sheet.box((left, top), (left + panel, top + above + lattice.size[1]), "none", "#cccccc")
            for line, text in enumerate(caption):
                at = left + panel / 2, top + CAPTION_LINE * (line + 0.75)
                sheet.text(at, text, SMALL if line else USUAL, weight="normal" if line else "bold")
            corner = left + (panel - lattice.size[0]) / 2, top + above
            _panel(sheet, lattice, corner, layer, SMALL if is_numbered else None)
        top += above + lattice.size[1] + GAP
    keys = [
        *stage_keys((gate.name for layer in layers for gate in layer), shaded=False),
        *lattice.keys(),
        marker_key("one-qubit gates, first", "o", "#bbbbbb"),
        Line2D([], [], color=INK, linewidth=3.5, label="two-qubit gate, last"),
    ]
    return sheet.figure((width, top), f"{title}\nEach panel is headed by its moments", keys)


def _layers(gates: Sequence[StagedGate]) -> list[list[StagedGate]]:
    """A layer ends with its two-qubit gates. The mask and the measurement stand alone."""
    layers: list[list[StagedGate]] = []
    is_open = False
    for _, run in groupby(gates, lambda gate: gate.moment):
        moment = list(run)
        is_alone = moment[0].name in (MASK, MEASUREMENT)
        if is_open and not is_alone:
            layers[-1] += moment
        else:
            layers.append(moment)
        is_open = not is_alone and all(len(gate.qubits) == 1 for gate in moment)
    return layers


def _caption(layer: Sequence[StagedGate], labels: dict[int, str], width: float) -> list[str]:
    """The moments, then the stages on as few lines as fit the `width`."""
    first, last = layer[0].moment, layer[-1].moment
    lines: list[str] = []
    for place in sorted({gate.place for gate in layer}):
        if lines and 0.56 * SMALL / 72 * len(f"{lines[-1]}, {labels[place]}") < width:
            lines[-1] += f", {labels[place]}"
        else:
            lines.append(labels[place])
    return [f"{first}–{last}" if last > first else str(first), *lines]


def _panel(
    sheet: Sheet, lattice: Lattice, corner: Point, layer: Sequence[StagedGate], font: float | None
) -> None:
    points = lattice.points(corner)
    faces = ["white"] * len(points)
    for gate in layer:
        if len(gate.qubits) == 1:
            faces[gate.qubits[0]] = pale(gate.name, 0.42 if font else 0.6)
            continue
        a, b = sorted(gate.qubits)
        places = np.array([lattice.compiler.positions[qubit] for qubit in (a, b)])
        is_straight = np.gcd(*(places[0] - places[1])) == 1
        path = (points[a], points[b]) if is_straight else _arc(points[a], points[b], lattice.pitch)
        width = (24 if (a, b) in lattice.couplers else 6) * lattice.pitch
        sheet.line(path, STAGE_COLOURS[gate.name], width, level=3)
    lattice.draw(sheet, corner, faces, font)


def _arc(start: Point, end: Point, pitch: float) -> list[Point]:
    """Goes round the qubits that lie in line between two, which a decoding may join."""
    a, b, along = complex(*start), complex(*end), np.linspace(0, 1, 17)
    path = a + (b - a) * (
        along - 0.5j * pitch * np.sqrt(np.sin(np.pi * along).clip(0)) / abs(b - a)
    )
    return list(zip(path.real.tolist(), path.imag.tolist()))
