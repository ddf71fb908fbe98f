"""The files of an export: their names, their digests, and a safe place to write them."""

import contextlib
import re
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from jm_cirq.circuits.to_cirq import MEASUREMENT_KEY
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike

FORMAT_VERSION = 3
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
    """Refuses a file, and a directory that holds an export unless that may be overwritten."""
    path = Path(directory)
    if path.exists() and not path.is_dir():
        raise InputError(f"cannot export to {path}: it is a file")
    if not overwrite and earlier_files(path):
        raise InputError(
            f"{path} already holds an export, whose results could no longer be read: "
            "choose another directory, or replace it with --overwrite"
        )


def job_key(identity: str, job: int) -> str:
    """A measurement key that ties results to their export and job."""
    return f"{MEASUREMENT_KEY}_{identity}_{job}"


def job_file(job: int, kind: str) -> str:
    return f"job{job:04}.{SUFFIXES[kind]}"


def is_export_file(name: str) -> bool:
    return bool(_OURS.fullmatch(name))


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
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


def earlier_files(path: Path) -> list[Path]:
    return [file for file in path.glob("*") if is_export_file(file.name)]
