"""Noise on qubits that no gate has taken out of |0⟩ or |1⟩ yet, which needs no twirl."""

from functools import reduce

import numpy as np

from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.devices.native import NativeGate
from jm_cirq.noise.program import Event
from jm_cirq.noise.transfer import ZERO_STATE, Channel, is_pauli

NEGLIGIBLE = 1e-11


def within(events: list[Event], size: int) -> list[Event]:
    """The events on the first `size` qubits. The others, padding and ancillas, are taken as |0⟩."""
    kept: list[Event] = []
    for event in events:
        if isinstance(event, NativeGate) or max(event.qubits) < size:
            kept.append(event)
        elif min(event.qubits) < size:
            start, end = _spare(event, size, ZERO_STATE).T, _spare(event, size, np.eye(4)[0])
            inside = tuple(qubit for qubit in event.qubits if qubit < size)
            kept.append(Channel(inside, end @ event.matrix @ start, event.source))
    return kept


def leaves_vacuum(event: Event, size: int) -> bool:
    """Whether a channel can take its qubits beyond the first `size` out of |0⟩."""
    stays = _spare(event, size, ZERO_STATE / 2) - _spare(event, size, np.eye(4)[0])
    return bool(
        np.abs(stays[0] @ event.matrix @ _spare(event, size, ZERO_STATE).T).max() > NEGLIGIBLE
    )


def _spare(event: Event, size: int, row: np.ndarray) -> np.ndarray:
    """Contracts each of an event's qubits beyond the first `size` with this row."""
    return reduce(np.kron, [np.eye(4) if qubit < size else row[None] for qubit in event.qubits])


def with_exact_start(events: list[Event], size: int) -> list[Event]:
    """The same from |0…0⟩, with each qubit's noise as one bit flip until it leaves the Z axis.

    The twirl of relaxation would excite a qubit that only waits in |0⟩.
    """
    # Each such qubit's ⟨Z⟩, without noise and with it.
    fresh = {qubit: np.ones(2) for qubit in range(size)}
    result: list[Event] = []

    def leave(qubit: int) -> None:
        if qubit in fresh and (factor := float(fresh.pop(qubit).prod())) != 1:
            result.append(Channel((qubit,), np.diag([1, 1, factor, factor]), PREPARATION))

    for event in events:
        values, matrix = fresh.get(event.qubits[0]), event.matrix
        if values is None or len(event.qubits) > 1:
            keeps_axis = False
        elif isinstance(event, NativeGate):
            keeps_axis = np.abs(matrix[0]).min() < NEGLIGIBLE
            values *= -1 if keeps_axis and abs(matrix[0, 0]) < NEGLIGIBLE else 1
        elif keeps_axis := np.abs(matrix[1:3, [0, 3]]).max() < NEGLIGIBLE:
            values[1] = matrix[3, 0] + matrix[3, 3] * values[1]
            continue
        for qubit in () if keeps_axis else event.qubits:
            leave(qubit)
        result.append(event)
    for qubit in range(size):
        leave(qubit)
    return result


def with_exact_returns(events: list[Event], size: int, fold: int) -> list[Event]:
    """The same where a fold has undone a qubit's gates, and it waits on the Z axis once more."""
    result = list(events)
    for qubit in range(size) if fold > 1 else ():
        own = [(place, event) for place, event in enumerate(events) if qubit in event.qubits]
        gates = [(k, event) for k, (_, event) in enumerate(own) if isinstance(event, NativeGate)]
        entangling = [k for k, gate in gates if len(gate.qubits) == 2]
        if not entangling:
            continue
        start = np.array([1.0, 0.0])
        for gate in (gate for k, gate in gates if k < entangling[0]):
            start = gate.matrix @ start
        period = 2 * len(entangling) // fold
        for turn in range(period, len(entangling), period):
            # Each forward pass begins as the first did, so the state follows backwards from there.
            state = start
            for place, event in own[entangling[turn] - 1 : entangling[turn - 1] : -1]:
                if isinstance(event, NativeGate):
                    state = event.matrix.conj().T @ state
                elif len(event.qubits) == 1 and np.abs(state).min() < NEGLIGIBLE:
                    result[place] = _on_axis(event, 1 if abs(state[1]) < NEGLIGIBLE else -1)
    return result


def _on_axis(channel: Channel, z: int) -> Channel:
    """As the bit flip that it is for a qubit with this ⟨Z⟩."""
    matrix = channel.matrix
    if is_pauli(matrix) or np.abs(matrix[1:3, [0, 3]]).max() > NEGLIGIBLE:
        return channel
    factor = z * matrix[3, 0] + matrix[3, 3]
    return channel._replace(matrix=np.diag([1, 1, factor, factor]))
