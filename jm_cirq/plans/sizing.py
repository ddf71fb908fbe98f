"""How many masks and repetitions a processor should run, for the least time."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.backends.jobs import Jobs
from jm_cirq.circuits.variant import VACUUM, Variant, Weights
from jm_cirq.common.errors import InputError
from jm_cirq.common.limits import LIMITS
from jm_cirq.common.notes import Note
from jm_cirq.devices.engine import Rates, length_note
from jm_cirq.devices.faults import too_deep_note
from jm_cirq.devices.schedule import Schedule
from jm_cirq.estimation.averages import FEW_MASKS
from jm_cirq.estimation.control import FEWEST_REPETITIONS
from jm_cirq.estimation.metadata import Wiring
from jm_cirq.mitigation.planning import Planning
from jm_cirq.plans.draft import Draft, Subject
from jm_cirq.plans.masks import job_counts, split_masks
from jm_cirq.plans.plan import Cost, Plan, Request
from jm_cirq.plans.shares import growth, shot_fractions
from jm_cirq.plans.variances import (
    LEAST_LEFT,
    LEAST_MASK_SHARE,
    Variances,
    on_preparation,
    on_reference,
)
from jm_cirq.plans.workload import joined_weights

REPETITION_CHOICES = sorted({round(s * 10**p) for p in range(5) for s in (1, 1.5, 2, 3, 5, 7)})
# The search for a given time goes down to this share of the error of the fewest shots.
LEAST_ERROR, BISECTIONS = 1e-5, 11
# The twirls of a wide circuit fill gigabytes with more sweep values than this. The best number of
# repetitions is a flat optimum, so a plan for given shots takes more of those instead.
MOST_VALUES = 6e7
# Keeps the shots of a hopeless run a finite number.
MOST_EXPONENT = 80
# For each circuit, the three fields of `Variances`.
CircuitVariances = dict[Variant, np.ndarray]


@dataclass(frozen=True)
class Sizing:
    """Masks for each circuit, and what they are expected to cost and give."""

    masks: dict[Variant, int]
    repetitions: int
    error: float
    noiseless_error: float
    seconds: float

    @property
    def shots(self) -> int:
        return sum(self.masks.values()) * self.repetitions


class Sizer:
    """Repetitions are cheap but share their mask's variance. It takes the least time × variance."""

    def __init__(self, draft: Draft, rates: Rates, repetitions: int | None = None) -> None:
        self.draft, self.workload, self.rates = draft, draft.workload, rates
        self.repetitions, self._jobs = (
            repetitions,
            Jobs(self.workload.record, self.workload.compiler),
        )
        # A frozen circuit remembers its qubits.
        self._circuits = {v: self._jobs.circuit(v).freeze() for v in self.workload.shares}
        usual = on_reference(draft.subjects[0].record)
        # Each point of a sweep is to reach the precision by itself.
        pairs = [_circuit_variances(*each, usual) for each in zip(draft.subjects, draft.plannings)]
        self.noiseless, self.noisy = ([pair[k] for pair in pairs] for k in (0, 1))

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        if (device := self.draft.device) is None:
            return ()
        longest = max(Schedule.of(circuit, device).duration for circuit in self._circuits.values())
        deepest = max((subject.record.wiring for subject in self.draft.subjects), key=_errors)
        depth = too_deep_note(
            _errors(deepest), deepest.preparation_errors or 0, self.workload.record.measured
        )
        return length_note(longest) + depth

    def for_precision(self, precision: float) -> Sizing:
        def masks(count: int) -> dict[Variant, int]:
            spreads = (_spreads(point, count) for point in self.noisy)
            own = [_enough_masks(*each, precision**2) for each in zip(spreads, self._shares(count))]
            return {variant: int(count) for variant, count in joined_weights(own).items()}  # type: ignore[arg-type]

        options = (self._sizing(masks(count), count) for count in self._choices(math.inf))
        return min(options, key=lambda option: option.seconds)

    def for_shots(self, shots: int) -> Sizing:
        def masks(count: int) -> dict[Variant, int]:
            shares = joined_weights(self._shares(count))
            total = sum(shares.values())
            return split_masks({v: s / total for v, s in shares.items()}, shots, count, FEW_MASKS)

        # Half of the masks are shared out evenly.
        choices = self._choices(max(1, shots / (2 * FEW_MASKS * len(self.workload.fractions))))
        options = (self._sizing(masks(count), count) for count in choices)

        def rank(option: Sizing) -> tuple[float, ...]:
            values = sum(self.workload.symbols[v] * count for v, count in option.masks.items())
            return max(values, MOST_VALUES), option.seconds * option.error**2, option.seconds

        return min(options, key=rank)

    def for_seconds(self, seconds: float) -> Sizing | None:
        """The least error in that time, or None if an error bar for each circuit takes longer."""
        fewest = dict.fromkeys(self.workload.fractions, FEW_MASKS)
        best = self._sizing(fewest, self.repetitions or 1)
        if best.seconds > seconds:
            return None
        low, high = best.error * LEAST_ERROR, best.error
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            if (found := self.for_precision(middle)).seconds <= seconds:
                best, high = found, middle
            else:
                low = middle
        return best

    @property
    def variance_per_shot(self) -> float:
        """With noise and mitigation, at one shot a mask."""
        return max(sum(_spreads(point, 1).values()) ** 2 for point in self.noisy)

    def plan(
        self, sizing: Sizing, request: Request | None = None, notes: Sequence[Note] = ()
    ) -> Plan:
        if sizing.shots > LIMITS["shots"]:
            causes = "".join(f". {note}" for note in self.notes)
            raise InputError(
                f"that takes {sizing.shots:.2g} shots, and the limit is {LIMITS['shots']:,}{causes}"
            )
        count = sizing.repetitions
        workload = self.workload.with_jobs(sizing.masks, count, self.workload.masks_per_job(count))
        record = workload.record.noting(*self.notes, *workload.member_notes, *notes)
        seconds = [self._seconds(b.variant, {len(b.masks): 1}, count) for b in record.batches]
        cost = Cost(sizing.error, sizing.noiseless_error, seconds, str(self.rates))
        plan = Plan(dataclasses.replace(workload, record=record), self.draft.device, cost, request)
        # Deep circuits take long to make, and are made already.
        vars(plan)["jobs"] = Jobs(record, workload.compiler, self._jobs.circuit)
        return plan

    def _seconds(self, variant: Variant, jobs: Mapping[int, int], repetitions: int) -> float:
        return self.rates.seconds(self._circuits[variant], jobs, repetitions)

    def _choices(self, most: float) -> list[int]:
        if self.repetitions is not None:
            return [self.repetitions]
        return [count for count in REPETITION_CHOICES if count <= most]

    def _shares(self, count: int) -> list[Weights]:
        """Of each point's masks. A scheme that was not fitted to a reference keeps its own."""
        scheme = self.workload.record.scheme
        if scheme.randomized or not scheme.variance:
            return list(map(shot_fractions, self.draft.plannings))
        return [_spreads(point, count) for point in self.noisy]

    def _sizing(self, masks: dict[Variant, int], count: int) -> Sizing:
        def error(points: list[CircuitVariances]) -> float:
            sums: dict[int | None, float] = defaultdict(float)
            spreads = joined_weights([_spreads(each, count) for each in points])
            for variant, spread in spreads.items():
                owner = None if variant.preparation == VACUUM else variant.point
                sums[owner] += spread**2 / masks[variant]
            return math.sqrt(sums.pop(None, 0.0) + max(sums.values()))

        most, rounds = self.workload.masks_per_job(count), self.workload.rounds
        seconds = sum(
            self._seconds(v, job_counts(n, most, rounds), count) for v, n in masks.items()
        )
        return Sizing(masks, count, error(self.noisy), error(self.noiseless), seconds)


def _circuit_variances(
    subject: Subject, planning: Planning, usual: Variances
) -> tuple[CircuitVariances, CircuitVariances]:
    """Of one point's circuits, weighed as its estimate weighs them: without noise, and with it."""
    scheme, noiseless, noisy = subject.record.scheme, {}, {}
    own = on_preparation(subject, usual)
    for variant, share in planning.shots.items():
        variances, k = usual if variant.preparation == VACUUM else own, variant.setting
        fraction = scheme.fractions[k]
        found = np.array(variances)[:, k] / fraction**2
        if variant.bare:
            found = np.array(variances) @ (1 / np.array(scheme.fractions))
        exponent, added, _ = growth(planning, variant)
        left = found[2] / found[1] if found[1] else LEAST_LEFT
        more = added * np.array([1, LEAST_MASK_SHARE, LEAST_MASK_SHARE * left]) / fraction**2
        noiseless[variant] = share**2 * found
        noisy[variant] = share**2 * (found + more) * math.exp(min(2 * exponent, MOST_EXPONENT))
    return noiseless, noisy


def _errors(wiring: Wiring) -> float:
    return wiring.errors_per_shot or 0.0


def _spreads(variances: CircuitVariances, repetitions: int) -> Weights:
    """The standard deviation of one mask's mean."""
    weights = [1 / repetitions, repetitions < FEWEST_REPETITIONS, repetitions >= FEWEST_REPETITIONS]
    return {variant: math.sqrt(own @ weights) + 1e-30 for variant, own in variances.items()}


def _enough_masks(spreads: Weights, fractions: Weights, allowed: float) -> dict[Variant, int]:
    """The fewest with Σ spread²/masks within what is allowed, and an error bar for each circuit."""
    squares, shares = np.square(list(spreads.values())), np.array(list(fractions.values()))
    shares = shares / shares.sum()

    def masks(total: float) -> np.ndarray:
        return np.maximum(np.ceil(total * shares), FEW_MASKS)

    low, high = 0.0, float(squares @ (1 / shares)) / allowed
    while high - low > max(0.5, 1e-9 * high):
        middle = (low + high) / 2
        low, high = (low, middle) if squares @ (1 / masks(middle)) <= allowed else (middle, high)
    return dict(zip(spreads, map(int, masks(high))))
