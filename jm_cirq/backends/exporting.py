"""Writes a plan's jobs for Quantum Engine."""

import hashlib
import json
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import cast

import cirq

from jm_cirq.backends import export_files as files
from jm_cirq.backends.jobs import Job, Jobs
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.files import Json, PathLike, write_text, writing_to
from jm_cirq.common.work import progress
from jm_cirq.devices.device import Device
from jm_cirq.devices.edited_exports import canonical_json, short_hash
from jm_cirq.devices.engine import program_proto, run_context_proto
from jm_cirq.devices.matching import with_sorted_measurement
from jm_cirq.devices.schedule import Schedule
from jm_cirq.devices.stages import job_stages
from jm_cirq.estimation.record import Record
from jm_cirq.plots.files import save_figure
from jm_cirq.plots.hardware import placement_figure
from jm_cirq.plots.schedules import schedule_figure

ID_LENGTH = 12


def write_export(
    directory: PathLike, record: Record, jobs: Jobs, device: Device, summary: Json
) -> Json:
    """Returns the manifest: the plan's `summary`, with the files of each of its jobs.

    An earlier export's files go only once the new ones are complete. Other files stay.
    """
    path, compiler = Path(directory), jobs.compiler
    schedules = {
        variant: Schedule.of(
            jobs.circuit(variant),
            device,
            len(compiler.preparation(variant).moments()),
            job_stages(compiler, variant),
        )
        for variant in record.variants
    }
    longest = max(jobs, key=lambda job: schedules[job.variant].duration)
    slowest = schedules[longest.variant]

    @cache
    def template(variant: Variant, length: int) -> _Template:
        return _Template(jobs.circuit(variant), "#" * length, device, schedules[variant])

    usual = len(files.job_key("#" * ID_LENGTH, 0))
    written = progress("Checking", len(schedules), "circuits", schedules)
    digest = hashlib.sha256(b"".join(template(v, usual).contents["program"] for v in written))
    for batch in record.batches:
        digest.update(batch.masks.tobytes() + str(batch.repetitions).encode())
    identity, entries = digest.hexdigest()[:ID_LENGTH], []
    with files.staged(path) as staging:
        for job, entry in progress("Exporting", len(jobs), "jobs", zip(jobs, summary["jobs"])):
            key = files.job_key(identity, job.place)
            with writing_to(path):
                entry = entry | template(job.variant, len(key)).write(staging, job, key)
            entries.append(entry)
        record.with_origin(export=identity).save(staging / files.PLAN)
        header = {
            "format": "jm_cirq.export",
            "version": files.FORMAT_VERSION,
            "id": identity,
            "plan": files.PLAN,
        }
        manifest = header | summary | {"duration_ns": slowest.duration, "jobs": entries}
        write_text(staging / files.MANIFEST, json.dumps(manifest, indent=1) + "\n")
        save_figure(placement_figure(device, compiler), staging / "placement.png")
        save_figure(schedule_figure(slowest, compiler, _title(longest)), staging / "schedule.png")
        for old in sorted(files.earlier_files(path), key=lambda file: file.name != files.MANIFEST):
            old.unlink()
        for new in sorted(staging.iterdir(), key=lambda file: file.name == files.MANIFEST):
            new.replace(path / new.name)
    return manifest


def _title(job: Job) -> str:
    variant = job.variant
    words = [str(variant), f"setting {variant.setting}", *["twirled"] * variant.twirled]
    words += ["with balanced pulses"] * variant.has_balanced_pulses
    words += ["with echoes"] * variant.decoupled
    words += [f"point {variant.point}"] * bool(job.jobs.record.points)
    return f"Job {job.place} ({files.job_file(job.place, 'schedule')}): {', '.join(words)}"


class _Template:
    """The files that a circuit's jobs share, but for their key. Deep ones take seconds."""

    def __init__(self, circuit: cirq.Circuit, key: str, device: Device, schedule: Schedule) -> None:
        circuit = with_sorted_measurement(circuit, key)
        text = canonical_json(cirq.to_json(circuit, indent=None).encode())
        self.contents = {"circuit": text, "program": program_proto(circuit, device)}
        self.key, self.schedule = key, schedule.to_csv().encode()
        self.facts = {
            "preparation_moments": schedule.preparation_moments,
            "two_qubit_gates": sum(len(op.qubits) == 2 for op in circuit[:-1].all_operations()),
            "duration_ns": schedule.duration,
        }

    def write(self, folder: Path, job: Job, key: str) -> Json:
        """The `key` must be as long as the template's, since protos hold lengths."""
        contents = {
            k: own.replace(self.key.encode(), key.encode()) for k, own in self.contents.items()
        }
        contents |= {
            "sweep": _sweep_json(sweep := job.sweep),
            "run_context": run_context_proto(sweep, job.repetitions),
            "schedule": self.schedule,
        }
        names = {kind: files.job_file(job.place, kind) for kind in files.SUFFIXES}
        for kind, content in contents.items():
            (folder / names[kind]).write_bytes(content)
        digests = {kind: short_hash(contents[kind]) for kind in files.RUNNABLE}
        return names | self.facts | {"measurement_key": key, "digests": digests}


class _Texts(dict[float, str]):
    def __missing__(self, number: float) -> str:
        return self.setdefault(number, json.dumps(number))


def _sweep_json(sweep: cirq.Sweep) -> bytes:
    """`canonical_json` of Cirq's JSON. A twirl's millions of values are a few thousand numbers."""
    assert isinstance(sweep, cirq.Zip)
    blank, texts = cirq.Points("KEY", ["POINTS"]), defaultdict[type, _Texts](_Texts)  # type: ignore[list-item]
    each = canonical_json(cirq.to_json(blank).encode()).decode()
    start, end = canonical_json(cirq.to_json(cirq.Zip(blank)).encode()).decode().split(each)
    parts = (
        each.replace("KEY", str(own.key)).replace(
            '"POINTS"', ", ".join(map(texts[type(own.points[0])].__getitem__, own.points))
        )
        for own in cast(list[cirq.Points], sweep.sweeps)
    )
    return (start + ", ".join(parts) + end).encode()
