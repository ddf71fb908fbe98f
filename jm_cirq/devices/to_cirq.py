"""Native circuits as Cirq moments of `PhasedXZGate`s and one two-qubit gate."""

import cmath
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import cirq
import cirq_google
import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.devices.synthesis import cirq_gate


def native_moments(circuit: NativeCircuit, qubits: Sequence[cirq.Qid]) -> list[cirq.Moment]:
    entangler = cirq_gate(circuit.gate)
    return [
        cirq.Moment.from_ops(
            *(
                cirq.GateOperation(
                    entangler
                    if len(gate.qubits) == 2
                    else _phased_xz(*gate.matrix.ravel().tolist()),
                    [qubits[q] for q in gate.qubits],
                )
                for gate in moment
            )
        )
        for moment in circuit.moments()
    ]


def native_preparation(
    circuit: cirq.Circuit, gate: str, own_names: Mapping[Any, cirq.Qid] | None
) -> cirq.Circuit:
    """Compiles a preparation circuit.

    With `own_names` it is on a chip, where gates must act on neighbours. That maps the chip's
    qubits to the user's, so that a refusal shows the gate as it was written.
    """
    circuit = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
    for operation in circuit.all_operations() if own_names is not None else ():
        qubits: Any = operation.qubits
        if len(qubits) > 2 or (len(qubits) == 2 and not qubits[0].is_adjacent(qubits[1])):
            written = operation.with_qubits(*((own_names or {}).get(q, q) for q in qubits))
            raise InputError(
                f"the preparation's gate {written} does not fit the device, where it falls on "
                f"{', '.join(map(str, qubits))}: a gate may act on one qubit, or on two neighbours"
            )
    gateset: Any = cirq.SqrtIswapTargetGateset() if gate == "sqrt-iswap" else cirq.CZTargetGateset()
    if gate == "syc":
        gateset = cirq_google.SycamoreTargetGateset()
    compiled = cirq.optimize_for_target_gateset(circuit, gateset=gateset)
    compiled = cirq.merge_single_qubit_gates_to_phxz(compiled)
    operations = cirq.Circuit(op.untagged for op in compiled.all_operations() if op.qubits)
    return cirq.stratified_circuit(operations, categories=[lambda op: len(op.qubits) == 1])


@lru_cache(maxsize=4096)
def _phased_xz(a: complex, b: complex, c: complex, d: complex) -> cirq.Gate:
    """The gate with the matrix [[a, b], [c, d]], up to a phase."""
    phase = cmath.sqrt(a * d - b * c)
    x = 2 * math.atan2(abs(c), abs(a)) / math.pi
    z = -2 * cmath.phase(a / phase) / math.pi if abs(a) > 1e-13 else 0.0
    axis = cmath.phase(1j * c / phase) / math.pi - z / 2 if abs(c) > 1e-13 else 0.0
    x, z, axis = (np.round([x, (z + 1) % 2 - 1, (axis + 1) % 2 - 1], 14) + 0.0).tolist()
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
