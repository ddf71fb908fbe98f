"""What differs between the points of a sweep, in their one record."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.common.notes import Note
from jm_cirq.estimation.metadata import Symmetries

if TYPE_CHECKING:
    from jm_cirq.estimation.record import Record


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
    known: dict[str, Any]
    covariances: dict[str, np.ndarray]
    errors_per_shot: float | None = None
    preparation_errors: float | None = None

    @classmethod
    def of(cls, record: "Record", params: dict[str, float]) -> "Point":
        fields: dict[str, Any] = vars(record.origin) | vars(record.wiring) | vars(record)
        fields["params"] = params
        return cls(**{name: fields[name] for name in cls.__dataclass_fields__})

    def to_data(self) -> dict[str, Any]:
        notes = [[note, note.kind] for note in self.notes]
        return vars(self) | {"sector": vars(self.sector), "notes": notes}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Point":
        notes = tuple(Note(*note) for note in data["notes"])
        fields: dict[str, Any] = data | {"sector": Symmetries(**data["sector"]), "notes": notes}
        return cls(**fields)
