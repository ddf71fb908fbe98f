"""The mean and the median of means of a record, in one pass and constant memory.

Repetitions of one mask are correlated, so every error bar comes from the spread between masks,
and from that between jobs where it is larger.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.common.work import progress, spans, threaded
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.between_jobs import contrasts, weight_of_jobs
from jm_cirq.estimation.blocks import require_masks
from jm_cirq.estimation.control import Control
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import CHUNK, unpacked
from jm_cirq.estimation.shrinkage import harmful_part
from jm_cirq.estimation.snapshots import TermReader
from jm_cirq.estimation.splitting import parts_of

FEW_MASKS = 30
SHARP_VISIBILITY = 0.9
# A double excitation flips this many modes.
EXCITATION_FLIPS = 4
# Jobs are compared by the sums over this many runs of masks.
RUNS = 1024
# For each of some masks: the sum over its shots, and their number.
Totals = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Average:
    """An estimate, with its own variance and third cumulant."""

    value: float
    variance: float
    degrees_of_freedom: float
    third_cumulant: float = 0.0


def sum_of(parts: list[Average]) -> Average:
    """Adds independent averages, with Satterthwaite's degrees of freedom."""
    variance = sum(part.variance for part in parts)
    scatter = sum(part.variance**2 / part.degrees_of_freedom for part in parts)
    freedom = variance**2 / scatter if scatter else 1e9
    third_cumulant = sum(part.third_cumulant for part in parts)
    return Average(sum(part.value for part in parts), variance, freedom, third_cumulant)


def average_of_parts(record: Record, groups: int) -> Average:
    """`average_of_sums` for the record's own operator, summed over its frames."""
    parts = parts_of(record.with_turns())
    return average_of_sums([(p, p.estimator, p.fragment.coefficients) for p in parts], groups)


def average_of_sums(sums: Iterable[tuple[Record, Estimator, np.ndarray]], groups: int) -> Average:
    """Σ coefficients·⟨γ_A⟩ over independent records: the mean, or a median of `groups` means."""
    totals, group_means, jobs = zip(*(_mean_and_groups(*each, groups) for each in sums))
    total = totals[0] if len(totals) == 1 else sum_of(list(totals))
    if compared := [circuit for own in jobs for circuit in own]:
        total = _with_jobs(total, compared)
    return _median(total, np.sum(group_means, axis=0))


def _with_jobs(total: Average, circuits: list[tuple[Average, np.ndarray]]) -> Average:
    """Adds the variance between jobs, from each circuit's average and its jobs' contrasts."""
    within, moves = sum_of([own for own, _ in circuits]), np.hstack([own for _, own in circuits])
    weight, freedom = map(float, weight_of_jobs(moves, within.variance, within.degrees_of_freedom))
    if not weight:
        return total
    by_masks = replace(total, variance=max(0.0, total.variance - weight * within.variance))
    return sum_of([by_masks, Average(0, weight * float(moves @ moves), freedom)])


def _mean_and_groups(
    record: Record, estimator: Estimator, coefficients: np.ndarray, groups: int
) -> tuple[Average, np.ndarray, list[tuple[Average, np.ndarray]]]:
    parts, group_means, jobs = {}, np.zeros(groups), []
    with progress("Analysing", record.shots, "shots") as bar:
        for setting, shares in enumerate(estimator.shares):
            if not shares.any():
                continue
            tally = _Tally(record, estimator, setting, shares * coefficients, groups)
            for totals, repetitions in tally.controlled(threaded(tally.read, tally.tasks)):
                tally.add(totals, repetitions)
                bar.update(int(repetitions.sum()))
            parts[setting] = tally.average()
            group_means += tally.group_sums[0] / tally.group_sums[1]
            if record.has_turns:
                jobs.append((parts[setting], tally.contrasts()))
    stratified = list(parts.values())
    if record.scheme.randomized and groups == 1:
        stratified = _with_drawn_settings(record, parts)
    unseen = Average(0, unseen_variance(record, estimator, coefficients[:, None]).item(), np.inf)
    return sum_of([*stratified, unseen]), group_means, jobs


def _median(total: Average, group_means: np.ndarray) -> Average:
    if (groups := len(group_means)) == 1:
        return total
    # The median of skewed means is biased, by about this much, which joins the error bar.
    bias = groups * total.third_cumulant / (6 * total.variance) if total.variance else 0.0
    # The median of normal values has at most π/2 times the variance of their mean.
    spread = (np.pi / 2 if groups > 2 else 1.0) * total.variance + bias**2
    return Average(float(np.median(group_means)), spread, total.degrees_of_freedom)


def _with_drawn_settings(record: Record, parts: dict[int, Average]) -> list[Average]:
    """The plain mean over all shots, each divided by its setting's chance."""
    chances = np.array(record.scheme.fractions)
    masks = np.array([record.count_masks(Variant.data(k)) for k in range(len(chances))])
    factors = masks / masks.sum() / chances
    means = np.array([parts[k].value if k in parts else 0 for k in range(len(chances))])
    between = masks @ (means / chances - factors @ means) ** 2 / masks.sum() ** 2
    scaled = [
        Average(factors[k] * p.value, factors[k] ** 2 * p.variance, p.degrees_of_freedom)
        for k, p in parts.items()
    ]
    return [*scaled, Average(0, between, masks.sum() - 1)]


def effective_freedom(deviations: np.ndarray, count: int) -> float:
    """Of a variance that is the sum of these squared deviations, from `count` independent units."""
    return float(freedom_of(count, (deviations**2).sum(), (deviations**4).sum()))


def freedom_of(count: int, squares: ArrayLike, fourth_powers: ArrayLike) -> np.ndarray:
    """Heavy tails make a variance less certain than that of normal values."""
    kurtosis = count * np.divide(fourth_powers, np.maximum(squares, 1e-100) ** 2)
    return 2 / (2 / (count - 1) + np.clip(kurtosis - 3, 0, count) / count)


def half_width(errors: ArrayLike, freedom: ArrayLike, confidence: float) -> np.ndarray:
    """Of Student's interval."""
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, not {confidence}")
    return scipy.special.stdtrit(freedom, (1 + confidence) / 2) * errors


def unseen_variance(record: Record, estimator: Estimator, coefficients: np.ndarray) -> np.ndarray:
    """What one more rare shot in each sharp setting would add to the variance of each column's sum.

    Where terms are measured sharply, rare excitations carry the variance, and a short run may have
    seen none. One typical double excitation is counted in, as in a plus-one interval. Flipping a
    mode negates its terms, whose measured values largely cancel, so they are summed with signs.
    """
    rows, places = np.nonzero(estimator.terms >= 0)
    majoranas, total = estimator.terms[rows, places], np.zeros(coefficients.shape[1])
    sharp = (
        estimator.shares * (estimator.visibilities > SHARP_VISIBILITY) * coefficients.any(axis=1)
    )
    for setting in np.flatnonzero(sharp.any(axis=1)).tolist():
        batches, sums = record.select(Variant.data(setting)), np.zeros(len(coefficients))
        first = next(unpacked(record, batches[0]))
        reader = TermReader(estimator, setting, sharp[setting] != 0)
        count = len(first.masks)
        reader.add_sums(first, np.ones(count, bool), np.array([0, count]), sums[None])
        shots = sum(batch.shots for batch in batches)
        for column, weights in enumerate(coefficients.T * sharp[setting]):
            if weights.any():
                jumps = 2 * np.bincount(majoranas, (weights * sums)[rows]) / len(first.masks)
                used = np.bincount(majoranas, weights[rows] != 0) > 0
                jump, size = np.median(jumps[used] ** 2), np.median(weights[weights != 0] ** 2)
                # In a product of factors that are all surely zero, no single flip has any effect.
                is_sure = np.abs(sums[weights != 0]).min() > SHARP_VISIBILITY * count
                jump = size if is_sure and jump < 1e-12 * size else jump
                total[column] += EXCITATION_FLIPS**2 * jump / shots**2
    return total


def unseen_term_variances(record: Record, estimator: Estimator) -> np.ndarray:
    """For each term, what one more shot of the opposite sign would add to the variance."""
    shots = [record.count_shots(Variant.data(k)) for k in range(len(estimator.shares))]
    jumps = 2 * estimator.shares / np.maximum(shots, 1)[:, None]
    return (jumps**2 / np.maximum(estimator.visibilities, 1e-300)).sum(axis=0)


def few_masks_note(record: Record) -> tuple[str, ...]:
    """Says so if a circuit has too few masks for its standard error to be sure."""
    fewest = min(map(record.count_masks, record.variants))
    if fewest >= FEW_MASKS:
        return ()
    units = "shots" if record.bases else "masks"
    text = (
        f"a circuit has only {fewest} {units}, so the standard error is itself uncertain: "
        "quote the 95% interval, which allows for that"
    )
    return (Note(text, "few-masks"),)


class _Tally:
    """Running sums over the masks of one setting."""

    def __init__(
        self, record: Record, estimator: Estimator, setting: int, weights: np.ndarray, groups: int
    ) -> None:
        self.record, self.weights, self.groups = record, weights, groups
        self.reader = TermReader(estimator, setting, weights != 0)
        batches = record.select(Variant.data(setting))
        require_masks(record, Variant.data(setting), max(2, groups))
        self.masks = record.count_masks(Variant.data(setting))
        control = Control.of(record, Variant.data(setting), estimator, weights != 0)
        self.expected = None if control is None else control.totals(weights)
        self.tasks = (
            batch.part(masks)
            for batch in batches
            for masks in spans(len(batch.masks), max(1, CHUNK // batch.repetitions))
        )
        # Powers are taken about a value near the mean, so that nothing cancels.
        first = next(unpacked(record, batches[0].part(slice(0, min(64, len(batches[0].masks))))))
        self.centre = float(self.reader.weighted(first, weights).mean())
        self.moments, self.group_sums = np.zeros((5, 5)), np.zeros((2, groups))
        self.batches, self.run_sums = batches, np.zeros((2, min(self.masks, RUNS)))

    def read(self, batch: Batch) -> Totals:
        totals = np.full(len(batch.masks), -self.centre * batch.repetitions)
        for shots in unpacked(self.record, batch):
            values = self.reader.weighted(shots, self.weights)
            totals += np.bincount(shots.masks, values, len(totals))
        return totals, np.full(len(totals), float(batch.repetitions))

    def controlled(self, pieces: Iterable[Totals]) -> Iterable[Totals]:
        """Less the control variate, which is used only where the masks are few enough to keep."""
        if self.expected is None:
            return pieces
        totals, repetitions = map(np.concatenate, zip(*pieces))
        deviations = totals - repetitions * totals.sum() / repetitions.sum()
        harm = harmful_part(deviations, self.expected, self.record.cautious)
        return [(totals - self.expected + harm, repetitions)]

    def add(self, totals: np.ndarray, repetitions: np.ndarray) -> None:
        """To Σ (a mask's total)^i·(its shots)^j, and to the total and the shots of each group."""
        places, runs = int(self.moments[0, 0]) + np.arange(len(totals)), self.run_sums.shape[1]
        if self.batches[0].turn:
            own = places * runs // self.masks
            self.run_sums += [np.bincount(own, each, runs) for each in (totals, repetitions)]
        labels = places % self.groups
        counts, sums = (np.bincount(labels, each, self.groups) for each in (repetitions, totals))
        self.group_sums += [sums + self.centre * counts, counts]
        for count in np.unique(repetitions):
            powers = np.vander(totals[repetitions == count], 5, True).sum(axis=0)
            self.moments += np.outer(powers, count ** np.arange(5))

    def contrasts(self) -> np.ndarray:
        sums, shots = self.run_sums
        return contrasts(self.batches, sums[:, None], shots)[:, 0]

    def average(self) -> Average:
        m, masks = self.moments, self.masks
        shots = m[0, 1]
        mean = m[1, 0] / shots
        second = max(0.0, m[2, 0] - 2 * mean * m[1, 1] + mean**2 * m[0, 2])
        third = sum(c * (-mean) ** k * m[3 - k, k] for k, c in enumerate((1, 3, 3, 1)))
        fourth = sum(c * (-mean) ** k * m[4 - k, k] for k, c in enumerate((1, 4, 6, 4, 1)))
        variance = second * masks / (masks - 1) / shots**2
        freedom = freedom_of(masks, second, fourth)
        return Average(
            float(self.centre + mean), float(variance), float(freedom), float(third / shots**3)
        )
