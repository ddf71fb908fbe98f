"""A job's gates along the time that they take."""

from collections import defaultdict
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.schedule import Schedule, Slot
from jm_cirq.plots.circuits import GATE_NAMES
from jm_cirq.plots.layouts import qubit_labels
from jm_cirq.plots.sheet import INK, Point, stage_keys
from jm_cirq.plots.wires import PITCH, ROW_WIDTH, Wires, lanes

COLOURS = {"phased-xz": "#9a9a9a", "measure": "#74c476", "wait": "white", "physical-z": "#9e9ac8"}
TWO_QUBIT = "#444444"
NAMES = GATE_NAMES | {
    "phased-xz": "one-qubit gate",
    "measure": "readout",
    "wait": "wait",
    "physical-z": "physical Z",
}
# In inches: for a usual moment, for each link in one, the most for a long one, between the times
# that are written, and the height at which a picture is squeezed and grows no further.
USUAL_WIDTH, LINK_WIDTH, LONGEST, TICK_SPACING, TALLEST = 0.15, 0.045, 1.2, 0.6, 40.0


def schedule_figure(schedule: Schedule, compiler: Compiler, job: str) -> Figure:
    """A bar for each gate, on the wires of its qubits. `job` says whose circuit it is."""
    wire_of = {tuple(position): k for k, position in enumerate(compiler.positions)}
    moments: dict[int, list[Slot]] = defaultdict(list)
    for slot in schedule.slots:
        if slot.duration:
            moments[slot.moment].append(slot)
    timed = list(moments.values())
    durations = [max(slot.duration for slot in moment) for moment in timed]
    pairs = [[s for s in moment if s.gate in GATE_NAMES] for moment in timed]
    columns = [lanes([[wire_of[q] for q in slot.qubits] for slot in own]) for own in pairs]
    scale = _inches_per_nanosecond(durations, columns, len(wire_of))
    names = zip(qubit_labels(compiler), (f"{row}_{column}" for row, column in wire_of))
    wires = Wires(list(names), [min(LONGEST, scale * duration) for duration in durations])
    staged: dict[int, list[tuple[int, str, None]]] = defaultdict(list)
    for k, (moment, duration) in enumerate(zip(timed, durations)):
        for slot in moment:
            for wire in map(wire_of.__getitem__, slot.qubits):
                ends = (
                    wires.at(k, wire - 0.22, 0),
                    wires.at(k, wire + 0.22, slot.duration / duration),
                )
                wires.box(*ends, COLOURS.get(slot.gate, TWO_QUBIT), "white", level=2)
                staged[wire].append((k, slot.stage, None))
        for slot, column in zip(pairs[k], columns[k]):
            part = (column + 1) / (max(columns[k]) + 2) * slot.duration / duration
            _link(wires, [wires.at(k, wire_of[q], part) for q in slot.qubits])
        if scale * duration > LONGEST:
            wire = wire_of[max(moment, key=lambda slot: slot.duration).qubits[0]]
            box = {"facecolor": "white", "linewidth": 0, "pad": 1}
            wires.text(wires.at(k, wire), f"{duration:,.0f} ns, shortened", bbox=box)
    for wire, gates in staged.items():
        wires.shade(wire, gates)
    _write_times(wires, [moment[0].start for moment in timed])
    title = f"{job}\nThe longest circuit: {schedule.duration:,.0f} ns"
    if end := schedule.preparation_duration:
        title += f", of which the preparation takes {end:,.0f}"
    kinds = dict.fromkeys(slot.gate for moment in timed for slot in moment)
    keys = stage_keys(slot.stage for moment in timed for slot in moment)
    keys += [Patch(fc=COLOURS.get(k, TWO_QUBIT), ec=INK, lw=0.4, label=NAMES[k]) for k in kinds]
    return wires.figure(wires.size, f"{title}. Times are in ns", keys)


def _inches_per_nanosecond(
    durations: Sequence[float], columns: Sequence[Sequence[int]], qubits: int
) -> float:
    """Enough to tell the links of a moment apart, unless that makes too many rows."""
    links = (LINK_WIDTH * (max(own) + 2) / d for own, d in zip(columns, durations) if own)
    usual = sorted(durations)[(len(durations) - 1) // 2]
    # A short circuit is spread over most of a row.
    spread = min(LONGEST / 3, ROW_WIDTH / (2 * len(durations)))
    wanted = max(max(USUAL_WIDTH, spread) / usual, max(links, default=0))
    rows = max(1, TALLEST // (PITCH * (qubits + 2)))
    length = sum(min(LONGEST, wanted * duration) for duration in durations)
    return wanted * min(1, rows * (ROW_WIDTH - LONGEST) / length)


def _link(wires: Wires, points: Sequence[Point]) -> None:
    wires.line(points, "black", 0.8, level=3)
    for point in points:
        wires.mark(point, "o", 2.6, "white", "black")


def _write_times(wires: Wires, starts: Sequence[float]) -> None:
    """The start of each row, and of as many other moments as there is room for."""
    written = (-1, 0.0)
    for k, start in enumerate(starts):
        if wires.rows[k] > written[0] or wires.x(k, 0) - written[1] >= TICK_SPACING:
            written = wires.rows[k], wires.x(k, 0)
            wires.label(k, f"{start:,.0f}", 0)
            wires.line((wires.at(k, -0.62, 0), wires.at(k, -0.35, 0)), INK, 0.6)
