"""What a smaller run with some techniques would give, from a large record of its circuits."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jm_cirq.analysis.operators import Operators, parts_for
from jm_cirq.analysis.thinning import Thinning
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.notes import Note, as_notes
from jm_cirq.estimation.averages import FEW_MASKS, effective_freedom
from jm_cirq.estimation.blocks import MOST_BLOCKS
from jm_cirq.estimation.estimator import faint_note
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.combine import Memo, Mitigation, undivided_note
from jm_cirq.mitigation.joining import mitigated_parts, read_together
from jm_cirq.mitigation.readings import Outcome, spread

# Until draws say otherwise, the jackknife's variance counts as much as this many pairs of them.
PRIOR_PAIRS = 0.25
# Draws have at least this share of a run's variance, or they would show nothing of it.
LEAST_DRAWN = 0.1
MOST_MEMOS = 8
FEW_MASKS_NOTE = Note.warning(
    f"a circuit has under {FEW_MASKS} masks. A run's errors may then be far from normal, so their "
    "forecast is rough",
    "rough-forecast",
)


@dataclass(frozen=True)
class Forecast:
    """Each array has an entry for each operator.

    Attributes:
        means: Of many such runs.
        mean_errors: The standard errors of `means`, from the record's own shot noise.
        spreads: The standard deviation of such runs.
        spread_errors: The standard errors of `spreads`.
        error_bars: The standard error that a run would report, with its systematic part.
        notes: Those that the techniques would give.
        pairs: How many pairs of random draws it rests on. 0 if it needs none.
    """

    means: np.ndarray
    mean_errors: np.ndarray
    spreads: np.ndarray
    spread_errors: np.ndarray
    error_bars: np.ndarray
    notes: tuple[Note, ...]
    pairs: int = 0


class _Analysis(NamedTuple):
    """`totals` is [replicate, operator], and `doubts` each one's systematic error."""

    totals: np.ndarray
    doubts: np.ndarray
    outcome: Outcome


class Forecaster:
    """Analyses one large record in many ways, and keeps all that those have in common.

    Args:
        record: Without its truth. Its own operator and its observables are forecast.
        seed: Of the draws.
    """

    def __init__(self, record: Record, seed: int) -> None:
        self.operators = Operators.of(record, None)
        self._operators = list(self.operators.operators.values())
        self.constants = np.array([each.constant for each in self._operators])
        self.seed = seed
        self._kept: dict[Hashable, Any] = {}
        self._memos: dict[Hashable, Memo] = {}
        self._whole: dict[str, tuple[np.ndarray, list[bool]]] = {}
        self._record, self._parts = record, parts_for(record, self._operators, None)
        first = self._parts[0]
        faint = (faint_note(first.estimator, column) for column in first.coefficients.T[1:])
        self._notes = (*self.operators.notes, *next(filter(None, faint), ()))

    def forecast(
        self, record: Record, stages: Mitigation, masks: Mapping[Variant, int], pairs: int
    ) -> Forecast:
        """Forecasts one run.

        Args:
            record: The large one, with only the circuits that the run would have.
            stages: The run's techniques.
            masks: Those of each circuit in the run.
            pairs: How many pairs of draws to take, at least 2, if a technique's `finish` moves
                all replicates alike. Shot noise then has effects that no jackknife sees.

        Returns:
            The forecast for each operator.
        """
        selectors = tuple(str(s) for s in stages.stages if s.selection(record) is not None)
        if str(stages) not in self._whole:
            whole = Thinning(self._kept, selectors)
            errors = spread(self._analysed(record, stages, whole).totals)
            self._whole[str(stages)] = errors, whole.finishes
        errors, finishes = self._whole[str(stages)]
        own = {id(batch.masks): masks[batch.variant] for batch in record.batches}
        thinning = Thinning(self._kept, selectors, own)
        # The record's own noise is in the means already. This share of the run's variance is not.
        rest = 1 - sum(masks.values()) / sum(len(batch.masks) for batch in record.batches)
        if any(finishes):
            found = self._drawn(record, stages, thinning, errors, pairs, rest)
        else:
            analysis = self._analysed(record, stages, thinning)
            found, totals = self._linear(analysis, errors), analysis.totals
            if finishes:
                found = replace(found, means=found.means + rest * (totals - totals[0]).sum(axis=0))
        rough = (FEW_MASKS_NOTE,) * (min(masks.values()) < FEW_MASKS)
        return replace(found, notes=found.notes + rough)

    def _linear(self, analysis: _Analysis, errors: np.ndarray) -> Forecast:
        totals, doubts, outcome = analysis
        spreads, moves = spread(totals), totals[1:] - totals[0]
        freedom = np.array([effective_freedom(own, len(own)) for own in moves.T])
        return Forecast(
            totals[0] + self.constants,
            errors,
            spreads,
            spreads / np.sqrt(2 * freedom),
            np.hypot(spreads, doubts),
            as_notes([*self._notes, *outcome.notes, *undivided_note(outcome.lost)]),
        )

    def _drawn(
        self,
        record: Record,
        stages: Mitigation,
        thinning: Thinning,
        errors: np.ndarray,
        pairs: int,
        rest: float,
    ) -> Forecast:
        """Opposite draws split the effect of noise into an odd part, and an even one: the bias."""
        rng = np.random.default_rng(self.seed)
        draws = rng.normal(0, max(rest, LEAST_DRAWN) ** 0.5, (pairs, MOST_BLOCKS))
        runs = [
            self._analysed(record, stages, replace(thinning, draw=sign * draw))
            for draw in draws
            for sign in (1, -1)
        ]
        totals = np.array([run.totals for run in runs])
        moves = (totals[:, 1:] - totals[:, :1]).mean(axis=0)
        linear = self._linear(runs[0], errors)
        jackknife, expected = (moves**2).sum(axis=0), draws[:, : len(moves)] @ moves
        up, down = totals[0::2, 0], totals[1::2, 0]
        odd, even = (up - down) / 2, (up + down) / 2
        prior = PRIOR_PAIRS * jackknife + 1e-200
        squares = (expected**2).sum(axis=0) + prior
        ratio = ((odd**2).sum(axis=0) + prior) / squares
        slope = ((odd * expected).sum(axis=0) + prior) / squares
        # What no line explains of the odd part stands in for one more degree of freedom.
        scatter = even.var(axis=0) + ((odd - slope * expected) ** 2).mean(axis=0) / pairs
        spreads = np.sqrt(ratio * jackknife + scatter)
        unexplained = np.minimum(1, np.abs(1 - ratio) + scatter / (spreads**2 + 1e-200))
        doubts = np.sqrt(np.mean([run.doubts**2 for run in runs], axis=0))
        return Forecast(
            even.mean(axis=0) + self.constants,
            np.sqrt(errors**2 + scatter / pairs),
            spreads,
            np.hypot(linear.spread_errors, spreads * np.sqrt(unexplained / (2 * pairs))),
            np.sqrt(jackknife + doubts**2),
            linear.notes,
            pairs,
        )

    def _analysed(self, record: Record, stages: Mitigation, thinning: Thinning) -> _Analysis:
        operators = self._operators
        if record is not self._record:
            self._record, self._parts = record, parts_for(record, operators, None)
        # Runs that differ only in techniques without circuits share their calibration's fit.
        key = (thinning.selectors, *record.variants, *thinning.masks.values())
        memo = self._memos[key] = self._memos.pop(key, {})
        if len(self._memos) > MOST_MEMOS:
            del self._memos[next(iter(self._memos))]
        outcome, coefficients = read_together(
            record, operators, stages, thinning
        ) or mitigated_parts(record, self._parts, stages, memo, thinning)
        systematic = np.sqrt(np.diagonal(outcome.systematic(coefficients)))
        return _Analysis(outcome.combined(lambda v: v @ coefficients), systematic, outcome)
