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
TRAINING = "training"
SHOTS, MEANS, OWN_MEANS = "shots", "means", "own-means"


class Technique(Plugin):
    """Asks for circuits when a run is planned, and turns readings into better ones afterwards.

    A subclass with a `name` can be asked for by that name. It sees only circuits and a record:
    never a noise model, and never the state. Make it a dataclass if it has options, so that a
    record keeps them.

    Attributes:
        order: Techniques run in rising order: postselect 10, readout 20, calibrate 30, zne 40,
            train 50, symmetry 60, purify 70, twirl 80 and decouple 90.
        provides: What it does that others allow for: "selection" by the state's symmetries,
            "readout-dampings", "setting-dampings", "extrapolation", "training", or a word of
            your own.
        requires: What some other technique of the run must provide.
        replaces: A technique that provides any of these still runs its circuits, but its
            corrections give way to this one's.
        knows_frames: Whether it allows for the frame that follows each preparation that it adds.
        works_on: "shots", unless it needs no more than the circuits' "means", or for each term no
            more than that term's: "own-means". `Experiment.errors` is then exact for it.

    Example:
        >>> import jm_cirq
        >>> class Rescale(jm_cirq.Technique):
        ...     name = "rescale"
        ...     def apply(self, readings):  # Undoes readout errors of a known 1%.
        ...         for k in readings.settings:
        ...             readings.dampings[k] = readings.dampings[k] * 0.98 ** (readings.degrees / 2)
        >>> noisy = jm_cirq.Experiment("hubbard:1x2", scheme="four-round", noise="readout=0.01")
        >>> noisy.estimate(4000, seed=1, mitigation=Rescale()).mitigation
        'rescale'
    """

    registered: ClassVar[dict[str, type["Technique"]]] = {}
    reserved = ("auto", "none")
    order: ClassVar[float] = 55
    provides: ClassVar[tuple[str, ...]] = ()
    requires: ClassVar[tuple[str, ...]] = ()
    replaces: ClassVar[tuple[str, ...]] = ()
    knows_frames: ClassVar[bool] = False
    works_on: ClassVar[str] = SHOTS

    def plan(self, planning: Planning) -> None:
        """Asks for circuits, before any shot is spent.

        Args:
            planning: The run so far. Add circuits to its `shots`, or change those that are there.
        """

    def require(self, record: Record) -> None:
        """Raises `InputError` for a run that the technique cannot serve, before any shot is spent.

        Args:
            record: The scheme and the state's symmetries. In an analysis it has the bits too.
        """

    def why_idle(self, record: Record, provided: Collection[str]) -> str | None:
        """Says why it has nothing to do for this state.

        Args:
            record: The run, or one point of a sweep.
            provided: What the run's techniques provide.

        Returns:
            None if it has work. With a reason a single run is refused, and a sweep goes without the
                technique at that point.
        """
        return None

    def reaches_preparation(self, record: Record) -> bool:
        """Says whether it removes the bias of the preparation's gates.

        Args:
            record: The run that is analysed.

        Returns:
            False by default. If no technique does, a run with a noisy preparation warns.
        """
        return False

    def needs(self, variant: Variant) -> bool:
        """Says which circuits it cannot do without, should their jobs be lost.

        Args:
            variant: One of the run's circuits.

        Returns:
            Whether it must be left out of an analysis that lacks that circuit's results.
        """
        return False

    def selection(self, record: Record) -> Selection | None:
        """Post-selects shots, in every circuit, before any technique reads them.

        Args:
            record: The run that is analysed.

        Returns:
            A function of a batch and some of its shots, with True for each to keep. None keeps all.
        """
        return None

    def extra_terms(self, record: Record) -> np.ndarray | None:
        """Asks for terms that `finish` needs beside the observable's.

        Args:
            record: The run that is analysed.

        Returns:
            None, or rows of increasing Majorana indices, filled up with −1. Those that the scheme
                does not see are left out.
        """
        return None

    def apply(self, readings: Readings) -> None:
        """Corrects each setting, after the techniques of a lower `order`.

        Args:
            readings: Change its `values` or `dampings` in place. Treat all rows of an array alike,
                and the error bar will include the correction's own shot noise.
        """

    def finish(self, outcome: Outcome) -> None:
        """Corrects the terms once the settings are mixed, after every technique's `apply`.

        Args:
            outcome: Change its `values` in place, all rows alike.
        """

    def read_together(
        self,
        record: Record,
        terms: np.ndarray,
        mitigated: Callable[[Sequence[Estimator]], Outcome],
    ) -> Outcome | None:
        """Reads all frames at once. A frame is an orbital rotation with a record of its own.

        Args:
            record: The whole run, whose scheme has frames.
            terms: The terms that are asked for, as rows of Majorana indices.
            mitigated: Puts one estimator for each of `parts_of(record)` through the other
                techniques.

        Returns:
            The outcome for `terms`, or None to have each frame read by itself.
        """
        return None

    @classmethod
    def choices(cls) -> Sequence["Technique"]:
        """Says in which forms a study of all combinations tries the technique.

        Returns:
            By default the technique with its default options, or nothing if it has none.
        """
        try:
            return [cls.from_details([])]
        except InputError:
            return []

    @classmethod
    def from_details(cls, details: Sequence[str]) -> "Technique":
        """Makes the technique from text such as "refold:fold=5", as a record keeps it.

        Args:
            details: What follows the name, split at colons: each is option=value, in JSON.

        Returns:
            The technique with those options.
        """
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
