"""Circuits that differ only in their one-qubit gates, played as the points of one sweep."""

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from jm_cirq.devices.balancing import is_quarter_turn
from jm_cirq.devices.cliffords import X, Y, Z, rotation_matrix
from jm_cirq.devices.native import NO_PULSE, NativeCircuit, NativeGate, is_identity

# A gate is turned by this many radians so that it is played as a general one, with all its noise.
FAINT_TURN = 3e-6
VIRTUAL, FLIP, QUARTER, GENERAL = range(4)


def skeleton(circuit: NativeCircuit) -> Hashable:
    """Equal for circuits that can be one family."""
    return tuple(tuple(gate.qubits for gate in layer) for layer in circuit.layers)


def played_alike(circuits: Sequence[NativeCircuit]) -> list[NativeCircuit]:
    """Almost the same unitaries, whose gates get the same pulses under any twirl, echo or fold."""
    layers = [list(map(_alike, zip(*own))) for own in zip(*(each.layers for each in circuits))]
    return [
        dataclasses.replace(circuit, layers=tuple(tuple(g[k] for g in own) for own in layers))
        for k, circuit in enumerate(circuits)
    ]


def as_one(circuits: Sequence[NativeCircuit]) -> NativeCircuit:
    """The first, with the matrices of all in each gate where they differ."""

    def joined(*gates: NativeGate) -> NativeGate:
        return gates[0] if _are_same(gates) else gates[0]._replace(members=_matrices(gates))

    layers = zip(*(circuit.layers for circuit in circuits), strict=True)
    own = tuple(tuple(joined(*gates) for gates in zip(*each, strict=True)) for each in layers)
    return dataclasses.replace(circuits[0], layers=own)


def _matrices(gates: Sequence[NativeGate]) -> np.ndarray:
    return np.array([gate.matrix for gate in gates])


def _are_same(gates: Sequence[NativeGate]) -> bool:
    return all(g.matrix is gates[0].matrix or (g.matrix == gates[0].matrix).all() for g in gates)


def _alike(gates: Sequence[NativeGate]) -> Sequence[NativeGate]:
    if _are_same(gates) and len({(gate.run, gate.written) for gate in gates}) == 1:
        return gates
    is_mixed = len(set(map(_kind, _matrices(gates)))) > 1

    def nudged(matrix: np.ndarray) -> np.ndarray:
        if is_mixed:
            turned = (rotation_matrix(axis, FAINT_TURN) @ matrix for axis in (X, Y))
            return max([matrix, *turned], key=_kind)
        return rotation_matrix(Z, FAINT_TURN) @ matrix if is_identity(matrix) else matrix

    return [gate._replace(matrix=nudged(gate.matrix), run=True, written=None) for gate in gates]


def _kind(matrix: np.ndarray) -> int:
    stays, flips = np.abs(matrix[0]) * 2 / np.pi
    if min(stays, flips) < NO_PULSE:
        return FLIP if stays < flips else VIRTUAL
    return QUARTER if is_quarter_turn(matrix) else GENERAL
