"""The gates of a logical circuit, on numbered qubits."""

from typing import NamedTuple

PREPARATION, FRAME, MASK, MEASUREMENT = "preparation", "frame", "mask", "measurement"
_INVERSES = {"s": "sdg", "sdg": "s"}


class Operation(NamedTuple):
    """One gate, and the part of the circuit that it serves, such as "gamma" or "preparation".

    The names are the Cliffords x, y, z, h, s, sdg, cx, cz and swap, and these rotations:
    "rx", "ry" and "rz" are exp(−iθ/2·P), "phase" is exp(iθ/2·Z), and "givens" is
    exp(−i/2·(θ_x·Y⊗X − θ_y·X⊗Y)).
    """

    name: str
    qubits: tuple[int, ...]
    source: str
    angles: tuple[float, ...] = ()


def inverse(cliffords: list[Operation]) -> list[Operation]:
    """The gates that undo a list of Cliffords."""
    return [op._replace(name=_INVERSES.get(op.name, op.name)) for op in reversed(cliffords)]
