"""Finds the plan that an interrupted run was saved with."""

import json

import numpy as np

from jm_cirq.common.files import PathLike, archive_kind
from jm_cirq.common.notes import Note
from jm_cirq.devices.device import Device
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.train import OnOneTwin, Train
from jm_cirq.plans.plan import Plan, Request


def saved_plan(path: PathLike, request: Request) -> Plan | None:
    """That of the record at `path`, if it was made for this request."""
    if archive_kind(path) != "record" or (record := Record.load(path)).plan is None:
        return None
    plan = Plan.within(record, path)
    is_same = plan.request is not None and not differences(plan.request, request)
    return plan if is_same and record.origin.run else None


def begun_without_plan(path: PathLike | None) -> Record | None:
    """The run at `path`, if the second release began it.

    That stored no plan, so the run goes on only if the same circuits are planned again.
    """
    if path is None or archive_kind(path) != "record" or not Record.origin_of(path).is_measured:
        return None
    return None if (record := Record.load(path)).cautious else record


def as_begun(mitigation: Mitigation, record: Record) -> Mitigation:
    """The techniques as the second release planned them for that run."""
    names = (point.mitigation for point in record.at_each_point())
    begun = Mitigation.parse(max(names, key=len)) if mitigation.automatic else mitigation
    return Mitigation(tuple(OnOneTwin() if own == Train() else own for own in begun.stages))


def differences(first: Request, second: Request) -> list[str]:
    """The names of the entries that differ by more than another library's rounding could make.

    An entry that only one has, as a plan from an earlier release may not, is no difference.
    """

    def is_same(one: object, other: object) -> bool:
        if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
            return bool(np.allclose(one, other, rtol=1e-9, atol=1e-7))
        return one == other

    return [name for name, value in second.items() if not is_same(first.get(name, value), value)]


def recalibration_note(plan: Plan, device: Device | None) -> tuple[Note, ...]:
    before, now = (sorted(d.error_rates().items()) if d else [] for d in (plan.device, device))
    # As text, since missing data is NaN.
    if json.dumps(before) == json.dumps(now):
        return ()
    text = (
        "the calibration has changed since the run was planned. It goes on with the same circuits "
        "on the same qubits, whose noise may now differ"
    )
    return (Note.warning(text, "recalibrated"),)
