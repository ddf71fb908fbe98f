"""From an experiment's options to a plan or a run, and from the run to its result."""

import dataclasses
from typing import Any

from jm_cirq.analysis.analyze import result_from
from jm_cirq.circuits.variant import STATE
from jm_cirq.common.errors import InputError
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.estimation.record import Record
from jm_cirq.experiment.resolution import Resolution
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.masks import resolve_seed
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.planner import first_plan, first_shots, timed_plan
from jm_cirq.plans.resuming import differences, recalibration_note, saved_plan
from jm_cirq.plans.running import Run
from jm_cirq.preparations.preparation import NativeGates, Preparation
from jm_cirq.sampling.ahead import compiled_meanwhile
from jm_cirq.setups.drafting import drafted
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.backends import FastBackend, require_able
from jm_cirq.simulation.simulation import simulated_run
from jm_cirq.simulation.simulator import Simulator

Points = list[dict[str, float]] | None


def planned(
    resolved: Resolution,
    options: RunOptions,
    mitigation: Mitigation,
    points: Points,
    precision: float | None,
) -> tuple[Plan, list[Setup]]:
    """For a processor, with the setup of each point. The noise plays no part."""
    setups = resolved.at_points(resolved.settled.simulation.with_gates, points)
    draft = drafted(setups, mitigation, resolve_seed(options.seed), params=points)
    request = resolved.described(options, mitigation, points, precision)
    return dataclasses.replace(timed_plan(draft, options, precision), request=request), setups


def started(
    resolved: Resolution,
    options: RunOptions,
    mitigation: Mitigation,
    points: Points,
    precision: float | None,
) -> Run:
    """A run that is saved with its plan goes on from there, and is never planned again."""
    backend, request = options.backend, None
    if backend.is_measured and options.save is not None and resolved.noise_options.model is None:
        request = resolved.described(options, mitigation, points, precision)
        if saved := saved_plan(options.save, request):
            run = Run(saved.workload, options, saved.record())
            run.warn(recalibration_note(saved, resolved.device))
            return run
    resolved = resolved.settled
    require_able(backend, lambda: resolved.sketch, resolved.noise_options.model is not None)
    on_processor = resolved.device is not None and backend.processor is not None
    if on_processor and resolved.state_was_chosen:
        resolved.preparation.require_gates()
    if not backend.is_measured:
        # A state that is too large should be refused before the wait for tailoring.
        resolved.require_simulable()
    with compiled_meanwhile(isinstance(backend, FastBackend) and resolved.has_vector):
        simulation = resolved.simulation
        setups = resolved.at_points(
            simulation.with_gates if on_processor else simulation.setup, points
        )
        draft = simulation.draft(setups, mitigation, resolve_seed(options.seed), backend, points)
    plan = dataclasses.replace(first_plan(draft, options, precision), request=request)
    asked = (first_shots(draft.workload, options, precision), precision)
    return simulation.run(plan, [setup.preparation for setup in setups], options, asked)


def rehearsed(resolved: Resolution, plan: Plan, options: RunOptions) -> Run:
    """A plan from anywhere, on the state that its own gates make, under this experiment's noise."""
    record, compiler = plan.workload.record, plan.workload.compiler
    own = resolved.described(options, Mitigation(), None, None)
    compared = ("Hamiltonian", "state")[
        : 1 + (resolved.state_was_chosen or not compiler.preparations)
    ]
    for name in differences(plan.request or own, own):
        if name in compared:
            raise InputError(f"the plan was made for another {name} than this experiment has")
    preparations: list[Preparation] = [
        NativeGates(encoding=record.encoding, circuit=circuit)
        for (_, name), circuit in compiler.preparations.items()
        if name == STATE
    ] or [resolved.settled.preparation]
    if options.seed is not None:
        workload = dataclasses.replace(plan.workload, record=record.with_origin(seed=options.seed))
        plan = dataclasses.replace(plan, workload=workload)
    simulator = Simulator.of(preparations, compiler, resolved.noise_options, plan.device)
    return simulated_run(plan, simulator, options, plan.identity)


def estimated(
    run: Run, mitigation: Mitigation, precision: float | None, median_of_means: int | None
) -> Any:
    """The run's `Estimate` or `Sweep`."""
    # Under `auto` each point of a sweep has its own techniques, which its record names.
    stages = None if mitigation.automatic else mitigation
    results: list[Any] = []

    def least_precise(record: Record) -> Estimate:
        results[:] = [result_from(record, mitigation=stages, median_of_means=median_of_means)]
        if not record.points:
            return results[0]
        worst = max(results[0], key=lambda point: point.standard_error)
        return dataclasses.replace(worst, shots=record.shots)

    run.estimate(precision, least_precise)
    return results[0]
