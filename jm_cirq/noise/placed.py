"""One fault, placed after a moment of the native circuits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeCircuit, NativeGate
from jm_cirq.noise.program import Event
from jm_cirq.noise.transfer import FAULT, Channel, transfer_matrix


@dataclass(frozen=True, eq=False)
class Fault:
    """It belongs to its moment, as that moment's noise does.

    So a calibration of the setting has it too, a twirl encloses it, and a fold repeats it.

    Attributes:
        name: What the user gave, as text.
        qubits: By number, in the order of the Kraus operators.
        moments: For each setting that has it, the moment of that round's plain circuit.
    """

    name: str
    qubits: tuple[int, ...]
    kraus: np.ndarray
    moments: dict[int, int]

    def in_frame(self, events: list[Event], compiler: Compiler, variant: Variant) -> list[Event]:
        """A frame's gates and channels, with the fault if it lies there."""
        moment = self.moments.get(variant.setting)
        if moment is None or moment >= _mask_moment(compiler, variant.setting):
            return events
        marked = _marked(compiler, variant.setting, moment).frame(variant)
        return self._inserted(events, [*_gates_up_to_marks(marked, [])])

    def after_mask(self, events: list[Event], compiler: Compiler, variant: Variant) -> list[Event]:
        """The same for all from the mask to just before the readout."""
        # The circuit without a setting has the fault if all rounds have it at the same end.
        settings = self.moments if variant.bare else {variant.setting} & set(self.moments)
        steps = {self.moments[k] - _mask_moment(compiler, k) for k in settings}
        mask: list[tuple[int, ...]] = [(qubit,) for qubit in range(compiler.scheme.modes)]
        if steps and all(self._is_at_measurement(compiler, k) for k in settings):
            return [*events, self._channel]
        if steps == {0}:
            return self._inserted(events, [mask])
        if variant.bare or max(steps, default=0) <= 0:
            return events
        marked = _marked(compiler, variant.setting, max(steps) - 1).native(variant)
        return self._inserted(events, [*_gates_up_to_marks(marked, mask)])

    @property
    def _channel(self) -> Channel:
        return Channel(self.qubits, transfer_matrix(list(self.kraus)), FAULT)

    def _is_at_measurement(self, compiler: Compiler, setting: int) -> bool:
        gates = compiler.native(Variant.data(setting)).moments()
        return self.moments[setting] > _mask_moment(compiler, setting) + len(gates)

    def _inserted(self, events: list[Event], cuts: list[list[tuple[int, ...]]]) -> list[Event]:
        """After each list of gates, and their noise. A user's model may have reordered gates."""
        running = [k for k, e in enumerate(events) if isinstance(e, NativeGate) and e.run]
        result = list(events)
        for earlier in reversed(cuts):
            place = [*running, len(events)][len(earlier)]
            for qubit in self.qubits:
                own = [-1, *(k for k in running if qubit in events[k].qubits), len(events)]
                count = sum(qubit in qubits for qubits in earlier)
                place = min(max(place, own[count] + 1), own[count + 1])
            result.insert(place, self._channel)
        return result


def _mask_moment(compiler: Compiler, setting: int) -> int:
    return len(compiler.frame(Variant.data(setting)).moments())


def _marked(compiler: Compiler, setting: int, moment: int) -> Compiler:
    """With a tag on one moment of a setting's own gates, which follows it through folds."""
    circuit = compiler.measuring_gates(setting)
    running = [k for k, layer in enumerate(circuit.layers) if any(gate.run for gate in layer)]
    layers = list(circuit.layers)
    layers[running[moment]] = tuple(g._replace(tags=(FAULT,)) for g in layers[running[moment]])
    return compiler.with_setting(setting, replace(circuit, layers=tuple(layers)))


def _gates_up_to_marks(
    circuit: NativeCircuit, first: list[tuple[int, ...]]
) -> Iterator[list[tuple[int, ...]]]:
    """For each marked layer, the qubits of all gates that have run by its end."""
    gates = list(first)
    for layer in circuit.layers:
        gates += [gate.qubits for gate in layer if gate.run]
        if any(FAULT in gate.tags for gate in layer):
            yield list(gates)
