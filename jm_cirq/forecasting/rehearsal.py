"""Readings with exact means, and with the shot noise that the plan's shots would have.

That noise comes from a shorter simulated run, whose deviations are scaled down. Where the true
state is too dear to sample, a free-fermion state with the same pairs stands in for it.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Protocol

import numpy as np

from jm_cirq.bias.means import Means
from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import Selection, Shots
from jm_cirq.fermions import monomials
from jm_cirq.fermions.states import GaussianState, State
from jm_cirq.forecasting.propagated import ParityChecks, PropagatedMeans
from jm_cirq.mitigation.readings import Readings
from jm_cirq.mitigation.symmetry_checks import Checks
from jm_cirq.plans.workload import Workload
from jm_cirq.sampling.fast import simulate
from jm_cirq.sampling.prepared import NoisyPreparation
from jm_cirq.simulation.simulator import Simulator

# The shorter run has about so many shots, and at least so many masks for each circuit.
SHOTS, FEWEST_MASKS = 1_000_000, 48
# State vectors are sampled up to so many qubits, and each one beyond the second halves the shots.
MOST_SAMPLED, FULLY_SAMPLED = 14, 11
# Truncation's rows are made this much smaller, so that no fit takes them for shot noise.
FAINT = 1e-5


class MeansOf(Protocol):
    def of(
        self, variant: Variant, estimator: Estimator, wanted: np.ndarray, checks: Checks | None
    ) -> Means: ...


@dataclasses.dataclass(frozen=True)
class Rehearsal:
    """A shorter run of the `planned` one, in which these preparations have `stand_ins`."""

    planned: Record
    record: Record
    stand_ins: frozenset[str]

    @classmethod
    def of(cls, workload: Workload, simulator: Simulator, means: MeansOf) -> "Rehearsal":
        planned, size = workload.record, workload.record.scheme.modes
        is_dear = isinstance(means, PropagatedMeans) and size > MOST_SAMPLED
        stand_ins = {own.preparation for own in planned.members if is_dear} - {VACUUM}
        shots = SHOTS >> (0 if is_dear else max(0, size - FULLY_SAMPLED))
        masks = {
            variant: min(count, max(FEWEST_MASKS, count * shots // planned.shots))
            for variant in planned.variants
            for count in [planned.count_masks(variant)]
        }
        shorter = workload.with_batches([]).with_jobs(masks, planned.batches[0].repetitions, None)

        def start(variant: Variant) -> State | NoisyPreparation:
            if variant.preparation not in stand_ins:
                return simulator.start(variant)
            assert isinstance(means, PropagatedMeans)
            return _with_pairs(means, variant)

        record = simulate(shorter.record, start, simulator.noise).without_truth()
        return cls(planned, record, frozenset(stand_ins))

    def reader(
        self, means: MeansOf, runs: int
    ) -> Callable[[Record, Estimator, Sequence[Selection]], Readings]:
        """For `Mitigation.apply`. The last rows are the propagation's `runs`, made `FAINT`."""
        return partial(_ExpectedReadings, rehearsal=self, means=means, runs=runs)


def _with_pairs(means: PropagatedMeans, variant: Variant) -> GaussianState:
    pairs = means.terms[monomials.degrees(means.terms) == 2]
    covariance = np.zeros((2 * means.modes,) * 2)
    covariance[pairs[:, 0], pairs[:, 1]] = means.prepared(variant, pairs)[0]
    left, sizes, right = np.linalg.svd(covariance - covariance.T)
    covariance = left * np.minimum(sizes, 1) @ right
    return GaussianState((covariance - covariance.T) / 2)


class _ExpectedReadings(Readings):
    def __init__(
        self,
        record: Record,
        estimator: Estimator,
        selections: Sequence[Selection],
        rehearsal: Rehearsal,
        means: MeansOf,
        runs: int,
    ) -> None:
        def selected(batch: Batch, shots: Shots) -> np.ndarray:
            own = selections if batch.variant.preparation not in rehearsal.stand_ins else ()
            return np.all([np.ones(len(shots.masks), bool), *(s(batch, shots) for s in own)], 0)

        self.rehearsal, self.means, self.runs = rehearsal, means, runs
        self.sampled = cache(lambda on: Readings(record, estimator, [selected] * on))
        self.own_blocks = self.sampled(bool(selections)).blocks
        own = [ParityChecks(record)] if selections and runs else selections
        super().__init__(record, estimator, own)

    def _start(self, base: Variant, settings: list[int]) -> None:
        self.blocks, self.job_rows = self.own_blocks + self.runs, self.runs
        super()._start(base, settings)

    def _measure(self, variant: Variant) -> np.ndarray:
        sampled, is_filled = self.sampled(bool(self.selections)), variant.preparation != VACUUM
        needed = (self.shares[variant.setting] != 0) & is_filled | monomials.is_diagonal(self.terms)
        as_run = self.batches(variant)[0].variant
        values, kept, _ = self.means.of(as_run, self.estimator_of(variant), needed, self.checks)
        values, rows = np.atleast_2d(values), sampled.measured(variant)
        own, planned = (each.count_shots(variant) for each in (self.record, self.rehearsal.planned))
        share = own / max(planned, own)
        if variant.preparation in self.rehearsal.stand_ins:
            share /= max(kept, 1e-9)
        self._kept[variant] = round(kept * own)
        self._filled_blocks[variant] = sampled._filled_blocks[variant]
        by_run = (values[1:] - values[0]) * FAINT
        return values[0] + np.vstack([(rows - rows[0]) * share**0.5, by_run])
