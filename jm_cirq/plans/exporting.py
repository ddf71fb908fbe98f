"""Exports a plan as Engine jobs."""

from pathlib import Path
from typing import Any

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import as_notes, issue_warnings, notes_json
from jm_cirq.devices.engine import Rates
from jm_cirq.devices.export import write_export
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.sizing import Sizer


def export(
    plan: Plan,
    directory: PathLike,
    shots: int | None,
    precision: float,
    repetitions: int | None,
    rates: Rates,
) -> dict[str, Any]:
    """Sizes a plan that has no jobs yet, writes them, and returns the manifest."""
    from jm_cirq.plots.files import save_figure
    from jm_cirq.plots.hardware import placement_figure, schedule_figure

    setup, device = plan.setup, plan.setup.device
    assert device is not None
    if setup.scheme.draws_circuits:
        raise InputError(
            "shadows need a new circuit for each mask, so they make no sweep to export"
        )
    sizer = Sizer(plan, rates, repetitions)
    # Before a plan that is too large is refused for its size alone.
    issue_warnings(sizer.notes)
    sizing = sizer.for_shots(plan.shots_in_all(shots)) if shots else sizer.for_precision(precision)
    plan, circuits, schedules = sizer.with_jobs(sizing), sizer.circuits, sizer.schedules
    record, longest = plan.record, max(schedules.values(), key=lambda schedule: schedule.duration)
    notes = as_notes([*(note for point in record.points for note in point.notes), *record.notes])
    issue_warnings(note for note in notes if note not in sizer.notes)

    def draw(folder: Path) -> None:
        save_figure(placement_figure(device, plan.compiler), folder / "placement.png")
        save_figure(schedule_figure(longest), folder / "schedule.png")

    keys = ("device", "gate", "qubits", "state", "mitigation", "seed")
    summary = {key: record.info[key] for key in keys} | notes_json(notes) | sizing.to_json()
    counted = filter(None, (point.record.wiring.errors_per_shot for point in plan.points))
    summary |= {
        "measured_qubits": sorted(record.wiring.qubits),
        "run_time_model": str(rates),
        "layout": str(setup.scheme.grid),
        "duration_ns": longest.duration,
        "errors_per_shot": max(counted, default=None),
    }
    if record.points:
        summary["params"] = [point.params for point in record.points]
    return write_export(directory, record, circuits, schedules, plan.sweep, device, summary, draw)
