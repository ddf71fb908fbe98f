"""What `circuit.with_noise(model)` makes of a whole circuit, and which of that is the noise."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import cirq
import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.noise.calibrated import require_calibrated

# A confusion matrix becomes a channel with 4ⁿ Kraus operators.
MOST_CONFUSED = 5
USE_CIRQ = 'use sampler="cirq", or any Cirq simulator'


class Step(NamedTuple):
    """One of the circuit's own gates, or noise, and the moment that it belongs to."""

    moment: int
    operation: cirq.Operation
    is_noise: bool


def refusal(model: cirq.NoiseModel, cause: str) -> InputError:
    return InputError(f"the noise model {type(model).__name__} {cause}")


def listed(qubits: Iterable[cirq.Qid]) -> str:
    return ", ".join(map(repr, qubits))


def noisy_pieces(model: cirq.NoiseModel, circuit: cirq.Circuit) -> list[cirq.Circuit]:
    """The pieces that `with_noise` would join, up to the measurement, which ends the circuit.

    Noise after the measurement is left out. What the model does to the measurement itself becomes
    channels, which every engine and sampler knows.
    """
    (measurement,) = circuit[-1].operations
    qubits, system = measurement.qubits, set(measurement.qubits)
    where = f"the native circuit on the experiment's qubits, {listed(qubits)}"
    require_calibrated(model, circuit)
    try:
        pieces = list(map(cirq.Circuit, model.noisy_moments(circuit.copy(), sorted(qubits))))
    except InputError:
        raise
    except Exception as error:
        raise refusal(model, f"fails on {where}: {type(error).__name__}: {error}") from error
    spans = {operation.qubits for piece in pieces for operation in piece.all_operations()}
    coupled = system.union(*(span for span in spans if system.intersection(span)))
    if strangers := set().union(*spans) - coupled:
        raise refusal(model, f"acts on {listed(sorted(strangers))}, outside {where}")
    return _until_measured(model, pieces, measurement)


def _until_measured(
    model: cirq.NoiseModel, pieces: list[cirq.Circuit], measurement: cirq.Operation
) -> list[cirq.Circuit]:
    """A model may have split the measurement into several of the same key."""
    key, qubits = cirq.measurement_key_name(measurement), measurement.qubits
    read: list[cirq.Qid] = []
    kept: list[list[cirq.Moment]] = [[] for _ in pieces]
    for moments, piece in zip(kept, pieces):
        for moment in piece:
            reading = [op for op in moment if isinstance(op.gate, cirq.MeasurementGate)]
            reading = [op for op in reading if cirq.measurement_key_name(op) == key]
            if not (read or reading):
                moments.append(moment)
            elif reading or len(read) < len(qubits):
                if any(set() < set(op.qubits) & set(read) < set(op.qubits) for op in moment):
                    raise refusal(model, "acts between parts of the measurement")
                read += [qubit for op in reading for qubit in op.qubits]
                rest = moment.without_operations_touching(read)
                misreadings = [_misread(model, op) for op in reading]
                moments.extend(cirq.Circuit(rest.operations, misreadings))
    if tuple(read) != qubits:
        raise refusal(model, f"must keep the measurement {key!r} of all qubits, in its order")
    return [cirq.Circuit.from_moments(*moments) for moments in kept]


def _misread(model: cirq.NoiseModel, measurement: cirq.Operation) -> list[cirq.Operation]:
    gate, qubits, channels = measurement.gate, measurement.qubits, []
    assert isinstance(gate, cirq.MeasurementGate)
    for places, matrix in gate.confusion_map.items():
        if len(places) > MOST_CONFUSED:
            raise refusal(model, f"has a confusion map on more than {MOST_CONFUSED} qubits")
        basis = np.eye(len(matrix))
        if np.min(matrix) < 0 or not np.allclose(np.sum(matrix, axis=1), 1):
            raise refusal(model, "has a confusion map whose rows are not probabilities")
        jumps = [p**0.5 * np.outer(basis[j], basis[i]) for (i, j), p in np.ndenumerate(matrix) if p]
        channels.append(cirq.KrausChannel(jumps).on(*(qubits[k] for k in places)))
    return channels + [cirq.X(q) for q, inverted in zip(qubits, gate.invert_mask) if inverted]


def noisy_steps(model: cirq.NoiseModel, circuit: cirq.Circuit) -> list[Step]:
    """All before the measurement, in the model's order. A replaced gate is itself and an error."""
    pieces = [list(piece.all_operations()) for piece in noisy_pieces(model, circuit)]
    steps = _aligned(pieces, circuit)
    if steps is None and len(pieces) == len(circuit):
        steps = _aligned(list(map(_restored, pieces, circuit[:-1])) + pieces[-1:], circuit)
    if steps is None:
        raise refusal(
            model,
            "removes or rewrites gates, or replaces those of the mask or a twirl, which only a "
            f"Cirq sampler can follow, and at a noise scale of 1: {USE_CIRQ}",
        )
    return steps if len(pieces) == len(circuit) else _with_readout(steps, model, circuit)


def _aligned(pieces: Sequence[list[cirq.Operation]], circuit: cirq.Circuit) -> list[Step] | None:
    """Finds each qubit's gates in their order. Any match gives the same noisy circuit."""
    waiting: dict[cirq.Qid, deque[Step]] = defaultdict(deque)
    for place, gates in enumerate(circuit[:-1]):
        for operation in gates:
            for qubit in operation.qubits:
                waiting[qubit].append(Step(place, operation, False))
    # Where the pieces are not the moments, noise belongs to the last moment that is complete.
    steps, left, complete = [], list(map(len, circuit)), 0
    for place, piece in enumerate(pieces):
        for operation in (op.untagged for op in piece if op.qubits):
            due = {waiting[q][0].moment if waiting[q] else None for q in operation.qubits}
            queue = waiting[operation.qubits[0]]
            if queue and len(due) == 1 and queue[0].operation.untagged == operation:
                steps.append(queue[0])
                left[queue[0].moment] -= 1
                while not left[complete] and not left[complete + 1]:
                    complete += 1
                for qubit in operation.qubits:
                    waiting[qubit].popleft()
            else:
                moment = place if len(pieces) == len(circuit) else complete
                steps.append(Step(moment, operation, True))
    return None if any(waiting.values()) else steps


def _restored(piece: list[cirq.Operation], moment: cirq.Moment) -> list[cirq.Operation]:
    """Writes a unitary V that stands in for the gate U as U, and then V·U†."""
    piece = [operation.untagged for operation in piece]
    for gate in (op.untagged for op in moment if op.untagged not in piece):
        for place, other in enumerate(piece):
            if set(other.qubits) == set(gate.qubits) and cirq.has_unitary(other):
                if cirq.has_unitary(gate):
                    error = cirq.unitary(other) @ cirq.Circuit(gate).unitary(other.qubits).conj().T
                    piece[place : place + 1] = gate, cirq.MatrixGate(error).on(*other.qubits)
                break
    return piece


def _with_readout(steps: list[Step], model: cirq.NoiseModel, circuit: cirq.Circuit) -> list[Step]:
    """Where a model regroups moments, the readout is the end that a lone measurement gets too."""
    alone: list[cirq.Operation] = []
    with suppress(InputError):
        alone = [op for piece in noisy_pieces(model, circuit[-1:]) for op in piece.all_operations()]
    for back, (step, operation) in enumerate(zip(steps[::-1], alone[::-1]), 1):
        if not step.is_noise or step.operation != operation.untagged:
            break
        steps[-back] = step._replace(moment=len(circuit) - 1)
    return steps
