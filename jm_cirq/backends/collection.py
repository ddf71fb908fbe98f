"""Fills in a record's bits through any `cirq.Sampler`, with several jobs in flight."""

import dataclasses
import datetime
from collections.abc import Callable, Iterable, Sequence

import cirq
import duet
import numpy as np

from jm_cirq.backends.jobs import Job, Jobs
from jm_cirq.backends.submission import Submission
from jm_cirq.circuits.to_cirq import MEASUREMENT_KEY
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.work import progress
from jm_cirq.devices.matching import job_ids, matched, sorted_columns
from jm_cirq.estimation.batch import Batch

# Enough to hide the wait between jobs, and few enough to keep their interleaved order.
IN_FLIGHT = 4
# After so many failures in a row, the likeliest jobs go first; and no more are sent.
DOUBTFUL_STREAK, HOPELESS_STREAK = 3, 5
LONGEST_ERROR = 200


class Collection:
    """Runs jobs, and tells `changed` of each batch that is submitted, finishes or fails."""

    def __init__(
        self,
        jobs: Jobs,
        sampler_for: Callable[[Job], cirq.Sampler],
        changed: Callable[[int, Batch], None],
    ) -> None:
        self.jobs, self.sampler_for, self.changed = jobs, sampler_for, changed
        self.record = record = jobs.record
        self._worked = {batch.variant for batch in record.batches if batch.bits is not None}
        self._failed: set[Variant] = set()
        self._streak: list[tuple[Variant, Exception]] = []

    def run(self, places: Iterable[int], *, tolerant: bool) -> None:
        """If `tolerant`, failed jobs stay pending, and only a sampler that fails them all raises.

        Jobs in flight always end first.
        """
        batches, fatal = self.record.batches, list[BaseException]()
        # Those that were submitted before are paid for, so they are fetched first.
        waiting = sorted(places, key=lambda place: not _ids_in(batches[place]))
        if not waiting:
            return
        sampler = self.sampler_for(self.jobs[waiting[0]])
        most = min(IN_FLIGHT, getattr(sampler, "max_concurrent_jobs", IN_FLIGHT))
        hopeless = HOPELESS_STREAK if tolerant else 1

        async def work(alone: bool) -> None:
            while waiting and not fatal:
                if len(self._streak) >= DOUBTFUL_STREAK:
                    waiting.remove(place := min(waiting, key=self._risk))
                else:
                    place = waiting.pop(0)
                try:
                    await self._run_one(place)
                except (Exception, KeyboardInterrupt) as error:
                    fatal.append(error)
                bar.update(batches[place].shots)
                if alone or self._streak:
                    return

        with progress("Collecting", sum(batches[p].shots for p in waiting), "shots") as bar:
            while waiting and not fatal and len(self._streak) < hopeless:
                # After a failure, one job at a time shows whether the sampler works.
                duet.run(duet.pmap_async, work, [True] if self._streak else [False] * int(most))
        if fatal:
            raise fatal[0]
        # If only circuits that never worked fail, the fault lies with them, not with the sampler.
        is_down = not tolerant or any(variant in self._worked for variant, _ in self._streak)
        if not self._worked or (is_down and len(self._streak) >= hopeless):
            raise self._streak[0][1]

    async def _run_one(self, place: int) -> None:
        batch = self.record.batches[place]
        earlier = _ids_in(batch)
        facts = {"started": (batch.job or {}).get("started", "") if earlier else _now()}

        def report(**more: str) -> None:
            self.changed(place, dataclasses.replace(batch, job=job.ids | facts | more))

        own = self.jobs[place]
        job = Submission(
            self.sampler_for(own), own.circuits, own.sweep, own.repetitions, earlier, report
        )
        results: Sequence[cirq.Result] | None = None
        try:
            results = await job.results()
            bits = self._bits(place, results)
        except Exception as error:
            self._streak.append((batch.variant, error))
            self._failed.add(batch.variant)
            # Fetching spoilt results again would not mend them.
            job.ids = job.ids if results is None else {}
            text = " ".join(f"{type(error).__name__}: {error}".strip(": ").split())
            report(error=text[:LONGEST_ERROR])
            return
        self._streak.clear()
        self._worked.add(batch.variant)
        facts = job.ids | job_ids(results) | facts | {"ended": _now()}
        kept = facts if self.record.origin.is_measured else None
        self.changed(place, dataclasses.replace(batch, bits=bits, job=kept))

    def _risk(self, place: int) -> tuple[bool, bool, int]:
        """A processor may refuse only some circuits, such as the longest."""
        batch = self.record.batches[place]
        moments = len(self.jobs.circuit(batch.variant)) if batch.pairings is None else 0
        return batch.variant not in self._worked, batch.variant in self._failed, moments

    def _bits(self, place: int, results: Sequence[cirq.Result]) -> np.ndarray:
        record, shots = self.record, self.record.batches[place].shots
        bits = np.vstack(matched(record, place, results, MEASUREMENT_KEY, sorted_columns(record)))
        if len(bits) != shots:
            raise InputError(f"the sampler returned {len(bits)} of job {place}'s {shots} shots")
        return bits


def _ids_in(batch: Batch) -> dict[str, str]:
    job = batch.job or {}
    return {key: job[key] for key in ("program", "id")} if "program" in job else {}


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
