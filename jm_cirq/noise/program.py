"""A noisy circuit with its Clifford gates commuted to the end.

What is left are Pauli rotations, each about a pair of Majoranas, and Pauli channels between them,
all written on the qubits as they are just after the mask. With CZ as the native gate that is exact
for Pauli noise. √iSWAP and SYC are not Clifford, so noise inside a block of them is moved to the
block's edge, where only two-qubit depolarising is still a Pauli channel.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from jm_cirq.circuits.paulis import IDENTITY, Pauli, hermitian_product, majorana_strings, multiply
from jm_cirq.devices.cliffords import PAULIS, X, Z
from jm_cirq.devices.lowering import CZ_MATRIX
from jm_cirq.devices.native import NativeGate
from jm_cirq.devices.synthesis import ENTANGLING, as_product
from jm_cirq.devices.tableau import Tableau
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise.transfer import (
    FAULT,
    Channel,
    embedded,
    is_classical,
    is_pauli,
    kraus_operators,
    transfer_matrix,
)

Event = NativeGate | Channel
FAINT_OFFSET = 1e-4
_Offset = tuple[tuple[int, ...], np.ndarray]


@dataclass(frozen=True)
class Site:
    """A Pauli channel that acts after `position` rotations.

    Attributes:
        axes: X and Z of each qubit that it acts on.
        eigenvalues: Its factor on each Pauli of those qubits.
        channel: The channel in the native circuit, before any twirl.
        classical: Whether it only confuses a qubit's outcome, which is then applied exactly.
        is_pauli: Whether the eigenvalues say all about it.
        kraus: For a placed fault that is no Pauli channel: its operators on the qubits of `axes`.
    """

    position: int
    axes: tuple[Pauli, ...]
    eigenvalues: np.ndarray
    channel: Channel
    classical: bool
    is_pauli: bool = True
    kraus: np.ndarray | None = None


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
        has_fault = any(event.source == FAULT for event in events)
        walk, sites = Walk(size, follows_gates=gate != "cz" or has_fault), []
        last = {q: place for place, event in enumerate(events) for q in event.qubits}
        for place, event in enumerate(events):
            if isinstance(event, NativeGate):
                walk.advance(event)
            else:
                sites.append(walk.site(event, is_last=last[event.qubits[0]] == place))
        twirled = not all(site.classical or site.is_pauli for site in sites)
        tableau = walk.tableau
        return cls(tableau.axes, np.array(tableau.angles), sites, tableau.z, tableau.x, twirled)

    @property
    def size(self) -> int:
        return len(self.measured)

    def measured_on(self, qubits: Iterable[int]) -> Pauli:
        """The product of these qubits' final Z."""
        return reduce(multiply, (self.measured[qubit] for qubit in qubits), IDENTITY)

    def eigenvalue_table(self, only: Collection[int] | None = None) -> np.ndarray:
        """[site, Pauli], filled up with ones. With `only`, all other sites are noiseless."""
        table = np.ones((len(self.sites), max([4, *(len(s.eigenvalues) for s in self.sites)])))
        for place in range(len(self.sites)) if only is None else only:
            table[place, : len(self.sites[place].eigenvalues)] = self.sites[place].eigenvalues
        return table

    def around(self, place: int) -> tuple["Program", "Program"]:
        """All that comes before one site, and all that comes after it."""
        cut = self.sites[place].position
        later = [replace(site, position=site.position - cut) for site in self.sites[place + 1 :]]
        return (
            replace(self, axes=self.axes[:cut], angles=self.angles[:cut], sites=self.sites[:place]),
            replace(self, axes=self.axes[cut:], angles=self.angles[cut:], sites=later),
        )


class Walk:
    """Goes through a native circuit, and writes channels on the qubits as they were at its start.

    Unless it `follows_gates`, each native gate is taken to equal its steps.
    """

    def __init__(self, size: int, *, follows_gates: bool = True) -> None:
        self.tableau, self.offsets = Tableau(size), _Offsets(size) if follows_gates else None
        # The first half of a gate that is played as two. The second has the steps of both.
        self._halves: dict[int, np.ndarray] = {}

    def advance(self, gate: NativeGate) -> None:
        for step in gate.steps:
            self.tableau.apply(step)
        if self.offsets:
            self.offsets.advance(gate)
        elif gate.balanced and gate.pulses == 1 and self._halves.pop(gate.qubits[0], None) is None:
            self._halves[gate.qubits[0]] = gate.matrix

    def site(self, channel: Channel, *, is_last: bool) -> Site:
        qubits, matrix = self.offsets.moved(channel) if self.offsets else channel[:2]
        if not self._halves.keys().isdisjoint(qubits):
            half = reduce(np.kron, [self._halves.get(qubit, PAULIS[0]) for qubit in qubits])
            turn = transfer_matrix([half])
            matrix = turn.T @ matrix @ turn
        classical = is_last and channel.source == "readout" and is_classical(channel.matrix)
        pauli, kraus = is_pauli(matrix), None
        if channel.source == FAULT and not pauli:
            kraus = self.moved(channel.qubits, kraus_operators(channel.matrix))[1]
        position, eigenvalues = len(self.tableau.axes), np.diagonal(matrix)
        return Site(position, self._axes(qubits), eigenvalues, channel, classical, pauli, kraus)

    def moved(
        self, qubits: Sequence[int], kraus: Iterable[np.ndarray]
    ) -> tuple[tuple[Pauli, ...], np.ndarray]:
        """A site's axes and Kraus operators, for a channel that acts here."""
        assert self.offsets is not None
        span, offset = self.offsets.joined(qubits)
        wide = np.array([embedded(operator, qubits, span, 2) for operator in kraus])
        return self._axes(span), offset.conj().T @ wide @ offset

    def _axes(self, qubits: Sequence[int]) -> tuple[Pauli, ...]:
        return tuple(self.tableau.image(qubit, axis) for qubit in qubits for axis in (X, Z))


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

    def joined(self, qubits: Sequence[int]) -> _Offset:
        groups = dict(self.groups[q] for q in qubits)
        return tuple(q for group in groups for q in group), reduce(np.kron, groups.values())

    def advance(self, gate: NativeGate) -> None:
        span, offset = self.joined(gate.qubits)
        offset = embedded(gate.matrix, gate.qubits, span, 2) @ offset
        for qubits, local in gate.steps:
            step = CZ_MATRIX if local is None else local.matrix()
            offset = offset @ embedded(step, qubits, span, 2).conj().T
        # A twin's steps leave out the faint turns of its gates, which would keep a block open.
        within = FAINT_OFFSET if gate.steps else ENTANGLING
        if len(span) == 2 and (factors := as_product(offset, within)):
            # The block is complete, so the two circuits differ only by one-qubit gates again.
            for qubit, factor in zip(span, factors):
                self.groups[qubit] = (qubit,), factor
        else:
            for qubit in span:
                self.groups[qubit] = span, offset

    def moved(self, channel: Channel) -> tuple[tuple[int, ...], np.ndarray]:
        span, offset = self.joined(channel.qubits)
        turn = transfer_matrix([offset])
        return span, turn.T @ embedded(channel.matrix, channel.qubits, span) @ turn
