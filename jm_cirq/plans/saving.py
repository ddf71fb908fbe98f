"""Keeps saved shots from being lost, and picks an interrupted run up again."""

import contextlib
import dataclasses
import math
import os
import tempfile
import time
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike, archive_kind
from jm_cirq.common.notes import Note
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.metadata import Origin
from jm_cirq.estimation.pending_jobs import listed
from jm_cirq.estimation.record import Record

if TYPE_CHECKING:
    from jm_cirq.plans.options import RunOptions

# Rewriting the record may take up this share of the run's time.
SAVING_SHARE = 0.1
REVISIONS = ("run_name", "snapshot_id")
# Notes on how a call ended, which the next one may mend.
FAILED, UNSAVED, IMPRECISE = "failed-jobs", "unsaved", "precision"
PASSING = (FAILED, UNSAVED, IMPRECISE, "reused")


def require_replaceable(path: PathLike, record: Record | None = None) -> None:
    """A record may replace a simulated one, but no other file, and no data from elsewhere."""
    if not os.path.exists(path) or not os.path.getsize(path):
        return
    if archive_kind(path) != "record":
        raise InputError(f"{path} exists and is not a record: remove it, or save to another file")
    # A record that cannot be read is kept too.
    with contextlib.suppress(InputError):
        if not Record.origin_of(path).is_measured:
            return
        if record is not None and _outcomes(Record.load(path)) <= _outcomes(record):
            return
    raise InputError(
        f"{path} holds other data that cannot be simulated again: remove it, or save to "
        "another file"
    )


def resumed(record: Record, options: "RunOptions") -> Record:
    """The saved record of the same run, or else the new one.

    Shots from a user's sampler may be dear, so those of another run are never replaced.
    """
    path = options.save
    if path is None or not os.path.exists(path) or not os.path.getsize(path):
        return record
    saved = Record.origin_of(path)
    same = saved.run == record.origin.run or (
        saved.is_measured and _was_begun(Record.load(path), record, options.precision is None)
    )
    same &= options.seed is None or saved.seed == record.origin.seed
    if not record.origin.is_measured:
        earlier = Record.load(path) if same else record
        return earlier.noting(_reuse_note(path, earlier)) if earlier.pending else record
    if not same:
        raise InputError(f"{path} holds a different run: remove it, or save to another file")
    earlier = without_notes(Record.load(path), FAILED, UNSAVED, IMPRECISE)
    if not any(map(is_paid, earlier.batches)):
        return record
    return earlier.noting(
        *_change_of_source(path, earlier, record.origin), _reuse_note(path, earlier)
    )


def _was_begun(earlier: Record, record: Record, shots_are_fixed: bool) -> bool:
    """An earlier release stored no plan, and the text of its circuits moves with the libraries."""

    def outline(each: Record) -> object:
        wiring = each.wiring
        gates = (wiring.gate, wiring.gamma, wiring.qubits, wiring.preparation_gates)
        return gates, each.mitigation, set(each.variants), each.estimator.name, each.origin.state

    def numbers(each: Record) -> np.ndarray:
        exact = [point.origin.exact_energy for point in each.at_each_point()]
        matrices = (setting.matrix for setting in each.scheme.settings)
        return np.concatenate([np.array(exact, float), each.measured.coefficients, *matrices], None)

    # A noise model is known only by its circuits. Shots are rounded to whole masks.
    is_noisy = earlier.origin.noise or record.origin.noise
    is_resized = shots_are_fixed and not math.isclose(earlier.shots, record.shots, rel_tol=0.02)
    if earlier.cautious or is_noisy or is_resized or outline(earlier) != outline(record):
        return False
    before, now = numbers(earlier), numbers(record)
    return before.shape == now.shape and np.allclose(before, now, rtol=0, atol=1e-8)


class Journal:
    """Takes in the jobs as they change, and saves them as it goes and when it is left.

    Measured shots outlast a failure to save: they stay in memory, and the record has a warning.
    """

    def __init__(self, record: Record, path: PathLike | None, *, eager: bool = False) -> None:
        self.start, self.path, self.batches = record, path, list(record.batches)
        self._eager, self._next_save = eager, 0.0

    @property
    def record(self) -> Record:
        return self.start.with_batches(self.batches)

    def add(self, place: int, batch: Batch) -> None:
        self.batches[place] = batch
        if (start := time.monotonic()) >= self._next_save or self._eager:
            self._save()
            self._next_save = start + (time.monotonic() - start) / SAVING_SHARE

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self.start = without_notes(self.start, FAILED, UNSAVED)
        if error := self._save():
            text = f"the record could not be saved ({error}). {whereabouts(self.record)}"
            self.start = self.start.noting(Note.warning(text, UNSAVED))
        self.start = self.start.noting(*self._failure_note())

    def _save(self) -> Exception | None:
        # An older record stays until there is something to put in its place.
        if self.path is not None and any(map(is_paid, self.batches)):
            try:
                self.record.save(self.path)
            except (OSError, InputError) as error:
                if not self.start.origin.is_measured:
                    raise
                return error
        return None

    def _failure_note(self) -> list[Note]:
        errors = {
            p: b.job["error"] for p, b in enumerate(self.batches) if b.job and "error" in b.job
        }
        if not errors:
            return []
        how = "Call again" if self.path else "Save the record, and call again with save= that file,"
        unsent = set(self.record.pending) - set(errors)
        rest = f", and job {listed(unsent)} did not run" if unsent else ""
        text = (
            f"job {listed(errors)} failed ({errors[min(errors)]}){rest}. {how} to retry just "
            "those; results that the processor holds are fetched, not run again"
        )
        return [Note.warning(text, FAILED)]


def is_paid(batch: Batch) -> bool:
    """Whether it has run, or a processor holds it."""
    return batch.bits is not None or "program" in (batch.job or {})


def whereabouts(record: Record) -> str:
    """Tries to keep a record among the temporary files, and says how to go on."""
    advice = "Give a saved copy as save= to go on without running its jobs again"
    with contextlib.suppress(OSError, InputError):
        handle, path = tempfile.mkstemp(".record", "jm_cirq-")
        os.close(handle)
        try:
            record.save(path)
        except BaseException:
            os.remove(path)
            raise
        return f"A copy is in {path}. {advice}"
    return f"It is only in memory: call its save method. {advice}"


def without_notes(record: Record, *kinds: str) -> Record:
    return dataclasses.replace(record, notes=tuple(n for n in record.notes if n.kind not in kinds))


def _reuse_note(path: PathLike, earlier: Record) -> Note:
    done = len(earlier.batches) - len(earlier.pending)
    text = (
        f"the shots of {done} of {len(earlier.batches)} jobs were read from {path}, not run again"
    )
    if earlier.pending or earlier.origin.processor:
        return Note(text, "reused")
    # Samplers of one type that name no processor cannot be told apart.
    return Note.warning(f"{text}. They come from an earlier {earlier.origin.sampler}", "reused")


def _change_of_source(path: PathLike, earlier: Record, now: Origin) -> tuple[Note, ...]:
    """A run may go on after a recalibration, but never on another processor."""
    names = [_source(origin) for origin in (earlier.origin, now)]
    if names[0] == names[1]:
        return ()
    machines = [
        {key: value for key, value in (origin.processor or {}).items() if key not in REVISIONS}
        for origin in (earlier.origin, now)
    ]
    # The first release kept no processor.
    unknown = earlier.origin.sampler == now.sampler and not machines[0]
    if not earlier.pending or (machines[0] != machines[1] and not unknown):
        raise InputError(
            f"{path} holds a different run, from a {names[0]} and not this {names[1]}: remove it, "
            "or save to another file"
        )
    text = f"the run began on a {names[0]} and went on with a {names[1]}, whose noise may differ"
    return (Note.warning(text),)


def _source(origin: Origin) -> str:
    details = ", ".join(f"{key} {value}" for key, value in (origin.processor or {}).items())
    return f"{origin.sampler} ({details})" if details else str(origin.sampler)


def _outcomes(record: Record) -> set[bytes]:
    return {batch.bits.tobytes() for batch in record.batches if batch.bits is not None}
