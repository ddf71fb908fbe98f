"""From a circuit as users write it to a purely unitary one."""

import cmath
import numbers
from collections.abc import Mapping

import cirq
import numpy as np
import sympy

from jm_cirq.common.errors import InputError
from jm_cirq.preparations.measurements import Measurements
from jm_cirq.preparations.unrolling import GATE_ERRORS, unrolled

# Wider gates are judged by their angles, since their matrices are large.
_MAX_MATRIX_QUBITS = 3
_ANGLES = ("exponent", "exponent_neg", "exponent_pos", "theta", "phi", "phase_exponent")


def cleaned(
    circuit: cirq.AbstractCircuit, params: Mapping[str, float] | None = None
) -> tuple[cirq.Circuit, Measurements]:
    """The circuit without subcircuits, symbols, leading resets or final measurements, and those.

    All else keeps its moment and its tags. Only moments that this empties are dropped.
    """
    touched: set[cirq.Qid] = set()
    measured: set[cirq.Qid] = set()
    finals: list[cirq.Operation] = []
    sound: set[cirq.Gate] = set()
    result = []
    for moment in unrolled(circuit, params or {}):
        kept = []
        for operation in moment:
            _require_plain(operation)
            gate, qubits = operation.gate, operation.qubits
            if isinstance(gate, cirq.MeasurementGate | cirq.PauliMeasurementGate):
                measured.update(qubits)
                finals.append(operation)
            elif isinstance(gate, cirq.ResetChannel):
                if qubits[0] in touched:
                    raise InputError(
                        f"the circuit resets {qubits[0]} after a gate on it: a preparation must "
                        "be unitary, so a reset or a StatePreparationChannel may only start it"
                    )
                measured.discard(qubits[0])
                finals = [final for final in finals if qubits[0] not in final.qubits]
            elif isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
                kept.append(operation)
            elif not measured.isdisjoint(qubits):
                raise InputError(
                    f"the circuit measures {min(measured.intersection(qubits))} before a gate on "
                    "it: a preparation must be unitary, so it may measure a qubit only at the end"
                )
            else:
                kept.append(_on_support(operation))
                _require_unitary(kept[-1], sound)
                touched.update(qubits)
        if kept or not moment:
            result.append(cirq.Moment(kept, tags=moment.tags))
    return cirq.Circuit.from_moments(*result, tags=circuit.tags), Measurements(finals)


def _on_support(operation: cirq.Operation) -> cirq.Operation:
    """A Pauli phasor without its identities, which Cirq 1.7 takes for Z's."""
    gate = operation.gate
    phasor = gate.sub_gate if isinstance(gate, cirq.ControlledGate) else gate
    if not isinstance(phasor, cirq.PauliStringPhasorGate) or all(
        phasor.dense_pauli_string.pauli_mask
    ):
        return operation
    controls = len(operation.qubits) - phasor.num_qubits()
    if string := phasor.dense_pauli_string.on(*operation.qubits[controls:]):
        result: cirq.Operation = cirq.PauliStringPhasor(
            string, exponent_neg=phasor.exponent_neg, exponent_pos=phasor.exponent_pos
        )
    else:
        result = cirq.global_phase_operation(1j ** (2 * phasor.exponent_pos))
    if isinstance(gate, cirq.ControlledGate):
        result = cirq.ControlledOperation(operation.qubits[:controls], result, gate.control_values)
    return result.with_tags(*operation.tags)


def _require_plain(operation: cirq.Operation) -> None:
    if operation.classical_controls:
        raise InputError(
            f"the gate on {_where(operation)} is classically controlled, "
            "and a preparation must be unitary"
        )
    for qubit in operation.qubits:
        if qubit.dimension != 2:
            raise InputError(f"{qubit} is a qudit, and a mode is held by a qubit")


def _require_unitary(operation: cirq.Operation, sound: set[cirq.Gate]) -> None:
    """`sound` remembers the gates that passed, since circuits repeat a few of them."""
    gate = operation.gate
    inner = gate.sub_gate if isinstance(gate, cirq.ControlledGate) else gate
    subject = f"the {type(inner or operation).__name__}"
    for name in _ANGLES:
        angle = getattr(inner, name, 0.0)
        if isinstance(angle, str | sympy.Basic | None) or (
            isinstance(angle, numbers.Complex) and not cmath.isfinite(angle)
        ):
            raise InputError(
                f"{subject} on {_where(operation)} has the angle {angle!r}, "
                "which is not a finite number"
            )
    try:
        hashable, seen = gate is not None, gate in sound
    except GATE_ERRORS:
        hashable, seen = False, False
    if seen:
        return
    try:
        with np.errstate(all="ignore"):
            unitary = cirq.has_unitary(operation)
            small = unitary and len(operation.qubits) <= _MAX_MATRIX_QUBITS
            finite = not small or np.isfinite(cirq.unitary(operation)).all()
    except GATE_ERRORS:
        unitary, finite = True, False
    if not unitary:
        raise InputError(
            f"a preparation may hold only unitary gates, not {operation}: "
            "noise belongs in the noise model"
        )
    if not finite:
        raise InputError(
            f"{subject} on {_where(operation)} has an angle that is not a finite number"
        )
    if hashable and gate is not None:
        sound.add(gate)


def _where(operation: cirq.Operation) -> str:
    return ", ".join(map(str, operation.qubits))
