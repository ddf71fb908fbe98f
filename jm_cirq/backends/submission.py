"""One job on a sampler or a processor. What may have been paid for is never sent again."""

import contextlib
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import TYPE_CHECKING

import cirq
import duet

if TYPE_CHECKING:
    from cirq_google.engine import AbstractJob, AbstractProcessor

# Seconds before each new attempt. cirq-google has retried the request itself by then.
RETRY_DELAYS = (1.0, 5.0, 25.0, 125.0)
# A full quota is waited out for this many more of the longest delay.
QUOTA_WAITS = 12
FAILED = ("FAILURE", "CANCELLED")
CONFIGURATION = ("run_name", "snapshot_id", "device_config_name")


@dataclass
class Submission:
    """A circuit and its sweep, or for shadows a circuit for each point.

    Attributes:
        ids: The `program` and `id` under which the processor holds it. Empty if it failed there.
        submitted: Is called as soon as there are new ids.
    """

    sampler: cirq.Sampler
    circuits: Sequence[cirq.Circuit]
    sweep: cirq.Sweep
    repetitions: int
    ids: dict[str, str]
    submitted: Callable[[], None]
    _handle: "AbstractJob | None" = None
    _name: uuid.UUID = field(default_factory=uuid.uuid4)

    async def results(self) -> Sequence[cirq.Result]:
        """Waits out passing errors, and raises the others."""
        delays, quota = list(RETRY_DELAYS), [*RETRY_DELAYS, *RETRY_DELAYS[-1:] * QUOTA_WAITS]
        while True:
            try:
                return await self._attempt()
            except Exception as error:
                waits = quota if _has_code(error, HTTPStatus.TOO_MANY_REQUESTS) else delays
                passing = waits is quota or _is_transient(error)
                # Without ids, a timeout may hide a job that ran.
                if not waits or not (passing or (self.ids and _is_lost_contact(error))):
                    raise
            await duet.sleep(waits.pop(0))

    async def _attempt(self) -> Sequence[cirq.Result]:
        if len(self.circuits) > 1:
            points = list(self.sweep)
            lists = await self.sampler.run_batch_async(self.circuits, points, self.repetitions)
            return [result for single in lists for result in single]
        if (processor := _open_processor(self.sampler)) is None:
            return await _sweep(self.sampler, self.circuits[0], self.sweep, self.repetitions)
        if self.ids:
            is_ours = self._handle is not None
            try:
                return await self._fetch(self._found(processor))
            except Exception as error:
                # A job that never arrived is sent now, and so is one that an earlier run lost.
                if self.ids or (is_ours and not _has_code(error, HTTPStatus.NOT_FOUND)):
                    raise
        # A request that fails may still have made the job. Named beforehand, it can be looked for.
        self._handle = None
        self.ids = {"id": f"job-{self._name}", "program": f"prog-{self._name}"}
        try:
            self._handle = job = await processor.run_sweep_async(
                program=self.circuits[0],
                program_id=self.ids["program"],
                job_id=self.ids["id"],
                params=self.sweep,
                repetitions=self.repetitions,
                **{key: getattr(self.sampler, key) for key in CONFIGURATION},
            )
            self.ids, self._name = _ids_of(job), uuid.uuid4()
        finally:
            self.submitted()
        return await self._fetch(job)

    def _found(self, processor: "AbstractProcessor") -> "AbstractJob":
        """A fresh handle if there is one, as one that waited on a stream keeps its error."""
        try:
            holder = processor if hasattr(processor, "get_program") else processor.engine()
            return holder.get_program(self.ids["program"]).get_job(self.ids["id"])  # type: ignore[union-attr]
        except Exception as error:
            if self._handle is not None:
                return self._handle
            if isinstance(error, KeyError) or _has_code(error, HTTPStatus.NOT_FOUND):
                self.ids = {}
            raise

    async def _fetch(self, job: "AbstractJob") -> Sequence[cirq.Result]:
        try:
            return list(await job.results_async())
        except Exception as error:
            if _has_code(error, HTTPStatus.NOT_FOUND) or _has_failed(job, error):
                self.ids = {}
            raise


def processor_of(sampler: object) -> dict[str, str] | None:
    """A real processor and the virtual one have the same type of sampler. This tells them apart."""
    if (processor := getattr(sampler, "processor", None)) is None:
        return None
    found = {key: getattr(processor, key, "") for key in ("project_id", "processor_id")}
    found |= {key: getattr(sampler, key, "") for key in CONFIGURATION}
    return {"kind": type(processor).__name__} | {k: str(v) for k, v in found.items() if v}


def _open_processor(sampler: cirq.Sampler) -> "AbstractProcessor | None":
    """A `ProcessorSampler` hides its jobs, so they go past it, unless a subclass runs them."""
    if not hasattr(sampler, "processor"):
        return None
    from cirq_google import ProcessorSampler

    for name in ("run_sweep", "run_sweep_async", "_run_sweep_async"):
        owners = (kind for kind in type(sampler).__mro__ if name in vars(kind))
        if name in vars(sampler) or next(owners, ProcessorSampler) is not ProcessorSampler:
            return None
    return sampler.processor


async def _sweep(
    sampler: cirq.Sampler, circuit: cirq.Circuit, sweep: cirq.Sweep, repetitions: int
) -> Sequence[cirq.Result]:
    """A subclass may have replaced only the blocking form."""
    for kind in type(sampler).__mro__:
        if "run_sweep_async" in vars(kind):
            return list(await sampler.run_sweep_async(circuit, sweep, repetitions))
        if "run_sweep" in vars(kind):
            break
    return list(sampler.run_sweep(circuit, sweep, repetitions))


def _ids_of(job: "AbstractJob") -> dict[str, str]:
    """Engine's jobs and the virtual ones name their program in different ways."""
    ids = {"id": "", "program": str(getattr(job, "program_id", ""))}
    with contextlib.suppress(AttributeError):
        ids["id"] = str(getattr(job, "job_id", None) or job.id())
        ids["program"] = ids["program"] or str(job.program().id())  # type: ignore[attr-defined]
    return ids


def _has_failed(job: "AbstractJob", error: Exception) -> bool:
    """Whether the job itself is beyond help, and not only the request for its results."""
    if type(error) is RuntimeError and "Timed out" not in str(error):
        return True
    with contextlib.suppress(Exception):
        return not _is_lost_contact(error) and job.execution_status().name in FAILED
    return False


def _has_code(error: BaseException | None, *codes: int) -> bool:
    """cirq-google wraps some of Google's errors in one of its own."""
    if error is None:
        return False
    return getattr(error, "code", None) in codes or _has_code(error.__cause__, *codes)


def _is_transient(error: BaseException) -> bool:
    """By cirq-google's own lists."""
    from cirq_google.engine.engine_client import RETRYABLE_ERROR_CODES
    from cirq_google.engine.stream_manager import RETRYABLE_GOOGLE_API_EXCEPTIONS

    kinds = tuple(RETRYABLE_GOOGLE_API_EXCEPTIONS)
    is_listed = isinstance(error, kinds) or isinstance(error.__cause__, kinds)
    return is_listed or _has_code(error, *RETRYABLE_ERROR_CODES)


def _is_lost_contact(error: BaseException) -> bool:
    timed_out = "Timed out" in str(error) or _has_code(error, HTTPStatus.GATEWAY_TIMEOUT)
    return timed_out or isinstance(error, TimeoutError | ConnectionError)
