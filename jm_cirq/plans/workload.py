"""The circuits of a run with their shares of the shots, and the drawing of jobs for them."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jm_cirq.backends.backend import Backend, SamplerBackend
from jm_cirq.circuits.variant import VACUUM, Variant, Weights
from jm_cirq.common.notes import Note
from jm_cirq.devices.compiler import Compiler
from jm_cirq.estimation.averages import FEW_MASKS
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.control import FEWEST_REPETITIONS
from jm_cirq.estimation.record import Record
from jm_cirq.plans.masks import (
    MEMBER_MASKS,
    MIN_MASKS,
    Mixes,
    draw_batches,
    job_sizes,
    split_masks,
    with_drawn_settings,
    with_members,
)

# Through a Cirq sampler, an interruption loses at most this many masks.
MASKS_PER_CALL = 500
MOST_JOBS = 300
# For each circuit, in a simulation that is to tell jobs apart.
SEVERAL_JOBS = 8


@dataclass(frozen=True, eq=False)
class Workload:
    """It holds no state, exact value or true noise.

    Attributes:
        record: All that analysis will need, and the jobs so far as batches without bits.
        compiler: Makes every circuit.
        shares: Each circuit's shots, for each shot that a point of a sweep is to get.
        splits_jobs: Whether a circuit gets several jobs even where one could hold its masks.
        mixes: How the circuits that start with a family of preparations split their shots.
    """

    record: Record
    compiler: Compiler
    shares: Weights
    splits_jobs: bool = False
    mixes: Mixes = field(default_factory=dict)

    @property
    def fractions(self) -> Weights:
        """Each circuit's share of all the shots."""
        total = sum(self.shares.values()) if self.record.points else 1
        return {variant: share / total for variant, share in self.shares.items()}

    def shots_in_all(self, shots: int) -> int:
        """When each point of a sweep has so many, with the calibration that they share."""
        return round(shots * sum(self.shares.values()))

    @property
    def has_added_circuits(self) -> bool:
        return len(self.shares) > len(self.record.scheme.settings)

    @property
    def rounds(self) -> int:
        """Drift biases only what one circuit learns for another, and each job has its overhead."""
        return 4 if self.has_added_circuits else 2

    @property
    def member_notes(self) -> tuple[Note, ...]:
        """A warning if a family of preparations has so few masks that most members do not run."""
        counts = (
            (self.record.count_masks(v) // MEMBER_MASKS, len(m)) for v, m in self.mixes.items()
        )
        text = (
            "some jobs have too few masks for even half of their training circuits, which need "
            f"{MEMBER_MASKS} each: take fewer repetitions, or more shots"
        )
        return (Note.warning(text, "few-members"),) * any(2 * run < asked for run, asked in counts)

    def with_batches(self, batches: Iterable[Batch]) -> "Workload":
        return dataclasses.replace(
            self, record=self.record.with_batches(with_members(batches, self.mixes))
        )

    def extended(self, shots: int, repetitions: int, backend: Backend | None = None) -> "Workload":
        """With jobs for more shots, of the size that a back end takes."""
        if backend is None or not backend.takes_circuits:
            return self.with_jobs(self.simulated_masks(shots, repetitions), repetitions, None)
        # Masks are dear here, so no circuit is left with too few of them.
        masks = split_masks(self.fractions, shots, repetitions, FEW_MASKS)
        singly = backend.is_hardware or not isinstance(backend, SamplerBackend)
        most = min(MASKS_PER_CALL, self.masks_per_job(repetitions, singly=singly))
        return self.with_jobs(masks, repetitions, most)

    def simulated_masks(self, shots: int, repetitions: int) -> dict[Variant, int]:
        """Each circuit's, where masks cost nothing. Fits need a fair spread from every circuit."""
        is_fitted = repetitions >= FEWEST_REPETITIONS or self.has_added_circuits
        return split_masks(
            self.fractions, shots, repetitions, FEW_MASKS if is_fitted else MIN_MASKS
        )

    def with_jobs(
        self, masks: dict[Variant, int], repetitions: int, most_masks: int | None
    ) -> "Workload":
        """With `most_masks` the jobs are for a sampler or a processor, and are interleaved."""
        record = self.record
        place, seed, scheme = len(record.batches), record.origin.seed, record.scheme
        if scheme.randomized:
            rng = np.random.default_rng([seed, place])
            masks = with_drawn_settings(masks, scheme.fractions, rng)
        more = draw_batches(
            scheme,
            masks,
            repetitions,
            seed,
            first_place=place,
            most_masks=most_masks,
            rounds=self.rounds,
        )
        return self.with_batches([*record.batches, *(_split(more) if self.splits_jobs else more)])

    def in_several_jobs(self) -> "Workload":
        """The same masks. A circuit that has one job gets several, as on a processor."""
        split = self.with_batches(_split(self.record.batches))
        return dataclasses.replace(split, splits_jobs=True)

    def masks_per_job(self, repetitions: int, *, singly: bool = True) -> int:
        """As many as Engine's limits allow. Masks with circuits of their own may go `singly`."""
        from jm_cirq.devices.engine import masks_per_job

        most = masks_per_job(2 * self.record.scheme.modes + max(self.symbols.values()), repetitions)
        return 1 if singly and self.record.scheme.draws_circuits else most

    @property
    def most_masks(self) -> float:
        """That a processor is sent. There is a limit only where each is a job of its own."""
        return MOST_JOBS if self.record.scheme.draws_circuits else math.inf

    @cached_property
    def symbols(self) -> dict[Variant, int]:
        """Those of each circuit's sweep, beside the mask's."""
        return {variant: self.compiler.count_symbols(variant) for variant in self.shares}


def _split(batches: Sequence[Batch]) -> Iterator[Batch]:
    jobs = Counter(batch.variant for batch in batches)
    for batch in batches:
        count = len(batch.masks)
        sizes = job_sizes(count, count, SEVERAL_JOBS) if jobs[batch.variant] == 1 else [count]
        for size, end in zip(sizes, itertools.accumulate(sizes)):
            yield batch.part(slice(end - size, end))


def joined_weights(weights: Sequence[Weights]) -> Weights:
    """Of each point. A circuit on the vacuum is run once, with the most that any point wants."""
    joined: Weights = {}
    for point, own in enumerate(weights):
        for variant, share in own.items():
            key = dataclasses.replace(variant, point=point * (variant.preparation != VACUUM))
            joined[key] = max(share, joined.get(key, 0))
    return joined
