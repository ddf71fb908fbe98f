"""Every job of a run, as a value that can be printed, saved, run anywhere and exported."""

import dataclasses
import hashlib
import itertools
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from jm_cirq.backends.backend import SamplerLike
from jm_cirq.backends.jobs import Jobs
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.display import html_result, html_table, short_repr
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike, archive_kind, load_archive, save_archive
from jm_cirq.common.notes import Note, Noted, as_notes, issue_warnings, notes_json
from jm_cirq.common.tables import note_lines
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.device import Device
from jm_cirq.devices.native import NO_GATES
from jm_cirq.estimation.record import Record
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.running import Run
from jm_cirq.plans.saving import PASSING, without_notes
from jm_cirq.plans.table import plan_facts, plan_lines, plan_table
from jm_cirq.plans.workload import Workload
from jm_cirq.schemes.scheme import Scheme

FORMAT_VERSION = 1
# What a plan was asked for: each entry is text, or numbers to compare within a tolerance.
Request = dict[str, str | list[float]]


class Cost(NamedTuple):
    """The standard error with noise and without it, each job's seconds, and the model of those."""

    error: float
    noiseless_error: float
    seconds: Sequence[float]
    model: str


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Noted):
    """The jobs of a run, with all that analysis will need. `Experiment.plan` makes one.

    It holds the circuits gate by gate, so it runs the same whatever calibration or library has
    changed since. It holds no state vector, exact energy or true noise.

    Attributes:
        workload: The circuits, with their masks and repetitions.
        device: The chip that they are placed on, or None.
        cost: What `seconds` and the other predictions are read from, or None.
        request: The options that it was planned with, which a resumed run must repeat.

    Example:
        >>> import cirq, jm_cirq
        >>> experiment = jm_cirq.Experiment("hubbard:1x2", "mean-field", device="willow_pink")
        >>> plan = experiment.plan(shots=4000, repetitions=50, seed=1)
        >>> plan.shots
        4000
        >>> jm_cirq.analyze(plan.run(cirq.Simulator(seed=1))).exact_energy is None
        True
    """

    workload: Workload
    device: Device | None
    cost: Cost | None
    request: Request | None = None

    def __post_init__(self) -> None:
        """Its notes are its record's."""

    @cached_property
    def jobs(self) -> Jobs:
        """Each `Job` in running order, with its circuit, sweep, repetitions and purpose."""
        return Jobs(self.workload.record, self.workload.compiler)

    @property
    def shots(self) -> int:
        """All of them, calibration included."""
        return self.workload.record.shots

    @property
    def seconds(self) -> float | None:
        """The processor's time, by the run-time model that it was planned with."""
        return self.cost and sum(self.cost.seconds)

    @property
    def predicted_standard_error(self) -> float | None:
        """Of the energy, with noise and mitigation but no bias. It errs on the high side."""
        return self.cost and self.cost.error

    @property
    def errors_per_shot(self) -> float | None:
        """The faults that the calibration expects in the longest unfolded circuit, or None."""
        counted = (point.wiring.errors_per_shot for point in self.workload.record.at_each_point())
        return max(filter(None, counted), default=None)

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        """What to know before the run is paid for. Those that start with WARNING are `warnings`."""
        record = self.workload.record
        return as_notes([*(note for point in record.points for note in point.notes), *record.notes])

    def run(self, sampler: SamplerLike, *, save: PathLike | None = None) -> Record:
        """Runs the jobs, and adds nothing to their circuits.

        Args:
            sampler: Any `cirq.Sampler`, a `Backend`, or the name of one that takes circuits.
            save: A file for the record. It is saved as the run goes, and calling again goes on
                with the jobs that it lacks.

        Returns:
            The shots, for `analyze`.
        """
        options = RunOptions(sampler=sampler, save=save, seed=self.workload.record.origin.seed)
        if not options.backend.takes_circuits:
            raise InputError(f"the {sampler} sampler needs a state: use Experiment.collect(plan=)")
        self.require_gates()
        blank = self.blank_record().with_origin(run=self.identity)
        record = Run(self.workload, options, blank).collect()
        issue_warnings(record.notes)
        return record

    def export(self, directory: PathLike, *, overwrite: bool = False) -> dict[str, Any]:
        """Writes the jobs as Cirq JSON and as Engine's protos.

        Args:
            directory: Where they go. `analyze(directory, results=…)` reads their results.
            overwrite: Whether an earlier export there may be replaced.

        Returns:
            The manifest.
        """
        return self.export_as(self.blank_record(), directory, overwrite)

    def export_as(self, record: Record, directory: PathLike, overwrite: bool) -> dict[str, Any]:
        """`export`, of a `record` from `blank_record()` with an experiment's exact values added."""
        from jm_cirq.backends.exporting import write_export

        require_exportable(self.device, record.scheme, directory, overwrite)
        self.require_gates()
        assert self.device is not None
        issue_warnings(self.notes)
        return write_export(directory, record, self.jobs, self.device, self.to_json())

    def require_gates(self) -> None:
        """Refuses a plan for a state that only a simulator can start from."""
        if not self.workload.compiler.preparations:
            raise InputError(NO_GATES)

    @cached_property
    def identity(self) -> str:
        """By which a saved record is known to be a run of this plan."""
        record = self.workload.record
        if record.origin.run:
            return record.origin.run
        jobs = [(vars(batch.variant), batch.masks, batch.repetitions) for batch in record.batches]
        content = [self.workload.compiler.to_data(), self.request, record.wiring.qubits, jobs]
        text = json.dumps(content, default=lambda array: repr(array.tolist()))
        return hashlib.sha256(text.encode()).hexdigest()

    def blank_record(self) -> Record:
        """A record without bits that carries this plan, so that a run can go on from its file."""
        shares = [[vars(variant), share] for variant, share in self.workload.shares.items()]
        stored = {
            "gates": self.workload.compiler.to_data(),
            "shares": shares,
            "mixes": [[vars(variant), mix] for variant, mix in self.workload.mixes.items()],
            "device": self.device and self.device.to_data(),
            "cost": self.cost and self.cost._asdict(),
            "request": self.request,
        }
        return dataclasses.replace(self.workload.record, plan=stored)

    def save(self, path: PathLike) -> None:
        """Writes the plan to the file `path`, atomically. It replaces no record."""
        if archive_kind(path) == "record":
            raise InputError(f"{path} holds a record: save the plan to another file")
        save_archive(path, "plan", FORMAT_VERSION, self.blank_record().to_data())

    @classmethod
    def load(cls, path: PathLike) -> "Plan":
        """Reads a plan.

        Args:
            path: A saved plan, an export's directory, or the record of a run on a sampler.

        Returns:
            The plan, without any bits or exact values that the file holds.
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a plan is loaded from a path, not a {type(path).__name__}")
        path = Path(path) / "plan.record" if os.path.isdir(path) else path
        if archive_kind(path) == "record":
            return cls.within(Record.load(path), path)

        def build(data: dict[str, Any]) -> "Plan":
            return cls.within(Record.from_data(data | {"version": 3}), path)

        return load_archive(path, "plan", FORMAT_VERSION, build)

    @classmethod
    def within(cls, record: Record, path: PathLike) -> "Plan":
        """The plan that `record`, from `path`, carries, without its bits and its exact values."""
        if (stored := record.plan) is None:
            raise InputError(
                f"{path} holds no plan: it is a simulation's, or from an older release"
            )
        source = {"run": record.origin.run, "sampler": None, "processor": None, "export": None}
        blank = record.without_truth().with_origin(**source)
        points = tuple(replace(p, notes=own.notes) for p, own in zip(blank.points, record.points))
        blank = replace(
            blank, points=points, notes=without_notes(record, *PASSING).notes, plan=None
        )
        blank = blank.with_batches(replace(b, bits=None, job=None) for b in record.batches)
        shares = {Variant(**variant): share for variant, share in stored["shares"]}
        mixes = {Variant(**variant): mix for variant, mix in stored.get("mixes", ())}
        compiler = Compiler.of_record(record).with_data(stored["gates"])
        workload = Workload(blank, compiler, shares, mixes=mixes)
        device = stored["device"] and Device.from_data(stored["device"])
        return cls(workload, device, stored["cost"] and Cost(**stored["cost"]), stored["request"])

    def to_json(self) -> dict[str, Any]:
        """What an export's manifest says of the plan."""
        record, cost = self.workload.record, self.cost
        keys = ("device", "gate", "qubits", "state", "mitigation", "seed")
        seconds = itertools.chain(cost.seconds if cost else (), itertools.repeat(None))
        data = {key: record.info[key] for key in keys} | notes_json(self.notes)
        data |= {
            "layout": str(record.scheme.grid),
            "measured_qubits": sorted(record.wiring.qubits),
            "shots": self.shots,
            "repetitions": record.batches[0].repetitions,
            "masks": sum(job.masks for job in self.jobs),
            "predicted_standard_error": self.predicted_standard_error,
            "noiseless_standard_error": cost and cost.noiseless_error,
            "estimated_seconds": self.seconds,
            "run_time_model": cost and cost.model,
            "errors_per_shot": self.errors_per_shot,
            "jobs": [
                vars(job.variant)
                | {"masks": job.masks, "repetitions": job.repetitions, "seconds": s}
                for job, s in zip(self.jobs, seconds)
            ],
        }
        if record.points:
            data["params"] = [point.params for point in record.points]
        return data

    def __str__(self) -> str:
        data = self.to_json()
        return "\n".join([*plan_lines(data), *note_lines(data)])

    def __repr__(self) -> str:
        return short_repr("Plan", f"{self.shots:,} shots in {len(self.jobs)} jobs", self.notes)

    def _repr_html_(self) -> str:
        data = self.to_json()
        return html_table(*plan_table(data)) + html_result(None, plan_facts(data), self.notes)


def require_exportable(
    device: Device | None, scheme: Scheme | None, directory: PathLike, overwrite: bool
) -> None:
    """Without a `scheme`, all that can be checked before the wait for one."""
    from jm_cirq.backends.export_files import require_free

    if device is None:
        raise InputError("an export needs a device")
    require_free(directory, overwrite)
    if scheme is not None and scheme.draws_circuits:
        raise InputError(
            f"{scheme.name} need a new circuit for each mask, so they make no sweep to export"
        )
