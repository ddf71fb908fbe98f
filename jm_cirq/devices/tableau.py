"""Commutes a circuit's Clifford gates away, which leaves rotations about Pauli strings."""

from collections.abc import Iterable, Sequence

from jm_cirq.circuits.paulis import Pauli, multiply
from jm_cirq.devices.cliffords import X, Z, pulled_back
from jm_cirq.devices.native import Step


class Tableau:
    """What X and Z on each qubit, at this point of the circuit, were at its start."""

    def __init__(self, size: int) -> None:
        self.x: list[Pauli] = [(1 << q, 0, 0) for q in range(size)]
        self.z: list[Pauli] = [(0, 1 << q, 0) for q in range(size)]
        self.axes: list[Pauli] = []
        self.angles: list[float] = []

    @classmethod
    def after(cls, steps: Iterable[Step], size: int) -> "Tableau":
        tableau = cls(size)
        for step in steps:
            tableau.apply(step)
        return tableau

    def at_start(self, string: Pauli) -> Pauli:
        """What a whole string, at this point, was at the start."""
        x, z, phase = string
        result = (0, 0, phase)
        for qubit in range((x | z).bit_length()):
            if code := (x >> qubit & 1) ^ 3 * (z >> qubit & 1):
                result = multiply(result, self.image(qubit, code))
        return result

    def image(self, qubit: int, axis: int, sign: int = 1) -> Pauli:
        x, z = self.x[qubit], self.z[qubit]
        bits_x, bits_z, phase = x if axis == X else z if axis == Z else multiply(x, z, 1)
        return bits_x, bits_z, (phase + 1 - sign) % 4

    def apply(self, step: Step) -> None:
        qubits, local = step
        if local is None:
            a, b = qubits
            self.x[a], self.x[b] = multiply(self.x[a], self.z[b]), multiply(self.z[a], self.x[b])
            return
        (qubit,) = qubits
        for axis, angle in local.rotations:
            x, z, phase = self.image(qubit, axis)
            self.axes.append((x, z, 0))
            self.angles.append(angle * (1 - phase))
        images = [self.image(qubit, *pulled_back(local.clifford, axis)[::-1]) for axis in (X, Z)]
        self.x[qubit], self.z[qubit] = images


def inverse_steps(steps: Sequence[Step]) -> list[Step]:
    """The steps that undo these."""
    return [(qubits, local and local.inverse()) for qubits, local in reversed(steps)]
