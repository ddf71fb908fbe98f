"""Which gates are pulses. On hardware, identities and Z gates take no time and add no noise."""

import re

import cirq
import cirq_google
import sympy

from jm_cirq.devices.native import NO_PULSE

# The x exponents that are either 0 or 1: the mask's, and a twirl's on a qubit that has no gate.
_SWITCH = re.compile(r"x[0-9]+|[pfs][0-9]+_on")


def is_virtual(operation: cirq.Operation) -> bool:
    gate = operation.gate
    if isinstance(gate, cirq.PhasedXZGate | cirq.PhasedXPowGate | cirq.XPowGate | cirq.YPowGate):
        turn = gate.x_exponent if isinstance(gate, cirq.PhasedXZGate) else gate.exponent
        return not cirq.is_parameterized(turn) and abs((float(turn) + 1) % 2 - 1) < NO_PULSE
    if isinstance(gate, cirq.ZPowGate):
        return cirq_google.PhysicalZTag() not in operation.tags
    return isinstance(gate, cirq.IdentityGate)


def switch_of(operation: cirq.Operation) -> sympy.Symbol | None:
    """The symbol whose value, 0 or 1, says whether this gate is a pulse."""
    turn = getattr(operation.gate, "x_exponent", None)
    return turn if isinstance(turn, sympy.Symbol) and _SWITCH.fullmatch(turn.name) else None


def physical_part(moment: cirq.Moment) -> cirq.Moment:
    """The moment without its identities and virtual Z gates."""
    real = [operation for operation in moment if not is_virtual(operation)]
    return moment if len(real) == len(moment) else cirq.Moment(real)


def when_pulsed(noise: cirq.Operation, operation: cirq.Operation) -> cirq.Operation:
    """A gate's noise, which acts only at those sweep points where the gate is a pulse."""
    switch = switch_of(operation)
    return noise if switch is None else noise.with_probability(switch)
