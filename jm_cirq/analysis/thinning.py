"""Reads a large record as if its circuits had fewer shots.

A circuit's mean is the record's, which is precise. Its replicates are spread out by
√(shots in the record / shots of the smaller run), so the techniques' thresholds and shrinkage, and
the jackknife at the end, behave as in that run.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.estimator import Estimator, unrotated
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import Selection
from jm_cirq.mitigation.readings import Found, Outcome, Readings, Stage
from jm_cirq.mitigation.technique import Technique

# At this `Outcome.slack`, sums of purified terms are within a tenth of their standard errors.
SLACK = 0.3
ROUNDING = 1e-12


def has_finish(technique: Stage) -> bool:
    """Whether a technique acts on the terms once the settings are mixed."""
    return type(technique).finish is not Technique.finish


@dataclass(eq=False)
class Thinning:
    """A `Reader` for one analysis, which fills in `kept`, `unfinished` and `finishes`.

    Attributes:
        kept: What all analyses of the record share.
        selectors: The techniques that select shots, as text.
        masks: The smaller run's for each circuit, under the `id` of its masks in the record, which
            stays the same in each frame's part. Empty for the record's own.
        draw: A normal number for each block of masks. It moves the values as shot noise would,
            before any technique's `finish`.
        unfinished: The outcomes up to there, which copies that differ only in `draw` share.
        finishes: Filled in for each technique's own `finish`: whether it moved all replicates
            alike, so that the jackknife cannot see what it does to shot noise.
    """

    kept: dict[Hashable, Any]
    selectors: tuple[str, ...] = ()
    masks: Mapping[int, int] = field(default_factory=dict)
    draw: np.ndarray | None = None
    unfinished: dict[Hashable, Outcome] = field(default_factory=dict)
    finishes: list[bool] = field(default_factory=list)

    def __call__(
        self, record: Record, estimator: Estimator, selections: Sequence[Selection]
    ) -> Readings:
        return ThinnedReadings(self, record, estimator, selections)


class ThinnedReadings(Readings):
    """Measures each circuit once for each selection of shots, however often it is analysed."""

    is_forecast = True
    # Whether it goes without the control variate.
    _is_plain = False

    def __init__(
        self,
        thinning: Thinning,
        record: Record,
        estimator: Estimator,
        selections: Sequence[Selection],
    ) -> None:
        self.thinning = thinning
        self._content = (id(record.frame), estimator.terms.tobytes(), estimator.shares.tobytes())
        self._wanted = estimator
        super().__init__(record, estimator, selections)
        # An estimator keeps its visibilities.
        self.estimator = self.once("estimator", lambda: self.estimator)

    def once(self, key: Hashable, find: Callable[[], Found]) -> Found:
        kept = self.thinning.kept
        key = (self._content, self.thinning.selectors if self.selections else (), key)
        if key not in kept:
            kept[key] = find()
        return kept[key]

    def replicates(self, sums: np.ndarray, shots: np.ndarray, variant: Variant) -> np.ndarray:
        return self._thinned(super().replicates(sums, shots, variant), variant)

    def uncontrolled(self) -> Readings | None:
        if isinstance(other := super().uncontrolled(), ThinnedReadings):
            other._is_plain = True
        return other

    def mitigated(self) -> Outcome:
        known, key = self.thinning.unfinished, (self._content, self._is_plain)
        if key not in known:
            for technique in self.techniques:
                technique.apply(self)
            known[key] = self.finish()
        mean, draw = known[key], self.thinning.draw
        move = 0 if draw is None else draw[: self.blocks] @ (mean.values[1:] - mean.values[0])
        own: dict[str, Any] = {"doubts": dict(mean.doubts), "notes": list(mean.notes)}
        outcome = replace(mean, values=mean.values + move, slack=SLACK, **own)
        for technique in self.techniques:
            if has_finish(technique):
                # With deviations that add up to zero, what is left of their sum is curvature.
                outcome.values[1:] -= outcome.values[1:].mean(axis=0) - outcome.values[0]
                before = outcome.values.copy()
                technique.finish(outcome)
                change = outcome.values - before
                self.thinning.finishes.append(bool(np.ptp(change, axis=0).max() < ROUNDING))
        return outcome

    @cached_property
    def _unrotated(self) -> Estimator:
        return self.once("unrotated", lambda: unrotated(self.estimator))

    def _measure(self, variant: Variant) -> np.ndarray:
        def measure() -> tuple[np.ndarray, np.ndarray | None, int, int]:
            plain = _Unstarted(self.record, self._wanted, self.selections)
            means = plain._measure(variant)
            counts = plain._kept[variant], plain._filled_blocks[variant]
            return means, plain._uncontrolled.get(variant), *counts

        self.batches(variant)
        means, uncontrolled, self._kept[variant], filled = self.once(variant, measure)
        self._filled_blocks[variant] = filled
        if uncontrolled is not None:
            self._uncontrolled[variant] = self._thinned(uncontrolled, variant)
        return self._thinned(means, variant)

    def _thinned(self, replicates: np.ndarray, variant: Variant) -> np.ndarray:
        held = self.record.count_masks(variant.family)
        masks = self.thinning.masks.get(id(self.batches(variant.family)[0].masks), held)
        self._filled_blocks[variant] = min(masks, self._filled_blocks[variant])
        thinned = replicates - replicates[0]
        thinned *= (held / masks) ** 0.5
        thinned += replicates[0]
        return thinned


class _Unstarted(Readings):
    """Reads no circuit until it is asked for one."""

    is_forecast = True

    def _start(self, base: Variant, settings: list[int]) -> None:
        pass
