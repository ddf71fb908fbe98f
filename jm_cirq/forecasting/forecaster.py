"""A back end that takes no shots: it puts a plan's exact means through the plan's own analysis."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jm_cirq.analysis.analyze import result_from
from jm_cirq.analysis.operators import Operators, parts_for
from jm_cirq.bias.engines import AUTO_DENSITY_QUBITS, Engines
from jm_cirq.bias.means import ExactMeans
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.common.work import progress
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.forecasting.propagated import ParityChecks, PropagatedMeans
from jm_cirq.forecasting.refinement import AUTO, BOUND, DENSITY, PROPAGATION, RUNS, SHOTS, Effort
from jm_cirq.forecasting.rehearsal import FAINT, MeansOf, Rehearsal
from jm_cirq.forecasting.result import Forecast, Point
from jm_cirq.forecasting.verdict import Prediction
from jm_cirq.mitigation import technique
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.joining import mitigated_parts
from jm_cirq.mitigation.symmetry_checks import SELECTION, Checks
from jm_cirq.noise.density import require_density_size
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.workload import Workload
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.simulation.noise_options import IDEAL_PREPARATION, NoiseOptions
from jm_cirq.simulation.simulation import simulated_run
from jm_cirq.simulation.simulator import Simulator

# A real fold differs from its noise raised to a power, in the second order as the bias does. So it
# moves a mitigated value by up to so many systematic errors, or this share of the correction.
FOLD_ERRORS, FOLD_SHARE = 2.0, 0.05
# The standard errors that bound a sampled value.
SAMPLED_BOUND = 3.3
# A term that may be off by this much upsets the fits of the analysis too.
ROUGH = 0.2
COUNTS_AS_PARITIES = Note(
    "post-selection by the number of electrons was forecast by its parity alone, which keeps more "
    "errors. The truncation error includes all the bias that this may add",
    "counts-as-parities",
)


def forecast(
    plan: Plan, states: Sequence[Preparation], noise: NoiseOptions, effort: Effort
) -> Forecast:
    record, start = plan.workload.record, time.monotonic()
    engine = _engine(plan, effort.engine, noise)
    if engine == SHOTS:
        points = _from_shots(plan, Simulator.of(states, plan.workload.compiler, noise, plan.device))
    else:
        points = []
        for place, state in progress("Forecasting", len(states), "points", enumerate(states)):
            workload = _at(plan.workload, place)
            left = (start + effort.max_seconds - time.monotonic()) / (len(states) - place)
            own = replace(effort, engine=engine, max_seconds=max(left, effort.max_seconds / 100))
            simulator = Simulator.of([state], workload.compiler, noise, plan.device)
            points.append(_from_means(workload, simulator, own))
    has_gates = any(own.wiring.preparation_gates for own in record.at_each_point())
    is_flattered = has_gates and not noise.noisy_preparation
    notes = [Note.warning(IDEAL_PREPARATION, IDEAL_PREPARATION.kind)] * is_flattered
    return Forecast.of(plan, points, engine, notes)


def _engine(plan: Plan, asked: str, noise: NoiseOptions) -> str:
    record, compiler = plan.workload.record, plan.workload.compiler
    stages = (s for own in record.at_each_point() for s in Mitigation.parse(own.mitigation).stages)
    # Ours read bits only for small corrections, for which the shorter run serves.
    others = (own for own in stages if own.works_on == technique.SHOTS and not own.is_built_in())
    causes = [f"{own.name} works on the shots themselves" for own in others]
    causes += [f"{record.scheme.name} has circuits of another kind"] * bool(
        record.scheme.frames or record.scheme.draws_circuits
    )
    if causes and asked not in (AUTO, SHOTS):
        raise InputError(f"the {asked} engine cannot forecast this, as {causes[0]}: use shots")
    if asked == DENSITY:
        require_density_size(compiler.layout.size, "use the propagation engine")
    if asked == PROPAGATION:
        plan.require_gates()
    if asked != AUTO:
        return asked
    if not causes and compiler.layout.size <= AUTO_DENSITY_QUBITS:
        return DENSITY
    return SHOTS if causes or not compiler.preparations else PROPAGATION


def _at(workload: Workload, place: int) -> Workload:
    """One point of a sweep, as a run of its own."""
    if not workload.record.points:
        return workload
    compiler, record = workload.compiler, workload.record.at(place)
    gates = {
        (0, name): own for (point, name), own in compiler.preparations.items() if point == place
    }
    mixes = {replace(v, point=0): mix for v, mix in workload.mixes.items() if v.point == place}
    record = record.with_batches(replace(batch, turn=None) for batch in record.batches)
    return Workload(record, replace(compiler, preparations=gates), {}, mixes=mixes)


def _from_means(workload: Workload, simulator: Simulator, effort: Effort) -> Point:
    record, start = workload.record.without_truth(), time.monotonic()
    operators, mitigation = Operators.of(record, None), Mitigation.parse(record.mitigation)
    ((_, estimator, coefficients),) = parts_for(record, list(operators.operators.values()), None)
    raws = [
        replace(record.select(Variant.data(k))[0].variant, twirled=True)
        for k in np.flatnonzero(estimator.shares.any(axis=1)).tolist()
    ]
    notes, runs = [*simulator.notes], RUNS * (effort.engine == PROPAGATION)
    assert simulator.noise is not None
    means: MeansOf
    if runs:
        checks = ParityChecks(record) if SELECTION in mitigation.provided else None
        reading = (mitigation.reading(record, estimator)[0], checks)
        means = PropagatedMeans(
            simulator, record, [*raws, *record.members], *reading, effort, start
        )
        ideal, notes = means.ideal(estimator.terms), notes + _propagation_notes(means, effort)
    else:
        means = ExactMeans(simulator, Engines(simulator.noise, DENSITY))
        state = simulator.ideal(Variant()).padded(record.scheme.modes)
        ideal = state.expectations(estimator.terms)[None]
    raw = sum(_share(means, variant, estimator) for variant in raws)
    rehearsal = Rehearsal.of(workload, simulator, means)
    parts = parts_for(rehearsal.record, list(operators.operators.values()), None)
    outcome = mitigated_parts(
        rehearsal.record, parts, mitigation, None, rehearsal.reader(means, runs)
    )[0]
    mitigated, by_shots = outcome.values[[0, *range(-runs, 0)]], outcome.values[: -runs or None]
    mitigated = mitigated[0] + (mitigated - mitigated[0]) / FAINT
    read = operators.from_replicates(
        replace(outcome, values=by_shots, job_rows=0), coefficients, []
    )
    values = np.array([ideal, raw, mitigated]) @ coefficients
    bounds, folds = np.zeros((3, coefficients.shape[1])), np.zeros(coefficients.shape[1])
    if runs:
        bounds += BOUND * values[:, 1:].std(axis=1, ddof=1) / runs**0.5
        if simulator.noisy_preparation and any(v.preparation_fold > 1 for v in record.variants):
            corrections = np.abs(values[2, 0] - values[1, 0])
            folds = np.maximum(FOLD_ERRORS * np.array(read.systematic), FOLD_SHARE * corrections)
        if checks and (
            counted := list(filter(Checks(record).counts, range(len(estimator.shares))))
        ):
            left = (mitigated[0] - ideal[0]) * estimator.shares[counted].sum(axis=0)
            bounds[2] += np.abs(left @ coefficients)
            notes.append(COUNTS_AS_PARITIES)
    bars = (own.variance**0.5 for own in read.averages)
    errors = zip(bars, read.systematic, bounds.max(axis=0), folds)
    predictions = {
        name: Prediction(*map(float, (*(operator.constant + own), *error)))
        for (name, operator), own, error in zip(operators.operators.items(), values[:, 0].T, errors)
    }
    return Point(predictions, (*notes, *read.notes), record.mitigation)


def _share(means: MeansOf, variant: Variant, estimator: Estimator) -> np.ndarray:
    """One setting's part of each term, without selection."""
    shares = estimator.shares[variant.setting]
    return np.atleast_2d(means.of(variant, estimator, shares != 0, None).values) * shares


def _propagation_notes(means: PropagatedMeans, effort: Effort) -> list[Note]:
    text = (
        f"the limit of time or memory left a term's truncation error at {means.worst:.2g}, not "
        f"{effort.tolerance:g}. The stated errors allow for that"
    )
    kind = Note.warning if means.worst > ROUGH else Note
    return [kind(text, "capped")] * (means.worst > effort.tolerance) + means.notes


def _from_shots(plan: Plan, simulator: Simulator) -> list[Point]:
    options = RunOptions(seed=plan.workload.record.origin.seed)
    record: Record = simulated_run(plan, simulator, options).collect()

    def named(own: Record, mitigation: str | None) -> dict[str, Estimate]:
        result = result_from(own, mitigation=mitigation)
        return dict(result.observables or {"energy": result})

    points = []
    for own in record.at_each_point():
        raws, predictions = named(own, "none"), {}
        for name, found in named(own, None).items():
            noise = max(
                raws[name].standard_error ** 2, found.standard_error**2 - found.systematic_error**2
            )
            assert found.exact_energy is not None
            values = (found.exact_energy, raws[name].value, found.value)
            errors = (found.standard_error, found.systematic_error, SAMPLED_BOUND * noise**0.5)
            predictions[name] = Prediction(*values, *errors)
        text = (
            "the values are those of one simulated run, and the truncation error is its shot noise"
        )
        points.append(Point(predictions, (*found.notes, Note(text, "sampled")), own.mitigation))
    return points
