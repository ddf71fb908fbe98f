"""The device and the noise that an experiment's options describe."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.files import PathLike
from jm_cirq.common.limits import require_within
from jm_cirq.common.notes import Note
from jm_cirq.devices.names import element_name
from jm_cirq.devices.synthesis import GATES
from jm_cirq.estimation.facts import Origin
from jm_cirq.plans.plan import Plan
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.simulator import Simulator

if TYPE_CHECKING:
    import cirq
    import cirq_google
    from cirq_google.api.v2.device_pb2 import DeviceSpecification
    from cirq_google.engine import AbstractProcessor

    from jm_cirq.devices.device import Device
    from jm_cirq.noise.circuit import NoisyCompiler

DeviceLike: TypeAlias = (
    "PathLike | cirq_google.GridDevice | DeviceSpecification | AbstractProcessor"
)
CalibrationLike: TypeAlias = (
    "PathLike | cirq_google.Calibration | cirq_google.GoogleNoiseProperties | AbstractProcessor"
)
ElementsLike: TypeAlias = "str | Iterable[str | cirq.GridQubit | tuple[Any, Any]]"
NoiseLike: TypeAlias = (
    "str | dict[str, Any] | cirq.NoiseModel | cirq.Gate | cirq_google.GoogleNoiseProperties"
)
IDEAL_PREPARATION = Note(
    "the preparation is ideal, and noise starts at the mask: give --noisy-preparation, with a "
    "state that has gates, for the whole experiment",
    "ideal-preparation",
)


def chosen_device(
    device: "DeviceLike | None",
    gate: str | None,
    exclude: ElementsLike,
    calibration: "CalibrationLike | None",
    qubits: ElementsLike,
) -> "Device | None":
    if gate is not None:
        require_choice("two-qubit gate", gate, GATES)
    if device is None and calibration is None:
        if qubits:
            raise InputError("qubits can be named only on a device")
        if exclude:
            raise InputError("qubits and couplers can be excluded only from a device")
        return None
    from jm_cirq.devices.device import load_device

    return load_device(device, gate, exclude, calibration, qubits)


def native_gate(device: "Device | None", gate: str | None) -> str:
    return device.gate if device else gate or "cz"


@dataclass(frozen=True)
class NoiseOptions:
    """The true noise of a simulation. Plans never see it."""

    model: "cirq.NoiseModel | None"
    name: str | None
    scale: float
    noisy_preparation: bool

    @classmethod
    def of(
        cls,
        given: "NoiseLike | None",
        scale: float,
        noisy_preparation: bool,
        device: "Device | None",
    ) -> "NoiseOptions":
        if not 0 <= scale < np.inf:
            raise InputError(f"the noise scale must be 0 or more, not {scale}")
        require_within("the noise scale", scale)
        if given is None:
            if noisy_preparation:
                raise InputError("a noisy preparation needs a noise model")
            return cls(None, None, scale, False)
        from jm_cirq.noise.calibrated import load_noise

        name = given if isinstance(given, str) else type(given).__name__
        return cls(load_noise(given, device), name, scale, bool(noisy_preparation))

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.model is None:
            return ()
        local = getattr(getattr(self.model, "extra", self.model), "local_only", {})
        notes = tuple(
            Note(
                f"{name} has no default, so it acts on {', '.join(map(element_name, places))} alone"
            )
            for name, places in local.items()
        )
        return notes if self.noisy_preparation else (*notes, IDEAL_PREPARATION)

    def origin(self, seed: int) -> Origin:
        return Origin(
            seed, noise=self.name, noise_scale=self.scale, noisy_preparation=self.noisy_preparation
        )

    def on(self, setup: Setup) -> "NoisyCompiler | None":
        if self.model is None:
            return None
        from jm_cirq.noise.circuit import NoisyCompiler
        from jm_cirq.noise.models import Noise

        rates = getattr(self.model, "extra", self.model)
        if isinstance(rates, Noise):
            places = setup.compiler.positions
            present: Any = {tuple(sorted({tuple(a), tuple(b)})) for a in places for b in places}
            rates.require_within(setup.device.elements if setup.device else present)
        return NoisyCompiler(setup.compiler, self.model, self.scale, self.noisy_preparation)

    def warnings(self, setup: Setup, noise: "NoisyCompiler | None") -> list[Note]:
        """Where the model misses the circuits of this setup."""
        if noise is None:
            return []
        from jm_cirq.noise.misses import miss_warnings

        return miss_warnings(noise, setup.preparation, setup.device is not None)

    def simulator(self, plan: Plan, noise: "NoisyCompiler | None") -> Simulator:
        """`noise` is this noise on the plan's setup, with what earlier runs worked out of it."""
        noise = noise and dataclasses.replace(noise, compiler=plan.compiler)
        preparations = [point.setup.preparation for point in plan.points]
        return Simulator(preparations, plan.compiler, noise, self.noisy_preparation)
