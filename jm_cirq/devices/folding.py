"""Amplifies a circuit's noise by running it forward, backward and forward again.

Every moment of the original comes back with the same pulses and the same idle qubits, so all
kinds of noise grow by the same factor. Identities between repeated gates would not do that: on
hardware they take no time.
"""

import dataclasses

import numpy as np

from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.devices.cliffords import PAULIS
from jm_cirq.devices.native import NativeCircuit, NativeGate, is_identity
from jm_cirq.devices.synthesis import inverting_gates
from jm_cirq.devices.tableau import inverse_steps


def folded(circuit: NativeCircuit, fold: int) -> NativeCircuit:
    """Each gate runs `fold` times: the same unitary if that is odd, and else the identity."""
    if fold == 1:
        return circuit
    layers = (circuit.layers + _inverse(circuit)) * (fold // 2) + circuit.layers * (fold % 2)
    return dataclasses.replace(circuit, layers=layers)


def _inverse(circuit: NativeCircuit) -> tuple[tuple[NativeGate, ...], ...]:
    """A two-qubit gate undoes itself between one-qubit gates, which join their neighbours."""
    before, after = inverting_gates(circuit.gate)
    layers: list[list[NativeGate]] = []
    owed = [PAULIS[0]] * circuit.size
    # Where a qubit's latest gate stands, if it is one that can absorb another.
    latest: dict[int, tuple[list[NativeGate], int]] = {}

    def settle(qubit: int, matrix: np.ndarray, source: str, spare: list[NativeGate]) -> None:
        matrix, owed[qubit] = matrix @ owed[qubit], PAULIS[0]
        if qubit in latest:
            layer, place = latest.pop(qubit)
            layer[place] = _with_matrix(layer[place], matrix @ layer[place].matrix)
        elif not is_identity(matrix):
            spare.append(NativeGate((qubit,), matrix, source, ()))

    for original in reversed(circuit.layers):
        spare: list[NativeGate] = []
        layer: list[NativeGate] = []
        for gate in map(_undone, reversed(original)):
            first = gate.qubits[0]
            if len(gate.qubits) == 2:
                for qubit, earlier, later in zip(gate.qubits, before, after):
                    settle(qubit, earlier, gate.source, spare)
                    owed[qubit] = later
            elif gate.written is not None:
                settle(first, PAULIS[0], gate.source, spare)
            else:
                gate = _with_matrix(gate, gate.matrix @ owed[first])
                owed[first], latest[first] = PAULIS[0], (layer, len(layer))
            layer.append(gate)
        layers += [spare, layer]
    layers.append([])
    for qubit in range(circuit.size):
        settle(qubit, PAULIS[0], PREPARATION, layers[-1])
    return tuple(tuple(layer) for layer in layers if layer)


def _undone(gate: NativeGate) -> NativeGate:
    steps = tuple(inverse_steps(gate.steps))
    if len(gate.qubits) == 2:
        return gate._replace(steps=steps)
    written = gate.written if is_identity(gate.matrix) else gate.written and gate.written**-1
    return gate._replace(
        matrix=gate.matrix.conj().T,
        steps=steps,
        written=written,
        opens=gate.closes,
        closes=gate.opens,
    )


def _with_matrix(gate: NativeGate, matrix: np.ndarray) -> NativeGate:
    return gate._replace(matrix=matrix, run=gate.run or not is_identity(matrix))
