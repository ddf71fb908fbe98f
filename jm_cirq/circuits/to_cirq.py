"""Moment-structured Cirq circuits, with the mask as symbols, and the sweeps that fill them in."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import cirq
import numpy as np
import sympy

from jm_cirq.circuits.givens_gate import GivensGate
from jm_cirq.circuits.logical import logical_layers
from jm_cirq.circuits.operations import Operation

MEASUREMENT_KEY = "m"
_CLIFFORDS = {
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "swap": cirq.SWAP,
}
_ROTATIONS = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz}


def mask_symbols(modes: int) -> list[str]:
    """x0, z0, x1, …: the exponents of the mask Z^z·X^x on each mode's qubit."""
    return [f"{letter}{mode}" for mode in range(modes) for letter in "xz"]


def mask_moment(qubits: Sequence[cirq.Qid], axes: Sequence[str] = ()) -> cirq.Moment:
    """Z^z·X^x on each qubit, as one native gate. `axes` names symbols for the flips' senses."""
    senses = list(map(sympy.Symbol, axes)) or [0] * len(qubits)
    symbols = [sympy.Symbol(name) for name in mask_symbols(len(qubits))]
    return cirq.Moment(
        cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=sense).on(qubit)
        for qubit, x, z, sense in zip(qubits, symbols[0::2], symbols[1::2], senses)
    )


def mask_values(masks: np.ndarray, modes: int, owners: np.ndarray | int = 0) -> np.ndarray:
    """[mask, symbol]. Whole turns on the first Z exponent tell a family's members apart."""
    values = np.unpackbits(masks, axis=1, count=2 * modes).astype(int)
    values[:, 1] += 2 * owners
    return values


def mask_sweep(
    masks: np.ndarray,
    modes: int,
    twirl: Mapping[str, np.ndarray] | None = None,
    owners: np.ndarray | int = 0,
) -> cirq.Sweep:
    """Explicit points: unlike Cirq's random sweeps, they survive serialisation unchanged."""
    columns = mask_values(masks, modes, owners).T.tolist()
    others = (cirq.Points(name, values.tolist()) for name, values in (twirl or {}).items())
    return cirq.Zip(*map(cirq.Points, mask_symbols(modes), columns), *others)


def measured_circuit(
    body: Iterable[cirq.Moment], qubits: Sequence[cirq.Qid], modes: int, axes: Sequence[str] = ()
) -> cirq.Circuit:
    """The mask on the first `modes` qubits, then `body`, then one measurement of all."""
    measurement = cirq.Moment(cirq.measure(*qubits, key=MEASUREMENT_KEY))
    return cirq.Circuit.from_moments(mask_moment(qubits[:modes], axes), *body, measurement)


def logical_moments(operations: list[Operation], qubits: Sequence[cirq.Qid]) -> list[cirq.Moment]:
    """The `logical_layers` of the operations, on these qubits."""
    gates = [_gate(op.name, op.angles).on(*(qubits[q] for q in op.qubits)) for op in operations]
    return [cirq.Moment(gates[k] for k in layer) for layer in logical_layers(operations)]


@lru_cache(maxsize=4096)
def _gate(name: str, angles: tuple[float, ...]) -> cirq.Gate:
    if name == "phase":
        return cirq.rz(-angles[0])
    if name in _ROTATIONS:
        return _ROTATIONS[name](angles[0])
    return GivensGate(*angles) if name == "givens" else _CLIFFORDS[name]
