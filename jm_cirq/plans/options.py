"""How a run's shots are to be taken."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.files import PathLike, require_writable
from jm_cirq.common.limits import counted
from jm_cirq.noise.density import require_density_size
from jm_cirq.plans.saving import require_replaceable
from jm_cirq.setups.setup import Setup

if TYPE_CHECKING:
    import cirq

SamplerLike: TypeAlias = "cirq.Sampler | str"
DEFAULT_SHOTS = 100_000
SAMPLERS = ("fast", "density", "cirq", "qsim")


@dataclass(frozen=True)
class RunOptions:
    """Checked at once, before any work."""

    shots: int | None = None
    repetitions: int | None = None
    seed: int | None = None
    sampler: SamplerLike = "fast"
    save: PathLike | None = None
    shot_rate: float | None = None
    point_rate: float | None = None

    def __post_init__(self) -> None:
        if self.is_simulated:
            require_choice("sampler", self.sampler, SAMPLERS)
        elif not hasattr(self.sampler, "run_sweep"):
            kind = type(self.sampler).__name__
            raise InputError(f"a sampler must be a cirq.Sampler or a name, not a {kind}")
        if self.save is not None:
            require_writable(self.save)
            if self.is_simulated:
                require_replaceable(self.save)
        for name in ("shots", "repetitions"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, counted(name, value))
        if not self.is_hardware and (self.shot_rate, self.point_rate) != (None, None):
            raise InputError("rates of shots and sweep points apply only to a processor's sampler")

    @property
    def is_simulated(self) -> bool:
        return isinstance(self.sampler, str)

    @property
    def is_hardware(self) -> bool:
        """Any sampler of the user's own but Cirq's simulators, for which a mask is cheap."""
        if self.is_simulated:
            return False
        import cirq

        return not isinstance(self.sampler, cirq.SimulatesSamples)

    @property
    def is_processor(self) -> bool:
        return hasattr(self.sampler, "processor")

    @property
    def is_built_in(self) -> bool:
        return self.sampler in ("fast", "density")

    @property
    def needs_early_check(self) -> bool:
        return self.sampler == "density" or self._is_qsim

    def require_able(self, setup: Setup, noisy: bool) -> None:
        """Refuses what the sampler cannot run. The setup may be an untailored sketch."""
        if self._is_qsim and not setup.preparation.has_gates:
            from jm_cirq.preparations.amplitudes import MOST_SPARSE_AMPLITUDES

            vectors = getattr(setup.preparation.state, "vectors", ())
            if np.count_nonzero(vectors) > MOST_SPARSE_AMPLITUDES:
                raise InputError(
                    f"qsim can prepare a vector of at most {MOST_SPARSE_AMPLITUDES} "
                    "amplitudes: give the state as a circuit"
                )
        if self.sampler != "density":
            return
        if not noisy:
            raise InputError(
                "the density sampler needs a noise model: without noise, fast is exact"
            )
        advice = "use the fast sampler, or qsim for the untwirled model"
        require_density_size(setup.layout.size, advice)

    @property
    def _is_qsim(self) -> bool:
        return self.sampler == "qsim" or type(self.sampler).__name__ == "QSimSimulator"
