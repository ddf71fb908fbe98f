"""A plan's jobs as Cirq circuits and sweeps, for a back end to run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, overload

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.devices.compiler import Compiler
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.record import Record
from jm_cirq.schemes.shadows import switches

if TYPE_CHECKING:
    import cirq

# The whole circuit of a variant. Where each mask has its own, also from that mask's switches.
CircuitMaker: TypeAlias = "Callable[[Variant, np.ndarray | None], cirq.Circuit]"
# Those of one job, from the run's seed and the job's place.
JobCircuits: TypeAlias = "Callable[[int, int], CircuitMaker]"


class Jobs(Sequence["Job"]):
    """In running order. Circuits are made when they are first asked for.

    Args:
        record: Has a batch for each job.
        compiler: Has the gates of every variant.
        make_circuit: In place of those gates as Engine takes them, as for a noisy simulation.
        in_job: The same for `Job.circuits`, where the simulated noise differs from job to job.
    """

    def __init__(
        self,
        record: Record,
        compiler: Compiler,
        make_circuit: "CircuitMaker | None" = None,
        in_job: "JobCircuits | None" = None,
    ) -> None:
        self.record, self.compiler, self._in_job = record, compiler, in_job
        self._make = make_circuit or self._serialisable
        self._fixed: dict[Variant, cirq.Circuit] = {}

    def __len__(self) -> int:
        return len(self.record.batches)

    @overload
    def __getitem__(self, place: int) -> "Job": ...
    @overload
    def __getitem__(self, place: slice) -> Sequence["Job"]: ...
    def __getitem__(self, place: int | slice) -> "Job | Sequence[Job]":
        chosen = range(len(self))[place]
        return Job(self, chosen) if isinstance(chosen, int) else [Job(self, k) for k in chosen]

    def circuit(self, variant: Variant, row: np.ndarray | None = None) -> "cirq.Circuit":
        """The whole circuit of a variant.

        Args:
            variant: Which circuit.
            row: Where the scheme draws a circuit for each mask, the switches of one.

        Returns:
            A circuit that measures the qubits in sorted order, under the key "m".
        """
        from jm_cirq.circuits.to_cirq import MEASUREMENT_KEY
        from jm_cirq.devices.matching import with_sorted_measurement

        if row is None and variant in self._fixed:
            return self._fixed[variant]
        made = with_sorted_measurement(self._make(variant, row), MEASUREMENT_KEY)
        return self._fixed.setdefault(variant, made) if row is None else made

    def _during(self, place: int) -> "Jobs":
        if self._in_job is None:
            return self
        return Jobs(self.record, self.compiler, self._in_job(self.record.origin.seed, place))

    def _serialisable(self, variant: Variant, row: np.ndarray | None) -> "cirq.Circuit":
        from jm_cirq.devices.engine import as_serialised

        preparation, rest = self.compiler.circuit_parts(variant, row)
        return as_serialised(preparation + rest)


@dataclass(frozen=True, eq=False, repr=False)
class Job:
    """One circuit with its masks: `sampler.run_sweep(job.circuit, job.sweep, job.repetitions)`.

    A mask is the layer of random Paulis before a measurement's gates. The circuit has symbols for
    it, and each point of the sweep is one mask.

    Attributes:
        jobs: All of the plan's jobs.
        place: Its index among them, in running order.

    Example:
        >>> import jm_cirq
        >>> experiment = jm_cirq.Experiment("hubbard:1x2", "hartree-fock", scheme="four-round")
        >>> job = experiment.plan(shots=400, repetitions=10, seed=1).jobs[0]
        >>> job.shots == len(job.sweep) * job.repetitions
        True
    """

    jobs: Jobs
    place: int

    @property
    def batch(self) -> Batch:
        """Its entry in the record."""
        return self.jobs.record.batches[self.place]

    @property
    def variant(self) -> Variant:
        """Which circuit it runs, and what for."""
        return self.batch.variant

    @property
    def masks(self) -> int:
        """How many points its sweep has."""
        return len(self.batch.masks)

    @property
    def repetitions(self) -> int:
        """The shots of each mask."""
        return self.batch.repetitions

    @property
    def shots(self) -> int:
        """Masks times repetitions."""
        return self.batch.shots

    @property
    def circuits(self) -> list["cirq.Circuit"]:
        """Its one circuit, or one for each mask where the scheme draws them."""
        pairings = self.batch.pairings
        rows = [None] if pairings is None else switches(pairings)[0]
        jobs = self.jobs._during(self.place)
        return [jobs.circuit(self.variant, row) for row in rows]

    @property
    def circuit(self) -> "cirq.Circuit":
        """The preparation, the mask's symbols, the setting, and a measurement of sorted qubits."""
        circuit, *others = self.circuits
        if others:
            raise InputError("each mask of this job has a circuit of its own: see `circuits`")
        return circuit

    @property
    def sweep(self) -> "cirq.Sweep":
        """The values of the circuit's symbols: each mask, with a fresh twirl and its angles."""
        from jm_cirq.circuits.to_cirq import mask_sweep

        record = self.jobs.record
        seeds = np.random.SeedSequence(record.origin.seed, spawn_key=(self.place, 3))
        rng = np.random.default_rng(seeds)
        twirl = self.jobs.compiler.twirl_values(
            self.variant, self.masks, rng, owners := self.batch.owners
        )
        return mask_sweep(self.batch.masks, record.scheme.modes, twirl, owners)

    def __repr__(self) -> str:
        size = f"{self.masks:,} masks × {self.repetitions:,} repetitions"
        return f"<Job {self.place}: {self.variant}, setting {self.variant.setting}, {size}>"
