"""Twins of a preparation: the training circuits of Clifford or free-fermion data regression.

A twin has the same native gates, and so the same noise, at nearby angles whose state can be solved.
Twins are found from the gates alone, in polynomial time. The circuit itself is never simulated.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.circuits.paulis import Pauli, majorana_strings
from jm_cirq.devices.cliffords import MATRICES, PAULIS, Local, X, Z, inverse_of, rotation_matrix
from jm_cirq.devices.lowering import Entangler
from jm_cirq.devices.native import NativeCircuit, NativeGate, Step, assembled
from jm_cirq.devices.tableau import Tableau
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.preparations.solvable import SolvableState

QUARTER = math.pi / 2
# A pulse whose angle became 0 keeps this many radians, or hardware would skip it and its noise.
FAINT_PULSE = 2e-6
# From a rotation's angle, and whether it is one of two Majoranas, to the twin's angle.
Choice = Callable[[float, bool], float]


class Twin(NamedTuple):
    """`closeness` is the product of cos² of half of each change of angle.

    `angles` are those of the circuit's rotations from the last to the first, if it kept them apart.
    """

    circuit: NativeCircuit
    state: SolvableState
    closeness: float
    angles: tuple[float, ...] = ()


# `auto` asks whether there is a twin, and then `train` asks for it.
@lru_cache(maxsize=1)
def twins(circuit: NativeCircuit, encoding: Encoding) -> list[Twin]:
    """The candidates, closest first. Some may have left the circuit's symmetry sector."""
    found = [
        _solved(circuit, encoding, lambda angle, is_free, by=by: angle if is_free else by(angle))  # type: ignore[misc]
        for by in (nearest_quarter, nearest_half, lambda angle: 0.0)
    ]
    found.append(_as_twin(circuit, encoding, *_nearest_cliffords(circuit.steps(), circuit.size)))
    return sorted(filter(None, found), key=lambda twin: -round(twin.closeness, 9))


def twin_near(circuit: NativeCircuit, encoding: Encoding, angles: Iterable[float]) -> Twin | None:
    """With these `Twin.angles`, each rounded to a quarter turn where it could not be solved."""
    wanted = iter(angles)
    return _solved(
        circuit, encoding, lambda _, is_free: (float if is_free else nearest_quarter)(next(wanted))
    )


def nearest_quarter(angle: float) -> float:
    # Equal angles must go the same way, though rounding may have parted them at a tie.
    return round(round(angle / QUARTER, 9)) * QUARTER


def nearest_half(angle: float) -> float:
    return 2 * nearest_quarter(angle / 2)


def _solved(circuit: NativeCircuit, encoding: Encoding, choose: Choice) -> Twin | None:
    majoranas = majorana_strings(encoding, circuit.size)
    return _as_twin(circuit, encoding, *_with_chosen_angles(circuit.steps(), majoranas, choose))


def _as_twin(
    circuit: NativeCircuit,
    encoding: Encoding,
    steps: list[Step],
    closeness: float,
    angles: tuple[float, ...] = (),
) -> Twin | None:
    state = SolvableState.of(own := _with_steps(circuit, steps), encoding)
    return None if state is None else Twin(own, state, closeness, angles)


def _with_chosen_angles(
    steps: list[Step], majoranas: list[Pauli], choose: Choice
) -> tuple[list[Step], float, tuple[float, ...]]:
    """From the end backwards: a rotation is free if, seen from there, it is of two Majoranas."""
    tableau, closeness, changed = Tableau(len(majoranas) // 2), 1.0, list[Step]()
    angles: list[float] = []
    for qubits, local in reversed(steps):
        if local is None:
            tableau.apply((qubits, None))
            changed.append((qubits, local))
            continue
        tableau.apply((qubits, Local((), inverse_of(local.clifford))))
        rotations = []
        for axis, angle in reversed(local.rotations):
            x, z, _ = tableau.image(qubits[0], axis)
            is_free = sum(((x & b) ^ (z & a)).bit_count() % 2 for a, b, _ in majoranas) == 2
            angles.append(chosen := choose(angle, is_free))
            closeness *= math.cos((angle - chosen) / 2) ** 2
            if not is_free:
                tableau.apply((qubits, Local().then_rotation(axis, -chosen)))
            rotations.append((axis, chosen))
        rebuilt = Local()
        for axis, angle in reversed(rotations):
            rebuilt = rebuilt.then_rotation(axis, angle)
        changed.append((qubits, rebuilt.then(local.clifford)))
    return changed[::-1], closeness, tuple(angles)


def _nearest_cliffords(steps: list[Step], size: int) -> tuple[list[Step], float]:
    """For circuits that another compiler made, where Z rotations have drifted through the CZs."""
    drift: list[np.ndarray | None] = [None] * size
    closeness, changed, cliffords = 1.0, [], np.array(MATRICES)
    for qubits, local in steps:
        if local is not None:
            matrix, earlier = local.matrix(), drift[qubits[0]]
            if earlier is None:
                # On |0⟩ a Z rotation does nothing, so it may be chosen to make a row real.
                earlier = rotation_matrix(Z, np.angle(matrix[0, 0]) - np.angle(matrix[0, 1]))
            # What each Clifford leaves is best matched by a Z rotation on its diagonal.
            left = np.diagonal(matrix @ earlier @ cliffords.conj().swapaxes(1, 2), 0, 1, 2)
            overlaps = (np.abs(left).sum(axis=1) / 2).round(9)
            best = int(np.lexsort((-np.abs(left.sum(axis=1)), -overlaps))[0])
            drift[qubits[0]] = np.diag(left[best] / np.abs(left[best]))
            closeness, local = closeness * overlaps[best] ** 2, Local((), best)
        changed.append((qubits, local))
    return changed, float(closeness)


def _with_steps(circuit: NativeCircuit, steps: list[Step]) -> NativeCircuit:
    if circuit.gate != "cz":
        return _assembled_again(circuit, steps)
    supply = iter(steps)
    layers = tuple(tuple(_retuned(gate, supply) for gate in layer) for layer in circuit.layers)
    return dataclasses.replace(circuit, layers=layers)


def _retuned(gate: NativeGate, supply: Iterator[Step]) -> NativeGate:
    steps = tuple(next(supply) for _ in gate.steps)
    if steps == gate.steps or len(gate.qubits) == 2:
        return gate
    matrix = PAULIS[0]
    for _, local in steps:
        matrix = local.matrix() @ matrix if local else matrix
    twin = gate._replace(matrix=matrix, steps=steps, written=None, run=True)
    if (
        gate.pulses
        and min(abs(matrix[0, 0]), abs(matrix[0, 1])) < FAINT_PULSE < np.abs(gate.matrix[0]).min()
    ):
        return twin._replace(matrix=rotation_matrix(X, FAINT_PULSE) @ matrix)
    return twin


def _assembled_again(circuit: NativeCircuit, steps: list[Step]) -> NativeCircuit:
    """With √iSWAP and SYC, the one-qubit gates that hold the angles must be found anew."""
    like = _entanglers(circuit.steps(), circuit.size)[0]
    return assembled(*_entanglers(steps, circuit.size), circuit.gate, measured=False, like=like)


def _entanglers(steps: list[Step], size: int) -> tuple[list[Entangler], list[Local]]:
    """And each qubit's last gate."""
    pending, entanglers = [Local()] * size, []
    for qubits, local in steps:
        if local is None:
            a, b = qubits
            entanglers.append(Entangler((a, b), (pending[a], pending[b]), PREPARATION))
            pending[a] = pending[b] = Local()
            continue
        for axis, angle in local.rotations:
            pending[qubits[0]] = pending[qubits[0]].then_rotation(axis, angle)
        pending[qubits[0]] = pending[qubits[0]].then(local.clifford)
    return entanglers, pending
