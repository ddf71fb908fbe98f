"""When each gate of a native circuit runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cirq

from jm_cirq.common.tables import csv_text
from jm_cirq.devices.device import Device
from jm_cirq.devices.names import Position, as_element, element_name
from jm_cirq.devices.pulses import is_virtual

EXPONENTS = ("x_exponent", "z_exponent", "axis_phase_exponent")
NO_EXPONENTS = ("",) * len(EXPONENTS)


class Slot(NamedTuple):
    """Times are in nanoseconds. `exponents` are those of a one-qubit gate, or their symbols."""

    start: float
    duration: float
    gate: str
    qubits: tuple[Position, ...]
    moment: int
    stage: str = ""
    exponents: tuple[float | str, ...] = NO_EXPONENTS


@dataclass(frozen=True)
class Schedule:
    """Moments run one after another, each as long as its longest gate. Virtual ones take none."""

    slots: tuple[Slot, ...]
    preparation_moments: int = 0

    @classmethod
    def of(
        cls,
        circuit: cirq.AbstractCircuit,
        device: Device,
        preparation_moments: int = 0,
        stages: Sequence[Mapping[tuple[int, ...], str]] = (),
    ) -> "Schedule":
        """`stages` has the stage on each qubit in each moment, if the slots are to name theirs."""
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
                stage = stages[index][qubits[0]] if stages else ""
                slots.append(
                    Slot(start, duration, name, qubits, index, stage, _exponents(operation))
                )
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
        def row(slot: Slot) -> tuple[object, ...]:
            qubits = " ".join(element_name((qubit,)) for qubit in slot.qubits)
            when = (slot.start, slot.duration)
            return *when, slot.gate, qubits, slot.moment, slot.stage, *slot.exponents

        header = ("start", "duration", "gate", "qubits", "moment", "stage", *EXPONENTS)
        return csv_text(header, map(row, self.slots))


def _exponents(operation: cirq.Operation) -> tuple[float | str, ...]:
    gate = operation.gate
    if isinstance(gate, cirq.ZPowGate):
        return 0.0, float(gate.exponent), 0.0
    if not isinstance(gate, cirq.PhasedXZGate):
        return NO_EXPONENTS
    values = (getattr(gate, name) for name in EXPONENTS)
    return tuple(
        float(v) if isinstance(v, int | float) else getattr(v, "name", None) or str(v)
        for v in values
    )


def _name(operation: cirq.Operation, two_qubit_gate: str) -> str:
    names = {cirq.MeasurementGate: "measure", cirq.WaitGate: "wait", cirq.ZPowGate: "physical-z"}
    usual = "phased-xz" if len(operation.qubits) == 1 else two_qubit_gate
    return next((name for kind, name in names.items() if isinstance(operation.gate, kind)), usual)
