"""The file of finished tasks: one JSON object a line, only ever appended to."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import require_format
from jm_cirq.inputs.text import error_at

FORMAT_VERSION, NAME = 1, "results.jsonl"


class Journal:
    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.file, self.results = file, dict[str, dict[str, Any]]()
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if number > 1:
                    self.results[entry["task"]] = entry
            except (ValueError, KeyError, TypeError) as error:
                raise error_at(
                    path, number, "not a result: remove the line to run its task again"
                ) from error
            if number == 1:
                require_format(path, entry, "study", FORMAT_VERSION)
        header = {"format": "jm_cirq.study", "version": FORMAT_VERSION}
        if not lines and not json.dumps(header).encode().startswith(torn):
            raise InputError(f"{path} is not a jm_cirq study")
        # A kill can leave half a line, whose task simply runs again.
        file.truncate(file.tell() - len(torn))
        if not lines:
            self._write(header)

    def add(self, result: dict[str, Any]) -> None:
        self._write(result)
        self.results[result["task"]] = result

    def _write(self, entry: dict[str, Any]) -> None:
        self.file.write(json.dumps(entry).encode() + b"\n")
        self.file.flush()
        os.fsync(self.file.fileno())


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
