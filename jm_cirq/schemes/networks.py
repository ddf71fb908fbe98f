"""Factors orthogonal matrices into gates on a line of modes, up to the signs of Majoranas."""

import numpy as np
import scipy.linalg

from jm_cirq.schemes.gates import NEGLIGIBLE, Gate, brick


def openfermion_network(matrix: np.ndarray) -> list[Gate]:
    """One dense real rotation of both Majorana types, with OpenFermion's Givens angles."""
    import cirq
    from openfermion import optimal_givens_decomposition

    gates = []
    qubits = cirq.LineQubit.range(len(matrix))
    modes: dict[cirq.Qid, int] = {qubit: qubit.x for qubit in qubits}
    for operation in cirq.flatten_to_ops(optimal_givens_decomposition(qubits, matrix.T + 0j)):
        if isinstance(operation.gate, cirq.PhasedISwapPowGate):
            angle = float(operation.gate.exponent) * np.pi / 2
            first, second = (modes[qubit] for qubit in operation.qubits)
            gates.append(Gate(first, second, angle, angle))
    return gates


def swap_network(x_targets: np.ndarray, y_targets: np.ndarray) -> list[Gate]:
    """Moves the X-type Majorana of mode j to x_targets[j], and the Y-type to y_targets[j]."""
    targets = np.array([x_targets, y_targets])
    gates = []
    for j in brick(targets.shape[1]):
        crossed = targets[:, j] > targets[:, j + 1]
        if crossed.any():
            targets[:, j : j + 2].sort()
            gates.append(Gate(j, j + 1, *(np.pi / 2 * crossed).tolist()))
    return gates


def is_separated(matrix: np.ndarray) -> bool:
    """Whether X-type and Y-type Majoranas are rotated only among themselves."""
    return not (matrix[0::2, 1::2].any() or matrix[1::2, 0::2].any())


def line_network(matrix: np.ndarray) -> list[Gate]:
    """Gates whose matrix is D·R for some signs D: at most N(N − 1)/2 on two modes, in N layers.

    This is the rectangular elimination of Clements et al., on 2×2 blocks: one block for each pair
    of modes is cleared by a rotation of two neighbouring modes, from the left or from the right.
    """
    modes, rest, separated = len(matrix) // 2, matrix.copy(), is_separated(matrix)
    left, right = [], []
    for sweep in range(modes - 1):
        for step in range(sweep + 1):
            if sweep % 2 == 0:
                row, j = modes - 1 - step, sweep - step
                turn = _clearing(rest[2 * row : 2 * row + 2, 2 * j : 2 * j + 4].T, separated, 0)
                rest[:, 2 * j : 2 * j + 4] = rest[:, 2 * j : 2 * j + 4] @ turn
                right.append((j, turn.T))
            else:
                j = modes - 2 - sweep + step
                turn = _clearing(rest[2 * j : 2 * j + 4, 2 * step : 2 * step + 2], separated, 1)
                rest[2 * j : 2 * j + 4] = turn.T @ rest[2 * j : 2 * j + 4]
                left.append((j, turn))
    singles = [(j, rest[2 * j : 2 * j + 2, 2 * j : 2 * j + 2]) for j in range(modes)]
    return _as_gates([*left, *singles, *right[::-1]], modes, separated)


def _clearing(block: np.ndarray, separated: bool, cleared: int) -> np.ndarray:
    """An orthogonal Q for which mode `cleared` (0 or 1) of Qᵀ·block vanishes."""
    if np.abs(block[2 * cleared : 2 * cleared + 2]).max() < NEGLIGIBLE:
        return np.eye(4)
    if not separated:
        return np.roll(np.linalg.qr(block, "complete")[0], 2 * (1 - cleared), axis=1)
    turn = np.eye(4)
    for kind in range(2):
        a, b = block[kind::2, kind]
        if abs((a, b)[cleared]) >= NEGLIGIBLE:
            columns = np.array([[a, -b], [b, a]]) / np.hypot(a, b)
            turn[kind::2, kind::2] = np.roll(columns, 1 - cleared, axis=1)
    return turn


def _as_gates(factors: list[tuple[int, np.ndarray]], modes: int, separated: bool) -> list[Gate]:
    """Works backwards through the factors, pushing their signs towards the start."""
    signs, gates = np.ones(2 * modes), []

    def peel(block: np.ndarray, pair: list[int]) -> float:
        """The θ with block·(signs so far) = (new signs)·rotation(θ) on a pair of Majoranas."""
        block = block * signs[pair]
        signs[pair] = np.where(np.diagonal(block) < 0, -1, 1)
        signs[pair[1]] = signs[pair[0]] * np.sign(np.linalg.det(block))
        angle = float(np.arctan2(-signs[pair[0]] * block[0, 1], abs(block[0, 0])))
        return angle if abs(angle) >= NEGLIGIBLE else 0.0

    def single(j: int, block: np.ndarray) -> Gate:
        return Gate(j, j, peel(block, [2 * j, 2 * j + 1]))

    def double(j: int, block: np.ndarray) -> Gate:
        angles = (peel(block[t::2, t::2], [2 * j + t, 2 * j + 2 + t]) for t in range(2))
        return Gate(j, j + 1, *angles)

    for j, factor in reversed(factors):
        if len(factor) == 2:
            gates.append(single(j, factor))
        elif separated:
            gates.append(double(j, factor))
        else:
            before, middle, after = scipy.linalg.cossin(factor, 2, 2)
            gates += [single(j, after[:2, :2]), single(j + 1, after[2:, 2:]), double(j, middle)]
            gates += [single(j, before[:2, :2]), single(j + 1, before[2:, 2:])]
    return [gate for gate in reversed(gates) if gate.x_angle or gate.y_angle]
