"""Circuits of one-qubit gates and one native two-qubit gate, in alternating moments."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.errors import require_choice
from jm_cirq.devices.cliffords import PAULIS, Local
from jm_cirq.devices.lowering import Entangler, lower
from jm_cirq.devices.synthesis import GATES, Middle, gate_matrix, native_layers

# A step of the circuit in CZs: one qubit's gate, or (with None) a CZ on two.
Step = tuple[tuple[int, ...], Local | None]


class NativeGate(NamedTuple):
    """A gate, and the steps of the same circuit in CZs that are complete once it has run.

    With CZ as the native gate the two are equal. A one-qubit gate that would be the identity is
    kept for its steps, but is not `run`.
    """

    qubits: tuple[int, ...]
    matrix: np.ndarray
    source: str
    steps: tuple[Step, ...]
    run: bool = True


@dataclass(frozen=True, eq=False)
class NativeCircuit:
    """What stands between mask and measurement. Layers of one and two qubits take turns."""

    size: int
    gate: str
    layers: tuple[tuple[NativeGate, ...], ...]

    def moments(self) -> list[list[NativeGate]]:
        """The layers that hold gates to run, without the others."""
        return [gates for layer in self.layers if (gates := [g for g in layer if g.run])]

    @property
    def two_qubit_gates(self) -> int:
        return sum(map(len, self.layers[1::2]))

    @property
    def two_qubit_depth(self) -> int:
        return len(self.layers) // 2

    @property
    def one_qubit_gates(self) -> int:
        return sum(bool(gate.run) for gate in chain(*self.layers[0::2]))


class _Block(NamedTuple):
    """An entangler, and optionally gates on its qubits and a second CZ."""

    first: Entangler
    middle: Middle = None
    repeat: bool = False


def compile_native(
    operations: list[Operation], size: int, gate: str, fold: int = 1
) -> NativeCircuit:
    """With `fold` = 2k + 1, each two-qubit block is undone and redone k times, to amplify noise."""
    require_choice("two-qubit gate", gate, GATES)
    entanglers, last = lower(operations, size)
    layers: list[list[NativeGate]] = [[]]
    depth, owed, sources = [0] * size, [PAULIS[0]] * size, ["givens"] * size

    def single(qubit: int, matrix: np.ndarray, source: str, local: Local | None, run: bool) -> None:
        steps = (((qubit,), local),) if local else ()
        run = run or abs(matrix[0, 1]) + abs(matrix[0, 0] - matrix[1, 1]) > 1e-12
        layers[2 * depth[qubit]].append(NativeGate((qubit,), matrix, source, steps, run))

    for ((a, b), before, source), middle, repeat in _folded(_blocks(entanglers, gate), fold):
        *leading, trailing = native_layers(gate, middle)
        inner = [((a,), middle[0]), ((b,), middle[1]), ((a, b), None)] if middle else []
        for place, pair in enumerate(leading):
            for qubit, matrix, local in zip((a, b), pair, before):
                if place:
                    single(qubit, matrix, source, None, False)
                else:
                    single(qubit, matrix @ local.matrix() @ owed[qubit], source, local, repeat)
            depth[a] = depth[b] = max(depth[a], depth[b]) + 1
            layers += [[] for _ in range(2 * depth[a] + 1 - len(layers))]
            steps = (((a, b), None), *inner) if place == len(leading) - 1 else ()
            layers[2 * depth[a] - 1].append(NativeGate((a, b), gate_matrix(gate), source, steps))
        (owed[a], owed[b]), sources[a], sources[b] = trailing, source, source
    for qubit, local in enumerate(last):
        matrix = local.matrix() @ owed[qubit]
        single(
            qubit, PAULIS[0] if abs(matrix[0, 1]) < 1e-12 else matrix, sources[qubit], local, False
        )
    return NativeCircuit(size, gate, tuple(map(tuple, layers)))


def _blocks(entanglers: list[Entangler], gate: str) -> list[_Block]:
    """Two √iSWAPs do the work of any two CZs on one pair, so those are joined."""
    blocks: list[_Block] = []
    latest: dict[int, int] = {}
    for entangler in entanglers:
        a, b = entangler.qubits
        place = latest.get(a, -1)
        if gate == "sqrt-iswap" and place == latest.get(b) and blocks[place].middle is None:
            first, (one, other) = blocks[place].first, entangler.before
            blocks[place] = _Block(first, (one, other) if first.qubits == (a, b) else (other, one))
        else:
            latest[a] = latest[b] = len(blocks)
            blocks.append(_Block(entangler))
    return blocks


def _folded(blocks: list[_Block], fold: int) -> Iterator[_Block]:
    """Repeats run their one-qubit gates even as identities, so that this noise grows as well."""
    for block in blocks:
        yield block
        bare, middle = block.first._replace(before=(Local(), Local())), block.middle
        for _ in range(fold // 2):
            yield _Block(bare, middle and (middle[0].inverse(), middle[1].inverse()), True)
            yield _Block(bare, middle, True)
