"""Threads and progress bars for long work."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numba
from tqdm import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")

# Kernels release the GIL and run on Python threads: unlike Numba's own pool, these survive a fork.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
inlined = numba.njit(cache=True, nogil=True, error_model="numpy", forceinline=True)
summing_kernel = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
)


def thread_count() -> int:
    return max(1, int(os.environ.get("JM_CIRQ_THREADS") or numba.config.NUMBA_NUM_THREADS))


def threaded(function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """Like `map`, on all cores, in order, with only a few results held at a time."""
    with ThreadPoolExecutor(thread_count()) as pool:
        running: deque[Future[Result]] = deque()
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > thread_count():
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def spans(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def progress(label: str, total: int, unit: str) -> tqdm:
    """A bar on standard error that appears only once the work has taken two seconds."""
    return tqdm(
        desc=label,
        total=total,
        unit=" " + unit,
        unit_scale=total >= 10_000,
        delay=2,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 2,
        disable=os.environ.get("JM_CIRQ_PROGRESS") == "0",
    )
