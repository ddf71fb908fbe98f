"""What placing and planning need of a chip, as plain data that is read without Cirq."""

from dataclasses import dataclass, field
from pathlib import Path

from jm_cirq.common.files import Json, load_archive, save_archive
from jm_cirq.devices.names import Element

CALIBRATED = ("rainbow", "weber", "willow_pink")
NAMED = ("sycamore", *CALIBRATED)
Rates = dict[Element, float]


@dataclass(frozen=True)
class ChipFacts:
    """A kind of operation is "single", "measure" or a two-qubit gate.

    Attributes:
        elements: All qubits and couplers.
        gates: Its two-qubit gates, the calibrated ones first.
        durations: Nanoseconds for each kind.
        errors: For each kind, its Pauli error or the mean readout error. Empty if uncalibrated.
        decay: Each qubit's 1/T1 + 1/Tφ, per nanosecond.
        unknown: The qubits that the calibration leaves out.
    """

    elements: set[Element]
    gates: list[str]
    durations: dict[str, float]
    errors: dict[str, Rates] = field(default_factory=dict)
    decay: Rates = field(default_factory=dict)
    unknown: set[Element] = field(default_factory=set)
    has_lifetimes: bool = False

    def to_data(self) -> Json:
        return vars(self) | {
            "elements": sorted(self.elements),
            "errors": {kind: list(rates.items()) for kind, rates in self.errors.items()},
            "decay": list(self.decay.items()),
            "unknown": sorted(self.unknown),
        }

    def save(self, path: Path) -> None:
        save_archive(path, "chip", 1, self.to_data())

    @classmethod
    def load(cls, path: Path) -> "ChipFacts":
        return load_archive(path, "chip", 1, cls.from_data)

    @classmethod
    def from_data(cls, data: Json) -> "ChipFacts":
        return cls(
            set(map(_element, data["elements"])),
            data["gates"],
            data["durations"],
            {kind: _rates(rates) for kind, rates in data["errors"].items()},
            _rates(data["decay"]),
            set(map(_element, data["unknown"])),
            data["has_lifetimes"],
        )


def _element(positions: list[list[int]]) -> Element:
    return tuple((row, column) for row, column in positions)


def _rates(pairs: list[tuple[list[list[int]], float]]) -> Rates:
    return {_element(positions): rate for positions, rate in pairs}
