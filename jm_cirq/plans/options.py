"""How a run's shots are to be taken."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from jm_cirq.backends.backend import Backend, SamplerLike, as_backend
from jm_cirq.common.errors import InputError, require_memory, require_positive
from jm_cirq.common.files import PathLike, require_writable
from jm_cirq.common.limits import counted, require_within
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.saving import require_replaceable

if TYPE_CHECKING:
    from jm_cirq.devices.engine import Rates

DEFAULT_SHOTS, PILOT_SHOTS = 100_000, 10_000


@dataclass(frozen=True)
class RunOptions:
    """Checked at once, before any work. `points` are the symbols' values, in a sweep."""

    shots: int | None = None
    repetitions: int | None = None
    seed: int | None = None
    sampler: SamplerLike = "fast"
    save: PathLike | None = None
    shot_rate: float | None = None
    point_rate: float | None = None
    precision: float | None = None
    mitigation: Mitigation = field(default_factory=Mitigation)
    points: list[dict[str, float]] | None = None

    def __post_init__(self) -> None:
        is_measured = self.backend.is_measured
        if self.save is not None:
            require_writable(self.save)
            if not is_measured:
                require_replaceable(self.save)
        for name in ("shots", "repetitions"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, counted(name, value))
        require_positive("the precision", 1 if self.precision is None else self.precision)
        if not self.backend.is_hardware and (self.shot_rate, self.point_rate) != (None, None):
            raise InputError("rates of shots and sweep points apply only to a processor's sampler")

    @cached_property
    def backend(self) -> Backend:
        return as_backend(self.sampler)

    @property
    def rates(self) -> "Rates":
        from jm_cirq.devices.engine import Rates

        return Rates(self.shot_rate, self.point_rate)

    def require_room(self, modes: int) -> None:
        """For the shots that each point of a sweep has to itself, before the long wait to plan."""
        each = self.shots or (0 if self.backend.is_hardware else DEFAULT_SHOTS)
        each = each if self.precision is None else min(each, PILOT_SHOTS)
        total = len(self.points or ()) * each // (2 if self.mitigation else 1)
        require_within("shots", total)
        masks = 0 if self.backend.is_hardware else total / (self.repetitions or 1)
        size = (total + masks) * -(-modes // 4)
        require_memory("a record of that many shots", size, "Take fewer points or shots.")
