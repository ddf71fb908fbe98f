"""What a run takes in gates."""

from dataclasses import dataclass
from typing import Any

from jm_cirq.common.display import html_result, short_repr
from jm_cirq.common.notes import Noted, notes_json
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.device import Device
from jm_cirq.devices.faults import expected_errors, too_deep_note
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.fermions.hamiltonian import Hamiltonian


@dataclass(frozen=True, repr=False)
class Resources(Noted):
    """Native gates. `settings` has those of each setting, or of its frame.

    `preparation` has the state's own, or is None for a state with no known gates.
    `placement` lists the row and column of each mode's qubit, and then of each ancilla.
    `errors_per_shot` is the expected number of faults in the longest circuit, from its gates, its
    idling and its readout, or None without a calibration.
    """

    layout: str
    gate: str
    settings: tuple[dict[str, int], ...]
    placement: list[list[int]]
    preparation: dict[str, int] | None = None
    notes: tuple[str, ...] = ()
    errors_per_shot: float | None = None

    def to_json(self) -> dict[str, Any]:
        return vars(self) | notes_json(self.notes)

    def __repr__(self) -> str:
        most = max(setting["two_qubit_gates"] for setting in self.settings)
        text = (
            f"{len(self.settings)} settings on {self.layout}, with up to {most} {self.gate} gates"
        )
        return short_repr("Resources", text, self.notes)

    def _repr_html_(self) -> str:
        named = [("preparation", self.preparation), *enumerate(self.settings)]
        rows = [(name, *counts.values()) for name, counts in named if counts]
        return html_result(["circuit", *self.settings[0]], rows, self.notes)


def count_resources(
    compiler: Compiler,
    device: Device | None,
    preparation: NativeCircuit | None = None,
    notes: tuple[str, ...] = (),
    operator: Hamiltonian | None = None,
) -> Resources:
    def counts(circuit: NativeCircuit) -> dict[str, int]:
        return {
            "two_qubit_gates": circuit.two_qubit_gates,
            "two_qubit_depth": circuit.two_qubit_depth,
            "one_qubit_gates": circuit.one_qubit_gates,
            "qubits": circuit.size,
        }

    scheme, before = compiler.scheme, None if preparation is None else counts(preparation)
    settings = tuple(counts(compiler.measuring_gates(k)) for k in range(len(scheme.settings)))
    errors = expected_errors(compiler, device)
    notes += too_deep_note(*errors, operator) if errors else ()
    wiring = (str(scheme.grid), compiler.gate, settings, compiler.wiring.qubits)
    return Resources(*wiring, before, notes, errors and errors.per_shot)
