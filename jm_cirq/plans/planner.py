"""Gives a draft its jobs: for the least time on a processor, or plainly for a simulator."""

from jm_cirq.common.errors import require_memory, require_positive
from jm_cirq.common.limits import require_within
from jm_cirq.common.notes import issue_warnings
from jm_cirq.plans.draft import Draft
from jm_cirq.plans.options import DEFAULT_SHOTS, RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.running import extended
from jm_cirq.plans.workload import Workload

PILOT_SHOTS, PILOT_MASKS = 10_000, 50


def first_shots(workload: Workload, options: RunOptions, precision: float | None) -> int:
    """All that were asked for, or those of the pilot that sizes a run to a precision."""
    if precision is None:
        return workload.shots_in_all(options.shots or DEFAULT_SHOTS)
    require_positive("the precision", precision)
    least = PILOT_MASKS * (options.repetitions or 1) * len(workload.shares)
    pilot = max(workload.shots_in_all(PILOT_SHOTS), least)
    return min(pilot, workload.shots_in_all(options.shots)) if options.shots else pilot


def first_plan(draft: Draft, options: RunOptions, precision: float | None) -> Plan:
    """The jobs that a run on this back end starts with."""
    workload, backend = draft.workload, options.backend
    shots = first_shots(workload, options, precision)
    if backend.is_hardware and not workload.record.scheme.draws_circuits:
        return timed_plan(draft, options, precision)
    return Plan(extended(workload, shots, options.repetitions or 1, options), draft.device, None)


def timed_plan(draft: Draft, options: RunOptions, precision: float | None) -> Plan:
    """The least time for a precision, within any limit on the shots; or else for those shots."""
    from jm_cirq.devices.engine import Rates
    from jm_cirq.plans.sizing import Sizer

    sizer = Sizer(draft, Rates(options.shot_rate, options.point_rate), options.repetitions)
    # Before the first job is paid for, and before too large a plan is refused for its size alone.
    issue_warnings(sizer.notes)
    shots = draft.workload.shots_in_all(options.shots or DEFAULT_SHOTS)
    sizing = sizer.for_precision(precision) if precision else sizer.for_shots(shots)
    if options.shots and precision and sizing.shots > shots:
        sizing = sizer.for_shots(shots)
    return sizer.plan(sizing)


def require_room(points: int, shots: float, modes: int, options: RunOptions) -> None:
    """For the `shots` that each point has to itself, before the long wait for its plan."""
    total = round(points * shots)
    require_within("shots", total)
    masks = 0 if options.backend.is_hardware else total / (options.repetitions or 1)
    size = (total + masks) * -(-modes // 4)
    require_memory("a record of that many shots", size, "Take fewer points or shots.")
