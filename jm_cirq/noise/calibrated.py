"""A device's published calibration as a noise model, and the choice between models."""

import copy
from collections.abc import Hashable, Iterable, Iterator, Sequence

import cirq
import cirq_google
import numpy as np
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG, OpIdentifier

from jm_cirq.common.errors import InputError
from jm_cirq.devices.chip_data import CALIBRATED
from jm_cirq.devices.device import Device
from jm_cirq.devices.pulses import physical_part, when_pulsed
from jm_cirq.noise.models import Noise, Surroundings, virtual_moments


class CalibratedNoise(cirq.NoiseModel):
    """The channels of cirq-google's model, but a gate without data is an error, not noiseless.

    Virtual gates add no noise, as on hardware. The `extra` noise comes on top.
    """

    def __init__(
        self, properties: cirq_google.GoogleNoiseProperties, extra: Noise | None = None
    ) -> None:
        self.properties, self.parts, self.extra = properties, properties.build_noise_models(), extra
        self._thermal: dict[Hashable, list[cirq.Operation]] = {}

    def __repr__(self) -> str:
        return f"CalibratedNoise({self.properties!r}, {self.extra!r})"

    def in_job(self, qubits: Sequence[cirq.Qid], rng: np.random.Generator) -> "CalibratedNoise":
        """As `Noise.in_job`."""
        own = copy.copy(self)
        own.extra = self.extra and self.extra.in_job(qubits, rng)
        return own

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        noisy = [self.noisy_moment(moment, system_qubits) for moment in moments]
        return self.extra.after_reset(noisy, system_qubits) if self.extra else noisy

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        before, after = self.around(physical_part(moment), system_qubits)
        before += self.extra.pulse_errors(physical_part(moment)) if self.extra else []
        return [*virtual_moments(before), moment, *virtual_moments(after)]

    def around(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> Surroundings:
        """Finds each gate's channels by lookup, where the original scans them all."""
        keys = [
            (key, operation) for operation in moment for key in _keys(self.properties, operation)
        ]
        before: list[cirq.Operation] = []
        after: list[cirq.Operation] = []
        # Cirq applies the parts in turn, so the later ones end up nearer to the gate.
        for part in reversed(self.parts):
            if isinstance(part, cirq.devices.InsertionNoiseModel):
                known = part.ops_added
                added = [when_pulsed(known[key], gate) for key, gate in keys if key in known]
                (before if part.prepend else after).extend(added)
            elif moment.operations and not cirq.is_measurement(moment):
                after += self._waiting(part, moment, tuple(system_qubits))
        more = self.extra.around(moment, system_qubits) if self.extra else ([], [])
        return more[0] + before, after + more[1]

    def _waiting(
        self, model: cirq.NoiseModel, moment: cirq.Moment, qubits: tuple[cirq.Qid, ...]
    ) -> list[cirq.Operation]:
        gates = (operation.gate for operation in moment)
        key = (frozenset(g if isinstance(g, cirq.WaitGate) else type(g) for g in gates), qubits)
        if key not in self._thermal:
            physical = cirq.Moment(operation.with_tags(PHYSICAL_GATE_TAG) for operation in moment)
            noisy = cirq.flatten_to_ops(model.noisy_moment(physical, qubits))
            self._thermal[key] = [op for op in noisy if PHYSICAL_GATE_TAG not in op.tags]
        return self._thermal[key]


def _keys(
    properties: cirq_google.GoogleNoiseProperties, operation: cirq.Operation
) -> Iterator[OpIdentifier]:
    if isinstance(operation.gate, cirq.WaitGate):
        return
    measured = cirq.is_measurement(operation)
    for qubits in [(q,) for q in operation.qubits] if measured else [operation.qubits]:
        key = OpIdentifier(type(operation.gate), *qubits)  # type: ignore[arg-type]
        if key not in properties.gate_pauli_errors:
            raise InputError(
                f"the calibration has no data for {type(operation.gate).__name__} on "
                f"{', '.join(map(str, qubits))}, which would leave it noiseless: use the "
                "device's calibrated gate and qubits"
            )
        yield key


def require_calibrated(model: cirq.NoiseModel, circuit: cirq.Circuit) -> None:
    """cirq-google's model passes over a gate that its calibration lacks."""
    properties = getattr(model, "_noise_properties", None)
    if isinstance(properties, cirq_google.GoogleNoiseProperties):
        for moment in circuit:
            for operation in physical_part(moment):
                list(_keys(properties, operation))


def load_noise(given: object, device: Device | None) -> cirq.NoiseModel:
    """From "device", "key=value,…" or both, a mapping of `Noise` fields, or Cirq's noise."""
    if isinstance(given, str) and given.partition(",")[0].strip() == "device":
        if device is None or device.calibration is None:
            raise InputError(
                "device noise needs --calibration, or a device with published calibration: "
                + ", ".join(CALIBRATED)
            )
        extra = given.partition(",")[2]
        return CalibratedNoise(device.calibration, Noise.parse(extra) if extra.strip() else None)
    if isinstance(given, cirq_google.GoogleNoiseProperties):
        return CalibratedNoise(given)
    if isinstance(given, str):
        return Noise.parse(given)
    if isinstance(given, dict):
        for key in sorted(set(given) - set(Noise.__dataclass_fields__))[:1]:
            raise InputError(
                f"unknown noise key {key!r}: choose from {', '.join(Noise.__dataclass_fields__)}"
            )
        return Noise(**given)
    if isinstance(given, cirq.Gate) and given.num_qubits() == 1:
        return cirq.NoiseModel.from_noise_model_like(given)
    if not isinstance(given, cirq.NoiseModel):
        raise InputError(f"cannot make a noise model from a {type(given).__name__}")
    return given
