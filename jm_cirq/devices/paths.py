"""Bends a line on a chip so that the qubits of its distant gates lie close together.

The line grows from its middle, at both ends in turn. With one spin on each half, that gives two
paths that run side by side, and part only to turn a corner or to pass a poor qubit.
"""

import dataclasses
import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from jm_cirq.circuits.layout import Layout
from jm_cirq.devices.device import Device
from jm_cirq.devices.names import Position
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.devices.placement import Costs, place

# For each search: so many lines are kept for each place of the two ends, and a bridge's gates count
# as if they had this error more, for the time that they take from the other qubits.
SEARCHES = ((1, 0.005), (3, 0.01), (2, 0.1))
BEAM = 1500
# Native gates that a bridge adds for each qubit on its way, for each one of the gate itself.
BRIDGE_GATES = 2
# The cost so far, the qubits in use as bits, and the positions in the order of their choice.
Partial = tuple[float, int, tuple[Position, ...]]
# A preparation's native gates on these couplers, or with None on any pairs.
OnCouplers = Callable[[list[tuple[int, int]] | None], NativeCircuit]


def bent(line: Layout, device: Device, compiled: OnCouplers) -> Layout:
    """With the place on the `device` where a preparation is expected to make the fewest errors."""
    unrouted = compiled(None)
    costs = Costs(device, [unrouted], [1.0])
    searches = SEARCHES if len(device.chosen) != line.size else ()
    found = (_grown(line.size, costs, *search) for search in searches)
    # `place` keeps named qubits in their order, finds the longest lines, and says why none fits.
    paths = dict.fromkeys(filter(None, found)) or [tuple(place(line, device, [unrouted], [1.0]))]

    def errors(layout: Layout) -> float:
        return round(Costs(device, [compiled(layout.edges())], [1.0]).of(layout.positions()), 12)

    return min((_along(line, path, device) for path in paths), key=errors)


def _along(line: Layout, path: tuple[Position, ...], device: Device) -> Layout:
    own = dataclasses.replace(line, path=path)
    broken = ((a, b) for a, b in own.edges() if _coupler(path[a], path[b]) not in device.usable)
    return dataclasses.replace(own, broken=frozenset(broken))


def _coupler(a: Position, b: Position) -> tuple[Position, ...]:
    return (a, b) if a < b else (b, a)


def _grown(size: int, costs: Costs, beam_each: int, waiting: float) -> tuple[Position, ...]:
    """The best line that a beam search finds, or none."""
    order = sorted(range(size), key=lambda qubit: abs(qubit - size / 2 + 0.25))
    turns = {qubit: turn for turn, qubit in enumerate(order)}
    bits = {position: 1 << k for k, position in enumerate(costs.neighbours)}
    rates = [rate for element, rate in costs.gates.items() if len(element) == 2]
    typical = float(np.median(rates or [0]))
    beam: list[Partial] = [(0.0, 0, ())]
    for turn, qubit in enumerate(order):
        earlier = [(turns[k], costs.uses[min(k, qubit), max(k, qubit)]) for k in order[:turn]]
        partners = [(own, uses) for own, uses in earlier if uses]
        grown: dict[tuple[Position, ...], dict[int, Partial]] = defaultdict(dict)
        for score, seen, path in beam:
            for new in costs.neighbours[path[max(turn - 2, 0)]] if path else bits:
                if seen & bits[new]:
                    continue
                cost = score + costs.step(qubit, new, None)
                for other, uses in ((path[own], uses) for own, uses in partners):
                    between = max(1, abs(other[0] - new[0]) + abs(other[1] - new[1]) - 1)
                    far = typical + BRIDGE_GATES * between * (typical + waiting)
                    is_near = other in costs.neighbours[new]
                    cost += uses * (costs.gates.get(_coupler(other, new), 0) if is_near else far)
                entry, alike = (cost, seen | bits[new], (*path, new)), grown[(*path[-1:], new)]
                alike[entry[1]] = min(entry, alike.get(entry[1], entry))
        best = (heapq.nsmallest(beam_each, alike.values()) for alike in grown.values())
        beam = heapq.nsmallest(BEAM, itertools.chain(*best))
    return tuple(min(beam)[2][turns[qubit]] for qubit in range(size)) if beam else ()
