"""Counts the errors that a shot makes, from a device's calibration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.notes import Note
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.device import Device
from jm_cirq.devices.names import Element
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.fermions.hamiltonian import Hamiltonian

# Beyond so many errors, the preparation's threefold fold is mostly noise; and a whole circuit
# damps its widest terms below what calibration may divide by.
MOST_PREPARATION_ERRORS, MOST_ERRORS = 1.0, 3.0
TOO_DEEP = "too-deep"
# On more qubits than the first, a lattice's term meets the faults of only about the second.
NARROW, QUBITS_MET = 16, 12


class ExpectedErrors(NamedTuple):
    """The mean number of faults in one shot of the unfolded circuit that makes the most.

    Attributes:
        per_shot: From all its gates, its idling and its readout.
        preparation: The part of those that the state's preparation makes.
    """

    per_shot: float
    preparation: float


def expected_errors(compiler: Compiler, device: Device | None) -> ExpectedErrors | None:
    """None unless the device has a calibration of its two-qubit gate."""
    if device is None or not device.gate_errors(device.gate):
        return None
    qubits: list[Element] = [((row, column),) for row, column in compiler.positions]
    modes, singles = compiler.scheme.modes, device.gate_errors("single")
    own = _in_gates(compiler.preparation(Variant()), qubits, device)
    settings = map(compiler.measuring_gates, range(len(compiler.scheme.settings)))
    idle = _idle_rates(qubits, device) * device.duration("single")
    # The mask pulses each mode in half of the shots.
    mask = sum(singles.get(q, 0) for q in qubits[:modes]) / 2 + idle.sum() - idle[:modes].sum() / 2
    readout = sum(device.gate_errors("measure").get(qubit, 0) for qubit in qubits)
    longest = max(_in_gates(circuit, qubits, device) for circuit in settings)
    return ExpectedErrors(float(own + mask + longest + readout), float(own))


def too_deep_note(
    per_shot: float, preparation: float, operator: Hamiltonian | None = None
) -> tuple[Note, ...]:
    """Warns if a shot, or its preparation, is expected to make too many errors to mitigate."""
    is_local = operator is not None and operator.is_sparse and operator.modes > NARROW
    met = QUBITS_MET / operator.modes if operator and is_local else 1
    if met * per_shot <= MOST_ERRORS and met * preparation <= MOST_PREPARATION_ERRORS:
        return ()
    own = f", {preparation:.2g} of them in the preparation" if preparation > 0.05 else ""
    text = (
        f"the circuit is too deep: by the calibration it makes {per_shot:.2g} errors a shot{own}. "
        "No mitigation here can be trusted with so many, and the result may be off by many times "
        "its error bar, however many shots are taken. Use fewer gates"
    )
    return (Note.warning(text, TOO_DEEP),)


def _idle_rates(qubits: Sequence[Element], device: Device) -> np.ndarray:
    """The Pauli error of each qubit for each nanosecond that it waits."""
    return np.array([device.facts.decay.get(qubit, 0) / 2 for qubit in qubits])


def _in_gates(circuit: NativeCircuit, qubits: Sequence[Element], device: Device) -> float:
    """A gate's calibrated error includes its own qubits' decay while it runs."""
    rates = device.gate_errors("single") | device.gate_errors(device.gate)
    idle = _idle_rates(qubits, device)
    total = 0.0
    for moment in circuit.moments():
        waits = (getattr(gate.written, "duration", None) for gate in moment)
        longest = max((float(wait.total_nanos()) for wait in waits if wait), default=0.0)
        for gate in (gate for gate in moment if gate.pulses):
            element = tuple(sorted(qubits[k][0] for k in gate.qubits))
            duration = device.duration("single" if len(element) == 1 else device.gate)
            total += gate.pulses * (
                rates.get(element, 0) - duration * idle[list(gate.qubits)].sum()
            )
            longest = max(longest, duration)
        total += longest * idle.sum()
    return total
