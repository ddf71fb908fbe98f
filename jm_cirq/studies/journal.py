"""The file of finished tasks: one JSON object a line, with its checksum, and never rewritten."""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, require_format, writing_to

FORMAT_VERSION, NAME = 3, "results.jsonl"
NUMBERS = ("energy", "standard_error", "variance_per_shot", "exact_energy", "shots", "seed")


class Journal:
    """A damaged line stays in the file, and its task runs again.

    Attributes:
        damaged: The numbers of those lines.
    """

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.path, self.file, self.results = path, file, dict[str, Json]()
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        header = {"format": "jm_cirq.study", "version": FORMAT_VERSION}
        if not lines and not json.dumps(header).encode().startswith(torn):
            raise InputError(f"{path} is not a jm_cirq study")
        stored: Json = _parsed(lines[0]) if lines else header
        self.damaged: list[int] = []
        require_format(path, stored, "study", FORMAT_VERSION)
        for number, line in enumerate(lines[1:], 2):
            if _is_whole(entry := _parsed(line), stored["version"]):
                self.results[entry["task"]] = entry
            elif line.strip():
                self.damaged.append(number)
        # A kill can leave half a line, whose task simply runs again.
        file.truncate(file.tell() - len(torn))
        if not lines:
            self._write(header)

    def add(self, result: Json) -> None:
        self._write(result | {"checksum": _checksum(result)})
        self.results[result["task"]] = result

    def _write(self, entry: Json) -> None:
        with writing_to(self.path):
            self.file.write(json.dumps(entry).encode() + b"\n")
            self.file.flush()
            os.fsync(self.file.fileno())


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _checksum(entry: Json) -> str:
    content = {key: value for key, value in entry.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _is_whole(entry: object, version: int) -> bool:
    if not isinstance(entry, dict):
        return False
    if version > 1 or "checksum" in entry:
        return entry.get("checksum") == _checksum(entry)
    # The first version has no checksums, but most of its numbers follow from the others.
    try:
        low, high = entry["interval_95"]
        energy, error, variance, _, shots, _ = (entry[key] + 0 for key in NUMBERS)
        return (
            all(isinstance(text, str) for text in [entry["task"], *entry["notes"]])
            and math.isclose(low + high, 2 * energy, rel_tol=1e-14, abs_tol=1e-14 * (high - low))
            and math.isclose(variance, shots * error**2, rel_tol=1e-14)
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        return False


@contextmanager
def open_journal(directory: Path) -> Iterator[Journal]:
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / NAME).open("a+b") as file:
        if os.name == "posix":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise InputError(f"another study is running in {directory}") from error
        yield Journal(directory / NAME, file)


def finished_tasks(directory: Path) -> set[str]:
    """The names of the tasks in a study's journal. Nothing is made where there is none."""
    if not (directory / NAME).is_file():
        return set()
    with open_journal(directory) as journal:
        return set(journal.results)
