"""Native circuits as the plain data of a plan's file."""

import numpy as np

from jm_cirq.common.files import Json
from jm_cirq.devices.cliffords import Local
from jm_cirq.devices.native import NativeCircuit, NativeGate
from jm_cirq.devices.synthesis import gate_matrix
from jm_cirq.inputs.cirq_json import parse_cirq_json


def circuit_to_data(circuit: NativeCircuit) -> Json:
    """Before any twirl or fold. `matrices` has those of the one-qubit gates, in their order."""
    singles = [g.matrix for layer in circuit.layers for g in layer if len(g.qubits) == 1]
    return {
        "size": circuit.size,
        "gate": circuit.gate,
        "layers": [
            [[gate.qubits, gate.source, gate.steps, gate.run, _marks(gate)] for gate in layer]
            for layer in circuit.layers
        ],
        "matrices": np.array(singles, complex).reshape(-1, 2, 2),
    }


def circuit_from_data(data: Json) -> NativeCircuit:
    singles, entangler = iter(data["matrices"]), gate_matrix(data["gate"])

    def gate(
        qubits: list[int], source: str, steps: list[list], run: bool, marks: str
    ) -> NativeGate:
        tags, written = parse_cirq_json("a gate's tags", marks) if marks else ((), None)
        own = tuple(
            (tuple(on), local and Local(tuple(map(tuple, local[0])), local[1]))
            for on, local in steps
        )
        matrix = next(singles) if len(qubits) == 1 else entangler
        return NativeGate(tuple(qubits), matrix, source, own, run, tuple(tags), written)

    layers = tuple(tuple(gate(*entry) for entry in layer) for layer in data["layers"])
    return NativeCircuit(data["size"], data["gate"], layers)


def _marks(gate: NativeGate) -> str:
    """Its tags and the gate as written, in Cirq JSON. A tag that has none is kept as text."""
    if not gate.tags and gate.written is None:
        return ""
    import cirq

    tags = [tag if hasattr(tag, "_json_dict_") else str(tag) for tag in gate.tags]
    return cirq.to_json([tags, gate.written], indent=None)
