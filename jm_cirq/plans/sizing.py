"""How many masks and repetitions a processor should run, for the least time."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np

from jm_cirq.circuits.variant import VACUUM, Variant, Weights
from jm_cirq.common.errors import InputError
from jm_cirq.common.limits import LIMITS
from jm_cirq.common.notes import Note
from jm_cirq.devices.engine import Rates, as_serialised, length_note
from jm_cirq.devices.faults import too_deep_note
from jm_cirq.devices.schedule import Schedule
from jm_cirq.estimation.averages import FEW_MASKS
from jm_cirq.estimation.control import FEWEST_REPETITIONS
from jm_cirq.estimation.facts import Wiring
from jm_cirq.plans.masks import job_counts, split_masks
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.shares import growth
from jm_cirq.plans.sweeping import joined_weights
from jm_cirq.plans.variances import (
    LEAST_LEFT,
    LEAST_MASK_SHARE,
    Variances,
    on_preparation,
    on_reference,
)

REPETITION_CHOICES = sorted({round(s * 10**p) for p in range(5) for s in (1, 1.5, 2, 3, 5, 7)})
# The search for a given time goes down to this share of the error of the fewest shots.
LEAST_ERROR, BISECTIONS = 1e-5, 11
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

    def to_json(self) -> dict[str, Any]:
        return {
            "shots": self.shots,
            "repetitions": self.repetitions,
            "masks": sum(self.masks.values()),
            "predicted_standard_error": self.error,
            "noiseless_standard_error": self.noiseless_error,
            "estimated_seconds": self.seconds,
        }


class Sizer:
    """Repetitions are cheap but share their mask's variance. It takes the least time × variance.

    Attributes:
        circuits: The plan's, each whole.
        schedules: Theirs, on a device and for a state with gates.
    """

    def __init__(self, plan: Plan, rates: Rates, repetitions: int | None = None) -> None:
        self.plan, self.rates, self.repetitions, setup = plan, rates, repetitions, plan.setup
        self.circuits: dict[Variant, cirq.Circuit] = {}
        self.schedules: dict[Variant, Schedule] = {}
        for variant in plan.fractions:
            preparation, rest = plan.circuit_parts(variant, known_gates=True)
            self.circuits[variant] = as_serialised(preparation + rest)
            if setup.device is not None and setup.preparation.has_gates:
                self.schedules[variant] = Schedule.of(
                    self.circuits[variant], setup.device, len(preparation)
                )
        # A frozen circuit remembers its qubits.
        self._frozen = {variant: each.freeze() for variant, each in self.circuits.items()}
        usual = on_reference(setup)
        # Each point of a sweep is to reach the precision by itself.
        pairs = [_circuit_variances(point, usual) for point in plan.points]
        self.noiseless, self.noisy = ([pair[k] for pair in pairs] for k in (0, 1))

    @property
    def notes(self) -> tuple[Note, ...]:
        longest = max((each.duration for each in self.schedules.values()), default=0)
        deepest = max((point.record.wiring for point in self.plan.points), key=_errors)
        return length_note(longest) + too_deep_note(
            _errors(deepest), deepest.preparation_errors or 0
        )

    def for_precision(self, precision: float) -> Sizing:
        def masks(count: int) -> dict[Variant, int]:
            spreads = (_spreads(point, count) for point in self.noisy)
            own = [_enough_masks(each, self._shares(each), precision**2) for each in spreads]
            return {variant: int(count) for variant, count in joined_weights(own).items()}  # type: ignore[arg-type]

        options = (self._sizing(masks(count), count) for count in self._choices(math.inf))
        return min(options, key=lambda option: option.seconds)

    def for_shots(self, shots: int) -> Sizing:
        def masks(count: int) -> dict[Variant, int]:
            shares = self._shares(joined_weights([_spreads(each, count) for each in self.noisy]))
            return split_masks(shares, shots, count, FEW_MASKS)

        # Half of the masks are shared out evenly.
        choices = self._choices(max(1, shots / (2 * FEW_MASKS * len(self.plan.fractions))))
        options = (self._sizing(masks(count), count) for count in choices)
        return min(options, key=lambda option: (option.seconds * option.error**2, option.seconds))

    def for_seconds(self, seconds: float) -> Sizing | None:
        """The least error in that time, or None if an error bar for each circuit takes longer."""
        fewest = dict.fromkeys(self.plan.fractions, FEW_MASKS)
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

    def with_jobs(self, sizing: Sizing) -> Plan:
        if sizing.shots > LIMITS["shots"]:
            causes = "".join(f". {note}" for note in self.notes)
            raise InputError(
                f"that takes {sizing.shots:.2g} shots, and the limit is {LIMITS['shots']:,}{causes}"
            )
        most = self.plan.masks_per_job(sizing.repetitions)
        plan = self.plan.with_jobs(sizing.masks, sizing.repetitions, most)
        return plan.with_record(plan.record.noting(*self.notes))

    def _choices(self, most: float) -> list[int]:
        if self.repetitions is not None:
            return [self.repetitions]
        return [count for count in REPETITION_CHOICES if count <= most]

    def _shares(self, spreads: Weights) -> Weights:
        """Of the masks. A randomized scheme fixes them."""
        if self.plan.setup.scheme.randomized:
            spreads = {variant: self.plan.fractions[variant] for variant in spreads}
        total = sum(spreads.values())
        return {variant: spread / total for variant, spread in spreads.items()}

    def _sizing(self, masks: dict[Variant, int], count: int) -> Sizing:
        def error(points: list[CircuitVariances]) -> float:
            sums: dict[int | None, float] = defaultdict(float)
            for variant, spread in joined_weights(
                [_spreads(each, count) for each in points]
            ).items():
                owner = None if variant.preparation == VACUUM else variant.point
                sums[owner] += spread**2 / masks[variant]
            return math.sqrt(sums.pop(None, 0.0) + max(sums.values()))

        plan, most = self.plan, self.plan.masks_per_job(count)
        jobs = {variant: job_counts(size, most, plan.rounds) for variant, size in masks.items()}
        seconds = sum(self.rates.seconds(self._frozen[v], own, count) for v, own in jobs.items())
        return Sizing(masks, count, error(self.noisy), error(self.noiseless), seconds)


def _circuit_variances(plan: Plan, usual: Variances) -> tuple[CircuitVariances, CircuitVariances]:
    """Of one point's circuits, weighed as its estimate weighs them: without noise, and with it."""
    setup, noiseless, noisy = plan.setup, {}, {}
    own = on_preparation(setup, plan.record, usual)
    for variant, share in plan.planning.shots.items():
        variances, k = usual if variant.preparation == VACUUM else own, variant.setting
        fraction = setup.scheme.fractions[k]
        found = np.array(variances)[:, k] / fraction**2
        if variant.bare:
            found = np.array(variances) @ (1 / np.array(setup.scheme.fractions))
        exponent, added, _ = growth(setup, plan.planning, variant)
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
