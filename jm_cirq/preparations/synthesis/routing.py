"""Puts a preparation's two-qubit gates on the couplers, and leaves each qubit in its own place.

All qubits start in |0⟩, so where they start is free. The circuit is routed backwards from its fixed
end, and no swap is spent on restoring the order.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import networkx as nx
import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.errors import InputError
from jm_cirq.preparations.synthesis.bridges import bridged
from jm_cirq.preparations.synthesis.one_qubit import gate, placed
from jm_cirq.preparations.synthesis.pair_matrices import SWAP, least_czs, pair_matrix
from jm_cirq.preparations.synthesis.runs import cz_count, merged, on_first_pair, pair_runs
from jm_cirq.preparations.synthesis.swaps import (
    Block,
    Sites,
    Step,
    beam_search,
    bridge_site,
    cirq_search,
)

# The beam's width times the number of blocks: about a tenth of a second for each search.
_BEAM_WORK, _NARROWEST, _WIDEST = 6000, 4, 128
# Cirq's router is slow, and wins only on short circuits.
_CIRQ_BLOCKS = 120
_CIRQ_SEARCHES = ((8, False), (2, False), (8, True))
# Short circuits leave time for shuffled orders: this many blocks in all.
_SHUFFLED_BLOCKS, _MOST_SHUFFLES = 150, 12


def routed(
    operations: Sequence[Operation], edges: Collection[tuple[int, int]], size: int
) -> list[Operation]:
    """Gates on `edges` that make the same state from |0…0⟩ on `size` qubits, up to a phase.

    The unitary is not the same, so nothing may come before them.
    """
    couplers = {frozenset(edge) for edge in edges}

    def fits(circuit: Sequence[Operation]) -> bool:
        return all(len(op.qubits) == 1 or frozenset(op.qubits) in couplers for op in circuit)

    if fits(operations):
        return list(operations)
    sites = Sites(edges, size)
    forms = [merged(operations)]
    if any(op.name == "swap" for op in forms[0]):
        relabelled = merged(_without_swaps(forms[0], size))
        if _gap(relabelled, sites) is None:
            forms.append(relabelled)
    if gap := _gap(forms[0], sites):
        raise InputError(f"no chain of couplers joins qubits {gap[0]} and {gap[1]}")
    candidates: list[list[Operation]] = []
    for form in forms:
        candidates += [form] if fits(form) else map(merged, _routings(form, sites))
    candidates += filter(None, [bridged(forms[0], edges)])
    return min(candidates, key=lambda candidate: cz_count(candidate, size))


def _gap(operations: list[Operation], sites: Sites) -> tuple[int, ...] | None:
    pairs = (op.qubits for op in operations if len(op.qubits) == 2)
    return next((pair for pair in pairs if np.isinf(sites.distances[pair])), None)


def _without_swaps(operations: list[Operation], size: int) -> list[Operation]:
    """A swap is the same as exchanging the two qubits in all that comes before it."""
    names, result = list(range(size)), []
    for operation in reversed(operations):
        if operation.name == "swap":
            a, b = operation.qubits
            names[a], names[b] = names[b], names[a]
        else:
            result += placed([operation], names)
    return result[::-1]


def _routings(operations: list[Operation], sites: Sites) -> Iterator[list[Operation]]:
    bodies, blocks, tail = _blocks(operations)
    width = int(np.clip(_BEAM_WORK // len(blocks), _NARROWEST, _WIDEST))
    searches = [beam_search(blocks, order, sites, width) for order in _orders(blocks)]
    if len(blocks) <= _CIRQ_BLOCKS and nx.is_connected(sites.graph):
        searches += [cirq_search(blocks, sites, *options) for options in _CIRQ_SEARCHES]
    for steps in searches:
        yield _written_out(steps, bodies, blocks, sites) + tail


def _blocks(
    operations: list[Operation],
) -> tuple[list[list[Operation]], list[Block], list[Operation]]:
    """Each run with the one-qubit gates before it, what a search needs of it, and the last gates.

    One-qubit gates wait for their qubit's next run, so that it stays |0⟩ for as long as it can.
    """
    runs = {places[0]: places for places in pair_runs(operations)}
    inside = {place for places in runs.values() for place in places}
    waiting: dict[int, list[Operation]] = defaultdict(list)
    bodies, blocks = [], []
    for place, operation in enumerate(operations):
        if place in runs:
            a, b = operation.qubits
            run = [operations[member] for member in runs[place]]
            matrix = pair_matrix(on_first_pair(run, a))
            bridgeable = len(run) == 1 and operation.name in ("cx", "cz")
            bodies.append(waiting.pop(a, []) + waiting.pop(b, []) + run)
            blocks.append(Block((a, b), least_czs(SWAP @ matrix) - least_czs(matrix), bridgeable))
        elif place not in inside:
            waiting[operation.qubits[0]].append(operation)
    return bodies, blocks, [op for gates in waiting.values() for op in gates]


def _orders(blocks: list[Block]) -> list[tuple[int, ...]]:
    """Backward orders of the blocks: as written, by late and by early layers, and shuffled."""

    def layers(numbers: Sequence[int], durations: np.ndarray) -> dict[int, float]:
        depths: dict[int, float] = defaultdict(float)
        found = {}
        for number in numbers:
            a, b = blocks[number].pair
            found[number] = depths[a] = depths[b] = max(depths[a], depths[b]) + durations[number]
        return found

    backwards = tuple(reversed(range(len(blocks))))
    even = np.ones(len(blocks))
    early = layers(backwards[::-1], even)
    shuffles = min(_SHUFFLED_BLOCKS // len(blocks), _MOST_SHUFFLES)
    uneven = np.random.default_rng(0).exponential(size=(shuffles, len(blocks))) ** 2
    orders = [backwards, tuple(sorted(backwards, key=lambda number: -early[number]))]
    for durations in (even, *uneven):
        orders.append(tuple(sorted(backwards, key=layers(backwards, durations).__getitem__)))
    return list(dict.fromkeys(orders))


def _written_out(
    steps: list[Step], bodies: list[list[Operation]], blocks: list[Block], sites: Sites
) -> list[Operation]:
    """The gates in real time, from steps that run backwards."""
    places = list(range(sites.size))
    remaining = np.bincount([q for block in blocks for q in block.pair], minlength=sites.size)
    latest = [-1] * sites.size
    pieces = []
    for step in steps:
        if isinstance(step, int):
            a, b = (places[qubit] for qubit in blocks[step].pair)
            remaining[list(blocks[step].pair)] -= 1
            body = placed(bodies[step], places)
            latest[a] = latest[b] = step
            if not sites.graph.has_edge(a, b):
                middle = bridge_site(sites, a, b)
                body[-1:] = 2 * [gate("cx", a, middle), gate(body[-1].name, middle, b)]
                latest[a] = latest[b] = latest[middle] = -1
            pieces.append(body)
            continue
        p, q = step
        first, second = places.index(p), places.index(q)
        places[first], places[second] = q, p
        if not remaining[first] and not remaining[second]:
            continue
        if latest[p] == latest[q] >= 0 or (remaining[first] and remaining[second]):
            pieces.append([gate("swap", p, q)])
        else:
            source, empty = (q, p) if remaining[first] else (p, q)
            pieces.append([gate("cx", source, empty), gate("cx", empty, source)])
        latest[p] = latest[q] = -1
    return [op for piece in reversed(pieces) for op in piece]
