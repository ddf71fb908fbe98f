"""A preparation with its Cliffords commuted to the start: a stabiliser state, then rotations.

If all of that is Gaussian, the state follows at any size. Otherwise it lives on the basis states
that the rotations can reach, which symmetries often make far fewer than all.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.paulis import Pauli, as_pairs, hermitian_product, majorana_strings, multiply
from jm_cirq.common.gf2 import Span, dot, solve
from jm_cirq.devices.cliffords import HADAMARD, Local
from jm_cirq.devices.native import NativeCircuit, Step
from jm_cirq.devices.tableau import Tableau, inverse_steps
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import GaussianState, VectorState, require_vector_memory
from jm_cirq.schemes.gates import rotations_matrix


def free_rotations(
    circuit: NativeCircuit, encoding: Encoding
) -> tuple[list[Pauli], np.ndarray, np.ndarray] | None:
    """The Majoranas' strings behind a circuit's Cliffords, and each rotation's pair and angle.

    Returns:
        None if some rotation is not one of two Majoranas.
    """
    tableau = Tableau.after(circuit.steps(), circuit.size)
    majoranas = [tableau.at_start(each) for each in majorana_strings(encoding, circuit.size)]
    found = as_pairs(tableau.axes, majoranas, circuit.size)
    return None if found is None else (majoranas, found[0], found[1] * tableau.angles)


def decoding_steps(encoding: Encoding) -> list[Step]:
    """They leave occupation j in qubit j."""
    steps: list[Step] = []
    for control, target in encoding.network:
        turn: Step = ((target,), Local((), HADAMARD))
        steps += [turn, ((control, target), None), turn]
    return steps


def gaussian_start(majoranas: list[Pauli]) -> GaussianState | None:
    """|0…0⟩ as a state of the Majoranas with these strings, or None if it is not Gaussian."""
    # On |0…0⟩ a product of two strings has an expectation only if they flip the same qubits.
    partners = defaultdict(list)
    for index, (flips, _, _) in enumerate(majoranas):
        partners[flips].append(index)
    if any(len(group) != 2 for group in partners.values()):
        return None
    covariance = np.zeros((len(majoranas),) * 2)
    for a, b in partners.values():
        covariance[a, b] = 1 - hermitian_product([majoranas[a], majoranas[b]])[2]
    return GaussianState(covariance - covariance.T)


@dataclass(frozen=True, eq=False)
class GaussianForm:
    """A Gaussian state, then each of the circuit's rotations as one of a pair of Majoranas."""

    start: GaussianState
    pairs: np.ndarray
    angles: np.ndarray

    @classmethod
    def of(cls, circuit: NativeCircuit, encoding: Encoding) -> "GaussianForm | None":
        """None unless the circuit is one of free fermions."""
        found = free_rotations(circuit, encoding)
        if found is None or (start := gaussian_start(found[0])) is None:
            return None
        return cls(start, *found[1:])

    def state(self) -> GaussianState:
        turn = rotations_matrix(self.pairs, self.angles, 2 * self.start.modes)
        return GaussianState(turn.T @ self.start.covariance @ turn)


@dataclass(frozen=True, eq=False)
class VectorForm:
    """Amplitude k belongs to the basis state `start` ⊕ the `directions` that k's bits choose.

    Qubit j is bit j, after decoding. Each rotation takes v[k] to
    cos(θ/2)·v[k] + sin(θ/2)·(i if imaginary)·(−1)^dot(string, k ⊕ flip)·v[k ⊕ flip].

    Attributes:
        leading: How many rotations make the stabiliser state. The circuit's own follow.
    """

    qubits: int
    start: int
    directions: list[int]
    flips: list[int]
    strings: list[int]
    imaginary: np.ndarray
    angles: np.ndarray
    leading: int

    @classmethod
    def of(cls, circuit: NativeCircuit, encoding: Encoding) -> "VectorForm":
        steps = circuit.steps() + decoding_steps(encoding)
        tableau = Tableau.after(inverse_steps(steps), circuit.size)
        start, leading = _from_basis_state(tableau.z)
        axes = [*leading, *reversed(tableau.axes)]
        angles = np.array(
            [np.pi / 2] * len(leading) + [-angle for angle in reversed(tableau.angles)]
        )
        span = Span()
        flips = [span.add(x) for x, _, _ in axes]
        strings = [sum(dot(z, e) << i for i, e in enumerate(span.basis)) for _, z, _ in axes]
        # −i times the axis, on the start, is this power of i times the flipped start.
        powers = np.array(
            [3 + e + (x & z).bit_count() + 2 * dot(z, start) for x, z, e in axes], int
        )
        signed = angles * (1 - (powers & 2))
        return cls(
            circuit.size, start, span.basis, flips, strings, powers % 2 == 1, signed, len(leading)
        )

    def numbers(self) -> np.ndarray:
        """The basis state of each amplitude."""
        numbers = np.array([self.start])
        for direction in self.directions:
            numbers = np.concatenate([numbers, numbers ^ direction])
        return numbers

    def state(self) -> VectorState:
        require_vector_memory(self.qubits)
        places = np.arange(2 ** len(self.directions))
        amplitudes = (places == 0).astype(complex)
        for flip, string, imaginary, angle in zip(
            self.flips, self.strings, self.imaginary, self.angles / 2
        ):
            signs = 1 - 2.0 * (np.bitwise_count(places & string) & 1)
            moved = (signs * amplitudes)[places ^ flip] * (1j if imaginary else 1)
            amplitudes = np.cos(angle) * amplitudes + np.sin(angle) * moved
        vector = np.zeros(2**self.qubits, complex)
        vector[self.numbers()] = amplitudes
        # Cirq's order has qubit 0 as the highest bit.
        return VectorState(vector.reshape((2,) * self.qubits).T.ravel())


def _from_basis_state(stabilisers: list[Pauli]) -> tuple[int, list[Pauli]]:
    """A basis state, and the axes of quarter turns that make the stabiliser state of it."""
    pivots: dict[int, Pauli] = {}
    diagonal = []
    for string in stabilisers:
        for pivot, other in pivots.items():
            if string[0] & pivot:
                string = multiply(string, other)
        if not string[0]:
            diagonal.append(string)
            continue
        pivot = string[0] & -string[0]
        pivots = {p: multiply(s, string) if s[0] & pivot else s for p, s in pivots.items()}
        pivots[pivot] = string
    start = solve([z & ~sum(pivots) for _, z, _ in diagonal], [e // 2 for _, _, e in diagonal])
    assert start is not None, "stabilisers are independent"
    # While its pivot is still |0⟩, (1 + S)/√2 acts as a quarter turn about i·S·Z.
    return start, [multiply(string, (0, pivot, 0), 1) for pivot, string in pivots.items()]
