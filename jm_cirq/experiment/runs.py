"""From an experiment's options to a plan or a run, and from the run to its result."""

import dataclasses
import json
from typing import Any

import numpy as np

from jm_cirq.analysis.analyze import require_groups, result_from
from jm_cirq.circuits.variant import STATE
from jm_cirq.common.errors import InputError
from jm_cirq.common.rows import projections
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.estimation.record import Record
from jm_cirq.experiment.resolution import Resolution
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.plans.masks import resolve_seed
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan, Request
from jm_cirq.plans.planner import first_plan, timed_plan
from jm_cirq.plans.resuming import (
    as_begun,
    begun_without_plan,
    differences,
    recalibration_note,
    saved_plan,
)
from jm_cirq.plans.running import Run
from jm_cirq.preparations.preparation import GIVEN, HARTREE_FOCK, NativeGates, Preparation
from jm_cirq.sampling.ahead import compiled_meanwhile
from jm_cirq.schemes.tailoring.tailor import TAILORED
from jm_cirq.setups.drafting import drafted
from jm_cirq.simulation.backends import FastBackend, require_able
from jm_cirq.simulation.simulation import simulated_run
from jm_cirq.simulation.simulator import Simulator


def planned(resolved: Resolution, options: RunOptions) -> tuple[Plan, list[Preparation]]:
    """For a processor, with the state at each point. The noise plays no part."""
    options.require_room(resolved.hamiltonian.modes)
    setups = resolved.at_points(resolved.settled.simulation.with_gates, options.points)
    draft = drafted(setups, options.mitigation, resolve_seed(options.seed), params=options.points)
    plan = timed_plan(draft, options, request_of(resolved, options, needs_gates=True))
    return plan, [setup.preparation for setup in setups]


def started(resolved: Resolution, options: RunOptions) -> Run:
    """A run that is saved with its plan goes on from there, and is never planned again."""
    backend, is_noisy, request = options.backend, resolved.noise_options.model is not None, None
    options.require_room(resolved.hamiltonian.modes)
    on_processor = resolved.device is not None and backend.processor is not None
    if backend.is_measured and not is_noisy:
        request = request_of(resolved, options, needs_gates=on_processor)
        if options.save is not None and (saved := saved_plan(options.save, request)):
            run = Run(saved.workload, options, saved.blank_record())
            run.warn(recalibration_note(saved, resolved.device))
            return run
    if backend.is_measured and (begun := begun_without_plan(options.save)):
        options = dataclasses.replace(options, mitigation=as_begun(options.mitigation, begun))
        schemes = dataclasses.replace(resolved.schemes, weighs_gates=False)
        resolved = dataclasses.replace(resolved, schemes=schemes)
    resolved.require_noisy_gates()
    resolved = resolved.settled
    require_able(backend, lambda: resolved.sketch.layout.size, is_noisy, resolved.preparation)
    if on_processor and resolved.state_was_chosen:
        resolved.preparation.require_gates()
    if not backend.is_measured:
        # A state that is too large should be refused before the wait for tailoring.
        resolved.require_simulable()
    with compiled_meanwhile(isinstance(backend, FastBackend) and resolved.has_vector):
        simulation = resolved.simulation
        setup = simulation.with_gates if on_processor else simulation.setup
        setups = resolved.at_points(setup, options.points)
        draft = simulation.draft(setups, options)
    plan = first_plan(draft, options, request)
    return simulation.run(plan, [setup.preparation for setup in setups], options)


def rehearsed(resolved: Resolution, plan: Plan, options: RunOptions) -> Run:
    """A plan from anywhere, on the state that its own gates make, under this experiment's noise."""
    record, compiler = plan.workload.record, plan.workload.compiler
    gates = [circuit for (_, name), circuit in compiler.preparations.items() if name == STATE]
    own, is_own_state = request_of(resolved, options), resolved.state_was_chosen or not gates
    for name in differences(plan.request or own, own):
        if name == "Hamiltonian" or (name in ("state", "sector") and is_own_state):
            raise InputError(f"the plan was made for another {name} than this experiment has")
    states: list[Preparation] = [NativeGates(encoding=record.encoding, circuit=g) for g in gates]
    if not gates:
        resolved.require_noisy_gates()
        states = [resolved.settled.preparation]
        if not states[0].encoding.is_same(record.encoding):
            raise InputError(
                "the plan holds the modes on other qubits than this experiment does: give it the "
                "scheme, encoding and spin order that the plan was made with"
            )
    is_noisy = resolved.noise_options.model is not None
    require_able(options.backend, lambda: compiler.layout.size, is_noisy, states[0])
    if options.seed is not None:
        workload = dataclasses.replace(plan.workload, record=record.with_origin(seed=options.seed))
        plan = dataclasses.replace(plan, workload=workload)
    simulator = Simulator.of(states, compiler, resolved.noise_options, plan.device)
    return simulated_run(plan, simulator, options)


def request_of(resolved: Resolution, run: RunOptions, *, needs_gates: bool = False) -> Request:
    """What the user asked for, without anything that a calibration or a library decides."""
    schemes, device, encoding = resolved.schemes, resolved.device, resolved.encoding
    hamiltonian, reference = resolved.hamiltonian, resolved.reference
    name = HARTREE_FOCK if needs_gates and not resolved.state_was_chosen else resolved.state_name

    def numbers(*operators: Hamiltonian) -> list[float]:
        parts = [np.r_[each.constant, each.terms.ravel(), each.coefficients] for each in operators]
        return projections(np.concatenate(parts)) if parts else []

    matrices = np.array([each.matrix for each in schemes.given.settings] if schemes.given else [])
    search = (schemes.layout, schemes.gamma, schemes.settings, schemes.seed, float(schemes.effort))
    reading = (encoding.name, encoding.spin_order, resolved.estimator, list(resolved.observables))
    chip = device and (device.name, sorted(device.excluded), device.chosen)
    sizes = [run.shots, run.repetitions, run.precision, str(run.mitigation), run.points]
    options = [search, schemes.randomized, reading, resolved.gate, chip]
    sector = (hamiltonian.electrons, hamiltonian.spin, hamiltonian.multiplicity)
    return {
        "Hamiltonian": numbers(hamiltonian),
        "observables": numbers(*resolved.observables.values()),
        "sector": json.dumps(sector, default=int),
        "state": name or resolved.find_preparation().signature(),
        "reference": str(reference) if isinstance(reference, str | None) else GIVEN,
        "scheme": projections(matrices) if schemes.given else str(schemes.scheme or TAILORED),
        "options": json.dumps(options, default=int),
        "run": json.dumps(sizes, default=float),
    }


def estimated(resolved: Resolution, options: RunOptions, median_of_means: int | None) -> Any:
    """The run's `Estimate` or `Sweep`."""
    mitigation = options.mitigation
    require_groups(median_of_means, mitigation)
    # Under `auto` each point of a sweep has its own techniques, which its record names.
    stages = None if mitigation.automatic else mitigation
    results: list[Any] = []

    def least_precise(record: Record) -> Estimate:
        results[:] = [result_from(record, mitigation=stages, median_of_means=median_of_means)]
        if not record.points:
            return results[0]
        worst = max(results[0], key=lambda point: point.standard_error)
        return dataclasses.replace(worst, shots=record.shots)

    started(resolved, options).estimate(least_precise)
    return results[0]
