"""What a technique sees and may change when a run is planned."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.circuits.variant import STATE, VACUUM, Variant, Weights
from jm_cirq.common.errors import InputError
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.symmetry_checks import SELECTION

if TYPE_CHECKING:
    import cirq

# The errors that a two-qubit gate brings with it, idling included, where no calibration says.
TYPICAL_GATE_FAULTS = 0.006


@dataclass
class Planning:
    """The run so far.

    Attributes:
        record: The scheme and the state's symmetries, without any job.
        shots: Each circuit's shots, relative to the others'. Give a circuit the weight that its
            result has in the estimate, times its setting's. Noise is allowed for afterwards.
        techniques: The names of all that are planned.
        provided: What they provide.
        gate_faults: The expected errors for each two-qubit gate, by the device's calibration.
        readout_flips: The expected share of bits that are read wrongly.
        known: What techniques want the record to keep: JSON data and arrays, under their names.
        covariances: Of added preparations that are free fermions, for the control variate.
    """

    record: Record
    shots: Weights
    techniques: tuple[str, ...]
    provided: frozenset[str]
    compiler: Compiler
    compile_preparation: Callable[["cirq.AbstractCircuit"], NativeCircuit] | None
    gate_faults: float
    readout_flips: float
    preparations: dict[str, NativeCircuit] = field(default_factory=dict)
    known: dict[str, Any] = field(default_factory=dict)
    covariances: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def settings(self) -> range:
        return range(len(self.record.scheme.settings))

    @property
    def counts_electrons(self) -> bool:
        """Whether the shots of settings without gates will be selected by their electrons."""
        return SELECTION in self.provided and self.record.sector.electrons is not None

    @property
    def preparation(self) -> NativeCircuit:
        """The state's own native gates: none if it has no known circuit."""
        return self.compiler.preparation(Variant())

    def add_preparation(self, name: str, circuit: "cirq.AbstractCircuit | NativeCircuit") -> None:
        """Lets variants start from other gates. `LineQubit(j)` is the qubit of measured bit j."""
        if name in (STATE, VACUUM, *self.preparations):
            raise InputError(f"there is a preparation named {name!r} already")
        if not isinstance(circuit, NativeCircuit):
            assert self.compile_preparation is not None
            circuit = self.compile_preparation(circuit)
        self.preparations[name] = circuit
