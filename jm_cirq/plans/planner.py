"""Gives a draft its jobs: for the least time on a processor, or plainly for a simulator."""

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note, issue_warnings
from jm_cirq.plans.draft import Draft
from jm_cirq.plans.options import DEFAULT_SHOTS, PILOT_SHOTS, RunOptions
from jm_cirq.plans.plan import Plan, Request
from jm_cirq.plans.workload import Workload

# For an average circuit, in the pilot of a run to a precision.
PILOT_MASKS = 50


def first_shots(workload: Workload, options: RunOptions) -> int:
    """All that were asked for, or those of the pilot that sizes a run to a precision."""
    asked = workload.shots_in_all(options.shots or DEFAULT_SHOTS)
    if options.precision is None:
        return asked
    least = PILOT_MASKS * (options.repetitions or 1) * len(workload.shares)
    pilot = max(workload.shots_in_all(PILOT_SHOTS), least)
    return min(pilot, asked) if options.shots else pilot


def first_plan(draft: Draft, options: RunOptions, request: Request | None = None) -> Plan:
    """The jobs that a run on this back end starts with."""
    if options.backend.is_hardware:
        return timed_plan(draft, options, request)
    shots, repetitions = first_shots(draft.workload, options), options.repetitions or 1
    return Plan(
        draft.workload.extended(shots, repetitions, options.backend), draft.device, None, request
    )


def timed_plan(draft: Draft, options: RunOptions, request: Request | None) -> Plan:
    """The least time for a precision, within any limit on the shots; or else for those shots."""
    from jm_cirq.plans.sizing import Sizer

    sizer = Sizer(draft, options.rates, options.repetitions)
    # Before the first job is paid for, and before too large a plan is refused for its size alone.
    issue_warnings(sizer.notes)
    shots = draft.workload.shots_in_all(options.shots or DEFAULT_SHOTS)
    sizing = sizer.for_precision(options.precision) if options.precision else None
    if sizing is None or (options.shots and sizing.shots > shots):
        sizing = sizer.for_shots(shots)
    if (masks := sum(sizing.masks.values())) > (most := draft.workload.most_masks):
        text = (
            f"this scheme needs a job for each mask: {masks:,} jobs, about "
            f"{sizing.seconds / 3600:,.1f} hours on a processor. Use another scheme, or more "
            f"repetitions, for at most {most} masks"
        )
        # Another sampler may be a simulator in disguise.
        if options.backend.processor:
            raise InputError(text)
        issue_warnings(notes := [Note.warning(text, "many-jobs")])
        return sizer.plan(sizing, request, notes)
    return sizer.plan(sizing, request)
