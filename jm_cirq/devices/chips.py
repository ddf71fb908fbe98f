"""Reads a chip and its calibration out of Cirq's objects and files. All of it is offline."""

import os
from functools import cache
from typing import Any, NamedTuple

import cirq
import cirq_google
from cirq_google.api.v2.device_pb2 import DeviceSpecification
from cirq_google.engine.calibration_to_noise_properties import DEFAULT_GATE_NS

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.devices.calibration import has_data, has_lifetimes, noise_properties
from jm_cirq.devices.chip_data import CALIBRATED, NAMED, ChipFacts
from jm_cirq.devices.names import Element, as_element
from jm_cirq.devices.processors import chip_and_calibration
from jm_cirq.devices.synthesis import GATES, cirq_gate
from jm_cirq.inputs.protos import read_proto

# Nanoseconds on the Sycamore family. Its specifications say 0 for CZ and 4 ms for measurement.
SYCAMORE_DURATIONS = {
    "single": 25.0,
    "cz": 32.0,
    "sqrt-iswap": 32.0,
    "syc": 12.0,
    "measure": 4000.0,
}


class Chip(NamedTuple):
    name: str
    grid: cirq_google.GridDevice
    calibration: cirq_google.GoogleNoiseProperties | None

    def facts(self) -> ChipFacts:
        metadata, calibration = self.grid.metadata, self.calibration
        offered = [kind for kind in GATES if _example(kind) in metadata.gateset]
        if not offered or not all(_example(k) in metadata.gateset for k in ("single", "measure")):
            raise InputError(
                f"{self.name} lacks PhasedXZ, measurement, or all of {', '.join(GATES)}"
            )
        elements = {as_element(part) for part in (*metadata.qubit_set, *metadata.qubit_pairs)}
        durations = {kind: self.duration(kind) for kind in SYCAMORE_DURATIONS}
        if calibration is None:
            return ChipFacts(elements, offered, durations)
        errors = {kind: _gate_errors(calibration, kind) for kind in ("single", *GATES)}
        errors["measure"] = {
            as_element(q): sum(p) / 2 for q, p in calibration.readout_errors.items()
        }
        tphi = calibration.tphi_ns
        return ChipFacts(
            elements,
            sorted(offered, key=lambda kind: not errors[kind]),
            durations,
            errors,
            {as_element(q): 1 / t1 + 1 / tphi[q] for q, t1 in calibration.t1_ns.items()},
            {as_element(qubit) for qubit in metadata.qubit_set if not has_data(calibration, qubit)},
            has_lifetimes(calibration),
        )

    def duration(self, kind: str) -> float:
        operation = _example(kind)
        if self.calibration is not None and type(operation.gate) in self.calibration.gate_times_ns:
            return self.calibration.gate_times_ns[type(operation.gate)]  # type: ignore[index]
        for family, duration in (self.grid.metadata.gate_durations or {}).items():
            if operation in family and 0 < float(duration.total_nanos()) < 1e6:
                return float(duration.total_nanos())
        return SYCAMORE_DURATIONS[kind]


def read_chip(given: object, calibration: object) -> Chip:
    """From a name, a specification or its file, a `cirq_google.GridDevice`, or a processor."""
    source = given or calibration
    name = getattr(getattr(source, "processor", source), "processor_id", "the device")
    published = None
    chip, current = chip_and_calibration(calibration)
    if given is None and chip is None:
        raise InputError("a calibration needs its device: give that too")
    own_chip, own = chip_and_calibration(given)
    if own_chip is not None:
        given, current = own_chip, own if current is None else current
    given = chip if given is None else given
    if isinstance(given, str) and given.lower() in NAMED:
        name = given.lower()
        given, published = _published(name) if name in CALIBRATED else (cirq_google.Sycamore, None)
    elif isinstance(given, str | os.PathLike):
        name, given = os.path.basename(given), _read_specification(given)
    if isinstance(given, DeviceSpecification):
        try:
            given = cirq_google.GridDevice.from_proto(given)
        except ValueError as error:
            raise InputError(f"{name} is not a valid device specification: {error}") from error
    if not isinstance(given, cirq_google.GridDevice) or not given.metadata.qubit_set:
        raise InputError(f"{name} is not a grid device with qubits")
    plain = Chip(name, given, published)
    if current is None:
        return plain
    times = {type(_example(kind).gate): plain.duration(kind) for kind in SYCAMORE_DURATIONS}
    return plain._replace(calibration=noise_properties(current, DEFAULT_GATE_NS | times))


def _gate_errors(calibration: cirq_google.GoogleNoiseProperties, kind: str) -> dict[Element, float]:
    wanted, errors = type(_example(kind).gate), calibration.gate_pauli_errors
    return {as_element(key.qubits): p for key, p in errors.items() if key.gate_type is wanted}


@cache
def _published(name: str) -> tuple[cirq_google.GridDevice, cirq_google.GoogleNoiseProperties]:
    engine = cirq_google.engine
    chip: Any = engine.create_device_from_processor_id(name)
    return chip, engine.load_device_noise_properties(name)


def _example(kind: str) -> cirq.Operation:
    a, b = cirq.GridQubit.rect(1, 2)
    if kind == "single":
        return cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3).on(a)
    return cirq.measure(a) if kind == "measure" else cirq_gate(kind).on(a, b)


def _read_specification(path: PathLike) -> object:
    """A `DeviceSpecification` as binary, text or JSON, or a `GridDevice` as Cirq JSON."""
    if not os.path.exists(path):
        raise InputError(
            f"the device {os.fspath(path)!r} is not one of {', '.join(NAMED)}, or a file"
        )
    return read_proto(path, DeviceSpecification, "valid_qubits", "a device specification")
