"""How a run's shots are to be taken."""

from dataclasses import dataclass
from functools import cached_property

from jm_cirq.backends.backend import Backend, SamplerLike, as_backend
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike, require_writable
from jm_cirq.common.limits import counted
from jm_cirq.plans.saving import require_replaceable

DEFAULT_SHOTS = 100_000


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
        is_measured = self.backend.is_measured
        if self.save is not None:
            require_writable(self.save)
            if not is_measured:
                require_replaceable(self.save)
        for name in ("shots", "repetitions"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, counted(name, value))
        if not self.backend.is_hardware and (self.shot_rate, self.point_rate) != (None, None):
            raise InputError("rates of shots and sweep points apply only to a processor's sampler")

    @cached_property
    def backend(self) -> Backend:
        return as_backend(self.sampler)
