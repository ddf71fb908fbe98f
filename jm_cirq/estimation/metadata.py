"""What a record knows of its run, beside the shots."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from jm_cirq.common.files import Json
from jm_cirq.common.notes import Note
from jm_cirq.fermions.encodings import Encoding

REAL, COMPLEX = "real", "complex"
# The scheme and the sampler of shots that this package did not plan.
ELSEWHERE = "elsewhere"
Fields = TypeVar("Fields")


@dataclass(frozen=True)
class Symmetries:
    """What the noiseless state is known to have, and None for the rest. Mitigation relies on it."""

    parity: int | None = None
    electrons: int | None = None
    spin: int | None = None


@dataclass(frozen=True)
class Wiring:
    """How the circuits were compiled: Γ, the two-qubit gate, and each qubit's row and column.

    `preparation_gates` counts the preparation's native two-qubit gates. It is 0 if those are not
    known, or were never compiled because the run has no device, noise or mitigation.
    `free_state` is "real" or "complex" if its gates make a pure free-fermion state.
    `frame_gates` counts the native two-qubit gates of each frame.
    `errors_per_shot` counts the faults that the device's calibration expects in the longest
    unfolded circuit, and `preparation_errors` those of them that the preparation makes.
    """

    gamma: str = "ladder"
    gate: str = "cz"
    qubits: list[list[int]] = field(default_factory=list)
    preparation_gates: int = 0
    free_state: str | None = None
    frame_gates: list[int] = field(default_factory=list)
    errors_per_shot: float | None = None
    preparation_errors: float | None = None

    @property
    def has_gates_before_mask(self) -> bool:
        return bool(self.preparation_gates or any(self.frame_gates))


@dataclass(frozen=True)
class Origin:
    """Where the shots came from. Mitigation reads none of it.

    Attributes:
        state: The name of the state, or "given".
        exact_energy: The noiseless energy of that state, if it could be simulated.
        exact_values: The same for the observables that were named before the run.
        sampler: The type of a user's own sampler, or "elsewhere" for `Record.from_shots`.
        processor: Its processor and configuration, if it names them.
        export: The id of the export that holds the jobs.
        run: A digest of the plan, by which an interrupted run is recognised.
    """

    seed: int = 0
    versions: dict[str, str] = field(default_factory=dict)
    state: str | None = None
    exact_energy: float | None = None
    device: str | None = None
    noise: str | None = None
    noise_scale: float = 1.0
    noisy_preparation: bool = False
    sampler: str | None = None
    export: str | None = None
    run: str | None = None
    processor: dict[str, str] | None = None
    exact_values: dict[str, float] | None = None

    @property
    def is_measured(self) -> bool:
        """Whether the shots come from outside, and so cannot be simulated again."""
        return self.sampler is not None or self.export is not None

    @property
    def is_on_hardware(self) -> bool:
        """Whether the noise is a processor's own."""
        return self.is_measured and self.device is not None and self.noise is None


class Source(NamedTuple):
    """For a part of a record: the whole's encoding, and the orbitals that its own qubits hold."""

    encoding: Encoding
    orbitals: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Point:
    """The values of a sweep's symbols, and the fields of a record that depend on them."""

    params: dict[str, float]
    exact_energy: float | None
    exact_values: dict[str, float] | None
    sector: Symmetries
    preparation_gates: int
    free_state: str | None
    mitigation: str
    notes: tuple[Note, ...]
    known: Json
    covariances: dict[str, np.ndarray]
    errors_per_shot: float | None = None
    preparation_errors: float | None = None

    def to_data(self) -> Json:
        notes = [[note, note.kind] for note in self.notes]
        return vars(self) | {"sector": vars(self.sector), "notes": notes}

    @classmethod
    def from_data(cls, data: Json) -> "Point":
        notes = tuple(Note(*note) for note in data["notes"])
        return picked(cls, data | {"sector": Symmetries(**data["sector"]), "notes": notes})


def picked(kind: type[Fields], data: Json) -> Fields:
    """A dataclass from those entries that are its fields."""
    return kind(**{name: data[name] for name in vars(kind)["__dataclass_fields__"] if name in data})
