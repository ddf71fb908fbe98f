"""Finds where a layout fits on a chip, and picks the place with the fewest expected errors."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from jm_cirq.circuits.layout import Layout
from jm_cirq.common.errors import InputError
from jm_cirq.devices.device import Device
from jm_cirq.devices.names import Element, Position
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.schemes.grid import Grid

BEAM = 400
# How strongly a line is drawn to edges and to itself, which long lines need, against its errors.
HUGGING = (0.0, 0.3, 100.0)


def fits(layout: Layout, device: Device) -> bool:
    """Whether a rectangle fits."""
    return next(_rectangles(layout, device.usable), None) is not None


def place(
    layout: Layout, device: Device, circuits: Sequence[NativeCircuit], fractions: Sequence[float]
) -> list[Position]:
    """The position of each of the layout's qubits. Lines may bend; rectangles turn and mirror."""
    named = list(layout.path or device.chosen)
    if len(named) == layout.size and _holds(named, layout.edges(ancillas=True), device.usable):
        return named
    costs = Costs(device, circuits, fractions)
    if layout.may_bend:
        options = _lines(layout.size, costs)[0]
    else:
        options = list(_rectangles(layout, device.usable))
    if not options:
        shape = f"a line of {layout.size}" if layout.grid.is_line else f"the {layout.grid} grid"
        extra = " with its ancilla column" if layout.ancillas else ""
        longest = _lines(len(costs.neighbours) + 1, Costs(device, [], []))[1]
        where = f"the named qubits of {device.name}" if named else device.name
        raise InputError(
            f"{shape}{extra} does not fit on {where}. The largest rectangles that do"
            f"{extra.replace('its', 'an')} are "
            f"{', '.join(largest_grids(layout.gamma, device)) or 'none'}; "
            f"a line of up to {longest} qubits fits as well"
        )
    return min(options, key=lambda option: round(costs.of(option), 12))


def largest_grids(gamma: str, device: Device) -> list[str]:
    widest = {}
    for rows in itertools.count(2):
        too_wide = (c for c in itertools.count(2) if not fits(Layout(Grid(rows, c), gamma), device))
        if (width := next(too_wide) - 1) < 2:
            break
        widest[rows] = width
    return [f"{rows}x{width}" for rows, width in widest.items() if width > widest.get(rows + 1, 0)]


def _rectangles(layout: Layout, usable: set[Element]) -> Iterator[list[Position]]:
    local, edges = layout.positions(), layout.edges(ancillas=True)
    corners = sorted(element[0] for element in usable if len(element) == 1)
    for turned, down, right in itertools.product((False, True), (1, -1), (1, -1)):
        offsets = [(down * c, right * r) if turned else (down * r, right * c) for r, c in local]
        for row, column in corners:
            placed = [(row + r, column + c) for r, c in offsets]
            if _holds(placed, edges, usable):
                yield placed


def _holds(placed: list[Position], edges: Iterable[tuple[int, int]], usable: set[Element]) -> bool:
    return all(tuple(sorted((placed[a], placed[b]))) in usable for a, b in edges)


class Costs:
    """The expected number of errors in a shot, by calibration data and the gates that are run."""

    def __init__(
        self, device: Device, circuits: Sequence[NativeCircuit], fractions: Sequence[float]
    ) -> None:
        usable = sorted(device.usable)
        self.neighbours: dict[Position, list[Position]] = {e[0]: [] for e in usable if len(e) == 1}
        for a, b in (element for element in usable if len(element) == 2):
            self.neighbours[a].append(b)
            self.neighbours[b].append(a)
        self.uses: Counter[tuple[int, ...]] = Counter()
        waiting = 0.0
        for circuit, fraction in zip(circuits, fractions):
            for moment in circuit.moments():
                widest = max((len(gate.qubits) for gate in moment if gate.pulses), default=0)
                if widest:
                    waiting += fraction * device.duration("single" if widest == 1 else device.gate)
                self.uses.update({tuple(sorted(g.qubits)): fraction * g.pulses for g in moment})
        self.gates = device.error_rates() if circuits else {}
        self.fixed = {element[0]: rate for element, rate in self.gates.items() if len(element) == 1}
        if circuits:
            self.gates |= device.gate_errors("single")
            for (place,), rate in device.facts.decay.items():
                self.fixed[place] = self.fixed.get(place, 0) + waiting * rate / 2

    def step(self, index: int, position: Position, previous: Position | None) -> float:
        cost = self.fixed.get(position, 0) + self.uses[index,] * self.gates.get((position,), 0)
        if previous is not None:
            coupler = tuple(sorted((previous, position)))
            cost += self.uses[index - 1, index] * self.gates.get(coupler, 0)
        return cost

    def of(self, placed: list[Position]) -> float:
        total = sum(self.fixed.get(position, 0) for position in placed)
        for qubits, count in self.uses.items():
            total += count * self.gates.get(tuple(sorted(placed[q] for q in qubits)), 0)
        return total


def _lines(length: int, costs: Costs) -> tuple[list[list[Position]], int]:
    """Good paths of a given length, by beam search, and the greatest length that was reached."""
    bits = {position: 1 << k for k, position in enumerate(costs.neighbours)}
    around = {p: sum(bits[q] for q in others) for p, others in costs.neighbours.items()}
    unit = max((costs.step(length // 2, p, None) for p in bits), default=0) or 1.0
    found, longest = [], 0
    for hugging in HUGGING:
        beam: list[tuple[float, int, tuple[Position, ...]]] = [(0.0, 0, ())]
        for index in range(length):
            grown: dict[tuple[int, Position], tuple[float, int, tuple[Position, ...]]] = {}
            for score, seen, path in beam:
                for position in costs.neighbours[path[-1]] if path else bits:
                    if not seen & bits[position]:
                        exposed = (around[position] & ~seen).bit_count()
                        cost = costs.step(index, position, path[-1] if path else None)
                        taken = seen | bits[position]
                        entry = (score + cost + hugging * unit * exposed, taken, (*path, position))
                        grown[taken, position] = min(entry, grown.get((taken, position), entry))
            beam = sorted(grown.values())[:BEAM]
            longest = max(longest, (index + 1) * bool(beam))
        found += [list(path) for _, _, path in beam]
    return found, longest
