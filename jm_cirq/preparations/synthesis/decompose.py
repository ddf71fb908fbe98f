"""Unitary Cirq circuits as lists of our own operations."""

import itertools
import math
from collections.abc import Hashable, Sequence

import cirq
import numpy as np

from jm_cirq.circuits.operations import Operation, inverse
from jm_cirq.circuits.to_cirq import logical_moments
from jm_cirq.common.errors import InputError
from jm_cirq.devices.cliffords import X, Y, Z
from jm_cirq.preparations.synthesis.one_qubit import (
    TO_Z,
    TOLERANCE,
    clifford_operations,
    gate,
    placed,
    rotation,
)
from jm_cirq.preparations.synthesis.shannon import matrix_operations

# A dense gate on this many qubits already takes some 50,000 CZs.
MAX_MATRIX_QUBITS = 8
# Up to this width, what Cirq makes of a gate is compared with its matrix.
MAX_CHECKED_QUBITS = 5
_AXES: dict[cirq.Gate, int] = {cirq.X: X, cirq.Y: Y, cirq.Z: Z}
_Known = dict[Hashable, list[Operation]]


def decomposed(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> list[Operation]:
    """The circuit up to a global phase, with qubits[j] as qubit j.

    Cliffords stay Cliffords, a matchgate is one "givens" between Z phases, a Pauli rotation is a
    ladder of CNOTs around one "rz", and each two-qubit gate has the fewest CZs.
    """
    numbers = {qubit: number for number, qubit in enumerate(qubits)}
    if strays := circuit.all_qubits() - numbers.keys():
        raise InputError(f"the circuit acts on {min(strays)}, which is not among its qubits")
    known: _Known = {}
    return [op for each in circuit.all_operations() for op in _operations(each, numbers, known)]


def _operations(
    operation: cirq.Operation, numbers: dict[cirq.Qid, int], known: _Known
) -> list[Operation]:
    operation = operation.untagged
    targets = tuple(numbers[qubit] for qubit in operation.qubits)
    if not targets or isinstance(operation.gate, cirq.IdentityGate | cirq.WaitGate):
        return []
    if isinstance(operation, cirq.CircuitOperation):
        parts = operation.mapped_circuit(deep=False).all_operations()
        return [op for part in parts for op in _operations(part, numbers, known)]
    if isinstance(operation.gate, cirq.PauliStringPhasorGate):
        return _ladder(operation.gate, targets)
    # Cirq's decompositions favour neighbours, so a gate is taken apart in the order it lies in.
    ordered = sorted(targets)
    ranks = tuple(ordered.index(target) for target in targets)
    key = operation.gate, ranks
    # Cirq calls some gates equal that differ by a phase, which a control makes visible.
    reusable = operation.gate is not None and not isinstance(operation.gate, cirq.ControlledGate)
    try:
        parts_known = known.get(key)
    except TypeError:
        reusable, parts_known = False, None
    if parts_known is None:
        parts_known = _taken_apart(operation, ranks, known)
        if reusable:
            known[key] = parts_known
    return placed(parts_known, ordered)


def _taken_apart(
    operation: cirq.Operation, ranks: tuple[int, ...], known: _Known
) -> list[Operation]:
    width = len(ranks)
    if width <= 2:
        return matrix_operations(_unitary(operation), ranks)
    line = cirq.LineQubit.range(width)
    moved = operation.with_qubits(*(line[rank] for rank in ranks))
    try:
        parts = cirq.decompose_once(moved, None)
        if parts is None and width <= MAX_CHECKED_QUBITS:
            parts = list(cirq.quantum_shannon_decomposition(list(moved.qubits), _unitary(moved)))
    except (ValueError, ArithmeticError):
        # Cirq's numerical routines give up on some degenerate matrices.
        parts = None
    if parts is not None and all(set(part.qubits) <= set(line) for part in parts):
        numbers: dict[cirq.Qid, int] = {qubit: qubit.x for qubit in line}
        result = [op for part in parts for op in _operations(part, numbers, known)]
        if width > MAX_CHECKED_QUBITS or _agrees(result, _unitary(operation), moved.qubits):
            return result
    if width > MAX_MATRIX_QUBITS:
        raise InputError(
            f"a gate that is known only by its matrix may act on {MAX_MATRIX_QUBITS} qubits, "
            f"not {width}: write it as smaller gates"
        )
    return matrix_operations(_unitary(operation), ranks)


def _unitary(operation: cirq.Operation) -> np.ndarray:
    matrix = cirq.unitary(operation, None)
    if matrix is None or len(matrix) != 2 ** len(operation.qubits) or not np.isfinite(matrix).all():
        raise InputError(f"a preparation may hold only unitary qubit gates, not {operation}")
    # A matrix that was typed to eight digits becomes the nearest that is exactly unitary.
    left, _, right = np.linalg.svd(matrix.astype(complex))
    return left @ right


def _agrees(operations: list[Operation], matrix: np.ndarray, qubits: Sequence[cirq.Qid]) -> bool:
    circuit = cirq.Circuit.from_moments(*logical_moments(operations, sorted(qubits)))
    ratio = circuit.unitary(qubits, qubits) @ matrix.conj().T
    return bool(np.abs(ratio - ratio[0, 0] * np.eye(len(ratio))).max() < TOLERANCE)


def _ladder(phasor: cirq.PauliStringPhasorGate, targets: tuple[int, ...]) -> list[Operation]:
    """Gathers the parity in qubit order, so that like strings in a row share their CNOTs."""
    letters = zip(targets, phasor.dense_pauli_string)
    axes = {target: _AXES[letter] for target, letter in letters if letter != cirq.I}
    angle = math.pi * float(phasor.exponent_relative)
    support = sorted(axes)
    if not support:
        return []
    if len(support) == 1:
        return rotation(axes[support[0]], angle, support[0])
    core = rotation(Z, angle, support[-1])
    if not core:
        return []
    gather = [op for qubit in support for op in clifford_operations(TO_Z[axes[qubit]], qubit)]
    gather += [gate("cx", *pair) for pair in itertools.pairwise(support)]
    return gather + core + inverse(gather)
