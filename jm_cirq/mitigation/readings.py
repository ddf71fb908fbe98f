"""Measured term values on their way through the mitigation stages.

Every array has replicates along its first axis. Row 0 is the estimate, and each other row is the
estimate moved by the deviation of one block of masks. A stage treats all rows alike, so the sum of
squared deviations at the end is a jackknife variance that includes every calibration. Where
circuits have several jobs, the last rows are moved a little by the differences between those, and
`Outcome.combined` turns them into the variance between jobs.
"""

import copy
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.work import progress, threaded
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.between_jobs import as_rows, contrasts, with_jobs
from jm_cirq.estimation.blocks import MOST_BLOCKS, block_runs, block_sums, count_blocks
from jm_cirq.estimation.control import Control
from jm_cirq.estimation.estimator import Estimator, unrotated
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import Selection, Shots
from jm_cirq.estimation.shrinkage import without_harm
from jm_cirq.estimation.snapshots import TermReader
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.regression import Terms, Training, regressed
from jm_cirq.mitigation.residuals import Residuals, replicate_variance
from jm_cirq.mitigation.symmetry_checks import Checks, group_labels

FEWEST_BLOCKS, MOST_ENTRIES = 24, 4e7
# A damping must be this large, and this many standard errors from zero, to be divided by.
SMALLEST_DAMPING, SMALLEST_SIGNIFICANCE = 0.05, 3
SMALLEST_REST = 0.5
BLOCKS_PER_JOB_ROW = 4
# On more modes than this, techniques ask for the products of two occupations that they need.
WIDE = 20
# The one cause of systematic errors that moves each term independently.
EACH_TERM = "each term"
Found = TypeVar("Found")


class TooFewShots(InputError):
    """A circuit has too few shots for a mean with an error bar."""


def spread(replicates: np.ndarray) -> np.ndarray:
    """The standard error of row 0, from the other rows of an array of replicates."""
    return np.sqrt(replicate_variance(replicates))


def resolved(damping: np.ndarray) -> np.ndarray:
    """Where a damping is large and certain enough to divide by."""
    with np.errstate(invalid="ignore"):
        return (damping[0] >= SMALLEST_DAMPING) & (
            damping[0] >= SMALLEST_SIGNIFICANCE * spread(damping)
        )


@dataclass
class Outcome:
    """The terms' values once the settings are mixed, as `Technique.finish` gets them.

    Attributes:
        record: The run, without its exact values.
        terms: The observable's, then those that techniques asked for, on the qubits' modes. Each is
            a row of Majorana indices, filled up with −1.
        values: [replicate, term]. Row 0 is the estimate, and the others give its jackknife error.
        doubts: Systematic errors: for each cause, a change to the values as large as the bias that
            it may leave. They are added to the error bar in quadrature.
        lost: The share of each term that stayed damped.
        degrees_of_freedom: Of the jackknife variance.
        notes: For the result. A technique may add its own.
        uncontrolled: The values without the control variate, if that was used.
        slack: The share of a typical term's standard error at which an iteration may stop. It is 0
            except in a study's forecasts.
        job_rows: How many of the last replicates compare jobs.
        residuals: After a regression on training circuits, what that misses.
    """

    record: Record
    terms: np.ndarray
    values: np.ndarray
    doubts: dict[str, np.ndarray]
    lost: np.ndarray
    degrees_of_freedom: int
    notes: list[str]
    uncontrolled: np.ndarray | None = None
    slack: float = 0.0
    job_rows: int = 0
    residuals: Residuals | None = None

    def combined(self, sums: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Sums of the terms, each with as much of the control variate as helps it.

        Args:
            sums: A linear map from [replicate, term] to [replicate, sum].

        Returns:
            [replicate, sum]. The rows are scaled to count any variance between jobs.
        """
        own, masks = sums(self.values), slice(len(self.values) - self.job_rows)
        totals = own[masks]
        if self.uncontrolled is not None:
            totals = without_harm(totals, sums(self.uncontrolled[masks]), self.record.cautious)
        if not self.job_rows:
            return totals
        return with_jobs(totals, own, self.job_rows, self.degrees_of_freedom)

    def systematic(self, coefficients: np.ndarray) -> np.ndarray:
        """The covariance of the systematic errors of some sums of the terms.

        Args:
            coefficients: [term, sum].

        Returns:
            [sum, sum], from the `doubts` and the `residuals`.
        """
        apart = coefficients * self.doubts.get(EACH_TERM, np.zeros(1))[:, None]
        together = (own @ coefficients for cause, own in self.doubts.items() if cause != EACH_TERM)
        doubts = np.vstack([apart, *together])
        return doubts.T @ doubts + (
            self.residuals.covariance(coefficients) if self.residuals else 0
        )

    def trained(self, training: Training, terms: Terms) -> "Outcome":
        """Regresses the values on training circuits that went through the same techniques.

        Args:
            training: Their measured and exact values.
            terms: How the terms are grouped.

        Returns:
            A copy. Its residuals measure what all techniques leave, in place of their `doubts`.
        """
        values, residuals, notes = regressed(self.values, training, terms)
        own: dict[str, Any] = {"doubts": {} if residuals else self.doubts, "residuals": residuals}
        return replace(self, values=values, notes=[*self.notes, *notes], **own)

    def first(self, count: int) -> "Outcome":
        """Drops the terms that only techniques asked for.

        Args:
            count: How many terms to keep.

        Returns:
            A copy with those alone.
        """
        return replace(
            self,
            terms=self.terms[:count],
            values=self.values[:, :count],
            doubts={cause: doubt[:count] for cause, doubt in self.doubts.items()},
            lost=self.lost[:count],
            residuals=self.residuals and self.residuals.first(count),
            uncontrolled=None if self.uncontrolled is None else self.uncontrolled[:, :count],
        )


class Stage(Protocol):
    """What readings need of a `Technique`."""

    def apply(self, readings: "Readings") -> None: ...
    def finish(self, outcome: Outcome) -> None: ...


class Readings:
    """Each setting's estimates of the terms, as `Technique.apply` gets and changes them.

    A setting is one measurement circuit, and its estimate of a term is value/damping. Arrays are
    [replicate, term]: row 0 is the estimate, and each other row is the estimate moved by one block
    of masks, for a jackknife. The terms are the wanted ones, followed by every diagonal pair and
    quadruple that is not among them.

    Args:
        record: The run, without its exact values.
        estimator: Has the wanted terms, and each setting's share in them.
        selections: The tests that a shot must pass.

    Attributes:
        terms: Rows of Majorana indices, filled up with −1, on the qubits' modes.
        degrees: Each term's number of Majoranas.
        shares: [setting, term], and 0 for the added terms.
        diagonal: The places of q_i = 2n_i − 1 for each mode, and then of q_i·q_j for i < j.
        settings: Those in use.
        values: For each of them, the damped values.
        dampings: For each of them, what to divide the values by.
        corrections: For some, a function that `measured` applies to every run but the vacuum's.
        faults: The errors that the identity's circuit makes, as its folds measure them, or 0.
        doubts: Systematic errors: for each cause and setting, a bias that may be left in the
            corrected values.
        training: Training circuits' measured and exact values, for `Outcome.trained` in the end.
        notes: For the result. A technique may add its own.
        provided: What the run's techniques provide.
        memo: Slow results that techniques keep, from the vacuum's circuits alone. They are shared
            with `of_preparation`, and between the points of a sweep.
        job_rows: How many of the last replicates compare jobs. They are scaled up in the end, so
            a technique that adds random deviations of its own must leave them out.
        is_forecast: Whether a study is reading one record many times, as if it had fewer shots.
    """

    is_forecast = False

    def __init__(
        self, record: Record, estimator: Estimator, selections: Sequence[Selection] = ()
    ) -> None:
        self.record, self.selections = record, selections
        self.checks = next((each for each in selections if isinstance(each, Checks)), None)
        probes, self.wanted = monomials.diagonal_terms(record.scheme.modes), len(estimator.terms)
        self.terms = terms = monomials.stacked(
            estimator.terms, probes[monomials.locate(probes, estimator.terms) < 0]
        )
        self.diagonal, self.degrees = monomials.locate(probes, terms), monomials.degrees(terms)
        self.shares = np.pad(estimator.shares, ((0, 0), (0, len(terms) - self.wanted)))
        even = np.full(self.shares.shape, 1 / len(self.shares))
        self.estimator = Estimator(estimator.name, record.scheme, terms, even)
        self.blocks = int(np.clip(MOST_ENTRIES / self.shares.size, FEWEST_BLOCKS, MOST_BLOCKS))
        self.job_rows = 0
        if record.has_turns and not self.is_forecast:
            self.job_rows = self.blocks // BLOCKS_PER_JOB_ROW
            self.blocks += self.job_rows
        self.memo: dict[Hashable, Any] = {}
        self.techniques: Sequence[Stage] = ()
        self.provided: frozenset[str] = frozenset()
        self._measured: dict[Variant, np.ndarray] = {}
        self._uncontrolled: dict[Variant, np.ndarray] = {}
        self._kept: dict[Variant, int] = {}
        self._filled_blocks: dict[Variant, int] = {}
        self._start(Variant(), [k for k, shares in enumerate(self.shares) if shares.any()])

    def _start(self, base: Variant, settings: list[int]) -> None:
        self._base, self.settings = base, settings
        self.notes: list[str] = []
        self.doubts: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
        self.faults = 0.0
        self.training: Training | None = None
        self.corrections: dict[int, Callable[[Variant, np.ndarray], np.ndarray]] = {}
        self.values = {k: self.measured(self.variant(k)) for k in settings}
        self.dampings = {k: np.ones((self.blocks + 1, 1)) for k in settings}

    def of_preparation(self, base: Variant, before: Stage) -> "Readings":
        """Reads the same terms from another preparation, such as a training circuit.

        Args:
            base: Any of that preparation's circuits.
            before: The caller. All techniques that run before it are applied.

        Returns:
            New readings, for the settings that the preparation was run in.
        """
        record, other = self.record, copy.copy(self)
        # A member of a family may lack some of its circuits, where those have few masks.
        alike = (v for v in record.variants if v.preparation == base.family.preparation)
        own = (replace(variant, preparation=base.preparation) for variant in alike)
        lacking = {variant.setting for variant in own if record.count_masks(variant) < 2}
        held = (k for k in self.settings if record.select(replace(base, setting=k)))
        other._start(base, [k for k in held if k not in lacking])
        for technique in itertools.takewhile(lambda t: t is not before, self.techniques):
            technique.apply(other)
        return other

    def unselected(self) -> "Readings":
        """For measuring circuits without post-selection.

        Returns:
            A copy whose `measured` uses all shots.
        """
        other = copy.copy(self)
        other.selections, other.checks, other._measured, other._kept = (), None, {}, {}
        other._uncontrolled = {}
        return other

    def uncontrolled(self) -> "Readings | None":
        """For comparing an analysis with one that has no control variate.

        Returns:
            Readings before any technique, or None if only the vacuum's circuits used one.
        """
        if not self._uncontrolled:
            return None
        other = copy.copy(self)
        other._measured = self._measured | self._uncontrolled
        other._start(self._base, self.settings)
        return other

    def variant(self, setting: int, **changes: Any) -> Variant:
        """Names the circuit that a setting's values come from, or one like it.

        Args:
            setting: The setting's number.
            **changes: Other fields of `Variant`, such as fold=3.

        Returns:
            The variant, for `measured`.
        """
        return replace(self._base, setting=setting, **changes)

    def is_counted(self, setting: int) -> bool:
        """Says whether a setting's shots are selected by their electrons.

        Args:
            setting: The setting's number.

        Returns:
            True if so: errors then discard shots, and damp nothing.
        """
        return self.checks is not None and self.checks.counts(setting)

    def correct(
        self, setting: int, correction: Callable[[Variant, np.ndarray], np.ndarray]
    ) -> None:
        """Corrects all circuits of a setting from now on, and sets its values anew.

        Args:
            setting: The setting's number.
            correction: From a circuit and its [replicate, term] to better values. The vacuum's
                circuits are left alone.
        """
        self.corrections[setting] = correction
        self.values[setting] = self.measured(self.variant(setting))

    def doubt(self, cause: str, setting: int, bias: np.ndarray) -> None:
        """Counts a systematic error into the error bar.

        Args:
            cause: Any name. Biases of one cause add up, and different causes add in quadrature.
                Under "each term" the terms' biases are independent.
            setting: The setting's number.
            bias: For each term, the bias that may be left in its corrected value.
        """
        self.doubts[cause][setting] = bias

    def subtract(self, setting: int, error: np.ndarray) -> None:
        """Takes an error off a setting's corrected values.

        Args:
            setting: The setting's number.
            error: [replicate, term].
        """
        self.values[setting] = self.values[setting] - error * self._divisors(setting)

    def estimator_of(self, variant: Variant) -> Estimator:
        """Finds how a circuit's bits are read.

        Args:
            variant: The circuit.

        Returns:
            The estimator of all `terms`, without the setting's rotation if the circuit has none.
        """
        return self._unrotated if variant.reads_modes else self.estimator

    @cached_property
    def _unrotated(self) -> Estimator:
        return unrotated(self.estimator)

    def measured(self, variant: Variant) -> np.ndarray:
        """The mean estimate of each term from one circuit, over the selected shots.

        Args:
            variant: A circuit that was planned.

        Returns:
            [replicate, term], not divided by any damping. Only diagonal terms are read from the
                vacuum, and from other circuits also those that the setting has a share in.
        """
        variant = variant.undressed
        if variant not in self._measured:
            self._measured[variant] = self._measure(variant)
        if variant.setting in self.corrections and variant.preparation != VACUUM:
            return self.corrections[variant.setting](variant, self._measured[variant])
        return self._measured[variant]

    def kept(self, variant: Variant) -> int:
        """Counts the shots that passed post-selection.

        Args:
            variant: A circuit that has been `measured`.

        Returns:
            The number of its selected shots.
        """
        return self._kept[variant.undressed]

    def batches(self, variant: Variant) -> list[Batch]:
        """Finds a circuit's raw data, and refuses a circuit that was not run.

        Args:
            variant: The circuit.

        Returns:
            The record's batches of it, one for each job.
        """
        if not (batches := self.record.select(variant)):
            raise InputError(f"the record holds no {variant}: {self.record.advice_on_circuits}")
        return batches

    def vacuum_dampings(self, variant: Variant) -> np.ndarray:
        """Measures dampings on the vacuum, where every q_i is −1.

        Args:
            variant: A circuit that starts from the vacuum.

        Returns:
            [replicate, term]: measured over ideal values, for the diagonal terms.
        """
        return self.measured(variant) * (-1.0) ** (self.degrees // 2)

    def corrected(self, setting: int) -> np.ndarray:
        """A setting's best estimates so far.

        Args:
            setting: The setting's number.

        Returns:
            The values over their dampings, but undivided where a damping is too small or uncertain.
        """
        return self.values[setting] / self._divisors(setting)

    def mitigated(self) -> Outcome:
        """Runs every technique's `apply` and `finish`. A technique has no need to call it.

        Returns:
            The final values of the wanted terms.
        """
        for technique in self.techniques:
            technique.apply(self)
        outcome = self.finish()
        for technique in self.techniques:
            technique.finish(outcome)
        return outcome

    def finish(self) -> Outcome:
        """Mixes the settings with their shares.

        Returns:
            The wanted terms' values as they now stand.
        """
        shares = self.shares[self.settings]
        good = np.array(
            [np.broadcast_to(resolved(self.dampings[k]), len(self.degrees)) for k in self.settings]
        )
        # A term is read from its other settings alone, if they hold enough of it.
        rest = (shares * good).sum(axis=0)
        shares = np.where(
            rest > SMALLEST_REST, shares * good / np.maximum(rest, SMALLEST_REST), shares
        )
        share_of = dict(zip(self.settings, shares))

        def mixed(parts: Mapping[int, np.ndarray]) -> np.ndarray:
            total = sum(share_of[k] * part for k, part in parts.items())
            return np.asarray(total)[..., : self.wanted]

        outcome = Outcome(
            self.record,
            self.terms[: self.wanted],
            mixed({k: self.corrected(k) for k in self.settings}),
            {cause: mixed(parts) for cause, parts in self.doubts.items() if parts},
            (np.abs(shares) * ~good).sum(axis=0)[: self.wanted],
            min(count for own, count in self._filled_blocks.items() if own == own.family) - 1,
            self.notes,
            job_rows=self.job_rows,
        )
        if self.training is None:
            return outcome
        labels = group_labels(self.record)
        return outcome.trained(self.training, Terms.of(outcome.terms, labels=labels))

    def replicates(self, sums: np.ndarray, shots: np.ndarray, variant: Variant) -> np.ndarray:
        """Makes replicates of a mean of your own.

        Args:
            sums: [block, quantity], summed over the shots of each of at most `blocks` blocks of
                masks.
            shots: The number of shots in each block.
            variant: The circuit that they come from.

        Returns:
            [replicate, quantity] of Σ sums/Σ shots.
        """
        if len(shots) > (most := self.blocks - self.job_rows):
            starts = np.arange(most) * len(shots) // most
            sums, shots = np.add.reduceat(sums, starts), np.add.reduceat(shots, starts)
        filled = np.count_nonzero(shots)
        if filled < 2:
            raise TooFewShots(
                f"post-selection leaves too few shots of setting {variant.setting}: take more, "
                "unless the state's parity is not the stated one"
            )
        self._filled_blocks[variant] = int(filled)
        mean = sums.sum(axis=0) / shots.sum()
        deviations = (sums - shots[:, None] * mean) * np.sqrt(filled / (filled - 1)) / shots.sum()
        rows = np.pad(deviations, ((1, self.blocks - len(shots)), (0, 0)))
        # The members of a family have few blocks each, which must not pile up in the same rows.
        rows[1 : 1 + most] = np.roll(rows[1 : 1 + most], variant.member_number * len(shots), axis=0)
        if self.job_rows and (batches := self.record.select(variant)):
            rows[1 + most :] = as_rows(batches, contrasts(batches, sums, shots), self.job_rows)
        return mean + rows

    def once(self, key: Hashable, find: Callable[[], Found]) -> Found:
        """Lets a study keep slow work on the raw bits, for its next analysis of the same record.

        Args:
            key: Names the work, among that for these terms and this selection of shots.
            find: Does it. The result must depend neither on replicates nor on other techniques.

        Returns:
            What `find` returns, now or earlier. Do not change it.
        """
        return find()

    def _divisors(self, setting: int) -> np.ndarray:
        return np.where(resolved(self.dampings[setting]), self.dampings[setting], 1)

    def _selected(self, batch: Batch, shots: Shots) -> np.ndarray:
        passed = np.ones(len(shots.masks), bool)
        for selection in self.selections:
            passed &= selection(batch, shots)
        return passed

    def _measure(self, variant: Variant) -> np.ndarray:
        batches, setting = self.batches(variant), variant.setting
        needed = (self.shares[setting] != 0) & (variant.preparation != VACUUM)
        needed |= monomials.is_diagonal(self.terms)
        reader = TermReader(self.estimator_of(variant), setting, needed)
        count = count_blocks(self.record, [variant], self.blocks - self.job_rows)
        sums, shots = np.zeros((count, len(needed))), np.zeros(count)
        runs = block_runs(self.record.count_shots(variant), count)
        with progress("Analysing", count, "blocks") as bar:
            results = threaded(
                lambda run: block_sums(self.record, batches, reader, run, count, self._selected),
                runs,
            )
            for run, result in zip(runs, results):
                sums[run], shots[run] = result
                bar.update(run.stop - run.start)
        self._kept[variant] = int(shots.sum())
        if control := Control.of(self.record, variant, reader.estimator, needed, self._selected):
            if variant.preparation != VACUUM:
                self._uncontrolled[variant] = self.replicates(sums, shots, variant)
            # The same share for every mask, or the control's mean would not vanish.
            share = shots.sum() / self.record.count_shots(variant)
            sums -= share * control.block_sums(slice(0, count), count)
        return self.replicates(sums, shots, variant)
