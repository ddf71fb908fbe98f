"""The parity, electrons and spin that a circuit fixes, found from its gates alone.

Each charge is carried back through the gates to |0…0⟩. Gates that conserve it leave it a short sum
of Pauli strings, however they were compiled, so this takes polynomial time at any size.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce

import numpy as np

from jm_cirq.circuits.paulis import IDENTITY, Pauli, multiply
from jm_cirq.common.gf2 import Span, dot
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.devices.tableau import Tableau
from jm_cirq.estimation.metadata import Symmetries
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.preparations.charges import DEFINITE
from jm_cirq.preparations.forms import decoding_steps

# The coefficients of X^x·Z^z, by (x, z).
Sum = dict[tuple[int, int], complex]
# A charge that spreads over more strings than this is taken not to be conserved.
MOST_STRINGS = 2000
# Angles in single precision leave such coefficients. They count against the charge.
ROUNDING = 1e-5


def conserved_charges(circuit: NativeCircuit, encoding: Encoding) -> Symmetries:
    """Those that are certain in the state that the gates make, and None for the others."""
    tableau = Tableau.after(circuit.steps() + decoding_steps(encoding), circuit.size)
    rotations, occupations = _Rotations(tableau), tableau.z[: encoding.modes]

    def counted(charges: np.ndarray) -> int | None:
        value = rotations.eigenvalue(zip(occupations, -charges / 2))
        return None if value is None else round(charges.sum() / 2 + value)

    if (sign := rotations.eigenvalue([(reduce(multiply, occupations, IDENTITY), 1.0)])) is None:
        return Symmetries()
    spin = None if encoding.modes % 2 else counted(1.0 - 2 * encoding.spins)
    return Symmetries(int(sign < 0), counted(np.ones(encoding.modes)), spin)


class _Rotations:
    """A circuit with its Cliffords commuted to the end.

    Strings are written in the basis of the flips as they first occur. The state so far then lies in
    the first few bits, and a Z on any other is 1.
    """

    def __init__(self, tableau: Tableau) -> None:
        self.tableau, self.span, self.reached = tableau, Span(), list[int]()
        for flips, _, _ in tableau.axes:
            self.reached.append((1 << len(self.span.basis)) - 1)
            self.span.add(flips)
        for qubit in range(len(tableau.z)):
            self.span.add(1 << qubit)
        self.axes = list(map(self._written, tableau.axes))

    def eigenvalue(self, terms: Iterable[tuple[Pauli, float]]) -> float | None:
        """Of a sum of strings in the final state, if that is shown to be an eigenstate."""
        charge: Sum = defaultdict(complex)
        for string, weight in terms:
            x, z, phase = self._written(string)
            charge[x, z] += weight * phase
        # A bound on ‖(Q − q)·ψ‖.
        doubt, allowed = 0.0, math.sqrt(DEFINITE)
        steps = list(zip(self.axes, self.tableau.angles, self.reached))
        for axis, angle, reached in reversed(steps):
            turned = _turned(charge, axis, angle, reached)
            charge = {string: c for string, c in turned.items() if abs(c) > ROUNDING}
            doubt += sum(abs(turned[string]) for string in turned.keys() - charge.keys())
            if len(charge) > MOST_STRINGS or doubt > allowed:
                return None
        doubt += sum(abs(c) for (x, _), c in charge.items() if x)
        return sum(c.real for (x, _), c in charge.items() if not x) if doubt <= allowed else None

    def _written(self, string: Pauli) -> tuple[int, int, complex]:
        x, z, power = string
        signs = sum(dot(z, flips) << k for k, flips in enumerate(self.span.basis))
        return self.span.add(x), signs, 1j ** ((power + (x & z).bit_count()) % 4)


def _turned(charge: Sum, axis: tuple[int, int, complex], angle: float, reached: int) -> Sum:
    """R†·Q·R for R = exp(−i·angle/2·axis), on the states within the bits `reached`."""
    flips, signs, phase = axis
    stays, moves = math.cos(angle), 1j * math.sin(angle) * phase
    turned: Sum = defaultdict(complex)
    for (x, z), c in charge.items():
        if (crossed := dot(signs, x)) != dot(z, flips):
            turned[x ^ flips, (z ^ signs) & reached] += c * moves * (1 - 2 * crossed)
            c *= stays
        turned[x, z & reached] += c
    return turned
