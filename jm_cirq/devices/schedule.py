"""When each gate of a native circuit runs."""

from dataclasses import dataclass
from typing import NamedTuple

import cirq

from jm_cirq.common.tables import csv_text
from jm_cirq.devices.device import Device
from jm_cirq.devices.names import Position, as_element, element_name


class Slot(NamedTuple):
    """Times are in nanoseconds."""

    start: float
    duration: float
    gate: str
    qubits: tuple[Position, ...]
    moment: int


@dataclass(frozen=True)
class Schedule:
    """Moments run one after another, each as long as its longest gate."""

    slots: tuple[Slot, ...]

    @classmethod
    def of(cls, circuit: cirq.Circuit, device: Device) -> "Schedule":
        slots, start = [], 0.0
        kinds = {"phased-xz": "single", "measure": "measure", device.gate: device.gate}
        durations = {name: device.duration(kind) for name, kind in kinds.items()}
        for index, moment in enumerate(circuit):
            longest = 0.0
            for operation in moment:
                name = "phased-xz" if len(operation.qubits) == 1 else device.gate
                name = "measure" if isinstance(operation.gate, cirq.MeasurementGate) else name
                qubits = tuple(as_element(qubit)[0] for qubit in operation.qubits)
                slots.append(Slot(start, durations[name], name, qubits, index))
                longest = max(longest, durations[name])
            start += longest
        return cls(tuple(slots))

    @property
    def duration(self) -> float:
        return max(slot.start + slot.duration for slot in self.slots)

    def to_csv(self) -> str:
        rows = (
            (s.start, s.duration, s.gate, " ".join(element_name((q,)) for q in s.qubits), s.moment)
            for s in self.slots
        )
        return csv_text(("start", "duration", "gate", "qubits", "moment"), rows)
