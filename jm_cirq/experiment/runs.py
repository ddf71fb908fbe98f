"""From an experiment's options to a run, and from the run to its result."""

import dataclasses
from typing import Any

from jm_cirq.analysis.analyze import result_from
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.estimation.facts import Origin
from jm_cirq.estimation.record import Record
from jm_cirq.experiment.resolution import Resolution
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.masks import resolve_seed
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.running import Run
from jm_cirq.plans.sweeping import SweepPlan
from jm_cirq.preparations.family import Family
from jm_cirq.sampling.ahead import compiled_meanwhile
from jm_cirq.setups.setup import Setup

Points = list[dict[str, float]] | None


def planned(
    setup: Setup,
    mitigation: Mitigation,
    origin: Origin,
    family: Family | None,
    points: Points,
    *,
    simulated: bool,
) -> Plan:
    if family is None or points is None:
        return Plan.of(setup, mitigation, origin, simulated=simulated)
    return SweepPlan.over(points, family, setup, mitigation, origin, simulated=simulated)


def started(
    resolved: Resolution,
    options: RunOptions,
    mitigation: Mitigation,
    family: Family | None,
    points: Points,
) -> Run:
    noise = resolved.noise_options
    if options.needs_early_check:
        options.require_able(resolved.sketch, noise.model is not None)
    origin = noise.origin(resolve_seed(options.seed))
    on_processor = resolved.device is not None and options.is_processor
    if on_processor and resolved.state_was_chosen:
        resolved.preparation.require_gates()
    if options.is_simulated:
        # A state that is too large should be refused before the wait for tailoring.
        resolved.require_simulable()
    else:
        from jm_cirq.backends.submission import processor_of

        sampler = options.sampler
        origin = dataclasses.replace(
            origin, sampler=type(sampler).__name__, processor=processor_of(sampler)
        )
    with compiled_meanwhile(options.sampler == "fast" and resolved.has_vector):
        setup = resolved.with_gates if on_processor else resolved.setup
        plan = planned(setup, mitigation, origin, family, points, simulated=options.is_simulated)
    plan = plan.with_record(plan.record.noting(*noise.warnings(plan.setup, resolved.noise)))
    return Run(plan, noise.simulator(plan, resolved.noise), options)


def estimated(run: Run, precision: float | None, median_of_means: int | None) -> Any:
    """The run's `Estimate` or `Sweep`."""
    # Under `auto` each point of a sweep has its own techniques, which its record names.
    stages = None if run.plan.mitigation.automatic else run.plan.mitigation
    results: list[Any] = []

    def least_precise(record: Record) -> Estimate:
        results[:] = [result_from(record, mitigation=stages, median_of_means=median_of_means)]
        if not record.points:
            return results[0]
        worst = max(results[0], key=lambda point: point.standard_error)
        return dataclasses.replace(worst, shots=record.shots)

    run.estimate(precision, least_precise)
    return results[0]
