"""Turns the ansatz's gates into qubit operations, saving CZs where the state is partly known.

A hop costs two CZs in general. But two neighbours that share exactly one electron are one qubit's
worth of state. While such a bond is *folded*, one of its qubits carries that state and the other
is |1⟩, so a hop is a one-qubit rotation. One CX unfolds it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from jm_cirq.circuits.operations import PREPARATION, Operation
from jm_cirq.preparations.compact.ansatz import EIGHTH_TURN, HOP, PAIR, Gate


def wire(gates: Sequence[Gate], filling: list[int]) -> list[Operation]:
    """The operations that make the state of tidied gates from |0…0⟩, up to a sign."""
    return _Writer(filling).run(gates).operations


def count_gates(gates: Sequence[Gate], filling: list[int]) -> tuple[int, int]:
    """The CZs of `wire` and their depth, without making its operations."""
    wiring = _Wiring(filling).run(gates)
    return wiring.cost, max(wiring.depths)


def clifford_steps(gates: Sequence[Gate], filling: list[int]) -> list[float]:
    """For each gate with an angle, the spacing of the angles at which it is wired as Cliffords."""
    return _Wiring(filling).run(gates).steps


@dataclass(slots=True)
class _Bond:
    """Neighbours that share one electron. A hop waits until it is known which should carry it."""

    a: int
    b: int
    waiting: float | None
    fresh: bool = True
    carrier: int | None = None

    def other(self, qubit: int) -> int:
        return self.a + self.b - qubit


class _Wiring:
    def __init__(self, filling: list[int]) -> None:
        self.filling = filling
        self.touched = [False] * len(filling)
        self.bonds: list[_Bond | None] = [None] * len(filling)
        self.steps: list[float] = []
        self.cost = 0
        self.depths = [0] * len(filling)

    def emit(self, name: str, qubits: tuple[int, ...], *angles: float) -> None:
        """Only `_Writer` keeps the operations."""

    def run(self, gates: Sequence[Gate]) -> Self:
        pairs = [gate for gate in gates if gate.kind == PAIR]
        last = len(self.filling) - 1
        copies = {last - column for gate in pairs for column in (gate.a, gate.b)}
        for qubit, full in enumerate(self.filling):
            if full and qubit not in copies:
                self.emit("x", (qubit,))
        # Pairs move on the upper rail alone, which is then copied to the lower.
        for gate in pairs:
            self.hop(gate)
        for qubit in sorted(copies):
            self.release(last - qubit)
            self.cx(last - qubit, qubit)
            self.touched[qubit] = True
        for gate in gates[len(pairs) :]:
            if gate.kind == HOP:
                self.hop(gate)
            else:
                self.sign(gate)
        for qubit in range(len(self.filling)):
            self.release(qubit)
        return self

    def hop(self, gate: Gate) -> None:
        _, a, b, angle, _ = gate
        bond = self.bonds[a]
        if not (self.touched[a] or self.touched[b]):
            self.bonds[a] = self.bonds[b] = _Bond(a, b, angle)
        elif bond is not None and bond is self.bonds[b]:
            bond.waiting = angle + (bond.waiting or 0.0)
        else:
            self.release(a)
            self.release(b)
            self.emit("givens", (b, a), angle, angle)
            self.charge(a, b, 2)
        self.touched[a] = self.touched[b] = True
        self.steps.append(EIGHTH_TURN if self.bonds[a] else 2 * EIGHTH_TURN)

    def sign(self, gate: Gate) -> None:
        _, a, b, _, values = gate
        for qubit in (a, b):
            if bond := self.bonds[qubit]:
                self.settle(bond, qubit)
                if bond.carrier != qubit:
                    self.unfold(bond)
        self.emit("cz", (a, b))
        self.charge(a, b, 1)
        if not values[0]:
            self.emit("z", (b,))
        if not values[1]:
            self.emit("z", (a,))

    def release(self, qubit: int) -> None:
        """Ends the bond that a qubit is in."""
        if bond := self.bonds[qubit]:
            # The other qubit carries, so that `qubit` is idle for as long as can be.
            self.settle(bond, bond.other(qubit))
            self.unfold(bond)
            self.bonds[bond.a] = self.bonds[bond.b] = None

    def settle(self, bond: _Bond, carrier: int) -> None:
        """Carries out a waiting hop, on `carrier` unless the bond is folded already."""
        if bond.waiting is None:
            return
        if bond.carrier is None:
            bond.carrier = carrier
            if not bond.fresh:
                self.cx(carrier, bond.other(carrier))
            elif self.filling[carrier]:
                self.emit("x", (bond.other(carrier),))
        direction = 1 if bond.carrier == bond.b else -1
        self.emit("ry", (bond.carrier,), 2 * direction * bond.waiting)
        bond.waiting, bond.fresh = None, False

    def unfold(self, bond: _Bond) -> None:
        if bond.carrier is not None:
            self.cx(bond.carrier, bond.other(bond.carrier))
            bond.carrier = None

    def cx(self, control: int, target: int) -> None:
        self.emit("cx", (control, target))
        self.charge(control, target, 1)

    def charge(self, a: int, b: int, gates: int) -> None:
        self.cost += gates
        self.depths[a] = self.depths[b] = max(self.depths[a], self.depths[b]) + gates


class _Writer(_Wiring):
    def __init__(self, filling: list[int]) -> None:
        super().__init__(filling)
        self.operations: list[Operation] = []

    def emit(self, name: str, qubits: tuple[int, ...], *angles: float) -> None:
        self.operations.append(Operation(name, qubits, PREPARATION, angles))
