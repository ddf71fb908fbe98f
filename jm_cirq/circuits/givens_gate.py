"""The two-qubit gate of logical circuits, which prints by its name and angles."""

from typing import Any

import cirq
import numpy as np


class GivensGate(cirq.MatrixGate):
    """exp(−i/2·(x_angle·Y⊗X − y_angle·X⊗Y)): it turns the X-type and Y-type Majoranas of two modes.

    In Cirq JSON it is a named `cirq.MatrixGate`, so reading it needs no resolver of ours.

    Args:
        x_angle: In radians.
        y_angle: In radians. With equal angles the gate conserves the particle number.
    """

    def __init__(self, x_angle: float, y_angle: float) -> None:
        self.x_angle, self.y_angle = float(x_angle) + 0.0, float(y_angle) + 0.0
        matrix = np.zeros((4, 4))
        for pair, angle in (([0, 3], x_angle - y_angle), ([1, 2], x_angle + y_angle)):
            cosine, sine = np.cos(angle / 2), np.sin(angle / 2)
            matrix[np.ix_(pair, pair)] = [[cosine, -sine], [sine, cosine]]
        super().__init__(matrix, name=str(self))

    def __pow__(self, exponent: Any) -> "GivensGate":
        if not isinstance(exponent, int | float):
            return NotImplemented
        return GivensGate(exponent * self.x_angle, exponent * self.y_angle)

    def _approx_eq_(self, other: Any, atol: float) -> bool:
        return self.with_name(str(self))._approx_eq_(other, atol)

    def __str__(self) -> str:
        return f"Givens({self.x_angle / np.pi:.3g}π, {self.y_angle / np.pi:.3g}π)"

    def __repr__(self) -> str:
        return f"{__name__}.GivensGate({self.x_angle!r}, {self.y_angle!r})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return ""


# Cirq JSON takes a type from this name alone. Pickles and tracebacks use the qualified one.
GivensGate.__name__ = cirq.MatrixGate.__name__


def matrix_repr(operation: cirq.Operation) -> str:
    """`repr`, with a Givens gate as its matrix: saved runs are recognised by that text."""
    gate, text = operation.gate, repr(operation)
    if not isinstance(gate, GivensGate):
        return text
    return text.replace(repr(gate), cirq.MatrixGate.__repr__(gate))
