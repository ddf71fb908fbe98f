"""A chip as an experiment uses it: its gate, and the qubits and couplers that it may take."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jm_cirq.common.cache import cache_key, load_or_make
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.files import Json, PathLike
from jm_cirq.common.notes import Note
from jm_cirq.common.version import versions
from jm_cirq.devices.chip_data import NAMED, ChipFacts, Rates
from jm_cirq.devices.names import Element, Position, as_element, element_name
from jm_cirq.devices.synthesis import GATES

if TYPE_CHECKING:
    import cirq
    import cirq_google
    from cirq_google.api.v2.device_pb2 import DeviceSpecification
    from cirq_google.engine import AbstractProcessor

    from jm_cirq.devices.chips import Chip

DeviceLike: TypeAlias = (
    "PathLike | cirq_google.GridDevice | DeviceSpecification | AbstractProcessor"
)
CalibrationLike: TypeAlias = (
    "PathLike | cirq_google.Calibration | cirq_google.GoogleNoiseProperties | AbstractProcessor"
)
ElementsLike: TypeAlias = "str | Iterable[str | cirq.GridQubit | tuple[object, object]]"


@dataclass(frozen=True, eq=False)
class Device:
    """`chosen` are the only qubits to use, if the user named any."""

    name: str
    facts: ChipFacts
    find_chip: Callable[[], "Chip"]
    gate: str
    excluded: frozenset[Element]
    chosen: tuple[Position, ...] = ()

    @property
    def chip(self) -> "cirq_google.GridDevice":
        return self.find_chip().grid

    @property
    def calibration(self) -> "cirq_google.GoogleNoiseProperties | None":
        return self.find_chip().calibration

    @property
    def elements(self) -> set[Element]:
        """All qubits and couplers, the excluded ones too."""
        return self.facts.elements

    @cached_property
    def usable(self) -> set[Element]:
        free = self.elements - self.excluded - self.without_data
        if self.chosen:
            free = {element for element in free if set(element) <= set(self.chosen)}
        return {element for element in free if all((q,) in free for q in element)}

    @cached_property
    def without_data(self) -> set[Element]:
        """What the calibration leaves out. If that is the gate itself, all couplers count alike."""
        known = {e for e, p in self.gate_errors(self.gate).items() if math.isfinite(p)}
        couplers = {e for e in self.elements if len(e) == 2 and known and e not in known}
        return self.facts.unknown | couplers

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.facts.errors and not self.facts.has_lifetimes:
            text = "the calibration has no lifetimes, so its noise leaves idle qubits alone"
            return (Note(text, "no-lifetimes"),)
        if self.chosen or self.gate_errors(self.gate):
            return ()
        what = f"of its {self.gate} gates" if self.facts.errors else "at all"
        text = (
            f"{self.name} has no calibration {what}, so the placement may hold poor qubits: give "
            "--calibration, or name them with --qubits"
        )
        return (Note(text, "uncalibrated"),)

    def duration(self, kind: str) -> float:
        """Nanoseconds for "single", "measure" or a two-qubit gate."""
        return self.facts.durations[kind]

    def error_rates(self) -> Rates:
        """The native gate's Pauli error on each coupler, and each qubit's mean readout error."""
        return self.gate_errors("measure") | self.gate_errors(self.gate)

    def gate_errors(self, kind: str) -> Rates:
        return self.facts.errors.get(kind, {})

    def to_data(self) -> Json:
        """What an export needs of it. The specification is Engine's proto."""
        return {
            "name": self.name,
            "facts": self.facts.to_data(),
            "gate": self.gate,
            "excluded": sorted(map(element_name, self.excluded)),
            "specification": np.frombuffer(self.chip.to_proto().SerializeToString(), np.uint8),
        }

    @classmethod
    def from_data(cls, data: Json) -> "Device":
        @cache
        def find_chip() -> "Chip":
            from cirq_google.api.v2.device_pb2 import DeviceSpecification

            from jm_cirq.devices.chips import read_chip

            return read_chip(DeviceSpecification.FromString(data["specification"].tobytes()), None)

        facts, excluded = ChipFacts.from_data(data["facts"]), frozenset(_elements(data["excluded"]))
        return cls(data["name"], facts, find_chip, data["gate"], excluded)


def load_device(
    given: "DeviceLike | None",
    gate: str | None = None,
    exclude: ElementsLike = (),
    calibration: "CalibrationLike | None" = None,
    qubits: ElementsLike = (),
) -> Device:
    """From a name, a specification or its file, a `cirq_google.GridDevice`, or a processor."""

    @cache
    def find_chip() -> "Chip":
        from jm_cirq.devices.chips import read_chip

        return read_chip(given, calibration)

    if isinstance(given, str) and (name := given.lower()) in NAMED and calibration is None:
        # Cirq takes seconds to import, and a noiseless run needs no more of it than these.
        file = cache_key((name, versions()), (), Path(__file__).parent) + ".chip"
        facts = load_or_make(file, lambda: find_chip().facts(), ChipFacts.load, ChipFacts.save)
    else:
        name, facts = find_chip().name, find_chip().facts()
    gate = gate or facts.gates[0]
    require_choice(f"two-qubit gate on {name}", gate, facts.gates)
    chosen = _elements(qubits)
    if len(set(chosen)) < len(chosen) or any(len(element) > 1 for element in chosen):
        raise InputError("name each qubit to use once, and no couplers")
    excluded, places = frozenset(_elements(exclude)), tuple(element[0] for element in chosen)
    device = Device(name, facts, find_chip, gate, excluded, places)
    if absent := device.excluded - device.elements:
        raise InputError(f"cannot exclude {element_name(min(absent))}: it is not on {name}")
    if unusable := set(chosen) - device.usable:
        element = min(unusable)
        cause = "excluded" if element in excluded else "without calibration data"
        cause = cause if element in device.elements else f"not on {name}"
        raise InputError(f"cannot use {element_name(element)}: it is {cause}")
    if not device.usable:
        raise InputError(f"the calibration has data for no qubit of {name} that may be used")
    return device


def chosen_device(
    device: "DeviceLike | None",
    gate: str | None,
    exclude: ElementsLike,
    calibration: "CalibrationLike | None",
    qubits: ElementsLike,
) -> "Device | None":
    """The `Device` that these options of `Experiment` describe, or None if they name none."""
    if gate is not None:
        require_choice("two-qubit gate", gate, GATES)
    if device is None and calibration is None:
        if qubits:
            raise InputError("qubits can be named only on a device")
        if exclude:
            raise InputError("qubits and couplers can be excluded only from a device")
        return None
    return load_device(device, gate, exclude, calibration, qubits)


def native_gate(device: "Device | None", gate: str | None) -> str:
    """The two-qubit gate to compile to: the device's, or else the one named, or else CZ."""
    return device.gate if device else gate or "cz"


def _elements(given: ElementsLike) -> list[Element]:
    parts = filter(None, given.split(",")) if isinstance(given, str) else given
    return list(map(as_element, parts))
