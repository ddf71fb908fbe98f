"""A round as a circuit diagram, with numbered moments and shaded stages."""

import math
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from jm_cirq.circuits.operations import MASK, MEASUREMENT
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.stages import PULSE, VIRTUAL, StagedGate, StageSpan, spans_of
from jm_cirq.plots.layouts import qubit_labels
from jm_cirq.plots.sheet import INK, SMALL, STAGE_COLOURS, Point, marker_key, pale, stage_keys
from jm_cirq.plots.wires import Wires, lanes

# In inches: the least for a moment, for a link, for a box with an angle, and for a stage's band.
MOMENT_WIDTH, LINK_WIDTH, ANGLE_WIDTH, BAND_HEIGHT = 0.21, 0.095, 0.42, 0.16
DIGIT_WIDTH = 0.064
GATE_NAMES = {"cz": "CZ", "sqrt-iswap": "√iSWAP", "syc": "SYC", "cx": "CNOT", "swap": "SWAP"}
# The markers at the two ends of a gate. ⊕ is drawn as a cross in a circle.
ENDS = {"cz": "oo", "sqrt-iswap": "DD", "syc": "hh", "cx": "o+", "swap": "xx"}
LETTERS = {"sdg": "S†", MASK: "P", MEASUREMENT: "M"}


def circuit_figure(
    compiler: Compiler, gates: Sequence[StagedGate], shown: range, title: str
) -> Figure:
    """The `shown` moments of a round's `gates`, in as many rows as keep it legible."""
    moments: list[list[StagedGate]] = [[] for _ in shown]
    for gate in gates:
        if gate.moment in shown:
            moments[gate.moment - shown.start].append(gate)
    # Gates of one moment stand side by side where their links would cover each other.
    columns = [lanes([gate.qubits for gate in moment]) for moment in moments]
    widths = [
        max(
            MOMENT_WIDTH,
            DIGIT_WIDTH * (len(str(number)) + 1),
            (1 + max(own)) * max(map(_width, moment)),
        )
        for number, moment, own in zip(shown, moments, columns)
    ]
    spans = [s for s in spans_of(gates) if s.last >= shown.start and s.first < shown.stop]
    # The mask and the measurement are too short for a label, and have their letters.
    banded = [span for span in spans if span.name not in (MASK, MEASUREMENT)]
    levels = lanes([(span.first, span.last) for span in banded])
    names = zip(qubit_labels(compiler), (f"{row}_{column}" for row, column in compiler.positions))
    wires = Wires(list(names), widths, BAND_HEIGHT * (1 + max(levels, default=-1)))
    for span, level in zip(banded, levels):
        _band(wires, span, level, shown)
    for wire in range(compiler.layout.size):
        own = (gate for gate in gates if wire in gate.qubits)
        wires.shade(wire, ((g.moment - shown.start, g.name, g.place) for g in own))
    for k, (moment, places) in enumerate(zip(moments, columns)):
        wires.label(k, str(shown[k]))
        edge = (wires.at(k, -0.5, 1), wires.at(k, compiler.layout.size - 0.5, 1))
        wires.line(edge, "white", 0.7, level=1)
        for gate, place in zip(moment, places):
            _gate(
                wires,
                gate,
                [wires.at(k, q, (place + 0.5) / (1 + max(places))) for q in gate.qubits],
            )
    kinds = {gate.kind for moment in moments for gate in moment}
    return wires.figure(wires.size, title, stage_keys(s.name for s in spans) + _keys(kinds))


def _width(gate: StagedGate) -> float:
    return ANGLE_WIDTH if gate.angles else LINK_WIDTH * (1.3 if gate.kind in ("cx", "swap") else 1)


def _band(wires: Wires, span: StageSpan, level: int, shown: range) -> None:
    """A bar above the moments of a stage, with its label in each row."""
    start, end = max(span.first, shown.start), min(span.last, shown[-1])
    for first, last in wires.pieces(start - shown.start, end - shown.start):
        left, right, top = (
            wires.x(first, 0),
            wires.x(last, 1),
            wires.top(first) + BAND_HEIGHT * level,
        )
        colours = pale(span.name), STAGE_COLOURS[span.name]
        wires.box((left, top), (right, top + 0.87 * BAND_HEIGHT), *colours)
        if right - left > 0.55 * SMALL / 72 * len(span.label):
            wires.text(((left + right) / 2, top + 0.42 * BAND_HEIGHT), span.label)


def _gate(wires: Wires, gate: StagedGate, points: Sequence[Point]) -> None:
    colour = STAGE_COLOURS[gate.name]
    if len(points) == 2:
        wires.line(points, colour, 3.5 if gate.angles else 1.1)
    if gate.kind in ENDS:
        for point, shape in zip(points, ENDS[gate.kind]):
            if shape == "+":
                wires.mark(point, "o", 7, "white", colour, level=3)
            wires.mark(point, shape, {"+": 7, "x": 6, "D": 3.8}.get(shape, 4.5), colour, colour)
    elif gate.kind in (PULSE, VIRTUAL):
        wires.mark(points[0], "s", 6.5, colour if gate.kind == PULSE else "white", colour)
    else:
        letter = LETTERS.get(gate.kind, gate.kind.upper())
        texts = [f"{round(angle / math.pi, 2) + 0.0:g}".replace("-", "−") for angle in gate.angles]
        half = 0.45 * (ANGLE_WIDTH if texts else MOMENT_WIDTH * 0.9)
        for (x, y), text in zip(points, texts or [letter]):
            wires.box((x - half, y - 0.075), (x + half, y + 0.075), "white", colour, level=3)
            wires.text((x, y), text)


def _keys(kinds: set[str]) -> list[Artist]:
    keys = {
        PULSE: marker_key("one-qubit gate", "s"),
        VIRTUAL: marker_key("virtual Z", "s", "white"),
        **{
            kind: marker_key(
                GATE_NAMES[kind], r"$\oplus$" if kind == "cx" else ends[0], INK, linked=True
            )
            for kind, ends in ENDS.items()
        },
        "givens": marker_key("Givens: θx/π above, θy/π below", "s", "white", linked=True),
        "phase": marker_key("exp(iθZ/2): θ/π", "s", "white"),
        MASK: marker_key("random Pauli", r"$\mathrm{P}$"),
    }
    return [key for kind, key in keys.items() if kind in kinds]
