"""A noise model's operations as channels, and those that our models put around each moment."""

from collections.abc import Callable, Sequence
from typing import TypeGuard

import cirq
import numpy as np
import scipy.linalg
import sympy

from jm_cirq.common.errors import InputError
from jm_cirq.devices.native import NativeGate
from jm_cirq.noise.calibrated import CalibratedNoise
from jm_cirq.noise.cirq_models import USE_CIRQ, refusal
from jm_cirq.noise.models import Noise, require_trace_preserving
from jm_cirq.noise.transfer import Channel, embedded, kraus_operators, transfer_matrix

MAX_CHANNEL_QUBITS = 3
_NO_RATES = Noise()
# The channels before and after a moment. One with a switch is at its full strength here.
Sides = tuple[list[Channel], list[Channel]]
# By a gate's `id`: the gate, which keeps that from being reused, and its scaled transfer matrix.
KnownMatrices = dict[int, tuple[cirq.Gate | None, np.ndarray]]


def is_own(model: cirq.NoiseModel) -> TypeGuard[Noise | CalibratedNoise]:
    """Our models look at one moment at a time, and `around` at no angle of a pulse."""
    return type(model) in (Noise, CalibratedNoise)


def named_rates(model: cirq.NoiseModel | None) -> Noise:
    """The keys of one of our models, on top of any calibration."""
    rates = getattr(model, "extra", model)
    return rates if isinstance(rates, Noise) else _NO_RATES


def channel_maker(
    model: cirq.NoiseModel, qubits: Sequence[cirq.Qid], scale: float, known: KnownMatrices
) -> Callable[[cirq.Operation], Channel]:
    """Qubit j is `qubits[j]`, and each channel is raised to the power `scale`."""
    index = {qubit: k for k, qubit in enumerate(qubits)}

    def channel(operation: cirq.Operation) -> Channel:
        gate, switch = operation.gate, ""
        if isinstance(gate, cirq.RandomGateChannel) and isinstance(gate.probability, sympy.Symbol):
            switch, gate = gate.probability.name, gate.sub_gate
            operation = gate.on(*operation.qubits)
        if len(operation.qubits) > MAX_CHANNEL_QUBITS or not index.keys() >= set(operation.qubits):
            raise refusal(
                model,
                f"adds a {type(gate).__name__} on {len(operation.qubits)} qubits, but a channel "
                f"may act on up to {MAX_CHANNEL_QUBITS} of the circuit's qubits: {USE_CIRQ}",
            )
        if id(gate) not in known or gate is None:
            known[id(gate)] = gate, _matrix(model, operation, scale)
        return Channel(tuple(index[q] for q in operation.qubits), known[id(gate)][1], "", switch)

    return channel


def grouped(channels: list[Channel], gates: Sequence[NativeGate], elsewhere: str) -> list[Channel]:
    """Composes the channels that follow one another on a gate's qubits, or on one idle qubit."""
    owners = {qubit: gate for gate in gates for qubit in gate.qubits}
    groups: list[Channel] = []
    latest: dict[int, int] = {}
    for qubits, matrix, _, switch, _ in channels:
        gate = owners.get(qubits[0])
        span = gate.qubits if gate and set(qubits) <= set(gate.qubits) else qubits
        matrix, place = embedded(matrix, qubits, span), latest.get(span[0], -1)
        follows = all(latest.get(q) == place for q in span) and groups[place].qubits == span
        if follows and groups[place].switch == switch:
            groups[place] = groups[place]._replace(matrix=matrix @ groups[place].matrix)
        else:
            latest.update(dict.fromkeys(span, len(groups)))
            groups.append(Channel(span, matrix, gate.source if gate else elsewhere, switch))
    return [
        g._replace(matrix=(g.matrix + np.eye(len(g.matrix))) / 2) if g.switch else g for g in groups
    ]


def _matrix(model: cirq.NoiseModel, operation: cirq.Operation, scale: float) -> np.ndarray:
    kraus = None if cirq.is_parameterized(operation) else cirq.kraus(operation, None)
    if kraus is None:
        raise refusal(model, f"adds {operation}, which is not a fixed channel: {USE_CIRQ}")
    require_trace_preserving(f"the channel {type(operation.gate).__name__}", kraus)
    matrix = transfer_matrix(kraus)
    if scale == 1:
        return matrix
    matrix = scipy.linalg.fractional_matrix_power(matrix, scale)
    if not np.allclose(transfer_matrix(kraus_operators(matrix.real)), matrix, atol=1e-7):
        raise InputError(f"the channel {operation.gate} has no power {scale}, so cannot be scaled")
    return matrix.real
