"""Atomic writes, and the versioned archive that records and schemes are stored in."""

import json
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from jm_cirq.common.errors import InputError

PathLike = str | os.PathLike[str]
# Plain data, as JSON and our archives hold it.
Json = dict[str, Any]
Loaded = TypeVar("Loaded")


def require_writable(path: PathLike) -> None:
    """Lets long work fail at its start, rather than when it has something to lose."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a directory")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the directory {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission to write in {path.parent}")


@contextmanager
def writing_to(path: PathLike) -> Iterator[None]:
    """Makes a failed write, as to a full disk, name the user's file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Opens a file that replaces `path` only once it is complete."""
    require_writable(path)
    partial = Path(path).with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with writing_to(path):
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Replaces the file in one step, in UTF-8."""
    with atomic_write(path) as file:
        file.write(text.encode())


def require_format(path: PathLike, header: object, kind: str, version: int) -> None:
    """Refuses a `header` of another `kind` of file, or of a version newer than `version`."""
    header = header if isinstance(header, dict) else {}
    found = header.get("format")
    if found != f"jm_cirq.{kind}":
        raise InputError(f"{path} is not a jm_cirq {kind}" + (f": it is a {found}" * bool(found)))
    if header.get("version") not in range(1, version + 1):
        raise InputError(
            f"{path} has {kind} format version {header.get('version')!r}, and this release reads "
            f"up to version {version}: upgrade jm_cirq"
        )


def archive_kind(path: PathLike) -> str | None:
    """Tells a record from a scheme by the start of a file that may be damaged further on."""
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        match = re.match(rb'PK\x03\x04.*?"format": "jm_cirq\.(\w+)"', file.read(100), re.DOTALL)
    return match[1].decode() if match else None


def save_archive(path: PathLike, kind: str, version: int, content: Json) -> None:
    """Writes JSON data with NumPy arrays in it as a zip of `header.json` and `.npy` members."""
    arrays: list[np.ndarray] = []

    def set_aside(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"cannot store a {type(value).__name__}")
        arrays.append(value)
        return {"$array": f"{len(arrays) - 1}.npy"}

    header = {"format": f"jm_cirq.{kind}", "version": version, **content}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header, default=set_aside))
        for index, array in enumerate(arrays):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load_archive(
    path: PathLike,
    kind: str,
    version: int,
    build: Callable[[Json], Loaded],
    *,
    arrays: bool = True,
) -> Loaded:
    """Reads what `save_archive` wrote and passes it to `build`. The zip's checksums are checked."""
    if not Path(path).is_file():
        raise InputError(f"there is no {kind} file {path}")

    def fetch(entry: Json) -> Json | np.ndarray:
        if "$array" not in entry or not arrays:
            return entry
        with archive.open(entry["$array"]) as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            # The checksum is only compared once a member has been read to its end.
            if member.read(1):
                raise ValueError(f"{entry['$array']} is longer than its header says")
            return array

    damage = (
        *(zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, MemoryError),
        *(ValueError, LookupError, TypeError, AttributeError, SyntaxError),
    )
    readable = True
    try:
        with zipfile.ZipFile(path) as archive:
            text = archive.read("header.json")
            header = json.loads(text)
            readable = False
            require_format(path, header, kind, version)
            readable = True
            return build(json.loads(text, object_hook=fetch))
    except damage as error:
        if not readable:
            raise
        raise InputError(f"{path} is damaged, or is not a jm_cirq {kind}: {error}") from error
