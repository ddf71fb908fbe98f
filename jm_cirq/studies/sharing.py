"""Plans many combinations of techniques for one experiment, and simulates a record for them all."""

import dataclasses
from collections.abc import Sequence

from jm_cirq.backends.backend import Backend
from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.control import FEWEST_REPETITIONS, has_control
from jm_cirq.estimation.record import Record
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.draft import Draft
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.workload import Workload
from jm_cirq.setups.drafting import drafted
from jm_cirq.simulation.simulation import simulated_run

Masks = dict[Variant, int]
# Unless the study says, a shared record has between these many shots.
FEWEST_SHOTS, MOST_SHOTS = 1_000_000, 40_000_000
# Enough for a block each, so that every circuit's spread is known.
FEWEST_MASKS = 256


class Planner:
    """Drafts any mitigation for one experiment, and looks at its state only once."""

    def __init__(self, experiment: Experiment, seed: int = 0) -> None:
        self.simulation = experiment._resolved.simulation
        self.setup = self.simulation.setup
        self.subjects = drafted([self.setup], Mitigation(), seed).subjects

    def workload(self, mitigation: Mitigation) -> Workload:
        """The circuits that a run of its own would have, with their shares."""
        setup = self.setup
        own = (setup.compiler, mitigation, setup.device, setup.compile_added)
        return Draft.of(self.subjects, *own).workload

    def shared_record(
        self, workloads: Sequence[Workload], masks: Masks, repetitions: int, sampler: Backend
    ) -> Record:
        """Runs the circuits of all these workloads, each in one job with so many `masks`."""
        gates = {key: own for each in workloads for key, own in each.compiler.preparations.items()}
        compiler = dataclasses.replace(workloads[0].compiler, preparations=gates)
        shares = {variant: count / sum(masks.values()) for variant, count in masks.items()}
        mixes = {variant: mix for each in workloads for variant, mix in each.mixes.items()}
        union = Workload(workloads[0].record, compiler, shares, mixes=mixes)
        union = union.with_jobs(masks, repetitions, None)
        simulator = self.simulation.simulator([self.setup.preparation], compiler)
        options = RunOptions(repetitions=repetitions, sampler=sampler)
        return simulated_run(Plan(union, self.setup.device, None), simulator, options).collect()


def shared_masks(
    record: Record, runs: Sequence[Masks], repetitions: int, seeds: int, shots: int | None
) -> Masks:
    """For each seed, twice the most that any of the `runs` gives a circuit; or `shots` in all."""
    most: Masks = {}
    for run in runs:
        most |= {variant: max(count, most.get(variant, 0)) for variant, count in run.items()}
    needed = sum(most.values()) * repetitions
    factor = (shots or min(max(2 * seeds * needed, FEWEST_SHOTS), MOST_SHOTS)) / needed
    masks = {variant: max(round(factor * count), FEWEST_MASKS) for variant, count in most.items()}
    for variant, count in most.items() if repetitions >= FEWEST_REPETITIONS else ():
        # Too many masks would go without the control variate that the smaller run has.
        while has_control(record, 4 * count) and not has_control(record, 4 * masks[variant]):
            masks[variant] = max(count, int(0.9 * masks[variant]))
    return masks


def view_of(shared: Record, workload: Workload) -> Record:
    """The record that a run of this workload would give, but with all the shared shots."""
    return dataclasses.replace(
        workload.record,
        batches=tuple(batch for batch in shared.batches if batch.variant in workload.shares),
        origin=shared.origin,
        notes=shared.notes,
    )
