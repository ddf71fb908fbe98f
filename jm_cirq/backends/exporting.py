"""Writes a plan's jobs for Quantum Engine."""

import hashlib
import json
from pathlib import Path

import cirq

from jm_cirq.backends import export_files as files
from jm_cirq.backends.jobs import Job, Jobs
from jm_cirq.common.files import Json, PathLike, write_text, writing_to
from jm_cirq.common.work import progress
from jm_cirq.devices.device import Device
from jm_cirq.devices.edited_exports import digest_of
from jm_cirq.devices.engine import program_proto, run_context_proto
from jm_cirq.devices.matching import with_sorted_measurement
from jm_cirq.devices.schedule import Schedule
from jm_cirq.devices.stages import job_stages
from jm_cirq.estimation.record import Record
from jm_cirq.plots.files import save_figure
from jm_cirq.plots.hardware import placement_figure
from jm_cirq.plots.schedules import schedule_figure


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
    digest = hashlib.sha256(b"".join(program_proto(jobs.circuit(v), device) for v in schedules))
    for batch in record.batches:
        digest.update(batch.masks.tobytes() + str(batch.repetitions).encode())
    identity, entries = digest.hexdigest()[:12], []
    with files.staged(path) as staging:
        for job, entry in progress("Exporting", len(jobs), "jobs", zip(jobs, summary["jobs"])):
            with writing_to(path):
                entry = entry | _write_job(staging, job, identity, device, schedules[job.variant])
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


def _write_job(folder: Path, job: Job, identity: str, device: Device, schedule: Schedule) -> Json:
    key, sweep = files.job_key(identity, job.place), job.sweep
    circuit = with_sorted_measurement(job.circuit, key)
    contents = {
        "circuit": cirq.to_json(circuit, indent=None).encode(),
        "sweep": cirq.to_json(sweep, indent=None).encode(),
        "program": program_proto(circuit, device),
        "run_context": run_context_proto(sweep, job.repetitions),
        "schedule": schedule.to_csv().encode(),
    }
    names = {kind: files.job_file(job.place, kind) for kind in files.SUFFIXES}
    for kind, content in contents.items():
        (folder / names[kind]).write_bytes(content)
    return names | {
        "preparation_moments": schedule.preparation_moments,
        "two_qubit_gates": sum(len(op.qubits) == 2 for op in circuit[:-1].all_operations()),
        "measurement_key": key,
        "duration_ns": schedule.duration,
        "digests": {kind: digest_of(names[kind], contents[kind]) for kind in files.RUNNABLE},
    }
