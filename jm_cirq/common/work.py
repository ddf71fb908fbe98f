"""Numba's decorators, threads and progress bars for long work."""

import itertools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from functools import partial
from typing import TypeVar

import numba
import numpy as np
import scipy
from numba.core.dispatcher import Dispatcher
from tqdm import tqdm

from jm_cirq.common.errors import InputError
from jm_cirq.common.limits import counted

Task = TypeVar("Task")
Result = TypeVar("Result")


def _compiled(**options: object) -> Callable[[Callable], Dispatcher]:
    """Kernels release the GIL and run on Python threads, which unlike Numba's survive a fork."""
    jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)

    def decorate(function: Callable) -> Dispatcher:
        try:
            return jit(cache=True)(function)
        except RuntimeError:
            # No folder can hold Numba's cache, so each process compiles for itself.
            return jit()(function)

    return decorate


kernel = _compiled()
# Only kernels call these, and they allocate nothing. Without wrappers and reference counts they
# compile in half the time.
_INNER = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "_nrt": False,
}
inner = numba.njit(**_INNER)
inlined = numba.njit(forceinline=True, **_INNER)
summing_kernel = _compiled(fastmath={"reassoc", "contract"})


def thread_count() -> int:
    """JM_CIRQ_THREADS, or else as many as Numba would use."""
    given = os.environ.get("JM_CIRQ_THREADS") or str(numba.config.NUMBA_NUM_THREADS)
    if not given.strip().isdecimal():
        raise InputError(f"JM_CIRQ_THREADS must be a whole number, not {given!r}")
    return counted("the number of threads", max(1, int(given)))


def threaded(function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """Like `map`, on all cores, in order, with only a few results held at a time."""
    tasks = iter(tasks)
    first = list(itertools.islice(tasks, 2))
    if len(first) < 2 or thread_count() == 1:
        yield from map(function, itertools.chain(first, tasks))
        return
    with ThreadPoolExecutor(thread_count()) as pool:
        running: deque[Future[Result]] = deque()
        for task in itertools.chain(first, tasks):
            running.append(pool.submit(function, task))
            if len(running) > thread_count():
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def spans(total: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` that cover range(total), in order."""
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def progress(label: str, total: int, unit: str, items: Iterable[object] | None = None) -> tqdm:
    """A bar on standard error that appears only once the work has taken two seconds."""
    return tqdm(
        items,
        desc=label,
        total=total,
        unit=" " + unit,
        unit_scale=total >= 10_000,
        delay=2,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 2,
        disable=os.environ.get("JM_CIRQ_PROGRESS") == "0",
    )


def minimised(
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]],
    point: np.ndarray,
    steps: int,
    bar: tqdm,
    **options: float,
) -> tuple[float, np.ndarray]:
    """At most `steps` of L-BFGS on a value and its gradient, which move `bar` by that many."""
    done = bar.n + steps
    result = scipy.optimize.minimize(
        evaluate,
        point,
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": steps, **options},
        callback=lambda _: bar.update() and None,
    )
    bar.update(done - bar.n)
    return float(result.fun), result.x


def unordered(function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """Like `threaded`, for tasks of uneven length. If the caller stops, the rest are dropped."""
    pool = ThreadPoolExecutor(thread_count())
    try:
        for future in as_completed([pool.submit(function, task) for task in tasks]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
