"""Propagates many strings with more and more terms, until they are sure or time is up."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.special

from jm_cirq.common.cluster import connect, wait_for_workers
from jm_cirq.common.errors import InputError, require_choice, require_positive
from jm_cirq.common.memory import free_memory
from jm_cirq.common.work import progress, thread_count, unordered
from jm_cirq.noise.truncation import Course, bytes_for, carried

ENGINES = AUTO, DENSITY, PROPAGATION, SHOTS = "auto", "density", "propagation", "shots"
# Independent runs for each string, and the standard errors that hold their mean 999 times in 1,000.
RUNS = 16
BOUND = float(scipy.special.stdtrit(RUNS - 1, 0.9995))
# The terms that a string may spread into at first, and the most that a round multiplies them by.
FIRST_TERMS, MOST_GROWTH = 2000, 8.0
# An error falls about as this power of the terms.
ERROR_POWER = 0.8


@dataclass(frozen=True)
class Effort:
    """The options of `Experiment.forecast` that are not a plan's."""

    engine: str = AUTO
    tolerance: float = 0.004
    max_seconds: float = 420.0
    max_memory: float = 2.0
    scheduler: str | None = None

    @classmethod
    def of(cls, *values: object) -> "Effort":
        """In the order of the fields, with None for a default."""
        given = {name: own for name, own in zip(cls.__annotations__, values) if own is not None}
        return cls(**given)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        for name in ("tolerance", "max_seconds", "max_memory"):
            require_positive(name.replace("max_", "the limit of "), getattr(self, name))


class Task(NamedTuple):
    """One string on one of the courses. `number` names its random numbers, and `terms` its room."""

    course: int
    string: np.ndarray
    number: int
    terms: int = 0


class Result(NamedTuple):
    """[run, lane], and what it took. An exact result has the same value in all runs."""

    values: np.ndarray
    terms: int
    seconds: float

    @property
    def bound(self) -> float:
        return BOUND * float(self.values.std(axis=0, ddof=1).max()) / RUNS**0.5


Runner = Callable[[Sequence[Task]], Iterator[tuple[int, Result]]]


def refined(courses: list[Course], tasks: list[Task], effort: Effort, start: float) -> list[Result]:
    """The worst strings get more terms first. Only the clock makes two calls differ."""
    results: dict[int, Result] = {}
    tasks = [task._replace(terms=FIRST_TERMS) for task in tasks]
    deadline = start + effort.max_seconds
    with _runner(courses, effort.scheduler) as (run, workers):
        room = min(effort.max_memory * 1e9, free_memory() / 2) / thread_count()
        most = int(room / max(map(bytes_for, courses)))
        if most < FIRST_TERMS:
            raise InputError("the limit of memory leaves no room to propagate anything: raise it")
        while tasks:
            label = "Refining" if results else "Propagating"
            for number, result in progress(label, len(tasks), "terms", run(tasks)):
                results[number] = result
                if time.monotonic() > deadline + effort.max_seconds / 10:
                    break
            if any(task.number not in results for task in tasks):
                raise InputError(
                    "the limit of time is too short for even a rough forecast: allow more, "
                    "or name fewer observables"
                )
            left = (deadline - time.monotonic()) * workers
            tasks = _next_round(tasks, results, effort.tolerance, most, left)
    return [results[number] for number in sorted(results)]


def _next_round(
    tasks: list[Task], results: dict[int, Result], tolerance: float, most: int, seconds: float
) -> list[Task]:
    """Those that are still too rough, with as many more terms as the `seconds` allow."""
    rough = [(task, results[task.number]) for task in tasks]
    rough = [(task, own) for task, own in rough if own.bound > tolerance and own.terms < most]
    rough.sort(key=lambda entry: -entry[1].seconds)
    wanted = np.array([(1.2 * own.bound / tolerance) ** (1 / ERROR_POWER) for _, own in rough])
    costs = np.array([own.seconds for _, own in rough])
    growths = np.clip(wanted, 2, MOST_GROWTH)
    # A last round that the time cuts short would leave some strings far worse than others.
    growths *= min(1, seconds / (1.3 * growths @ costs + 1e-9))
    return [
        task._replace(terms=min(most, round(own.terms * growth)))
        for (task, own), growth in zip(rough, growths)
        if growth > 1.3
    ]


def run_task(course: Course, task: Task) -> tuple[int, Result]:
    start, runs = time.thread_time(), []
    for run in range(RUNS):
        runs.append(carried(course, task.string, task.terms, (task.number, task.terms, run)))
        if not runs[0].dropped:
            break
    values = np.resize([own.values for own in runs], (RUNS, len(runs[0].values)))
    return task.number, Result(values, task.terms, time.thread_time() - start)


@contextlib.contextmanager
def _runner(courses: list[Course], scheduler: str | None) -> Iterator[tuple[Runner, int]]:
    # Compiling is not to count as any string's time.
    for course in courses:
        carried(course, np.zeros(course.axes.shape[1], np.uint64), 1, (0,))
    if scheduler is None:
        yield (
            (lambda tasks: unordered(lambda t: run_task(courses[t.course], t), tasks)),
            thread_count(),
        )
        return
    import distributed

    # A local function and plain tuples travel whole, so the scheduler needs no jm_cirq.
    def remote(course: list, task: list) -> tuple:
        from jm_cirq.noise.truncation import Course

        number, result = run_task(Course(*course), Task(*task))
        return number, tuple(result)

    def run(tasks: Sequence[Task]) -> Iterator[tuple[int, Result]]:
        futures = [client.submit(remote, sent[t.course], list(t), pure=False) for t in tasks]
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                number, result = future.result()
                yield number, Result(*result)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise InputError(f"the cluster gave up on a task ({error})") from error

    with connect(scheduler) as client:
        wait_for_workers(client)
        sent = [client.submit(list, list(course), pure=False) for course in courses]
        yield run, sum(client.nthreads().values())
