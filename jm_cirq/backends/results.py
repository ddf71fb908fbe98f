"""Joins an export with what came back from running it. What belongs to another is refused."""

import dataclasses
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import cirq
import numpy as np

from jm_cirq.backends import export_files as files
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, PathLike, require_format
from jm_cirq.common.notes import Note
from jm_cirq.devices.edited_exports import has_other_parameters, is_edited
from jm_cirq.devices.matching import job_ids, matched, pieces_of, sorted_columns
from jm_cirq.estimation.pending_jobs import listed
from jm_cirq.estimation.record import Record
from jm_cirq.inputs.cirq_json import parse_cirq_json
from jm_cirq.inputs.text import read_text

ResultsLike = PathLike | Sequence[cirq.Result] | Sequence[Sequence[cirq.Result]]


def read_results(directory: PathLike, results: ResultsLike) -> Record:
    """The export's record, in which masks without results stay pending.

    Args:
        directory: What `export` wrote.
        results: `cirq.Result`s in any order and nesting, a Cirq JSON file of them, or a folder
            of such files.
    """
    directory = Path(directory)
    record, manifest = _read_plan(directory)
    size, identity = record.scheme.modes + record.ancillas, str(record.origin.export)
    # The first version measured the qubits in the order of the modes.
    columns = sorted_columns(record) if manifest["version"] > 1 else np.arange(size)
    keys = [files.job_key(identity, place) for place in range(len(record.batches))]
    notes: list[Note] = []
    jobs = _by_key(list(_flattened(results, notes)), keys)
    if not jobs:
        raise InputError(
            "; ".join(["the results are incomplete: there are none for any job", *notes[:1]])
        )
    entries = {entry.get("measurement_key"): entry for entry in manifest.get("jobs", ())}
    batches, short, edited, strange = [], [], [], []
    for place, (batch, key) in enumerate(zip(record.batches, keys)):
        job = {"number": str(place)} | job_ids(jobs[key])
        entry = entries.get(key, {})
        if "two_qubit_gates" in entry:
            job["gates"] = str(entry["two_qubit_gates"])
        paths = {kind: directory / files.job_file(place, kind) for kind in files.RUNNABLE}
        digests = entry.get("digests", {})
        symbols = 0 if batch.variant.twirled else 2 * record.scheme.modes
        if jobs[key] and any(is_edited(file, digests.get(kind)) for kind, file in paths.items()):
            edited.append(place)
        elif jobs[key] and has_other_parameters(jobs[key], paths["sweep"], symbols):
            strange.append(place)
        shots = matched(record, place, jobs[key], key, columns)
        done, missing = pieces_of(dataclasses.replace(batch, job=job), shots)
        batches += [*done, missing] if missing else done
        short += [place] * any(part.repetitions < batch.repetitions for part in done)
    if short:
        notes.append(Note(f"job {listed(short)} came with too few repetitions", "short-jobs"))
    caution = "the estimate holds only if the circuits still did the same"
    if edited:
        text = f"the files of job {listed(edited)} were edited after the export: {caution}"
        notes.append(Note.warning(text, "edited"))
    if strange:
        text = f"job {listed(strange)} ran with other parameters than were exported: {caution}"
        notes.append(Note.warning(text, "other-parameters"))
    return record.with_batches(batches).noting(*notes)


def _read_plan(directory: Path) -> tuple[Record, Json]:
    path = directory / files.MANIFEST
    if not path.is_file():
        raise InputError(f"{directory} is not an export: it has no {files.MANIFEST}")
    try:
        manifest = json.loads(read_text(path, numeric=False))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    require_format(path, manifest, "export", files.FORMAT_VERSION)
    record = Record.load(directory / files.PLAN)
    if not record.origin.export or record.origin.export != manifest.get("id"):
        raise InputError(f"{path} and {files.PLAN} come from different exports")
    return record, manifest


def _flattened(given: object, notes: list[Note]) -> Iterator[cirq.Result]:
    if isinstance(given, str | os.PathLike) and os.path.isdir(given):
        yield from _from_folder(Path(given), notes)
    elif isinstance(given, str | os.PathLike):
        yield from _results_in(parse_cirq_json(given, read_text(given, numeric=False)))
    else:
        yield from _results_in(given)


def _from_folder(folder: Path, notes: list[Note]) -> Iterator[cirq.Result]:
    """A file that a crash cut off costs only its own job."""
    for file in sorted(folder.iterdir()):
        if file.name.startswith(".") or files.is_export_file(file.name) or not file.is_file():
            continue
        try:
            yield from list(_flattened(file, notes))
        except InputError as error:
            notes.append(Note(f"{file.name} was skipped: {error}"))


def _results_in(given: object) -> Iterator[cirq.Result]:
    if isinstance(given, cirq.Result):
        yield given
    elif isinstance(given, list | tuple | dict):
        for item in given.values() if isinstance(given, dict) else given:
            yield from _results_in(item)
    elif given is not None:
        raise InputError(
            f"the results must be a list of cirq.Result, not of {type(given).__name__}"
        )


def _by_key(results: list[cirq.Result], keys: list[str]) -> dict[str, list[cirq.Result]]:
    jobs, known = defaultdict(list), set(keys)
    for result in results:
        for name in sorted(set(result.records) - known)[:1]:
            if known & set(result.records):
                raise InputError(f"a circuit was edited before it ran: it also measures {name!r}")
            raise InputError(
                f"some results come from another export, or an edited circuit: their measurement "
                f"key is {name!r}, and this export's are like {keys[0]!r}"
            )
        for name in result.records:
            jobs[name].append(result)
    return jobs
