"""How techniques combine: in a fixed order, each removing only what the earlier ones left."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.notes import Note
from jm_cirq.devices.faults import too_deep_note
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.estimator import Estimator, make_estimator
from jm_cirq.estimation.partial import on_measured_settings
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.mitigation import automatic
from jm_cirq.mitigation.checks import Checks
from jm_cirq.mitigation.importing import import_installed
from jm_cirq.mitigation.readings import Outcome, Readings
from jm_cirq.mitigation.technique import REGISTERED, Technique
from jm_cirq.schemes.visibility import scheme_visibilities

AUTO = "auto"
Memo = dict[Hashable, dict[Hashable, Any]]
UNTWIRLED = Note.warning(
    "the gates before the mask were folded without twirl. Coherent errors grow faster than a fold, "
    "and the bias that this leaves is not in the error bar",
    "untwirled",
)


@dataclass(frozen=True)
class Mitigation:
    """Techniques in their running order. `auto` has none until it meets a record."""

    stages: tuple[Technique, ...] = ()
    automatic: bool = False

    @classmethod
    def parse(cls, given: "MitigationLike") -> "Mitigation":
        """From "auto", "none", or names or stages in any order, such as "readout,zne:linear"."""
        if isinstance(given, Mitigation):
            return given
        if isinstance(given, str):
            given = [name.strip() for name in re.split("[,+]", given) if name.strip()]
        items = [given] if isinstance(given, Technique) else list(given or ())
        if items == [AUTO]:
            return cls(automatic=True)
        stages = [] if items == ["none"] else list(map(_stage, items))
        names = [stage.name for stage in stages]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(
                f"{repeated[0]} is listed twice, which would correct the same errors twice"
            )
        return cls(tuple(sorted(stages, key=lambda stage: stage.order)))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(stage.name for stage in self.stages)

    def suited_to(
        self, record: Record, preparation: Callable[[], NativeCircuit] | None = None
    ) -> "Mitigation":
        """Refuses stages that the record cannot serve. Give the `preparation` when planning."""
        suited = self
        if self.automatic and preparation is not None:
            suited = Mitigation(tuple(automatic.to_plan(record, preparation)))
        elif self.automatic:
            suited = Mitigation(tuple(automatic.to_analyse(record)))
        if {"calibrate", "zne"} <= set(suited.names) and not record.wiring.has_gates_before_mask:
            raise InputError(
                "calibrate and zne both remove the whole damping by the settings' gates, and the "
                "preparation has no two-qubit gates to fold, so together they would correct it "
                "twice: choose one"
            )
        for stage in suited.stages:
            stage.require(record)
        return suited

    def without_circuits(self, lacking: Sequence[Variant]) -> "Mitigation":
        """The techniques that need none of these circuits."""
        return Mitigation(tuple(s for s in self.stages if not any(map(s.needs, lacking))))

    def at_point(self, record: Record) -> "Mitigation":
        """At some angles a sweep's circuit has no two-qubit gate left, to fold or to train on."""
        if self.automatic or record.wiring.preparation_gates:
            return self
        return self.without_preparation_gates(bool(record.scheme.frames))

    def without_preparation_gates(self, has_frames: bool) -> "Mitigation":
        idle = {"train", "zne"} if "calibrate" in self.names and not has_frames else {"train"}
        return Mitigation(tuple(stage for stage in self.stages if stage.name not in idle))

    def within(self, part: Record, whole: Record) -> "Mitigation":
        """Without the techniques whose circuits all belong to other frames."""
        own, all_variants = part.variants, whole.variants
        kept = (
            s for s in self.stages if any(map(s.needs, own)) or not any(map(s.needs, all_variants))
        )
        return Mitigation(tuple(kept))

    def apply(self, record: Record, estimator: Estimator, memo: Memo | None = None) -> Outcome:
        """The outcome for the estimator's terms. The points of a sweep share one `memo`."""
        stages, wanted = self.suited_to(record).stages, len(estimator.terms)
        selections = [found for stage in stages if (found := stage.selection(record)) is not None]
        readings = Readings(record, _with_extra_terms(estimator, record, stages), selections)
        readings.techniques = stages
        if memo is not None:
            # What is learnt on the vacuum depends on the checks and on the terms, not on the state.
            framed = record.frame is not None
            key = (
                record.sector,
                framed,
                len(selections),
                readings.terms.tobytes(),
                *readings.settings,
            )
            readings.memo = memo.setdefault(key, {})
        outcome = readings.mitigated()
        if (plain := readings.uncontrolled()) is not None:
            other = plain.mitigated()
            # One that left more terms damped would look the more precise for it.
            outcome.uncontrolled = other.values if (other.lost <= outcome.lost).all() else None
        return outcome.first(wanted)

    def notes_on(self, record: Record) -> tuple[Note, ...]:
        """Says what noise no technique here removes."""
        return self._unmitigated(record) + _depth_note(record)

    def _unmitigated(self, record: Record) -> tuple[Note, ...]:
        origin, gates = record.origin, record.wiring.preparation_gates
        noisy_gates = gates and (origin.noisy_preparation or origin.is_on_hardware)
        noisy_frames = any(record.wiring.frame_gates) and (origin.is_on_hardware or origin.noise)
        if any(stage.reaches_preparation(record) for stage in self.stages):
            bare = not all(variant.twirled for variant in record.variants)
            is_folded = (noisy_frames or noisy_gates) and "zne" in self.names
            return (UNTWIRLED,) if is_folded and bare else ()
        # Counting electrons takes out the errors of a determinant's flips.
        flips_matter = origin.noisy_preparation and "postselect" not in self.names
        if not (flips_matter or noisy_gates or noisy_frames):
            return ()
        what = "the preparation is" if flips_matter or noisy_gates else "the frames' gates are"
        advice = "run with --mitigation auto"
        if not (noisy_gates or noisy_frames or Checks(record)):
            advice = "give the state's number of electrons, so that postselect can count them"
        elif any(stage.reaches_preparation(record) for stage in automatic.to_analyse(record)):
            advice = "this record has the circuits for it, so analyse it with auto"
        text = (
            f"{what} noisy, and nothing here mitigates that. The bias is not in the error bar, and "
            f"can be many times larger: {advice}"
        )
        return (Note.warning(text, "unmitigated"),)

    def __bool__(self) -> bool:
        return bool(self.stages) or self.automatic

    def __str__(self) -> str:
        return AUTO if self.automatic else ",".join(map(str, self.stages)) or "none"


MitigationLike = Mitigation | str | Technique | Iterable[str | Technique] | None


def _depth_note(record: Record) -> tuple[Note, ...]:
    """Where the calibration describes the noise: on hardware, or as the simulated model."""
    origin, total = record.origin, record.wiring.errors_per_shot
    if total is None or not (origin.is_on_hardware or str(origin.noise).startswith("device")):
        return ()
    own = record.wiring.preparation_errors or 0.0
    if not (origin.is_on_hardware or origin.noisy_preparation):
        total, own = total - own, 0.0
    return too_deep_note(total * origin.noise_scale, own * origin.noise_scale)


def undivided_note(lost: np.ndarray, coefficients: np.ndarray | None = None) -> tuple[str, ...]:
    if not lost.any():
        return ()
    bound = "" if coefficients is None else f", by at most {np.abs(coefficients) @ lost:.3g} in all"
    text = (
        f"{np.count_nonzero(lost)} of {len(lost)} terms have a damping too small or too "
        f"uncertain to divide by. They were left damped, which biases the result{bound}; "
        "the error bar does not include that"
    )
    return (Note.warning(text, "undivided"),)


def _with_extra_terms(
    estimator: Estimator, record: Record, stages: Iterable[Technique]
) -> Estimator:
    tables = [table for stage in stages if (table := stage.extra_terms(record)) is not None]
    if not tables:
        return estimator
    extra = monomials.distinct(monomials.stacked(*tables))[0]
    extra = extra[monomials.locate(extra, estimator.terms) < 0]
    extra = extra[scheme_visibilities(record.scheme, extra).any(axis=0)]
    name = estimator.name.removesuffix("-optimized")
    made = make_estimator(name, record.scheme, extra, record.reference)
    shares = on_measured_settings(made, record).shares
    terms = monomials.stacked(estimator.terms, extra)
    return Estimator(estimator.name, record.scheme, terms, np.hstack([estimator.shares, shares]))


def _stage(item: str | Technique) -> Technique:
    if isinstance(item, Technique):
        if not hasattr(item, "name"):
            raise InputError(f"the technique {type(item).__name__} needs a name")
        return item
    if item in (AUTO, "none"):
        raise InputError(
            f"{item} is a whole choice of mitigation, and cannot be combined with others"
        )
    name, *details = str(item).split(":")
    if name not in REGISTERED:
        import_installed()
    known = sorted(REGISTERED, key=lambda each: REGISTERED[each].order)
    require_choice("mitigation", name, [AUTO, "none", *known])
    return REGISTERED[name].from_details(details)
