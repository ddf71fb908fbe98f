"""How techniques combine: in a fixed order, each removing only what the earlier ones left."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.estimator import Estimator, make_estimator
from jm_cirq.estimation.pending_jobs import on_measured_settings
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import Selection
from jm_cirq.fermions import monomials
from jm_cirq.mitigation import automatic, purify, symmetry  # noqa: F401 (registers them)
from jm_cirq.mitigation.readings import Outcome, Readings
from jm_cirq.mitigation.technique import Technique
from jm_cirq.schemes.visibility import scheme_visibilities

AUTO = "auto"
Memo = dict[Hashable, dict[Hashable, Any]]
Reader = Callable[[Record, Estimator, Sequence[Selection]], Readings]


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
        """The techniques' names, in running order."""
        return tuple(stage.name for stage in self.stages)

    @property
    def provided(self) -> frozenset[str]:
        """All that the techniques provide."""
        return frozenset(effect for stage in self.stages for effect in stage.provides)

    def suited_to(self, record: Record, preparation: NativeCircuit | None = None) -> "Mitigation":
        """Refuses stages that the record cannot serve. Give the `preparation` when planning."""
        suited = self
        if self.automatic and preparation is not None:
            suited = Mitigation(tuple(automatic.to_plan(record, preparation)))
        elif self.automatic:
            suited = Mitigation(tuple(automatic.to_analyse(record)))
        for stage in suited.stages:
            stage.require(record)
            if reason := stage.why_idle(record, suited.provided):
                raise InputError(reason)
            for effect in sorted(set(stage.requires) - suited.provided):
                raise InputError(f"{stage.name} needs another technique that provides {effect}")
        return suited

    def without_circuits(self, lacking: Sequence[Variant]) -> "Mitigation":
        """The techniques that need none of these circuits."""
        return Mitigation(tuple(s for s in self.stages if not any(map(s.needs, lacking))))

    def at_point(self, record: Record) -> "Mitigation":
        """At some angles a sweep's circuit has no two-qubit gate left, to fold or to train on."""
        busy = (stage for stage in self.stages if not stage.why_idle(record, self.provided))
        return self if self.automatic else Mitigation(tuple(busy))

    def within(self, part: Record, whole: Record) -> "Mitigation":
        """Without the techniques whose circuits all belong to other frames."""
        own, all_variants = part.variants, whole.variants
        kept = (
            s for s in self.stages if any(map(s.needs, own)) or not any(map(s.needs, all_variants))
        )
        return Mitigation(tuple(kept))

    def reading(self, record: Record, estimator: Estimator) -> tuple[Estimator, list[Selection]]:
        """The estimator with the terms that the techniques add, and their tests of the shots."""
        selections = [own for stage in self.stages if (own := stage.selection(record)) is not None]
        return _with_extra_terms(estimator, record, self.stages), selections

    def apply(
        self,
        record: Record,
        estimator: Estimator,
        memo: Memo | None = None,
        reader: Reader = Readings,
    ) -> Outcome:
        """The outcome for the estimator's terms. The points of a sweep share one `memo`.

        Another `reader` may find the circuits' means elsewhere than in the record's bits.
        """
        suited = self.suited_to(record)
        stages, wanted = suited.stages, len(estimator.terms)
        readings = reader(record, *suited.reading(record, estimator))
        replaced = {effect for stage in stages for effect in stage.replaces}
        readings.techniques = [stage for stage in stages if replaced.isdisjoint(stage.provides)]
        readings.provided = suited.provided
        if memo is not None:
            # What is learnt on the vacuum depends on the checks and on the terms, not on the state.
            checks = (record.sector, record.frame is not None, len(readings.selections))
            key = (*checks, readings.terms.tobytes(), *readings.settings)
            readings.memo = memo.setdefault(key, {})
        outcome = readings.mitigated()
        if (plain := readings.uncontrolled()) is not None:
            other = plain.mitigated()
            # One that left more terms damped would look the more precise for it.
            outcome.uncontrolled = other.values if (other.lost <= outcome.lost).all() else None
        return outcome.first(wanted)

    def __bool__(self) -> bool:
        return bool(self.stages) or self.automatic

    def __str__(self) -> str:
        return AUTO if self.automatic else ",".join(map(str, self.stages)) or "none"


MitigationLike = Mitigation | str | Technique | Iterable[str | Technique] | None


def undivided_note(lost: np.ndarray, coefficients: np.ndarray | None = None) -> tuple[str, ...]:
    """A warning if any term stayed damped. With `coefficients` it bounds the bias."""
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
    if (found := Technique.named(name)) is None:
        known = sorted(Technique.registered, key=lambda each: Technique.registered[each].order)
        raise InputError(
            f"unknown mitigation {name!r}: choose from {', '.join([AUTO, 'none', *known])}"
        )
    return found.from_details(details)
