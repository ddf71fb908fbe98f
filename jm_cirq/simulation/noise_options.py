"""The true noise of a simulation, as the options describe it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.limits import require_within
from jm_cirq.common.notes import Note
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.names import element_name

if TYPE_CHECKING:
    import cirq
    import cirq_google

    from jm_cirq.devices.device import Device
    from jm_cirq.noise.circuit import NoisyCompiler
    from jm_cirq.noise.placed import Fault

NoiseLike: TypeAlias = (
    "str | dict[str, Any] | cirq.NoiseModel | cirq.Gate | cirq_google.GoogleNoiseProperties"
)
IDEAL_PREPARATION = Note(
    "the preparation is ideal, and noise starts at the mask: give --noisy-preparation, with a "
    "state that has gates, for the whole experiment",
    "ideal-preparation",
)
LATE_RESET = Note(
    "with an ideal preparation, reset flips the qubits after it, where calibrate removes that. "
    "With --noisy-preparation the wrong start goes through the gates, as on hardware",
    "late-reset",
)


@dataclass(frozen=True)
class NoiseOptions:
    """The true noise of a simulation. Plans never see it."""

    model: "cirq.NoiseModel | None"
    name: str | None
    scale: float
    noisy_preparation: bool
    fault: "Fault | None" = None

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

    def or_calibrated(self, device: "Device | None") -> "NoiseOptions":
        """Without a model: the calibration's noise, on the whole circuit."""
        if self.model is not None:
            return self
        if device is None or device.calibration is None:
            raise InputError("a forecast needs --noise, or a device with a calibration")
        return self.of("device", self.scale, True, device)

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.name is None:
            return ()
        from jm_cirq.noise.channels import named_rates

        rates = named_rates(self.model)
        notes = tuple(
            Note(
                f"{name} has no default, so it acts on {', '.join(map(element_name, places))} alone"
            )
            for name, places in rates.local_only.items()
        )
        if self.noisy_preparation:
            return notes
        return (*notes, IDEAL_PREPARATION, *[LATE_RESET] * rates.has("reset"))

    def on(self, compiler: Compiler, device: "Device | None") -> "NoisyCompiler | None":
        if self.model is None:
            return None
        from jm_cirq.noise.circuit import NoisyCompiler
        from jm_cirq.noise.models import Noise

        rates = getattr(self.model, "extra", self.model)
        if isinstance(rates, Noise):
            places = compiler.positions
            present: Any = {tuple(sorted({tuple(a), tuple(b)})) for a in places for b in places}
            rates.require_within(device.elements if device else present)
        return NoisyCompiler(compiler, self.model, self.scale, self.noisy_preparation, self.fault)


NOISELESS = NoiseOptions(None, None, 1.0, False)
