"""One job: a circuit's masks and, once it has run, its bits."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.files import Json
from jm_cirq.common.work import spans
from jm_cirq.estimation.metadata import picked


@dataclass(frozen=True, eq=False)
class Batch:
    """The shots of one job: one circuit, run several times under each of some masks.

    A mask is the random Pauli that each qubit gets before the setting.

    Attributes:
        variant: The circuit.
        masks: One row a mask: the bits x_0, z_0, x_1, … of Z^z X^x, packed by `numpy.packbits`.
        repetitions: Shots for each mask.
        pairings: For shadows, the qubit of each Majorana under each mask.
        bits: One packed row a shot, mask by mask: the modes, then the ancillas. None until run.
        job: From a sampler or an export: the job's `id` and `program`, when it `started` and
            `ended`, or the `error` that left it without bits.
        turn: In an analysis that compares jobs: its place in the whole run, and the share of the
            run's shots before its middle. It is not stored.
        members: If its preparation is a family: how many of the masks each member has, in turn.
    """

    variant: Variant
    masks: np.ndarray
    repetitions: int
    pairings: np.ndarray | None = None
    bits: np.ndarray | None = None
    job: dict[str, str] | None = None
    turn: tuple[int, float] | None = None
    members: tuple[int, ...] = ()

    @property
    def kind(self) -> str:
        """What its circuit is for, such as "data" or "calibration"."""
        return self.variant.kind

    @property
    def setting(self) -> int:
        """The place of its setting in the scheme."""
        return self.variant.setting

    @property
    def fold(self) -> int:
        """How many times its setting's gates are run, to amplify their noise."""
        return self.variant.fold

    @property
    def shots(self) -> int:
        """Masks times repetitions."""
        return len(self.masks) * self.repetitions

    @property
    def owners(self) -> np.ndarray:
        """The member of each mask, which is 0 unless its preparation is a family."""
        return np.repeat(np.arange(len(self.members) or 1), self.members or len(self.masks))

    def with_bits(self, bits: np.ndarray) -> "Batch":
        """A copy with the outcomes `bits`, one packed row a shot."""
        return dataclasses.replace(self, bits=bits)

    def part(self, masks: slice) -> "Batch":
        """A run of its `masks`, with their shots. The slice needs a start and a stop."""
        shots = slice(masks.start * self.repetitions, masks.stop * self.repetitions)
        return dataclasses.replace(
            self,
            masks=self.masks[masks],
            pairings=None if self.pairings is None else self.pairings[masks],
            bits=None if self.bits is None else self.bits[shots],
            members=(),
        )

    def by_member(self) -> list["Batch"]:
        """Its parts that have one preparation each: itself, unless that is a family."""
        ends = itertools.accumulate(self.members)
        return [
            dataclasses.replace(self.part(slice(end - count, end)), variant=self.variant.member(k))
            for k, (count, end) in enumerate(zip(self.members, ends))
            if count
        ] or [self]

    def pieces(self, size: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of at most `size` shots, each with the place of every shot's mask."""
        for shots in spans(self.shots, size):
            yield shots, np.arange(shots.start, shots.stop) // self.repetitions

    def to_data(self) -> Json:
        """Its fields and its variant's, as stored files hold them."""
        own = {k: v for k, v in vars(self).items() if k not in ("variant", "turn")}
        return vars(self.variant) | own

    @classmethod
    def from_data(cls, data: Json) -> "Batch":
        """The batch whose `to_data` gave `data`."""
        arrays = (data["masks"], data["repetitions"], data["pairings"], data["bits"])
        members = tuple(data.get("members", ()))
        return cls(picked(Variant, data), *arrays, data.get("job"), members=members)
