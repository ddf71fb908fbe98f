"""Density matrices and observables as vectors of Pauli coefficients: exact for any channel."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from jm_cirq.circuits.paulis import Pauli
from jm_cirq.common.errors import InputError
from jm_cirq.common.simd import aligned_zeros, load8, store
from jm_cirq.common.work import kernel
from jm_cirq.devices.cliffords import PAULIS
from jm_cirq.devices.native import NativeGate
from jm_cirq.noise.program import Event
from jm_cirq.noise.transfer import ZERO_STATE, Channel, embedded, transfer_matrix

MAX_QUBITS = 12
TILE = 32


def require_density_size(qubits: int, advice: str) -> None:
    """Refuses more qubits than a density matrix can hold, and gives this advice."""
    if qubits > MAX_QUBITS:
        raise InputError(
            f"a density matrix holds at most {MAX_QUBITS} qubits, and this circuit has "
            f"{qubits}: {advice}"
        )


def fused(events: Sequence[Event]) -> list[Channel]:
    """Multiplies gates and channels into as few blocks as it can."""
    blocks: list[Channel | None] = []
    latest: dict[int, int] = {}
    for event in events:
        qubits = event.qubits
        matrix = transfer_matrix([event.matrix]) if isinstance(event, NativeGate) else event.matrix
        places = {latest.get(q, -1) for q in qubits}
        if len(places) == 1 and (place := places.pop()) >= 0 and (block := blocks[place]):
            blocks[place] = Channel(
                block.qubits, embedded(matrix, qubits, block.qubits) @ block.matrix
            )
            continue
        for qubit in qubits:
            if qubit in latest and (block := blocks[latest[qubit]]) and len(block.qubits) == 1:
                matrix = matrix @ embedded(block.matrix, block.qubits, qubits)
                blocks[latest[qubit]] = None
            latest[qubit] = len(blocks)
        blocks.append(Channel(qubits, matrix))
    return [block for block in blocks if block]


def evolve(vector: np.ndarray, blocks: Sequence[Channel]) -> np.ndarray:
    """Moves a state's coefficients Tr[P·ρ] forward, in place. Qubit q is digit q in base 4."""
    for qubits, matrix, *_ in blocks:
        _apply(vector, np.ascontiguousarray(matrix), np.array(qubits))
    return vector


def from_vacuum(blocks: Sequence[Channel], size: int) -> tuple[np.ndarray, list[int]]:
    """What blocks make of |0…0⟩, and the qubit of each digit. A qubit joins at its first block."""
    vector, active = np.ones(1), list[int]()
    for qubits, matrix, *_ in blocks:
        joining = [q for q in qubits if q not in active]
        if joining:
            vector, active = with_ancillas(vector, len(joining)), active + joining
        _apply(vector, np.ascontiguousarray(matrix), np.array([active.index(q) for q in qubits]))
    idle = [q for q in range(size) if q not in active]
    return with_ancillas(vector, len(idle)), active + idle


def in_qubit_order(vector: np.ndarray, active: Sequence[int]) -> np.ndarray:
    axes = len(active) - 1 - np.argsort(active)[::-1]
    return vector.reshape((4,) * len(active)).transpose(axes).ravel()


def pull_back(blocks: Sequence[Channel], measured: Sequence[int]) -> tuple[np.ndarray, list[int]]:
    """Λ†(∏ Z) on the qubits of its light cone: the coefficients, and the qubit of each digit."""
    active = list(measured)
    vector = np.zeros(4 ** len(active))
    vector[-1] = 1
    for qubits, matrix, *_ in reversed(blocks):
        if any(q in active for q in qubits):
            active += [q for q in qubits if q not in active]
            vector.resize(4 ** len(active), refcheck=False)
            _apply(vector, matrix.T.copy(), np.array([active.index(q) for q in qubits]))
    return vector, active


def pauli_digits(strings: Sequence[Pauli], qubits: Sequence[int]) -> np.ndarray:
    """[string, qubit]: 0 to 3 for I, X, Y and Z."""
    bits = np.array([s[:2] for s in strings], int).reshape(-1, 2, 1) >> np.array(qubits) & 1
    return bits[:, 0] ^ 3 * bits[:, 1]


def with_ancillas(vector: np.ndarray, count: int) -> np.ndarray:
    """Appends qubits in |0⟩."""
    return np.outer(reduce(np.kron, [np.ones(1), *[ZERO_STATE] * count]), vector).ravel()


def padded(vector: np.ndarray, size: int) -> np.ndarray:
    """A copy with qubits in |0⟩ appended, up to `size` in all."""
    return with_ancillas(vector, size - (len(vector).bit_length() - 1) // 2)


def pauli_vector(vectors: np.ndarray) -> np.ndarray:
    """Tr[P·ρ] for ρ = Σ |row⟩⟨row|, with rows in Cirq's order."""
    size = vectors.shape[1].bit_length() - 1
    density = (vectors.T @ vectors.conj()).reshape((2,) * (2 * size))
    paired = density.transpose([axis for q in reversed(range(size)) for axis in (q, size + q)])
    return on_each_digit(paired.ravel(), PAULIS.conj().reshape(4, 4), size).real.copy()


def density_matrix(vector: np.ndarray) -> np.ndarray:
    size = (len(vector).bit_length() - 1) // 2
    paired = on_each_digit(vector, PAULIS.reshape(4, 4).T / 2, size).reshape((2,) * (2 * size))
    rows = [2 * q for q in reversed(range(size))]
    return paired.transpose([*rows, *(axis + 1 for axis in rows)]).reshape(2**size, -1)


def on_each_digit(values: np.ndarray, matrix: np.ndarray, digits: int) -> np.ndarray:
    """Applies matrix ⊗ … ⊗ matrix to a flat array."""
    for _ in range(digits):
        values = values.reshape(matrix.shape[1], -1).T @ matrix.T
    return values.ravel()


@kernel
def _apply(vector: np.ndarray, matrix: np.ndarray, digits: np.ndarray) -> None:
    """Gathers tiles of entries, so that the product vectorises whichever digits it acts on."""
    size = len(matrix)
    offsets = np.zeros(size, np.int64)
    for k in range(size):
        for place in range(len(digits)):
            offsets[k] += (k >> 2 * (len(digits) - 1 - place) & 3) << 2 * digits[place]
    taken, base = offsets[-1], 0
    tile, out = aligned_zeros(size, TILE, np.float64), aligned_zeros(size, TILE, np.float64)
    bases = np.empty(TILE, np.int64)
    zero = load8(out, 0)
    count = min(TILE, len(vector) // size)
    in_runs = count == TILE and taken & 15 == 0
    for _ in range(len(vector) // size // count):
        for column in range(count):
            bases[column] = base
            base = ((base | taken) + 1) & ~taken
        for k in range(size):
            if in_runs:
                for v in range(4):
                    store(tile, 4 * k + v, load8(vector, (bases[8 * v] + offsets[k]) >> 3))
            else:
                for column in range(count):
                    tile[k, column] = vector[bases[column] + offsets[k]]
        for row in range(size):
            a, b, c, d = zero, zero, zero, zero
            for k in range(size):
                entry = matrix[row, k]
                a, b = a + load8(tile, 4 * k) * entry, b + load8(tile, 4 * k + 1) * entry
                c, d = c + load8(tile, 4 * k + 2) * entry, d + load8(tile, 4 * k + 3) * entry
            for v, value in enumerate((a, b, c, d)):
                if in_runs:
                    store(vector, (bases[8 * v] + offsets[row]) >> 3, value)
                else:
                    store(out, v, value)
            for column in range(0 if in_runs else count):
                vector[bases[column] + offsets[row]] = out[0, column]
