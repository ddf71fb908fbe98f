"""Carries a plan out with the chosen sampler, and tops it up to a precision."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from jm_cirq.backends.jobs import CircuitMaker, JobCircuits, Jobs
from jm_cirq.common.errors import require_memory
from jm_cirq.common.notes import Note, issue_warnings
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.estimation.record import Record
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.saving import (
    IMPRECISE,
    UNSAVED,
    Journal,
    is_paid,
    resumed,
    whereabouts,
)
from jm_cirq.plans.workload import Workload

# For an average circuit, in any round after the first.
LEAST_MASKS = 10
# A round aims a little beyond the precision, and multiplies the shots by a factor in this range.
MARGIN, LEAST_GROWTH, MOST_GROWTH = 1.05, 1.1, 30
# A fitted noise model leaves a floor that no shots remove. The variance per shot then grows.
STALLED_GROWTH = 8


class Run:
    """One collection of shots.

    Args:
        workload: With the jobs to start from.
        options: The back end, and where to save.
        record: The workload's, with whatever else the result is to say of itself.
        make_circuit: In place of the workload's own circuits.
        in_job: The same, where each job has its own.
    """

    def __init__(
        self,
        workload: Workload,
        options: RunOptions,
        record: Record,
        make_circuit: "CircuitMaker | None" = None,
        in_job: "JobCircuits | None" = None,
    ) -> None:
        self.in_job = in_job
        self.workload, self.options, self.make_circuit = workload, options, make_circuit
        if (backend := options.backend).is_measured:
            record = record.with_origin(sampler=str(backend), processor=backend.processor)
        self.record = resumed(record, options)

    def warn(self, notes: Sequence[Note]) -> None:
        """Before any job is sent, if some are left to send."""
        if self.record.pending:
            issue_warnings(notes)
            self.record = self.record.noting(*notes)

    def collect(self) -> Record:
        with self._handing_over():
            self._run()
        return self.record

    def estimate(self, read: Callable[[Record], Estimate]) -> Estimate:
        """Collects the shots, or as many as the precision needs, and reads them."""
        with self._handing_over():
            self._run()
            precision = self.options.precision
            return read(self.record) if precision is None else self._reach(precision, read)

    @contextmanager
    def _handing_over(self) -> Iterator[None]:
        """Whatever ends a run that has measured shots carries them, as its `record`."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            record, path = self.record, self.options.save
            is_dear = record.origin.is_measured and any(map(is_paid, record.batches))
            if is_dear and not hasattr(error, "record"):
                error.record = record  # type: ignore[union-attr]
                unsaved = [note for note in record.notes if note.kind == UNSAVED]
                where = f"It is saved in {path}: call again to go on" if path else ""
                if not path and self.options.backend.is_hardware:
                    where = whereabouts(record)
                where = unsaved[0] if unsaved else where
                error.add_note(f"The jobs so far are in this error's `record`. {where}".strip())
            raise

    def _reach(self, precision: float, read: Callable[[Record], Estimate]) -> Estimate:
        """Each round sizes the next. All rounds count, and `shots`, if given, is the limit."""
        options, repetitions = self.options, self.record.batches[-1].repetitions
        limit = self.workload.shots_in_all(options.shots) if options.shots else math.inf
        if options.backend.processor:
            limit = min(limit, self.workload.most_masks * repetitions)
        failed_before = 0
        least, lowest_variance = LEAST_MASKS * repetitions * len(self.workload.shares), math.inf
        while (result := read(self.record)).standard_error > precision:
            record = self.record
            wanted = MARGIN * result.variance_per_shot / precision**2
            if math.isinf(limit):
                what = f"a record of the {wanted:.2g} shots for this precision"
                require_memory(what, wanted * record.scheme.modes / 8, "Ask for less.")
            wanted = max(wanted, LEAST_GROWTH * result.shots + least)
            more = int(min(wanted, MOST_GROWTH * result.shots)) - result.shots
            more = int(min(more, limit - record.shots))
            stalled = result.variance_per_shot > STALLED_GROWTH * lowest_variance
            # One round may make up for failed jobs, but none for those that wait to be fetched.
            failing = len(record.pending) > failed_before > 0
            failing |= any(is_paid(record.batches[place]) for place in record.pending)
            if stalled or failing or more < least:
                cause = "more shots no longer help" if stalled else "the shots ran out"
                cause = "jobs failed" if failing else cause
                text = f"the precision {precision:g} was not reached: {cause}"
                self._keep(record.noting(Note.warning(text, IMPRECISE)))
                return read(self.record)
            lowest_variance = min(lowest_variance, result.variance_per_shot)
            failed_before = len(record.pending)
            self._extend(more, repetitions)
            self._run(first=len(record.batches))
        return result

    def _extend(self, shots: int, repetitions: int) -> None:
        # A resumed run has the seed of its first call.
        blank = self.workload.record.with_origin(seed=self.record.origin.seed)
        so_far = dataclasses.replace(self.workload, record=blank).with_batches(self.record.batches)
        more = so_far.extended(shots, repetitions, self.options.backend)
        self.record = self.record.with_batches(more.record.batches)

    def _run(self, first: int = 0) -> None:
        """The jobs without results, from the place `first` on."""
        backend, places = self.options.backend, [p for p in self.record.pending if p >= first]
        jobs = Jobs(
            self.record.without_truth(), self.workload.compiler, self.make_circuit, self.in_job
        )
        journal = Journal(self.record, self.options.save, eager=backend.is_hardware)
        try:
            with journal:
                notes = backend.run(jobs, places, journal.add)
                journal.start = journal.start.noting(*notes)
        finally:
            self.record = journal.record

    def _keep(self, record: Record) -> None:
        with Journal(record, self.options.save) as journal:
            pass
        self.record = journal.record
