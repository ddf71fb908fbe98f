"""Native circuits as Cirq moments of `PhasedXZGate`s and one two-qubit gate."""

import cmath
import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import cirq
import numpy as np
import sympy

from jm_cirq.devices.native import NEGLIGIBLE_ENTRY, NO_PULSE, NativeCircuit, NativeGate
from jm_cirq.devices.synthesis import cirq_gate
from jm_cirq.devices.twirling import SETTING_PART, twirl_symbols


def native_moments(
    circuit: NativeCircuit, qubits: Sequence[cirq.Qid], part: str = SETTING_PART
) -> list[cirq.Moment]:
    """Gates that vary within a sweep have symbols, whose names start with `part`."""
    entangler, twirled = cirq_gate(circuit.gate), itertools.count()

    def operation(gate: NativeGate) -> cirq.Operation:
        kind = entangler if len(gate.qubits) == 2 else gate.written
        if gate.has_symbols:
            names = twirl_symbols(part, next(twirled), gate)
            x, z, axis = (sympy.Symbol(names[k]) if k in names else 0 for k in range(3))
            kind = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
        kind = kind or phased_xz(*gate.matrix.ravel().tolist())
        plain = cirq.GateOperation(kind, [qubits[q] for q in gate.qubits])
        return plain.with_tags(*gate.tags)

    return [cirq.Moment.from_ops(*map(operation, moment)) for moment in circuit.moments()]


@lru_cache(maxsize=4096)
def phased_xz(a: complex, b: complex, c: complex, d: complex) -> cirq.PhasedXZGate:
    """The gate with the matrix [[a, b], [c, d]], up to a phase."""
    phase = cmath.sqrt(a * d - b * c)
    x = 2 * math.atan2(abs(c), abs(a)) / math.pi
    z = -2 * cmath.phase(a / phase) / math.pi if abs(a) > 1e-13 else 0.0
    axis = cmath.phase(1j * c / phase) / math.pi - z / 2 if abs(c) > 1e-13 else 0.0
    # A flip that is slightly short stays so, as the gates around it make up for that.
    x = float(round(x)) if x < NO_PULSE or 1 - x < NEGLIGIBLE_ENTRY else x
    x, z, axis = (np.round([x, (z + 1) % 2 - 1, (axis + 1) % 2 - 1], 14) + 0.0).tolist()
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
