"""Google's two-qubit gates, and how each makes a CZ."""

from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.devices.cliffords import PAULIS, Local
from jm_cirq.devices.lowering import CZ_MATRIX

if TYPE_CHECKING:
    import cirq

GATES = ("cz", "sqrt-iswap", "syc")
# The gates between two CZs on one pair, or None for a single CZ.
Middle = tuple[Local, Local] | None


def cirq_gate(gate: str) -> "cirq.Gate":
    import cirq
    import cirq_google

    return {"cz": cirq.CZ, "sqrt-iswap": cirq.SQRT_ISWAP, "syc": cirq_google.SYC}[gate]


@cache
def gate_matrix(gate: str) -> np.ndarray:
    if gate == "cz":
        return CZ_MATRIX
    import cirq

    return cirq.unitary(cirq_gate(gate))


@lru_cache(maxsize=4096)
def native_layers(gate: str, middle: Middle) -> list[list[np.ndarray]]:
    """The pairs of one-qubit matrices before, between and after the native gates of a block."""
    layers = [[PAULIS[0], PAULIS[0]]]
    if gate == "cz":
        return layers * 2
    import cirq
    import cirq_google

    a, b = qubits = cirq.LineQubit.range(2)
    if gate == "syc":
        operations = cirq_google.known_2q_op_to_sycamore_operations(cirq.CZ(a, b)) or ()
    else:
        matrix = CZ_MATRIX
        if middle:
            matrix = matrix @ np.kron(middle[0].matrix(), middle[1].matrix()) @ matrix
        operations = cirq.two_qubit_matrix_to_sqrt_iswap_operations(
            a, b, matrix, required_sqrt_iswap_count=2, atol=1e-12
        )
    for operation in cirq.flatten_to_ops(operations):
        if len(operation.qubits) == 2:
            layers.append([PAULIS[0], PAULIS[0]])
        elif operation.qubits:
            side = qubits.index(operation.qubits[0])  # type: ignore[arg-type]
            layers[-1][side] = cirq.unitary(operation) @ layers[-1][side]
    return layers
