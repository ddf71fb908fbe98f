"""A noisy circuit with its Clifford gates commuted to the end.

What is left are Pauli rotations, each about a pair of Majoranas, and Pauli channels between them,
all written on the qubits as they are just after the mask. With CZ as the native gate that is exact
for Pauli noise. √iSWAP and SYC are not Clifford, so noise inside a block of them is moved to the
block's edge, where only two-qubit depolarising is still a Pauli channel.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from jm_cirq.circuits.paulis import IDENTITY, Pauli, hermitian_product, majorana_strings, multiply
from jm_cirq.devices.cliffords import PAULIS, X, Z
from jm_cirq.devices.lowering import CZ_MATRIX
from jm_cirq.devices.native import NativeGate
from jm_cirq.devices.synthesis import as_product
from jm_cirq.devices.tableau import Tableau
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise.transfer import Channel, embedded, is_classical, is_pauli, transfer_matrix

Event = NativeGate | Channel
_Offset = tuple[tuple[int, ...], np.ndarray]


@dataclass(frozen=True)
class Site:
    """A Pauli channel that acts after `position` rotations.

    Attributes:
        axes: X and Z of each qubit that it acts on.
        eigenvalues: Its factor on each Pauli of those qubits.
        channel: The channel in the native circuit, before any twirl.
        classical: Whether it only confuses a qubit's outcome, which is then applied exactly.
    """

    position: int
    axes: tuple[Pauli, ...]
    eigenvalues: np.ndarray
    channel: Channel
    classical: bool


@dataclass(frozen=True, eq=False)
class Program:
    """Rotations exp(−iθ/2·axis), noise sites, and each qubit's final Z (`measured`) and X."""

    axes: list[Pauli]
    angles: np.ndarray
    sites: list[Site]
    measured: list[Pauli]
    conjugates: list[Pauli]
    twirled: bool

    @classmethod
    def of(cls, events: Sequence[Event], size: int, gate: str) -> "Program":
        """From gates and channels in time order, on `size` qubits with this native `gate`."""
        tableau, offsets = Tableau(size), _Offsets(size)
        last = {q: place for place, event in enumerate(events) for q in event.qubits}
        sites, twirled = [], False
        for place, event in enumerate(events):
            if isinstance(event, NativeGate):
                for step in event.steps:
                    tableau.apply(step)
                if gate != "cz":
                    offsets.advance(event)
                continue
            qubits, matrix = offsets.moved(event) if gate != "cz" else event[:2]
            final = event.source == "readout" and last[event.qubits[0]] == place
            classical = final and is_classical(event.matrix)
            twirled = twirled or not (classical or is_pauli(matrix))
            axes = tuple(tableau.image(q, axis) for q in qubits for axis in (X, Z))
            sites.append(Site(len(tableau.axes), axes, np.diagonal(matrix), event, classical))
        return cls(tableau.axes, np.array(tableau.angles), sites, tableau.z, tableau.x, twirled)

    @property
    def size(self) -> int:
        return len(self.measured)

    def measured_on(self, qubits: Iterable[int]) -> Pauli:
        """The product of these qubits' final Z."""
        return reduce(multiply, (self.measured[qubit] for qubit in qubits))

    def eigenvalue_table(self, only: Collection[int] | None = None) -> np.ndarray:
        """[site, Pauli], filled up with ones. With `only`, all other sites are noiseless."""
        table = np.ones((len(self.sites), max([4, *(len(s.eigenvalues) for s in self.sites)])))
        for place in range(len(self.sites)) if only is None else only:
            table[place, : len(self.sites[place].eigenvalues)] = self.sites[place].eigenvalues
        return table


def padded_axes(sites: Sequence[Site], width: int) -> list[Pauli]:
    """Each site's axes, after as many identities as make `width` of them."""
    return [axis for site in sites for axis in (IDENTITY,) * (width - len(site.axes)) + site.axes]


def term_strings(terms: np.ndarray, encoding: Encoding, modes: int) -> list[Pauli]:
    """Each row of Majorana indices as a Pauli string, with its sign."""
    majoranas = majorana_strings(encoding, modes)
    return [hermitian_product([majoranas[a] for a in monomials.as_tuple(term)]) for term in terms]


class _Offsets:
    """The unitaries, on one qubit or two, that turn the state of the CZ circuit into the native."""

    def __init__(self, size: int) -> None:
        self.groups: list[_Offset] = [((q,), PAULIS[0]) for q in range(size)]

    def _joined(self, qubits: Sequence[int]) -> _Offset:
        groups = dict(self.groups[q] for q in qubits)
        return tuple(q for group in groups for q in group), reduce(np.kron, groups.values())

    def advance(self, gate: NativeGate) -> None:
        span, offset = self._joined(gate.qubits)
        offset = embedded(gate.matrix, gate.qubits, span, 2) @ offset
        for qubits, local in gate.steps:
            step = CZ_MATRIX if local is None else local.matrix()
            offset = offset @ embedded(step, qubits, span, 2).conj().T
        if len(span) == 2 and (factors := as_product(offset)):
            # The block is complete, so the two circuits differ only by one-qubit gates again.
            for qubit, factor in zip(span, factors):
                self.groups[qubit] = (qubit,), factor
        else:
            for qubit in span:
                self.groups[qubit] = span, offset

    def moved(self, channel: Channel) -> tuple[tuple[int, ...], np.ndarray]:
        span, offset = self._joined(channel.qubits)
        turn = transfer_matrix([offset])
        return span, turn.T @ embedded(channel.matrix, channel.qubits, span) @ turn
