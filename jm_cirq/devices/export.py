"""Writes a planned run as Engine jobs."""

import contextlib
import hashlib
import json
import re
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cirq

from jm_cirq.circuits.to_cirq import MEASUREMENT_KEY
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike, write_text, writing_to
from jm_cirq.common.work import progress
from jm_cirq.devices.device import Device
from jm_cirq.devices.edits import digest_of
from jm_cirq.devices.engine import program_proto, run_context_proto
from jm_cirq.devices.matching import with_sorted_measurement
from jm_cirq.devices.schedule import Schedule
from jm_cirq.estimation.record import Record

FORMAT_VERSION = 2
MANIFEST, PLAN = "manifest.json", "plan.record"
SUFFIXES = {
    "circuit": "circuit.json",
    "sweep": "sweep.json",
    "program": "program.pb",
    "run_context": "run_context.pb",
    "schedule": "schedule.csv",
}
# The files that may be what was run.
RUNNABLE = ("circuit", "sweep", "program", "run_context")
STAGING = ".partial-"
_OURS = re.compile(
    rf"job\d+\.({'|'.join(map(re.escape, SUFFIXES.values()))})"
    r"|manifest\.json|plan\.record|(placement|schedule)\.png"
)


def require_free(directory: PathLike, overwrite: bool) -> None:
    path = Path(directory)
    if path.exists() and not path.is_dir():
        raise InputError(f"cannot export to {path}: it is a file")
    if not overwrite and _earlier_files(path):
        raise InputError(
            f"{path} already holds an export, whose results could no longer be read: "
            "choose another directory, or replace it with --overwrite"
        )


def job_key(identity: str, job: int) -> str:
    """A measurement key that ties results to their export and job."""
    return f"{MEASUREMENT_KEY}_{identity}_{job}"


def job_file(job: int, kind: str) -> str:
    return f"job{job:04}.{SUFFIXES[kind]}"


def write_export(
    directory: PathLike,
    record: Record,
    circuits: Mapping[Variant, cirq.Circuit],
    schedules: Mapping[Variant, Schedule],
    sweep_of: Callable[[int], cirq.Sweep],
    device: Device,
    summary: dict[str, Any],
    draw: Callable[[Path], None],
) -> dict[str, Any]:
    """Writes one job for each batch and returns the manifest. `draw` adds pictures to a folder.

    An earlier export's files go only once the new ones are complete. Other files stay.
    """
    path = Path(directory)
    digest = hashlib.sha256(b"".join(program_proto(c, device) for c in circuits.values()))
    for batch in record.batches:
        digest.update(batch.masks.tobytes() + str(batch.repetitions).encode())
    identity = digest.hexdigest()[:12]
    with _staged(path) as staging:
        jobs = []
        with progress("Exporting", len(record.batches), "jobs") as bar:
            for place, batch in enumerate(record.batches):
                key = job_key(identity, place)
                circuit = with_sorted_measurement(circuits[batch.variant], key)
                sweep = sweep_of(place)
                schedule = schedules[batch.variant]
                contents = {
                    "circuit": cirq.to_json(circuit, indent=None).encode(),
                    "sweep": cirq.to_json(sweep, indent=None).encode(),
                    "program": program_proto(circuit, device),
                    "run_context": run_context_proto(sweep, batch.repetitions),
                    "schedule": schedule.to_csv().encode(),
                }
                names = {kind: job_file(place, kind) for kind in SUFFIXES}
                for kind, content in contents.items():
                    with writing_to(path / names[kind]):
                        (staging / names[kind]).write_bytes(content)
                sizes = {"masks": len(batch.masks), "repetitions": batch.repetitions}
                sizes["preparation_moments"] = schedule.preparation_moments
                sizes["two_qubit_gates"] = sum(
                    len(op.qubits) == 2 and not cirq.is_measurement(op)
                    for op in circuit.all_operations()
                )
                digests = {kind: digest_of(names[kind], contents[kind]) for kind in RUNNABLE}
                jobs.append(
                    vars(batch.variant)
                    | sizes
                    | names
                    | {"measurement_key": key, "duration_ns": schedule.duration}
                    | {"digests": digests}
                )
                bar.update()
        record.with_origin(export=identity).save(staging / PLAN)
        header = {
            "format": "jm_cirq.export",
            "version": FORMAT_VERSION,
            "id": identity,
            "plan": PLAN,
        }
        manifest = header | summary | {"jobs": jobs}
        write_text(staging / MANIFEST, json.dumps(manifest, indent=1) + "\n")
        draw(staging)
        for old in sorted(_earlier_files(path), key=lambda file: file.name != MANIFEST):
            old.unlink()
        for new in sorted(staging.iterdir(), key=lambda file: file.name == MANIFEST):
            new.replace(path / new.name)
    return manifest


def is_export_file(name: str) -> bool:
    return bool(_OURS.fullmatch(name))


@contextlib.contextmanager
def _staged(path: Path) -> Iterator[Path]:
    """A folder inside `path`. A failure leaves neither it nor the folders that were made for it."""
    with contextlib.ExitStack() as undo:
        # A batch system ends a job with this signal, on which Python would not clean up.
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            undo.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
        for folder in reversed([path, *path.parents]):
            if not folder.exists():
                folder.mkdir()
                undo.callback(_remove_if_empty, folder)
        # What an export that was killed outright left behind.
        for stale in path.glob(STAGING + "?" * 8):
            shutil.rmtree(stale, ignore_errors=True)
        staging = tempfile.mkdtemp(prefix=STAGING, dir=path)
        undo.callback(shutil.rmtree, staging, ignore_errors=True)
        yield Path(staging)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def _earlier_files(path: Path) -> list[Path]:
    return [file for file in path.glob("*") if is_export_file(file.name)]
