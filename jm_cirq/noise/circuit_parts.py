"""The noise that a user's model gives a whole circuit, cut into the parts that engines treat."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from jm_cirq.circuits.operations import FRAME, PREPARATION
from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.devices.cliffords import PAULIS
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeGate
from jm_cirq.noise.channels import grouped
from jm_cirq.noise.cirq_models import USE_CIRQ, noisy_steps, refusal
from jm_cirq.noise.known_qubits import leaves_vacuum, with_exact_start, within
from jm_cirq.noise.program import Event
from jm_cirq.noise.transfer import Channel, is_pauli

Layers = Sequence[Sequence[NativeGate]]
# What the noise of an idle qubit belongs to, in each part.
IDLE = (PREPARATION, FRAME, "idle", "readout")
_PREPARATION, _FRAME, _SETTING, _READOUT = range(4)


class Parts(NamedTuple):
    """Without a frame, `frame` has what is not Pauli noise and acts just before the mask."""

    preparation: list[Event]
    frame: list[Event]
    setting: list[Event]
    readout: list[Event]


def circuit_layers(compiler: Compiler, variant: Variant) -> list[Sequence[NativeGate]]:
    """The native layers, after one of identities that stands for the mask."""
    mask = [NativeGate((q,), PAULIS[0], "mask", ()) for q in range(compiler.scheme.modes)]
    return [mask, *compiler.native(variant).layers]


def is_framed(compiler: Compiler, variant: Variant) -> bool:
    on_vacuum = variant.bare or variant.preparation == VACUUM
    return not on_vacuum and compiler.scheme.frame_of(variant.setting) is not None


def noisy_circuit(compiler: Compiler, variant: Variant, prepared: bool) -> cirq.Circuit:
    """All that the noise acts on, as a sampler gets it."""
    start = compiler.preparation_circuit(variant) if prepared else cirq.Circuit()
    frame = compiler.frame_circuit(variant, native=True)
    return start + frame + compiler.measuring_circuit(variant, native=True)


def parts_of(
    model: cirq.NoiseModel,
    compiler: Compiler,
    variant: Variant,
    prepared: bool,
    channel: Callable[[cirq.Operation], Channel],
) -> Parts:
    """`prepared` says whether the preparation is noisy."""
    prepared = prepared and variant.preparation != VACUUM
    start = compiler.preparation(variant) if prepared else None
    layers = [start.layers if start else (), compiler.frame(variant).layers]
    layers.append(circuit_layers(compiler, variant))  # type: ignore[arg-type]
    circuit = noisy_circuit(compiler, variant, prepared)
    preparation, frame, setting, readout = _cut(model, circuit, compiler.qubits, layers, channel)
    framed, size = is_framed(compiler, variant), compiler.layout.size
    if start:
        if not (framed or _all_pauli(frame)):
            preparation, frame = preparation + frame, []
        # Padding and ancillas wait in |0⟩ meanwhile, so their noise can wait too.
        spare = _on_vacuum([e for e in preparation if min(e.qubits) >= start.size], size)
        shared = [e for e in preparation if min(e.qubits) < start.size <= max(e.qubits)]
        if any(spare or leaves_vacuum(event, start.size) for event in shared):
            raise refusal(
                model,
                f"couples the preparation to padding or ancillas, and excites them: {USE_CIRQ}",
            )
        preparation, frame = within(preparation, start.size), spare + frame
    elif variant.preparation == VACUUM:
        frame = _on_vacuum(frame, size)
    if not framed and _all_pauli(frame):
        # Pauli noise passes through the mask.
        frame, setting = [], [event._replace(source="idle") for event in frame] + setting
    return Parts(preparation, frame, setting, readout)


def _all_pauli(channels: list[Event]) -> bool:
    return all(is_pauli(channel.matrix) for channel in channels)


def _on_vacuum(channels: list[Event], size: int) -> list[Event]:
    events = with_exact_start(channels, size)
    real = (e for e in events if np.abs(e.matrix - np.eye(len(e.matrix))).max() > 1e-12)
    return [event._replace(source="idle") for event in real]


def _cut(
    model: cirq.NoiseModel,
    circuit: cirq.Circuit,
    qubits: Sequence[cirq.Qid],
    layers: Sequence[Layers],
    channel: Callable[[cirq.Operation], Channel],
) -> Iterator[list[Event]]:
    """A channel goes to its moment's part, as far as the gates on its qubits allow."""
    index = {qubit: k for k, qubit in enumerate(qubits)}
    moments: list[tuple[int, list[NativeGate]]] = []
    waiting: dict[int, deque[tuple[int, NativeGate]]] = defaultdict(deque)
    # The last part in which a channel still comes before each of a qubit's gates.
    limits: dict[int, deque[int]] = defaultdict(deque)
    for part, own in enumerate(layers):
        for place, layer in enumerate(own):
            running = [gate for gate in layer if gate.run]
            moments += [(part, running)] if running else []
            for gate in layer:
                for qubit in gate.qubits:
                    waiting[qubit].append((part, gate))
                    limits[qubit] += [part - ((part, place) == (_SETTING, 0))] * gate.run
    moments.append((_READOUT, []))
    # In each part the events, with the moment of each channel and −1 for gates.
    found: list[list[tuple[int, Event]]] = [[] for _ in IDLE]
    reached = [_PREPARATION if layers[_PREPARATION] else _FRAME] * len(qubits)

    def pass_identities(qubit: int) -> None:
        while waiting[qubit] and not waiting[qubit][0][1].run:
            part, gate = waiting[qubit].popleft()
            found[part].append((-1, gate))

    for moment, operation, is_noise in noisy_steps(model, circuit):
        event: Event
        if is_noise:
            event = channel(operation)
            first = max(reached[q] for q in event.qubits)
            last = min(limits[q][0] if limits[q] else _READOUT for q in event.qubits)
            part = max(first, min(moments[moment][0], last))
            if part > last and not (
                (last, part) == (_FRAME, _SETTING) and _in_mask(event, waiting)
            ):
                raise refusal(model, f"acts across the mask or the preparation's end: {USE_CIRQ}")
        else:
            for qubit in (index[q] for q in operation.qubits):
                pass_identities(qubit)
                part, event = waiting[qubit].popleft()
                limits[qubit].popleft()
        found[part].append((moment if is_noise else -1, event))
        for qubit in event.qubits:
            reached[qubit] = part
    for qubit in range(len(qubits)):
        pass_identities(qubit)
    for part, items in enumerate(found):
        events: list[Event] = []
        for moment, run in itertools.groupby(items, lambda item: item[0]):
            same: list = [event for _, event in run]
            gates = moments[moment][1] if moments[moment][0] == part else []
            events += same if moment < 0 else grouped(same, gates, IDLE[part])
        yield events


def _in_mask(event: Channel, waiting: dict[int, deque[tuple[int, NativeGate]]]) -> bool:
    """Whether it is Pauli noise that only gates of the mask have still to pass."""
    ahead = (part for qubit in event.qubits for part, gate in waiting[qubit] if gate.run)
    return is_pauli(event.matrix) and all(part == _SETTING for part in ahead)
