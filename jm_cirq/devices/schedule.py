"""When each gate of a native circuit runs."""

from dataclasses import dataclass
from typing import NamedTuple

import cirq

from jm_cirq.common.tables import csv_text
from jm_cirq.devices.device import Device
from jm_cirq.devices.names import Position, as_element, element_name
from jm_cirq.devices.pulses import is_virtual


class Slot(NamedTuple):
    """Times are in nanoseconds."""

    start: float
    duration: float
    gate: str
    qubits: tuple[Position, ...]
    moment: int


@dataclass(frozen=True)
class Schedule:
    """Moments run one after another, each as long as its longest gate. Virtual ones take none."""

    slots: tuple[Slot, ...]
    preparation_moments: int = 0

    @classmethod
    def of(
        cls, circuit: cirq.AbstractCircuit, device: Device, preparation_moments: int = 0
    ) -> "Schedule":
        slots, start = [], 0.0
        kinds = {"phased-xz": "single", "physical-z": "single"}
        for index, moment in enumerate(circuit):
            longest = 0.0
            for operation in moment:
                name = _name(operation, device.gate)
                if isinstance(operation.gate, cirq.WaitGate):
                    duration = float(operation.gate.duration.total_nanos())
                else:
                    duration = device.duration(kinds.get(name, name))
                duration = 0.0 if is_virtual(operation) else duration
                qubits = tuple(as_element(qubit)[0] for qubit in operation.qubits)
                slots.append(Slot(start, duration, name, qubits, index))
                longest = max(longest, duration)
            start += longest
        return cls(tuple(slots), preparation_moments)

    @property
    def duration(self) -> float:
        return max(slot.start + slot.duration for slot in self.slots)

    @property
    def preparation_duration(self) -> float:
        return min(slot.start for slot in self.slots if slot.moment >= self.preparation_moments)

    def to_csv(self) -> str:
        rows = (
            (s.start, s.duration, s.gate, " ".join(element_name((q,)) for q in s.qubits), s.moment)
            for s in self.slots
        )
        return csv_text(("start", "duration", "gate", "qubits", "moment"), rows)


def _name(operation: cirq.Operation, two_qubit_gate: str) -> str:
    names = {cirq.MeasurementGate: "measure", cirq.WaitGate: "wait", cirq.ZPowGate: "physical-z"}
    usual = "phased-xz" if len(operation.qubits) == 1 else two_qubit_gate
    return next((name for kind, name in names.items() if isinstance(operation.gate, kind)), usual)
