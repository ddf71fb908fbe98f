"""What every mitigation technique provides: ours, and a user's own."""

import dataclasses
import json
from collections.abc import Callable, Collection, Sequence
from typing import ClassVar

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.plugins import Plugin
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import Selection
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.readings import Outcome, Readings

# What a technique may do for a run, as others need to know it.
READOUT_DAMPINGS = "readout-dampings"
SETTING_DAMPINGS, EXTRAPOLATION = "setting-dampings", "extrapolation"


class Technique(Plugin):
    """Asks for circuits when a run is planned, and turns readings into better ones afterwards.

    A subclass with a `name` can be asked for by that name. It sees only circuits and a record:
    never a noise model, and never the state. Make it a dataclass if it has options, so that a
    record keeps them.

    Attributes:
        order: Techniques run in rising order: postselect 10, readout 20, calibrate 30, zne 40,
            train 50, symmetry 60, purify 70, twirl 80 and decouple 90.
        provides: What it does that others allow for: "selection" by the state's symmetries,
            "readout-dampings", "setting-dampings", "extrapolation", or a word of your own.
        requires: What some other technique of the run must provide.
        replaces: A technique that provides any of these still runs its circuits, but its
            corrections give way to this one's.
        knows_frames: Whether it allows for the frame that follows each preparation that it adds.
    """

    registered: ClassVar[dict[str, type["Technique"]]] = {}
    reserved = ("auto", "none")
    order: ClassVar[float] = 55
    provides: ClassVar[tuple[str, ...]] = ()
    requires: ClassVar[tuple[str, ...]] = ()
    replaces: ClassVar[tuple[str, ...]] = ()
    knows_frames: ClassVar[bool] = False

    def plan(self, planning: Planning) -> None:
        """Adds circuits to `planning.shots`, or changes those that are there."""

    def require(self, record: Record) -> None:
        """Refuses a run that the technique cannot serve, before any shot is spent."""

    def why_idle(self, record: Record, provided: Collection[str]) -> str | None:
        """Why it has nothing to do for this state, beside techniques that have `provided` this.

        A single run is then refused, and a sweep goes without the technique at that point.
        """
        return None

    def reaches_preparation(self, record: Record) -> bool:
        """Whether it removes the bias of the preparation's gates. If none does, a run warns."""
        return False

    def needs(self, variant: Variant) -> bool:
        """Whether it must be left out of an analysis that lacks this circuit's results."""
        return False

    def selection(self, record: Record) -> Selection | None:
        """Which shots to keep."""
        return None

    def extra_terms(self, record: Record) -> np.ndarray | None:
        """Terms that `finish` needs beside the observable's, as far as the scheme sees them."""
        return None

    def apply(self, readings: Readings) -> None:
        """Updates each setting's values or dampings."""

    def finish(self, outcome: Outcome) -> None:
        """Updates the terms' values once the settings are mixed."""

    def read_together(
        self,
        record: Record,
        terms: np.ndarray,
        mitigated: Callable[[Sequence[Estimator]], Outcome],
    ) -> Outcome | None:
        """For a record with frames: the terms from all its parts at once, or None to read each.

        `mitigated` puts one estimator for each of `parts_of(record)` through the other techniques.
        """
        return None

    @classmethod
    def from_details(cls, details: Sequence[str]) -> "Technique":
        """From what follows the name in `str(self)`, split at colons."""
        try:
            options = {key: json.loads(value) for key, value in (d.split("=", 1) for d in details)}
            return cls(**options)
        except InputError:
            raise
        except (TypeError, ValueError, RecursionError) as error:
            text = ":".join([cls.name, *details])
            raise InputError(
                f"cannot read {text!r}: give a technique's options as name:option=value, or give "
                "the technique itself in Python"
            ) from error

    def __str__(self) -> str:
        options: dict[str, object] = {}
        if dataclasses.is_dataclass(self):
            fields = dataclasses.fields(self)
            options = {
                f.name: v for f in fields if repr(v := getattr(self, f.name)) != repr(f.default)
            }
        elif vars(self):
            # Its options are not known, so the name alone must not bring it back.
            return f"{self.name}:custom"
        return ":".join([self.name, *(_as_detail(key, value) for key, value in options.items())])


def _as_detail(key: str, value: object) -> str:
    simple = isinstance(value, int | float | None) or (isinstance(value, str) and value.isalnum())
    return f"{key}={json.dumps(value).replace('e+', 'e')}" if simple else key
