"""Twins of a preparation: the training circuits of Clifford or free-fermion data regression.

A twin has the same native gates, and so the same noise, at nearby angles whose state can be solved.
Twins are found from the gates alone, in polynomial time. The circuit itself is never simulated.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import cycle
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
# The random shifts of a varied twin's angles, in radians: of those that stay, and of those that are
# then rounded. The latter grow with each try, as many roundings give the same twin.
TRIES, FREE_SHIFT, ROUNDED_SHIFTS = 60, 0.35, (0.6, 2.4)


class Twin(NamedTuple):
    """`closeness` is the product of cos² of half of each change of angle."""

    circuit: NativeCircuit
    state: SolvableState
    closeness: float


# `auto` asks whether there is a twin, and then `train` asks for it.
@lru_cache(maxsize=1)
def twins(circuit: NativeCircuit, encoding: Encoding) -> list[Twin]:
    """The candidates, closest first. Some may have left the circuit's symmetry sector."""
    steps, found = circuit.steps(), []
    majoranas = majorana_strings(encoding, circuit.size)
    candidates = [
        _keeping_free_rotations(steps, majoranas, _nearest_quarter),
        _keeping_free_rotations(steps, majoranas, _nearest_half),
        _keeping_free_rotations(steps, majoranas, lambda angle: 0.0),
        _nearest_cliffords(steps, circuit.size),
    ]
    for changed, closeness in candidates:
        twin = _with_steps(circuit, changed)
        if (state := SolvableState.of(twin, encoding)) is not None:
            found.append(Twin(twin, state, closeness))
    return sorted(found, key=lambda twin: -round(twin.closeness, 9))


def varied_twins(circuit: NativeCircuit, encoding: Encoding) -> Iterator[Twin]:
    """Others around the circuit, ever further from it. The same circuit gives the same ones."""
    steps, majoranas = circuit.steps(), majorana_strings(encoding, circuit.size)
    rng = np.random.default_rng(0)
    for width, nearest in zip(
        np.linspace(*ROUNDED_SHIFTS, TRIES), cycle((_nearest_quarter, _nearest_half))
    ):
        shifts: dict[float, float] = defaultdict(rng.normal)
        rounded = partial(_shifted, shifts=shifts, width=width, then=nearest)
        free = partial(_shifted, shifts=shifts, width=FREE_SHIFT, then=float)
        changed, closeness = _keeping_free_rotations(steps, majoranas, rounded, free)
        twin = _with_steps(circuit, changed)
        if (state := SolvableState.of(twin, encoding)) is not None:
            yield Twin(twin, state, closeness)


def _shifted(
    angle: float, shifts: dict[float, float], width: float, then: Callable[[float], float]
) -> float:
    """Angles of one size move alike, as the rotations of a gate that conserves electrons must."""
    return then(angle + math.copysign(width, angle) * shifts[round(abs(angle), 7)])


def _nearest_quarter(angle: float) -> float:
    # Equal angles must go the same way, though rounding may have parted them at a tie.
    return round(round(angle / QUARTER, 9)) * QUARTER


def _nearest_half(angle: float) -> float:
    return 2 * _nearest_quarter(angle / 2)


def _keeping_free_rotations(
    steps: list[Step],
    majoranas: list[Pauli],
    rounded: Callable[[float], float],
    free: Callable[[float], float] = float,
) -> tuple[list[Step], float]:
    """From the end backwards: a rotation stays if, seen from there, it is of two Majoranas."""
    tableau, closeness, changed = Tableau(len(majoranas) // 2), 1.0, list[Step]()
    for qubits, local in reversed(steps):
        if local is None:
            tableau.apply((qubits, None))
            changed.append((qubits, local))
            continue
        tableau.apply((qubits, Local((), inverse_of(local.clifford))))
        rotations = []
        for axis, angle in reversed(local.rotations):
            x, z, _ = tableau.image(qubits[0], axis)
            if sum(((x & b) ^ (z & a)).bit_count() % 2 for a, b, _ in majoranas) != 2:
                closeness *= math.cos((angle - rounded(angle)) / 2) ** 2
                angle = rounded(angle)
                tableau.apply((qubits, Local().then_rotation(axis, -angle)))
            else:
                angle = free(angle)
            rotations.append((axis, angle))
        rebuilt = Local()
        for axis, angle in reversed(rotations):
            rebuilt = rebuilt.then_rotation(axis, angle)
        changed.append((qubits, rebuilt.then(local.clifford)))
    return changed[::-1], closeness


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
    if steps == gate.steps:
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
