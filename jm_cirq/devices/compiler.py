"""Every circuit of a run, in logical or native gates."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.logical import setting_operations
from jm_cirq.circuits.operations import Operation
from jm_cirq.devices.native import NativeCircuit, compile_native
from jm_cirq.estimation.record import DATA, READOUT, Record
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.shadows import SWAP, sorting_network

if TYPE_CHECKING:
    import cirq

# A batch's kind, setting and fold.
CircuitKey = tuple[str, int, int]
# Shadows switch swaps on and off in one fixed circuit. It is compiled with placeholder angles,
# which are no Cliffords and which number the switches.
_FIRST_PLACEHOLDER, _PLACEHOLDER_STEP = 0.5, 1e-7


def circuit_name(key: CircuitKey) -> CircuitKey:
    """Calibration runs the very circuits that data does."""
    return key if key[0] == READOUT else (DATA, key[1], key[2])


def switch_numbers(angles: np.ndarray) -> np.ndarray:
    return np.round((np.abs(angles) - _FIRST_PLACEHOLDER) / _PLACEHOLDER_STEP).astype(int)


@dataclass(frozen=True, eq=False)
class Compiler:
    """`gate` is the native two-qubit gate, and `positions` the row and column of each qubit."""

    scheme: Scheme
    layout: Layout
    encoding: Encoding
    gate: str
    positions: Sequence[Sequence[int]]
    _compiled: dict[Any, NativeCircuit] = field(default_factory=dict, repr=False, init=False)

    @classmethod
    def of_record(cls, record: Record) -> "Compiler":
        info = record.info
        layout = Layout.of(record.scheme, info["gamma"])
        return cls(record.scheme, layout, record.encoding, info["gate"], info["qubits"])

    def moved_to(self, positions: Sequence[Sequence[int]]) -> "Compiler":
        moved = dataclasses.replace(self, positions=positions)
        moved._compiled.update(self._compiled)
        return moved

    def info(self) -> dict[str, Any]:
        qubits = [list(position) for position in self.positions]
        return {"gamma": self.layout.gamma, "gate": self.gate, "qubits": qubits}

    @property
    def qubits(self) -> list["cirq.GridQubit"]:
        import cirq

        return [cirq.GridQubit(*position) for position in self.positions]

    def operations(self, key: CircuitKey, switches: np.ndarray | None = None) -> list[Operation]:
        """For shadows: the swaps that `switches` selects, or without it the open template."""
        kind, index, _ = key
        if kind == READOUT:
            return []
        setting = self.scheme.settings[index]
        if self.scheme.is_shadows:
            numbers = np.arange(2 * setting.modes * (setting.modes - 1))
            placeholders = _FIRST_PLACEHOLDER + _PLACEHOLDER_STEP * numbers
            setting = sorting_network(
                setting.modes, placeholders if switches is None else SWAP * switches
            )
        return setting_operations(setting, self.layout, self.encoding.network)

    def native(self, key: CircuitKey) -> NativeCircuit:
        name = circuit_name(key)
        if name not in self._compiled:
            operations = self.operations(key)
            self._compiled[name] = compile_native(operations, self.layout.size, self.gate, key[2])
        return self._compiled[name]

    def circuit(
        self, key: CircuitKey, *, native: bool, switches: np.ndarray | None = None
    ) -> "cirq.Circuit":
        """The mask, the setting and the measurement."""
        from jm_cirq.circuits.to_cirq import logical_moments, measured_circuit
        from jm_cirq.devices.to_cirq import native_moments

        qubits = self.qubits
        if not native and key[2] == 1:
            body = logical_moments(self.operations(key, switches), qubits)
        elif switches is None:
            body = native_moments(self.native(key), qubits)
        else:
            operations = self.operations(key, switches)
            body = native_moments(
                compile_native(operations, len(qubits), self.gate, key[2]), qubits
            )
        return measured_circuit(body, qubits, self.scheme.modes)
