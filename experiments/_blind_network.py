"""Multiplies out a circuit's channels for many sweep points at once, without approximation.

Channels are fused into one matrix for each run of gates on a pair. A qubit's axis has one entry
before its first such block, four Paulis in between, and two outcomes after its last.
"""

import functools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

# The states of so many entries stay in the processor's cache.
CACHED_ENTRIES = 1 << 16


@dataclass(eq=False)
class Block:
    """`matrix` is [point or 1, outputs, inputs]. The sizes are those of each qubit's axis."""

    qubits: tuple[int, ...]
    matrix: np.ndarray
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]

    def then(self, qubit: int, channel: np.ndarray) -> None:
        side = self.qubits.index(qubit)
        split = (math.prod(self.outputs[:side]), self.outputs[side], -1)
        product = channel[:, None] @ self.matrix.reshape(len(self.matrix), *split)
        self.outputs = (*self.outputs[:side], channel.shape[1], *self.outputs[side + 1 :])
        self.matrix = product.reshape(len(product), math.prod(self.outputs), -1)

    def reversed(self) -> "Block":
        tensor = self.matrix.reshape(-1, *self.outputs, *self.inputs).transpose(0, 2, 1, 4, 3)
        matrix = tensor.reshape(self.matrix.shape)
        return Block(self.qubits[::-1], matrix, self.inputs[::-1], self.outputs[::-1])


class Network:
    """Takes channels in the order of the circuit. `states` are [1, 4, 1], one for each qubit."""

    def __init__(self, states: Sequence[np.ndarray]) -> None:
        self._pending: list[np.ndarray | None] = list(states)
        self._blocks: list[deque[Block]] = [deque() for _ in states]

    def add_single(self, qubit: int, channel: np.ndarray) -> None:
        """`channel` is [point or 1, outputs, 4]."""
        earlier = self._pending[qubit]
        self._pending[qubit] = channel if earlier is None else channel @ earlier

    def add_pair(self, pair: tuple[int, ...], channel: np.ndarray) -> None:
        """`channel` is [16, 16], on a sorted pair."""
        first, second = (self._blocks[qubit] for qubit in pair)
        pending = [self._pending[qubit] for qubit in pair]
        if first and second and first[-1] is second[-1]:
            block = first[-1]
        else:
            inputs = tuple(4 if each is None else each.shape[2] for each in pending)
            block = Block(pair, np.eye(math.prod(inputs), dtype=channel.dtype)[None], *[inputs] * 2)
            first.append(block)
            second.append(block)
        for qubit, earlier in zip(pair, pending):
            if earlier is not None:
                block.then(qubit, earlier)
            self._pending[qubit] = None
        block.matrix = channel @ block.matrix

    def chances(self, readouts: Sequence[np.ndarray], points: int) -> np.ndarray:
        """[point, each qubit's bit…], after a [2, 4] readout of each. It uses up the network."""
        for qubit, (readout, blocks) in enumerate(zip(readouts, self._blocks)):
            self.add_single(qubit, readout[None])
            if blocks:
                blocks[-1].then(qubit, self._pending[qubit])
            else:
                blocks.append(Block((qubit,), self._pending[qubit], (1,), (2,)))
        # The last axes are the dearest to move, so the least busy qubits go there.
        axes = sorted(range(len(readouts)), key=lambda qubit: -len(self._blocks[qubit]))
        sizes, steps, largest = [1] * len(axes), [], 1
        for block in self._narrowest_order():
            is_last = axes[-1] in block.qubits
            if is_last and block.qubits[-1] != axes[-1]:
                block = block.reversed()
            others = [qubit for qubit in axes if qubit not in block.qubits]
            moved = [*others, *block.qubits] if is_last else [*block.qubits, *others]
            gather = _gather(tuple(sizes[q] for q in axes), tuple(map(axes.index, moved)))
            matrix = np.broadcast_to(block.matrix, (points, *block.matrix.shape[1:]))
            steps.append((gather, is_last, matrix))
            axes = moved
            for qubit, size in zip(block.qubits, block.outputs):
                sizes[qubit] = size
            largest = max(largest, math.prod(sizes))
        batch = max(1, CACHED_ENTRIES // largest)
        parts = [_applied(steps, slice(start, start + batch)) for start in range(0, points, batch)]
        return np.vstack(parts).reshape(points, *sizes).transpose(0, *(1 + np.argsort(axes)))

    def _narrowest_order(self) -> Iterator[Block]:
        """Qubits join the state as late as they can, and are read as early."""
        queues = self._blocks
        while heads := [queue[0] for queue in queues if queue]:
            ready = (b for b in heads if all(queues[qubit][0] is b for qubit in b.qubits))
            block = min(ready, key=lambda b: b.matrix.shape[1] / b.matrix.shape[2])
            for qubit in block.qubits:
                queues[qubit].popleft()
            yield block


def _applied(steps: Sequence[tuple], points: slice) -> np.ndarray:
    first = steps[0][2][points]
    count = len(first)
    state = np.ones((count, 1), first.dtype)
    for gather, is_last, matrices in steps:
        matrix = matrices[points]
        if gather is not None:
            state = state.reshape(count, len(gather), -1).take(gather, axis=1, mode="wrap")
        if is_last:
            state = state.reshape(count, -1, matrix.shape[2]) @ matrix.swapaxes(1, 2)
        else:
            state = matrix @ state.reshape(count, matrix.shape[2], -1)
    return state.reshape(count, -1)


@functools.lru_cache(maxsize=4096)
def _gather(sizes: tuple[int, ...], order: tuple[int, ...]) -> np.ndarray | None:
    """A transposition as indices of unbroken runs, which NumPy copies several times faster."""
    wide = [axis for axis in order if sizes[axis] > 1]
    while wide and wide[-1] == max(wide):
        wide.pop()
    if not wide:
        return None
    moved = sorted(wide)
    runs = np.arange(math.prod(sizes[axis] for axis in moved)).reshape([sizes[a] for a in moved])
    return runs.transpose([moved.index(axis) for axis in wide]).ravel()
