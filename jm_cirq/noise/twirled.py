"""The noise of a twirled circuit, averaged over its random Paulis.

All that a qubit meets between a Pauli and its undoing is twirled as one. So coherent errors first
add up there, or cancel between echoes.
"""

from collections import defaultdict
from functools import cache, lru_cache, reduce

import numpy as np

from jm_cirq.devices.native import NativeGate
from jm_cirq.devices.twirling import passing_paulis
from jm_cirq.noise.program import Event
from jm_cirq.noise.transfer import Channel, embedded, transfer_matrix

Qubits = tuple[int, ...]


def averaged(events: list[Event], gate: str) -> list[Event]:
    if not any(isinstance(event, NativeGate) and event.opens for event in events):
        return events
    twirls = _OpenTwirls(gate)
    for event in events:
        if isinstance(event, NativeGate):
            twirls.pass_gate(event)
        else:
            twirls.add(event)
    return twirls.events


class _OpenTwirls:
    """Holds channels back until a twirl that they lie in closes."""

    def __init__(self, gate: str) -> None:
        self.gate, self.events = gate, list[Event]()
        # For each qubit in a twirl, the qubits that share its Pauli's draw.
        self.drawn_with: dict[int, Qubits] = {}
        self.held: dict[Qubits, Channel] = {}
        self.touching: dict[int, dict[Qubits, None]] = defaultdict(dict)

    def add(self, channel: Channel) -> None:
        qubits = channel.qubits
        if not any(qubit in self.drawn_with for qubit in qubits):
            self.events.append(channel)
            return
        partners = self.drawn_with.get(qubits[0], ())
        span = partners if set(qubits) <= set(partners) else tuple(sorted(qubits))
        matrix = embedded(channel.matrix, qubits, span)
        if span in self.held:
            matrix = matrix @ self.held[span].matrix
        self.held[span] = Channel(span, matrix, channel.source)
        for qubit in span:
            self.touching[qubit][span] = None

    def pass_gate(self, gate: NativeGate) -> None:
        spans = list({span: None for qubit in gate.qubits for span in self.touching[qubit]})
        moved = []
        for span in spans:
            channel = None if gate.closes else _through(self.held[span], gate)
            if channel is None:
                self.events.append(self._twirled(self.held[span]))
            else:
                moved.append(channel)
            del self.held[span]
            for qubit in span:
                del self.touching[qubit][span]
        self.events.append(gate)
        for qubit in gate.qubits:
            if gate.closes:
                del self.drawn_with[qubit]
            if gate.opens or (qubit in self.drawn_with and len(gate.qubits) == 2):
                self.drawn_with[qubit] = gate.qubits
        for channel in moved:
            self.add(channel)

    def _twirled(self, channel: Channel) -> Channel:
        qubits, matrix = channel.qubits, channel.matrix
        if self.gate != "cz" and len(qubits) == 2 and self.drawn_with.get(qubits[0]) == qubits:
            turns = _turns(self.gate)
            return channel._replace(matrix=(turns.swapaxes(1, 2) @ matrix @ turns).mean(axis=0))
        kept = _kept(tuple(qubit in self.drawn_with for qubit in qubits))
        return channel._replace(matrix=matrix * kept)


@cache
def _kept(twirled: tuple[bool, ...]) -> np.ndarray:
    """The entries of a transfer matrix that survive a full twirl of some of its qubits."""
    factors: list[np.ndarray] = [np.eye(4) if each else np.ones((4, 4)) for each in twirled]
    return reduce(np.kron, factors)


@lru_cache(maxsize=256)
def _turn(entries: bytes, size: int) -> np.ndarray:
    return transfer_matrix([np.frombuffer(entries, complex).reshape(size, size)])


def _through(channel: Channel, gate: NativeGate) -> Channel | None:
    """The same noise after the gate, or None if that would spread it over more qubits."""
    turn = _turn(gate.matrix.astype(complex).tobytes(), len(gate.matrix))
    span = tuple(dict.fromkeys(gate.qubits + channel.qubits))
    turn, matrix = embedded(turn, gate.qubits, span), embedded(channel.matrix, channel.qubits, span)
    moved = turn @ matrix @ turn.T
    if len(span) == max(len(gate.qubits), len(channel.qubits)):
        return Channel(span, moved, channel.source)
    return channel if np.allclose(moved, matrix, rtol=0, atol=1e-12) else None


@cache
def _turns(gate: str) -> np.ndarray:
    return np.array([transfer_matrix([np.kron(*pair)]) for pair in passing_paulis(gate)[1]])
