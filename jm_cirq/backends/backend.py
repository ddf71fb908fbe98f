"""What turns a plan's jobs into bits: a simulator, a `cirq.Sampler`, or a user's own."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jm_cirq.backends.jobs import Job, Jobs
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.plugins import Plugin
from jm_cirq.common.work import progress
from jm_cirq.estimation.batch import Batch

if TYPE_CHECKING:
    import cirq

# Is told of each batch, by its place, when it is submitted, finishes or fails.
Changed = Callable[[int, Batch], None]


class Backend(Plugin):
    """Turns a plan's jobs into bits. A subclass of your own needs only `sample`.

    A subclass with a `name` can be asked for by that name, wherever a sampler can.

    Attributes:
        is_measured: Whether its shots cannot be simulated again, so that none may be overwritten.
        is_hardware: Whether each new mask, a point of a job's sweep, costs more time than a
            repetition, so that its runs are planned for the least time.
        takes_circuits: Whether it runs Cirq circuits, whose jobs must be of a limited size.

    Example:
        >>> import cirq, jm_cirq
        >>> class Mine(jm_cirq.Backend):
        ...     def sample(self, job):
        ...         results = cirq.Simulator().run_sweep(job.circuit, job.sweep, job.repetitions)
        ...         return [result.measurements["m"] for result in results]
        >>> experiment = jm_cirq.Experiment("hubbard:1x2", "hartree-fock", scheme="four-round")
        >>> experiment.collect(400, repetitions=10, sampler=Mine()).shots
        400
    """

    registered: ClassVar[dict[str, type["Backend"]]] = {}
    is_measured = True
    is_hardware = True
    takes_circuits = True

    def sample(self, job: Job) -> ArrayLike:
        """Runs one job.

        Args:
            job: Its circuit, the sweep of its masks, and the repetitions of each.

        Returns:
            The bits as [mask, repetition, qubit], in the order of the circuit's measurement.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a sample method")

    def run(self, jobs: Jobs, places: Sequence[int], changed: Changed) -> Iterable[str]:
        """Runs some of the jobs through `sample`, in turn. Replace it to keep several in flight.

        Args:
            jobs: All of the plan's jobs.
            places: The indices of those that have no bits yet.
            changed: Takes a job's place and its batch, once that has bits, and saves the progress.

        Returns:
            Notes for the record.
        """
        from jm_cirq.devices.matching import sorted_columns

        columns = sorted_columns(jobs.record)
        with progress("Collecting", sum(jobs[place].shots for place in places), "shots") as bar:
            for job in map(jobs.__getitem__, places):
                bits = np.asarray(self.sample(job))
                shape = (job.masks, job.repetitions, len(columns))
                if bits.shape != shape or not np.isin(bits, (0, 1)).all():
                    raise InputError(
                        f"{self} must give job {job.place} zeros and ones of the shape {shape}, "
                        f"and gave an array of the shape {bits.shape}"
                    )
                rows = bits.reshape(job.shots, -1)[:, columns].astype(np.uint8)
                changed(job.place, job.batch.with_bits(np.packbits(rows, axis=1)))
                bar.update(job.shots)
        return ()

    @property
    def processor(self) -> dict[str, str] | None:
        """What tells the machine behind it from others, if it is a processor."""
        return None

    def __str__(self) -> str:
        return type(self).__name__


class SamplerBackend(Backend):
    """Any `cirq.Sampler`. All but Cirq's simulators, for which a mask is cheap, are hardware."""

    def __init__(self, sampler: "cirq.Sampler") -> None:
        import cirq

        self.sampler, self.is_hardware = sampler, not isinstance(sampler, cirq.SimulatesSamples)

    def run(self, jobs: Jobs, places: Sequence[int], changed: Changed) -> Iterable[str]:
        from jm_cirq.backends.collection import Collection

        Collection(jobs, self.sampler_for, changed).run(places, tolerant=self.is_hardware)
        return ()

    def sampler_for(self, job: Job) -> "cirq.Sampler":
        return self.sampler

    @property
    def processor(self) -> dict[str, str] | None:
        from jm_cirq.backends.submission import processor_of

        return processor_of(self.sampler)

    def __str__(self) -> str:
        return type(self.sampler).__name__


class CirqBackend(SamplerBackend):
    """Cirq's state-vector simulator. Under noise it follows one trajectory a shot."""

    name, is_measured, is_hardware, processor = "cirq", False, False, None

    def __init__(self) -> None:
        pass

    def sampler_for(self, job: Job) -> "cirq.Sampler":
        """Seeded for each job, so that a resumed run gets the same shots."""
        seeds = np.random.SeedSequence(job.jobs.record.origin.seed, spawn_key=(job.place, 2))
        return self._seeded(int(seeds.generate_state(1)[0]))

    def _seeded(self, seed: int) -> "cirq.Sampler":
        import cirq

        return cirq.Simulator(seed=seed)

    def __str__(self) -> str:
        return self.name


class QsimBackend(CirqBackend):
    """The same by qsim."""

    name = "qsim"

    def _seeded(self, seed: int) -> "cirq.Sampler":
        try:
            import qsimcirq
        except ImportError as error:
            raise InputError("the qsim sampler needs qsimcirq: install the bench extra") from error
        return qsimcirq.QSimSimulator(seed=seed)


SamplerLike: TypeAlias = "cirq.Sampler | Backend | str"


def as_backend(given: SamplerLike) -> Backend:
    """From a name, a `cirq.Sampler` or a `Backend`."""
    if isinstance(given, Backend):
        return given
    if isinstance(given, str):
        found = Backend.named(given)
        require_choice("sampler", given, Backend.registered)
        assert found is not None
        return found()
    if not hasattr(given, "run_sweep"):
        kind = type(given).__name__
        raise InputError(f"a sampler must be a cirq.Sampler or a name, not a {kind}")
    return SamplerBackend(given)
