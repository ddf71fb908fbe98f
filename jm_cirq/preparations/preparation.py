"""The state that an experiment measures: gates on modes, or a state with no known gates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.common.rows import projections
from jm_cirq.devices.native import NO_GATES, NativeCircuit, compile_native
from jm_cirq.devices.stored_gates import circuit_to_data
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.ground import ground_state
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector, candidate_sectors
from jm_cirq.fermions.states import GaussianState, State
from jm_cirq.preparations.forms import GaussianForm, VectorForm
from jm_cirq.schemes.grid import Grid

if TYPE_CHECKING:
    import cirq

GROUND, HARTREE_FOCK, MEAN_FIELD, COMPACT = "ground", "hartree-fock", "mean-field", "compact"
GIVEN = "given"
Edges = Collection[tuple[int, int]]


class Compiled(NamedTuple):
    """A preparation in native gates, and what a user should know of how it got there."""

    circuit: NativeCircuit
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Preparation:
    """A state that is known without gates. Its subclasses find it when asked, or have gates.

    Attributes:
        name: As `--state` gives it, or "given".
        encoding: How the qubits hold the modes. It may end in a virtual rotation of the orbitals.
        known: The state, where it need not be computed.
        known_sector: Its sector, where that is certain by construction.
        grid: The rectangle along whose snake the gates were laid out, if any.
        remarks: Notes that are known without computing the state.
        is_near_ground: Whether it is the Hamiltonian's ground state, or was fitted to that.
        is_lowest_determinant: Whether it is that by construction.
        is_solved_later: Whether its state takes long to find, and lies in the stated sector.
        has_gates: Whether a circuit for it is known, which hardware and gate noise need.
    """

    is_solved_later: ClassVar[bool] = False
    has_gates: ClassVar[bool] = False
    name: str = GIVEN
    encoding: Encoding
    known: State | None = None
    known_sector: Sector | None = None
    grid: Grid | None = None
    remarks: tuple[str, ...] = ()
    is_near_ground: bool = False
    is_lowest_determinant: bool = False

    @property
    def state(self) -> State:
        """In the Jordan-Wigner encoding, with the modes in the order of the qubits."""
        assert self.known is not None
        return self.known

    @property
    def free_state(self) -> GaussianState | None:
        """The `state`, if it is one of free fermions."""
        return self.state if isinstance(self.state, GaussianState) else None

    @property
    def sector(self) -> Sector | None:
        """Its electrons and spin, if they are certain."""
        return self.known_sector

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know of how it was found."""
        return self.remarks

    @property
    def operations(self) -> Sequence[Operation]:
        """From |0…0⟩, on the qubits of the modes."""
        raise InputError(NO_GATES)

    def require_gates(self) -> None:
        """Refuses a state that no known circuit prepares."""
        if not self.has_gates:
            _ = self.operations

    def signature(self) -> list[float]:
        """A few numbers that tell it from other states, whatever a library's rounding."""
        state = self.state
        return projections(
            state.covariance if isinstance(state, GaussianState) else abs(state.vectors)
        )

    def couplings(self) -> set[tuple[int, ...]]:
        """The pairs of qubits that gates act on."""
        operations = self.operations if self.has_gates else ()
        return {tuple(sorted(op.qubits)) for op in operations if len(op.qubits) == 2}

    def compiled(self, gate: str, edges: Edges | None) -> Compiled:
        """In native gates, which with `edges` act on those pairs alone."""
        operations, modes = list(self.operations), self.encoding.modes
        direct = compile_native(operations, modes, gate, measured=False)
        if edges is None or self.couplings() <= set(edges):
            return Compiled(direct)
        operations = self._routed(operations, edges)
        width = max([modes, *(1 + max(operation.qubits) for operation in operations)])
        circuit = compile_native(operations, width, gate, measured=False)
        text = (
            "the preparation acts on qubits that are not neighbours in the layout, so it was "
            f"routed: {direct.two_qubit_gates} two-qubit gates became {circuit.two_qubit_gates}"
        )
        return Compiled(circuit, (Note(text, "routed"),))

    def _routed(self, operations: list[Operation], edges: Edges) -> list[Operation]:
        from jm_cirq.preparations.synthesis.routing import routed

        return routed(operations, edges, 1 + max(map(max, edges)))

    def as_cirq(self, qubits: Sequence["cirq.Qid"]) -> "cirq.Circuit":
        """For simulators: these gates need fit no device."""
        import cirq

        from jm_cirq.circuits.to_cirq import logical_moments
        from jm_cirq.preparations.amplitudes import vector_circuit

        if self.has_gates:
            return cirq.Circuit.from_moments(*logical_moments(list(self.operations), qubits))
        state = self.state
        if isinstance(state, GaussianState) or len(state.vectors) > 1:
            raise InputError("no circuit prepares a mixed state: use the built-in sampler")
        encode = (cirq.CNOT(qubits[j], qubits[k]) for j, k in reversed(self.encoding.network))
        return vector_circuit(state.vectors[0], qubits[: state.modes]) + cirq.Circuit(encode)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ground(Preparation):
    """The exact ground state, which is solved for only when it is needed."""

    is_solved_later: ClassVar[bool] = True
    name: str = GROUND
    is_near_ground: bool = True
    hamiltonian: Hamiltonian

    @cached_property
    def _solution(self) -> tuple[State, Sector]:
        state, sector = ground_state(self.hamiltonian)
        return self.encoding.ordered_state(state), sector

    @property
    def state(self) -> State:
        return self._solution[0]

    @property
    def sector(self) -> Sector:
        return self._solution[1]

    @property
    def notes(self) -> tuple[str, ...]:
        return sector_notes(self.hamiltonian, self.sector)


@dataclass(frozen=True, eq=False, kw_only=True)
class GateSequence(Preparation):
    """Our own gates, which leave the state in the preparation's encoding."""

    has_gates = True
    gates: tuple[Operation, ...]

    @cached_property
    def state(self) -> State:
        if self.known is not None:
            return self.known
        return VectorForm.of(self.compiled("cz", None).circuit, self.encoding).state()

    @property
    def operations(self) -> Sequence[Operation]:
        return self.gates


@dataclass(frozen=True, eq=False, kw_only=True)
class OnPaths(GateSequence):
    """Each spin on one half of a line, with only diagonal gates between distant qubits.

    Attributes:
        is_local: Whether those join only opposite places, which bridges serve best. Swaps would
            save little, and merge with gates whose angles training circuits change.
    """

    is_local: bool = True

    @cached_property
    def state(self) -> State:
        return self.free_state or super().state

    @cached_property
    def free_state(self) -> GaussianState | None:
        form = GaussianForm.of(self.compiled("cz", None).circuit, self.encoding)
        return form.state() if form else None

    def signature(self) -> list[float]:
        return projections(np.array([n for op in self.gates for n in (*op.qubits, *op.angles)]))

    def _routed(self, operations: list[Operation], edges: Edges) -> list[Operation]:
        from jm_cirq.preparations.synthesis.bridges import bridged

        return (self.is_local and bridged(operations, edges)) or super()._routed(operations, edges)


@dataclass(frozen=True, eq=False, kw_only=True)
class NativeGates(Preparation):
    """Whatever state a compiled circuit makes, such as that of a plan from elsewhere."""

    has_gates = True
    circuit: NativeCircuit

    @cached_property
    def state(self) -> State:
        own = (self.circuit, self.encoding)
        return (GaussianForm.of(*own) or VectorForm.of(*own)).state()

    def signature(self) -> list[float]:
        return projections(np.abs(circuit_to_data(self.circuit)["matrices"]))


def mirrored_order(line: Sequence[int]) -> tuple[int, ...]:
    """For `OnPaths`: the qubit of each interleaved mode, from the orbital at each place."""
    places = np.argsort(line)
    return tuple(np.column_stack([places, 2 * len(line) - 1 - places]).ravel().tolist())


def sector_notes(hamiltonian: Hamiltonian, sector: Sector) -> tuple[Note, ...]:
    """Says which sector was used wherever there was a choice."""
    if len(candidate_sectors(hamiltonian)) == 1:
        return ()
    if hamiltonian.electrons is not None:
        return (Note(f"the spin is not stated, so the lowest sector was used: {sector}"),)
    text = (
        f"the particle number is not stated, so the lowest sector was used: {sector}. "
        f"Choose another with --electrons{' and --spin' * (hamiltonian.spin is None)}"
    )
    return (Note(text),)
