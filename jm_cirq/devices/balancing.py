"""Lets a twirl cancel the errors of the pulses too, and not only those between them.

A twirl's Paulis are merged into the pulses, which so turn by θ or by θ − π about the same axis. If
every angle is too large by a share ε, a mean error of ε(θ − π/2) is left. Quarter turns therefore
need nothing. Any other gate is played as two of them with a random Pauli in between, whose flip
chooses between the two Euler solutions. A flip turns either way round, at random.
"""

import dataclasses

import numpy as np

from jm_cirq.devices.native import NativeCircuit, NativeGate

# Rounding of a quarter turn's entries, as in a user's circuit in single precision.
NEARLY_QUARTER = 1e-6


def balanced(circuit: NativeCircuit) -> NativeCircuit:
    """The same unitary, for a circuit that has its twirl and its folds already."""
    layers: list[tuple[NativeGate, ...]] = []
    in_twirl: set[int] = set()
    for layer in circuit.layers:
        played = [_played(gate, gate.qubits[0] in in_twirl) for gate in layer]
        if first_halves := tuple(gates[0] for gates in played if len(gates) == 2):
            layers.append(first_halves)
        layers.append(tuple(gates[-1] for gates in played))
        in_twirl -= {gate.qubits[0] for gate in layer if gate.closes}
        in_twirl |= {gate.qubits[0] for gate in layer if gate.opens}
    return dataclasses.replace(circuit, layers=tuple(layers))


def is_quarter_turn(matrix: np.ndarray) -> bool:
    return bool(np.ptp(np.abs(matrix[0])) < NEARLY_QUARTER)


def _played(gate: NativeGate, in_twirl: bool) -> tuple[NativeGate, ...]:
    if len(gate.qubits) == 2 or gate.written is not None or not gate.pulses:
        return (gate,)
    # The random Pauli that reaches a flip, such as an echo, already draws its sense.
    if in_twirl and not gate.is_twirled:
        return (gate,)
    if gate.pulses < 1:
        return (gate._replace(balanced=not gate.closes),)
    if gate.is_twirled and is_quarter_turn(gate.matrix):
        return (gate,)
    first = _first_quarter(gate.matrix)
    return (
        gate._replace(matrix=first, steps=(), opens=True, balanced=True),
        gate._replace(matrix=gate.matrix @ first.conj().T, closes=True, balanced=True),
    )


def _first_quarter(matrix: np.ndarray) -> np.ndarray:
    """It turns the gate's own axis, which the gate keeps on the equator, to the pole."""
    phase = np.exp(1j * np.angle(1j * matrix[0, 1] * matrix[0, 0].conj()))
    return np.array([[1, phase], [1, -phase]]) / np.sqrt(2)
