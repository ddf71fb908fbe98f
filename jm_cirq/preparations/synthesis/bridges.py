"""Runs diagonal gates between distant qubits in place, through the qubits between.

Two CNOTs copy a qubit's bit onto its neighbour, whatever that holds, and two more undo it. So a
gate at the distance d takes 4d − 2 CZs, or 4d − 4 if it is a CZ, and moves no qubit.
"""

import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from jm_cirq.circuits.operations import Operation, inverse
from jm_cirq.devices.cliffords import MATRICES, Z
from jm_cirq.preparations.synthesis.one_qubit import (
    QUARTER,
    TO_Z,
    TOLERANCE,
    clifford_operations,
    gate,
    rotation,
    snapped,
)
from jm_cirq.preparations.synthesis.pair_matrices import pair_matrix
from jm_cirq.preparations.synthesis.runs import on_first_pair, pair_runs

ROUTES = 8


class _Unit(NamedTuple):
    """Gates on one or two `qubits`, in the forms that they can be run in."""

    qubits: tuple[int, ...]
    forms: list[list[Operation]]


def bridged(
    operations: Sequence[Operation], edges: Collection[tuple[int, int]]
) -> list[Operation] | None:
    """The same unitary on `edges`, or None if a distant gate is diagonal in no Pauli bases."""
    graph, units = nx.Graph(sorted(edges)), []
    runs = {places[0]: [operations[k] for k in places] for places in pair_runs(operations)}
    inside = set(itertools.chain(*pair_runs(operations)))
    for place, operation in enumerate(operations):
        qubits = operation.qubits
        if place not in inside or (place in runs and graph.has_edge(*qubits)):
            units.append(_Unit(qubits, [runs.get(place, [operation])]))
        elif place in runs:
            if not (set(qubits) <= set(graph) and nx.has_path(graph, *qubits)):
                return None
            if (found := diagonal_form(runs[place])) is None:
                return None
            routes = itertools.islice(nx.all_shortest_paths(graph, *qubits), ROUTES)
            units.append(_Unit(qubits, [_along(route, *found) for route in routes]))
    return _earliest_first(units)


def diagonal_form(run: list[Operation]) -> tuple[list[Operation], float, list[Operation]] | None:
    """(before, θ, after), if the run is exp(−iθ/2·Z⊗Z) between those one-qubit gates."""
    pair, matrix = run[0].qubits, pair_matrix(on_first_pair(run, run[0].qubits[0]))
    for bases in itertools.product(sorted(TO_Z.values()), repeat=2):
        turn = np.kron(*(MATRICES[basis] for basis in bases))
        turned = turn @ matrix @ turn.conj().T
        if np.abs(turned - np.diag(np.diagonal(turned))).max() < TOLERANCE:
            phases = np.angle(np.diagonal(turned) / turned[0, 0])
            joint = np.remainder(phases[3] - phases[1] - phases[2] + np.pi, 2 * np.pi) - np.pi
            before = [op for own in zip(bases, pair) for op in clifford_operations(*own)]
            own = zip(phases[[2, 1]] + joint / 2, pair)
            after = [op for angle, qubit in own for op in rotation(Z, angle, qubit)]
            return before, snapped(-joint / 2), after + inverse(before)
    return None


def _along(
    route: list[int], before: list[Operation], angle: float, after: list[Operation]
) -> list[Operation]:
    """Both ends move towards the middle. For a CZ they stop one qubit apart."""
    is_cz = abs(angle) == QUARTER
    moves = len(route) - 2 - is_cz
    near, far = route[: moves // 2 + 1], route[::-1][: moves - moves // 2 + 1]
    steps = (*itertools.pairwise(near), *itertools.pairwise(far))
    carry = [op for old, new in steps for op in (gate("cx", new, old), gate("cx", old, new))]
    a, middle, b = near[-1], route[len(near)], far[-1]
    core = [gate("cx", a, b), *rotation(Z, angle, b), gate("cx", a, b)]
    if is_cz:
        core = [gate("cx", a, middle), gate("cz", middle, b)] * 2
        core += rotation(Z, angle, a) + rotation(Z, angle, b)
    return before + (carry + core + inverse(carry) if angle else []) + after


def _earliest_first(units: list[_Unit]) -> list[Operation]:
    """Bridges that share qubits would wait for each other in a chain, in their given order."""
    queues: dict[int, deque[int]] = defaultdict(deque)
    for number, unit in enumerate(units):
        for qubit in unit.qubits:
            queues[qubit].append(number)
    free, result, ready = Counter[int](), list[Operation](), set[int]()
    used = [
        [{qubit for op in form for qubit in op.qubits} for form in unit.forms] for unit in units
    ]

    def admit(qubits: Iterable[int]) -> None:
        heads = (queues[qubit][0] for qubit in qubits if queues[qubit])
        ready.update(k for k in heads if all(queues[q][0] == k for q in units[k].qubits))

    admit(list(queues))
    while ready:
        # One-qubit gates take no time here. Of the others that can start first, bridges go first.
        options = (
            (len(units[k].qubits), max(map(free.__getitem__, own), default=0), -len(own), k, way)
            for k in ready
            for way, own in enumerate(used[k])
        )
        number, way = min(options)[-2:]
        for op in units[number].forms[way]:
            end = max(free[qubit] for qubit in op.qubits) + len(op.qubits) - 1
            for qubit in op.qubits:
                free[qubit] = end
            result.append(op)
        ready.remove(number)
        for qubit in units[number].qubits:
            queues[qubit].popleft()
        admit(units[number].qubits)
    return result
