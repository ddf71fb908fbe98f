"""Circuits of one-qubit gates and one native two-qubit gate, in alternating moments."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jm_cirq.circuits.operations import PREPARATION, Operation
from jm_cirq.common.errors import require_choice
from jm_cirq.devices.cliffords import PAULIS, Local
from jm_cirq.devices.lowering import Entangler, lower
from jm_cirq.devices.synthesis import GATES, Middles, gate_matrix, native_layers

if TYPE_CHECKING:
    import cirq


# A step of the circuit in CZs: one qubit's gate, or (with None) a CZ on two.
Step = tuple[tuple[int, ...], Local | None]
NEGLIGIBLE_ENTRY = 1e-12
# A smaller turn away from the Z axis, in half turns, is rounding and no pulse.
NO_PULSE = 1e-8
NO_GATES = (
    "no gates are known that prepare this state: choose compact, mean-field or hartree-fock, or "
    "give a circuit or a pure Gaussian state"
)


class NativeGate(NamedTuple):
    """A gate, and the steps of the same circuit in CZs that are complete once it has run.

    With CZ as the native gate the two are equal. A one-qubit gate that would be the identity is
    kept for its steps, but is not `run`. A user's own gates keep their `tags`, and waits and
    physical Z gates stay as they were `written`. In a twirled circuit, a gate that `opens` ends
    with a random Pauli, and the next on its qubit that `closes` starts by undoing that. One that
    is `balanced` is half of a gate, or else a flip whose sense is drawn at random. Where the
    circuits of one sweep differ in a gate, `members` has the matrix of each.
    """

    qubits: tuple[int, ...]
    matrix: np.ndarray
    source: str
    steps: tuple[Step, ...]
    run: bool = True
    tags: tuple[Hashable, ...] = ()
    written: "cirq.Gate | None" = None
    opens: bool = False
    closes: bool = False
    balanced: bool = False
    members: np.ndarray | None = None

    @property
    def has_symbols(self) -> bool:
        return self.is_twirled or self.members is not None

    @property
    def is_twirled(self) -> bool:
        return self.opens or self.closes

    @property
    def pulses(self) -> float:
        """The share of the masks under which the hardware really drives the gate's qubits."""
        if not self.run or len(self.qubits) == 2:
            return float(self.run)
        if self.written is not None:
            return float(not is_identity(self.matrix))
        stays, flips = abs(self.matrix.item(0)) * 2 / np.pi, abs(self.matrix.item(1)) * 2 / np.pi
        if self.is_twirled:
            return 0.5 if min(stays, flips) < NO_PULSE else 1.0
        return float(flips >= NO_PULSE)


@dataclass(frozen=True, eq=False)
class NativeCircuit:
    """A preparation or a setting. Where we compile it, layers of one and two qubits take turns."""

    size: int
    gate: str
    layers: tuple[tuple[NativeGate, ...], ...]

    def moments(self) -> list[list[NativeGate]]:
        """The layers that hold gates to run, without the others."""
        return [gates for layer in self.layers if (gates := [g for g in layer if g.run])]

    def steps(self) -> list[Step]:
        return [step for gate in chain(*self.layers) for step in gate.steps]

    @property
    def two_qubit_gates(self) -> int:
        return sum(len(gate.qubits) == 2 for gate in chain(*self.layers))

    @property
    def two_qubit_depth(self) -> int:
        return sum(any(len(gate.qubits) == 2 for gate in layer) for layer in self.layers)

    @property
    def one_qubit_gates(self) -> int:
        return sum(gate.run and len(gate.qubits) == 1 for gate in chain(*self.layers))


class _Block(NamedTuple):
    """An entangler, and any further CZs on its qubits, each with the gates before it."""

    first: Entangler
    middles: Middles = ()


def compile_native(
    operations: list[Operation], size: int, gate: str, *, measured: bool = True
) -> NativeCircuit:
    """A setting, which is `measured` next, or else a preparation.

    A preparation keeps its final phases, and starts each qubit late, as |0⟩ does not decay.
    """
    require_choice("two-qubit gate", gate, GATES)
    return assembled(*lower(operations, size, measured=measured), gate, measured=measured)


def assembled(
    entanglers: list[Entangler],
    last: list[Local],
    gate: str,
    *,
    measured: bool,
    like: list[Entangler] | None = None,
) -> NativeCircuit:
    """The second half of compiling, which cancels nothing.

    `like` are the same CZs at other angles. No run then takes fewer native gates than theirs.
    """
    size = len(last)
    layers: list[list[NativeGate]] = [[]]
    depth, owed = [0] * size, [PAULIS[0]] * size
    sources = ["givens" if measured else PREPARATION] * size

    def single(qubit: int, matrix: np.ndarray, source: str, local: Local | None) -> None:
        steps = (((qubit,), local),) if local else ()
        native = NativeGate((qubit,), matrix, source, steps, not is_identity(matrix))
        layers[2 * depth[qubit]].append(native)

    models = (block.middles for block in _blocks(like or [], gate, measured))
    for ((a, b), before, source), middles in _blocks(entanglers, gate, measured):
        least = len(native_layers(gate, next(models), not measured)) - 1 if like else 0
        *leading, trailing = native_layers(gate, middles, not measured, least)
        steps: list[Step] = [((a, b), None)]
        for one, other in middles:
            steps += [((a,), one), ((b,), other), ((a, b), None)]
        for place, pair in enumerate(leading):
            for qubit, matrix, local in zip((a, b), pair, before):
                if place:
                    single(qubit, matrix, source, None)
                else:
                    single(qubit, matrix @ local.matrix() @ owed[qubit], source, local)
            depth[a] = depth[b] = max(depth[a], depth[b]) + 1
            layers += [[] for _ in range(2 * depth[a] + 1 - len(layers))]
            done = tuple(steps) if place == len(leading) - 1 else ()
            layers[2 * depth[a] - 1].append(NativeGate((a, b), gate_matrix(gate), source, done))
        (owed[a], owed[b]), sources[a], sources[b] = trailing, source, source
    for qubit, local in enumerate(last):
        matrix = local.matrix() @ owed[qubit]
        unseen = measured and abs(matrix[0, 1]) < NEGLIGIBLE_ENTRY
        single(qubit, PAULIS[0] if unseen else matrix, sources[qubit], local)
    return NativeCircuit(size, gate, tuple(map(tuple, layers if measured else _delayed(layers))))


def is_identity(matrix: np.ndarray) -> bool:
    """Of one qubit, up to a phase."""
    return bool(abs(matrix[0, 1]) + abs(matrix[0, 0] - matrix[1, 1]) <= NEGLIGIBLE_ENTRY)


def _blocks(entanglers: list[Entangler], gate: str, measured: bool) -> list[_Block]:
    """Joins the CZs on one pair, where other native gates do their work with fewer.

    In settings only two are joined, for √iSWAP: stored records rely on how those were compiled.
    """
    most_middles = int(gate == "sqrt-iswap") if measured or gate == "cz" else len(entanglers)
    blocks: list[_Block] = []
    latest: dict[int, int] = {}
    for entangler in entanglers:
        a, b = entangler.qubits
        place = latest.get(a, -1)
        if place == latest.get(b) and len(blocks[place].middles) < most_middles:
            (first, middles), (one, other) = blocks[place], entangler.before
            middle = (one, other) if first.qubits == (a, b) else (other, one)
            blocks[place] = _Block(first, (*middles, middle))
        else:
            latest[a] = latest[b] = len(blocks)
            blocks.append(_Block(entangler))
    return blocks


def _delayed(layers: list[list[NativeGate]]) -> list[list[NativeGate]]:
    """Each gate as late as it can go. On every qubit, one- and two-qubit gates take turns."""
    backward: list[list[NativeGate]] = [[] for _ in layers]
    free: dict[int, int] = {}
    for gate in reversed(list(chain(*layers))):
        place = max(free.get(qubit, 0) for qubit in gate.qubits)
        backward[place].append(gate)
        free.update(dict.fromkeys(gate.qubits, place + 1))
    return [layer[::-1] for layer in reversed(backward)]
