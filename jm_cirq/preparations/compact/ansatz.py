"""The circuits that the search ranges over: real, number-conserving gates on a ladder.

Qubits follow the snake of Grid(2, n). Column c holds one orbital: spin up on qubit c, and spin
down on qubit 2n − 1 − c.

Each of the ladder's two rows, or rails, holds one spin. A rung joins the two spins of an orbital.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

HOP, PAIR, SIGN = range(3)
EIGHTH_TURN = math.pi / 4


class Gate(NamedTuple):
    """A gate on the neighbouring qubits a < b.

    HOP is exp(angle·(a†_b a_a − h.c.)), along a rail. PAIR does the same to both electrons of
    columns a and b at once, and comes before all other kinds. SIGN, along a rail or a rung, negates
    the states in which a and b hold `values`.
    """

    kind: int
    a: int
    b: int
    angle: float = 0.0
    values: tuple[int, int] = (1, 1)

    def at(self, angle: float) -> "Gate":
        return Gate(self.kind, self.a, self.b, angle)


class Ansatz(NamedTuple):
    """A determinant, gates, and a virtual rotation.

    Attributes:
        columns: The natural orbital in each column. The fullest orbitals start full.
        gates: In time order.
        rotation: For each spin, the angles of a last orbital rotation, as in `orbitals.compose`.
    """

    columns: tuple[int, ...]
    gates: tuple[Gate, ...]
    rotation: np.ndarray

    def modes(self) -> list[int]:
        """The interleaved spin orbital on each qubit."""
        return [2 * p for p in self.columns] + [2 * p + 1 for p in reversed(self.columns)]

    def filling(self, counts: tuple[int, int]) -> list[int]:
        """Each qubit's first value, given the electrons of each spin."""
        return [int(mode // 2 < counts[mode % 2]) for mode in self.modes()]

    def angles(self) -> np.ndarray:
        own = [gate.angle for gate in self.gates if gate.kind != SIGN]
        return np.concatenate([own, self.rotation.ravel()])

    def at(self, angles: np.ndarray) -> "Ansatz":
        own = len(angles) - self.rotation.size
        values = iter(angles[:own].tolist())
        gates = tuple(gate if gate.kind == SIGN else gate.at(next(values)) for gate in self.gates)
        return Ansatz(self.columns, gates, angles[own:].reshape(self.rotation.shape))


def tidied(gates: Iterable[Gate], filling: list[int]) -> tuple[Gate, ...]:
    """Joins repeated gates, and drops those that can entangle nothing."""
    last = len(filling) - 1
    kept: list[Gate | None] = []
    history: list[list[int]] = [[] for _ in filling]
    for gate in gates:
        kind, a, b, angle, values = gate
        if kind == SIGN:
            if not (history[a] and history[b]):
                continue
        elif not (history[a] or history[b]) and filling[a] == filling[b]:
            continue
        qubits = (a, b, last - a, last - b) if kind == PAIR else (a, b)
        if kind == PAIR and (filling[a], filling[b]) != (filling[last - a], filling[last - b]):
            continue
        if history[a] and history[b] and history[a][-1] == history[b][-1]:
            place = history[a][-1]
            previous = kept[place]
            assert previous is not None
            if previous.kind == kind != SIGN:
                kept[place] = gate.at(previous.angle + angle)
                continue
            if previous.kind == kind and previous.values == values:
                kept[place] = None
                history[a].pop()
                history[b].pop()
                continue
        for qubit in qubits:
            history[qubit].append(len(kept))
        kept.append(gate)
    return tuple(gate for gate in kept if gate is not None)
