"""Raw masks and bits, with all that is needed to read them."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jm_cirq.common.errors import InputError, require_choice, require_count
from jm_cirq.common.files import PathLike, load_archive, save_archive
from jm_cirq.common.work import spans
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.scheme import Scheme

FORMAT_VERSION = 1
# The state under a setting; the vacuum under a setting; the vacuum under the mask alone.
DATA, CALIBRATION, READOUT = KINDS = ("data", "calibration", "readout")


@dataclass(frozen=True, eq=False)
class Batch:
    """The shots of one circuit.

    Attributes:
        setting: The setting's place in the scheme.
        masks: One row a mask: the bits x_0, z_0, x_1, … of Z^z X^x, packed by `numpy.packbits`.
        repetitions: Shots for each mask.
        kind: "data", "calibration" or "readout".
        fold: How many times each two-qubit gate is run.
        pairings: For shadows, the qubit of each Majorana under each mask.
        bits: One packed row a shot, mask by mask: the modes, then the ancillas. None until run.
    """

    setting: int
    masks: np.ndarray
    repetitions: int
    kind: str = DATA
    fold: int = 1
    pairings: np.ndarray | None = None
    bits: np.ndarray | None = None

    @property
    def shots(self) -> int:
        return len(self.masks) * self.repetitions

    @property
    def circuit_key(self) -> tuple[str, int, int]:
        return self.kind, self.setting, self.fold

    def with_bits(self, bits: np.ndarray) -> "Batch":
        return dataclasses.replace(self, bits=bits)

    def part(self, masks: slice) -> "Batch":
        shots = slice(masks.start * self.repetitions, masks.stop * self.repetitions)
        return dataclasses.replace(
            self,
            masks=self.masks[masks],
            pairings=None if self.pairings is None else self.pairings[masks],
            bits=None if self.bits is None else self.bits[shots],
        )

    def pieces(self, size: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of at most `size` shots, with the mask of each shot."""
        for shots in spans(self.shots, size):
            yield shots, np.arange(shots.start, shots.stop) // self.repetitions


@dataclass(frozen=True, eq=False)
class Record:
    """What a run measured. It is the same from a simulator and from hardware.

    Attributes:
        hamiltonian: The operator that the run was planned for.
        estimator: The scheme, and the weights for that operator's terms in qubit order.
        encoding: How the prepared state holds the modes.
        batches: The masks and bits.
        ancillas: How many ancillas are measured after the modes.
        reference: The expected occupation of each of the scheme's modes, or None.
        info: The seed, the versions, and how the circuits were compiled and run.
    """

    hamiltonian: Hamiltonian
    estimator: Estimator
    encoding: Encoding
    batches: tuple[Batch, ...]
    ancillas: int = 0
    reference: np.ndarray | None = None
    info: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        modes = self.scheme.modes
        if not self.hamiltonian.modes == self.encoding.modes <= modes:
            raise InputError("the record's Hamiltonian, encoding and scheme differ in size")
        for batch in self.batches:
            require_choice("kind of batch", batch.kind, KINDS)
            require_count("repetitions", batch.repetitions)
            if batch.setting not in range(len(self.scheme.settings)):
                raise InputError(
                    f"a batch belongs to setting {batch.setting}, which does not exist"
                )
            _require_packed("masks", batch.masks, len(batch.masks), 2 * modes)
            if batch.bits is not None:
                _require_packed("bits", batch.bits, batch.shots, modes + self.ancillas)
            paired = self.scheme.is_shadows and batch.kind != READOUT
            if getattr(batch.pairings, "shape", ()) != (
                (len(batch.masks), 2 * modes) if paired else ()
            ):
                raise InputError("a batch's pairings do not match its scheme and masks")

    @property
    def scheme(self) -> Scheme:
        return self.estimator.scheme

    @property
    def shots(self) -> int:
        return sum(batch.shots for batch in self.batches)

    @property
    def pending(self) -> list[int]:
        """The places of the batches that have not been run."""
        return [place for place, batch in enumerate(self.batches) if batch.bits is None]

    def encoding_of(self, batch: Batch) -> Encoding:
        """A readout circuit holds nothing after the mask, not even the decoding."""
        return Encoding(self.scheme.modes) if batch.kind == READOUT else self.encoding

    def select(self, kind: str, setting: int, fold: int = 1) -> list[Batch]:
        return [batch for batch in self.batches if batch.circuit_key == (kind, setting, fold)]

    def with_batches(self, batches: list[Batch], **info: Any) -> "Record":
        return dataclasses.replace(self, batches=tuple(batches), info=self.info | info)

    def noting(self, *notes: str) -> "Record":
        merged = list(dict.fromkeys([*self.info.get("notes", ()), *notes]))
        return dataclasses.replace(self, info=self.info | {"notes": merged})

    def require_complete(self) -> None:
        if missing := len(self.pending):
            raise InputError(
                f"the record is incomplete: {missing} of its {len(self.batches)} jobs have no "
                "results yet. Resume the run, or give the results of its export"
            )

    def save(self, path: PathLike) -> None:
        """Writes the record atomically: an existing file is replaced only by a complete one."""
        content = {
            "hamiltonian": self.hamiltonian.to_data(),
            "scheme": self.scheme.to_data(),
            "estimator": {"name": self.estimator.name, "shares": self.estimator.shares},
            "encoding": vars(self.encoding),
            "batches": [vars(batch) for batch in self.batches],
            "ancillas": self.ancillas,
            "reference": self.reference,
            "info": self.info,
        }
        save_archive(path, "record", FORMAT_VERSION, content)

    @classmethod
    def load(cls, path: PathLike) -> "Record":
        def build(data: dict[str, Any]) -> Record:
            hamiltonian = Hamiltonian.from_data(data["hamiltonian"])
            encoding, scheme = Encoding(**data["encoding"]), Scheme.from_data(data["scheme"])
            terms = encoding.ordered_hamiltonian(hamiltonian).terms
            estimator = Estimator(scheme=scheme, terms=terms, **data["estimator"])
            batches = tuple(Batch(**batch) for batch in data["batches"])
            rest = (data["ancillas"], data["reference"], dict(data["info"]))
            return cls(hamiltonian, estimator, encoding, batches, *rest)

        return load_archive(path, "record", FORMAT_VERSION, build)

    def __repr__(self) -> str:
        return f"<Record: {self.shots} shots of {self.scheme!r}>"


def _require_packed(what: str, array: np.ndarray, rows: int, bits: int) -> None:
    if array.dtype != np.uint8 or array.shape != (rows, -(-bits // 8)) or not rows:
        raise InputError(f"a batch's {what} should be {rows} packed rows of {bits} bits")
