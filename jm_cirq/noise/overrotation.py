"""Pulses that turn too far. The error depends on a pulse's angle, and so on the twirl's draw."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from jm_cirq.circuits.operations import MASK
from jm_cirq.devices.cliffords import PAULIS, X, Y
from jm_cirq.devices.native import NativeGate
from jm_cirq.devices.to_cirq import phased_xz
from jm_cirq.devices.twirling import exponents_of
from jm_cirq.noise.program import Event
from jm_cirq.noise.transfer import Channel, transfer_matrix
from jm_cirq.noise.twirled import averaged


def overrotated(
    events: list[Event], gate: str, excess: Sequence[float], balanced_mask: bool
) -> list[Event]:
    """`averaged`, where each qubit's pulses are too long by the share `excess`.

    Each pulse is averaged over the draws by itself, which is exact to first order in the excess.
    """

    def with_errors(events: list[Event], twirled: bool) -> Iterator[Event]:
        for event in events:
            yield event
            if not isinstance(event, NativeGate) or event.is_twirled != twirled:
                continue
            if len(event.qubits) == 2 or not (own := excess[event.qubits[0]]):
                continue
            if event.source == MASK:
                yield _of_mask(event.qubits[0], own, balanced_mask)
            elif event.pulses:
                roles = (event.opens, event.closes, event.balanced)
                matrix = _mean_error(event.matrix.astype(complex).tobytes(), *roles, own)
                yield Channel(event.qubits, matrix, event.source)

    # A fixed pulse may lie within a twirl. One that has Paulis merged into it lies at its edge.
    return list(with_errors(averaged(list(with_errors(events, False)), gate), True))


def _of_mask(qubit: int, excess: float, balanced: bool) -> Channel:
    turns = [transfer_matrix([_pulse(excess, axis)]) for axis in range(1 + balanced)]
    matrix = (np.mean(turns, axis=0) + np.eye(4)) / 2
    return Channel((qubit,), matrix, MASK, f"x{qubit}", precedes=True)


@lru_cache(maxsize=4096)
def _mean_error(
    entries: bytes, opens: bool, closes: bool, balanced: bool, excess: float
) -> np.ndarray:
    """Just after the gate, as the circuit without the twirl's Paulis sees it."""
    matrix = np.frombuffer(entries, complex).reshape(2, 2)
    gate, errors = NativeGate((0,), matrix, "", (), opens=opens, closes=closes), []
    for before in PAULIS if closes else PAULIS[:1]:
        if gate.is_twirled:
            x, _, axes = exponents_of(gate, (PAULIS if opens else PAULIS[:1]) @ matrix @ before)
        else:
            fixed = phased_xz(*matrix.ravel().tolist())
            x, axes = np.array([[fixed.x_exponent], [fixed.axis_phase_exponent]], float)
        if balanced and gate.pulses < 1:
            x, axes = np.tile(x, 2), np.append(axes, axes + 1)
        onward = matrix @ before
        errors += [onward @ _pulse(excess * t, a) @ onward.conj().T for t, a in zip(x, axes)]
    return transfer_matrix(errors) / len(errors)


def _pulse(half_turns: float, axis: float) -> np.ndarray:
    about = np.cos(np.pi * axis) * PAULIS[X] + np.sin(np.pi * axis) * PAULIS[Y]
    return np.cos(np.pi * half_turns / 2) * PAULIS[0] - 1j * np.sin(np.pi * half_turns / 2) * about
