"""Runs tasks on local processes or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from typing import TYPE_CHECKING

import cloudpickle

from jm_cirq.common.cluster import wait_for_workers
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json
from jm_cirq.common.work import thread_count
from jm_cirq.studies.tasks import Arguments, Work, run_task

if TYPE_CHECKING:
    from distributed import Client

# By each cell's name.
Cells = dict[str, Arguments]
Results = Generator[Json, None, None]


def run_locally(tasks: Sequence[Work], arguments: Cells, workers: int | None) -> Results:
    workers = min(workers or thread_count(), len(tasks))
    if workers <= 1:
        yield from (run_task(task, arguments[task.cell]) for task in tasks)
        return
    threads = max(1, thread_count() // workers)
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), _start_worker, (threads,)
    )
    try:
        futures = [pool.submit(_run_packed, _packed(task, arguments)) for task in tasks]
        for future in as_completed(futures):
            yield future.result()
    except BrokenExecutor as error:
        raise InputError(
            "a worker process died, perhaps for want of memory. Finished tasks are kept: run the "
            "study again. A script must call it under if __name__ == '__main__'"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(threads: int) -> None:
    os.environ.update(JM_CIRQ_THREADS=str(threads), JM_CIRQ_PROGRESS="0")

    def leave_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def run_on_cluster(client: "Client", tasks: Sequence[Work], arguments: Cells) -> Results:
    """Dask hands the tasks of a lost worker to another, which finds the same numbers."""
    import distributed

    # A local function travels whole, and bytes unopened, so the scheduler needs no jm_cirq.
    def run(packed: bytes) -> dict:
        from jm_cirq.studies.executors import _run_packed

        return _run_packed(packed)

    if tasks:
        wait_for_workers(client)
    futures = [
        client.submit(run, _packed(task, arguments), key=f"jm_cirq-{task.name}", priority=-place)
        for place, task in enumerate(tasks)
    ]
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        raise InputError(
            f"the cluster gave up on a task ({error}). Finished tasks are kept: run the study again"
        ) from error


def _packed(task: Work, arguments: Cells) -> bytes:
    """A user's own technique may be in no module that a worker can import."""
    return cloudpickle.dumps((task, arguments[task.cell]))


def _run_packed(packed: bytes) -> Json:
    return run_task(*cloudpickle.loads(packed))
