"""Prepares any state vector. No effort is made to save gates."""

import hashlib
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

# qsim needs ordinary gates, but each amplitude costs a few of them for every mask.
MOST_SPARSE_AMPLITUDES = 300


def vector_circuit(vector: np.ndarray, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    if np.count_nonzero(vector) > MOST_SPARSE_AMPLITUDES:
        return cirq.Circuit(VectorPreparation(vector).on(*qubits))
    return cirq.Circuit(_branches(vector, qubits, {}))


def _branches(
    vector: np.ndarray, qubits: Sequence[cirq.Qid], path: dict[cirq.Qid, int]
) -> Iterator[cirq.Operation]:
    """Splits the weight of one branch over the next qubit. The last also sets the phases.

    The `path` holds only the qubits at which the branch parted from another.
    """
    halves = vector.reshape(2, -1)
    zero, one = (
        halves[:, 0] if len(vector) == 2 else np.linalg.norm(halves, axis=1)
    ) / np.linalg.norm(vector)
    if zero != 1:
        gate = cirq.MatrixGate(np.array([[zero, -np.conj(one)], [one, np.conj(zero)]]))
        yield gate.on(qubits[0]).controlled_by(*path, control_values=list(path.values()))
    for bit, half in enumerate(halves):
        if len(half) > 1 and half.any():
            yield from _branches(
                half, qubits[1:], path | {qubits[0]: bit} if zero and one else path
            )


class VectorPreparation(cirq.Gate):
    """The reflection that takes |0…0⟩ to a given vector."""

    def __init__(self, vector: np.ndarray) -> None:
        self.axis = vector * np.exp(-1j * np.angle(vector[0]))
        self.axis[0] += 1
        self.axis /= np.linalg.norm(self.axis)

    def _num_qubits_(self) -> int:
        return len(self.axis).bit_length() - 1

    def _has_unitary_(self) -> bool:
        return True

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        front = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        flat = front.reshape(len(self.axis), -1)
        front -= 2 * np.outer(self.axis, self.axis.conj() @ flat).reshape(front.shape)
        return args.target_tensor

    def __str__(self) -> str:
        return "PrepareVector"

    def __repr__(self) -> str:
        return (
            f"PrepareVector<{hashlib.sha256((self.axis.round(8) + 0j).tobytes()).hexdigest()[:12]}>"
        )
