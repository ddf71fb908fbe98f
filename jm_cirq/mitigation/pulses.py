"""The techniques that only add pulses to the circuits, and need no analysis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from jm_cirq.common.errors import InputError
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.technique import OWN_MEANS, Technique


class _Dressing(Technique):
    # The field of `Variant` that it switches on.
    flag: ClassVar[str]
    works_on = OWN_MEANS

    def require(self, record: Record) -> None:
        if record.scheme.draws_circuits:
            raise InputError(
                f"{self.name} needs fixed circuits, and shadows draw one for each mask"
            )
        if not self.found_in(record):
            raise InputError(
                f"the record's circuits are not {self.flag}: {record.advice_on_circuits}"
            )

    @classmethod
    def found_in(cls, record: Record) -> list[Technique]:
        """Itself, if all of the `record`'s circuits have its pulses."""
        return [cls()] * all(getattr(variant, cls.flag) for variant in record.variants)

    def plan(self, planning: Planning) -> None:
        change: dict[str, Any] = {self.flag: True}
        planning.shots = {replace(v, **change): share for v, share in planning.shots.items()}


@dataclass(frozen=True)
class Twirl(_Dressing):
    """Fresh random Paulis around every moment of two-qubit gates, for each mask.

    They turn coherent errors into random ones, which grow in step with a fold, and which the
    model of `calibrate` holds.

    Attributes:
        balanced: Also cancels errors of the pulses' own angles, as "twirl:balanced". A gate that is
            neither a quarter turn nor a flip then takes two pulses.
    """

    name, order, flag = "twirl", 80, "twirled"
    balanced: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.balanced, bool):
            raise InputError(
                f"a twirl is balanced or not: give true or false, not {self.balanced!r}"
            )

    def require(self, record: Record) -> None:
        super().require(record)
        if self.balanced and self not in self.found_in(record):
            raise InputError(
                f"the record's twirl is not balanced: ask for {self} when the run is planned"
            )

    @classmethod
    def found_in(cls, record: Record) -> list[Technique]:
        """Itself, if all of the `record`'s circuits are twirled: balanced if they all are."""
        found = cls(all(variant.balanced for variant in record.variants))
        return [found for _ in super().found_in(record)]

    def plan(self, planning: Planning) -> None:
        super().plan(planning)
        if self.balanced:
            planning.shots = {replace(v, balanced=True): s for v, s in planning.shots.items()}

    @classmethod
    def from_details(cls, details: Sequence[str]) -> Technique:
        """From what follows "twirl:"."""
        return cls(True) if list(details) == ["balanced"] else super().from_details(details)

    def __str__(self) -> str:
        return self.name + ":balanced" * self.balanced


@dataclass(frozen=True)
class Decouple(_Dressing):
    """Echoes on qubits that idle for two cycles or more. They cancel detuning and crosstalk."""

    name, order, flag = "decouple", 90, "decoupled"
