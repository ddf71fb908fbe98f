"""A user's own circuit as a preparation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import cirq
import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.notes import Note
from jm_cirq.common.rows import projections
from jm_cirq.devices.native import compile_native
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import State, VectorState, require_vector_memory
from jm_cirq.preparations.cleaning import cleaned
from jm_cirq.preparations.forms import GaussianForm
from jm_cirq.preparations.preparation import Compiled, Edges, Preparation
from jm_cirq.preparations.qubit_order import mode_qubits
from jm_cirq.preparations.synthesis.decompose import MAX_MATRIX_QUBITS, decomposed
from jm_cirq.preparations.synthesis.runs import merged
from jm_cirq.preparations.verbatim import as_written, is_native
from jm_cirq.schemes.grid import Grid

# Up to here a state vector is quick, so the circuit is not searched for free fermions.
SMALL_VECTOR = 14


@dataclass(frozen=True, eq=False, kw_only=True)
class UserCircuit(Preparation):
    """A unitary `circuit` in which `LineQubit(j)` is qubit j. The user called that `names[j]`."""

    has_gates = True
    circuit: cirq.Circuit
    names: tuple[cirq.Qid, ...]
    read_along_snake: bool = False

    @classmethod
    def read(
        cls,
        given: cirq.AbstractCircuit,
        encoding: Encoding,
        qubit_order: object,
        layout: Grid | None,
        params: Mapping[str, float] | None,
    ) -> "UserCircuit":
        """Cleans a circuit as users write it, sets its symbols and finds each mode's qubit."""
        unitary, measurements = cleaned(given, params)
        names, grid, notes = mode_qubits(given, measurements, encoding.modes, qubit_order, layout)
        lines = dict(zip(names, cirq.LineQubit.range(len(names))))
        if flips := [cirq.X(qubit) for qubit in measurements.inverted() if qubit in lines]:
            unitary.append(cirq.Moment(flips))
        moments = ([part for op in moment for part in _moved(op, lines)] for moment in unitary)
        circuit = cirq.Circuit(cirq.Moment(operations) for operations in moments)
        return cls(
            encoding=encoding,
            grid=grid,
            remarks=(*measurements.notes(), *notes),
            circuit=circuit,
            names=tuple(names),
            read_along_snake=grid is not None,
        )

    @cached_property
    def operations(self) -> Sequence[Operation]:
        return merged(decomposed(self.circuit, self._qubits))

    @cached_property
    def state(self) -> State:
        widest = max((len(op.qubits) for op in self.circuit.all_operations()), default=1)
        if widest == 1 or (len(self.names) > SMALL_VECTOR and widest <= MAX_MATRIX_QUBITS):
            native = compile_native(list(self.operations), len(self.names), "cz", measured=False)
            if form := GaussianForm.of(native, self.encoding):
                return form.state()
        require_vector_memory(len(self.names))
        result = cirq.Simulator(dtype=np.complex128).simulate(
            self.circuit, qubit_order=self._qubits
        )
        return self.encoding.decoded(VectorState(result.final_state_vector))

    def compiled(self, gate: str, edges: Edges | None) -> Compiled:
        """A circuit that is native already stays as it is."""
        if is_native(self.circuit, gate, edges):
            return Compiled(as_written(self.circuit, len(self.names), gate))
        circuit, notes = super().compiled(gate, edges)
        operations = list(self.circuit.all_operations())
        written = sum(len(op.qubits) > 1 for op in operations)
        text = (
            f"the preparation is not in native gates on neighbours, so it was compiled: its "
            f"{written} gates on two or more qubits became {circuit.two_qubit_gates} {gate} gates. "
            "Its moments were rebuilt, and gates that undo each other, such as folds and echoes, "
            "were cancelled"
        )
        if any(op.tags or isinstance(op.gate, cirq.WaitGate) for op in operations):
            text += ". Its tags and waits were dropped"
        return Compiled(circuit, (Note(text, "compiled"), *notes))

    def signature(self) -> list[float]:
        """Of the gates as written, since a decomposition may change with the libraries."""
        parts: list[np.ndarray] = [np.zeros(0)]
        for operation in self.circuit.all_operations():
            qubits = np.array([self._qubits.index(q) for q in operation.qubits])
            matrix = cirq.unitary(operation) if len(qubits) <= MAX_MATRIX_QUBITS else np.eye(1)
            parts += [qubits, matrix.real, matrix.imag]
        return projections(np.concatenate(parts, axis=None))

    def as_cirq(self, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
        return self.circuit.transform_qubits(dict(zip(self._qubits, qubits)))

    @property
    def _qubits(self) -> list[cirq.Qid]:
        return list(cirq.LineQubit.range(len(self.names)))


def _moved(operation: cirq.Operation, lines: Mapping[cirq.Qid, cirq.Qid]) -> list[cirq.Operation]:
    """Waits and identities are split by qubit, and left out on those that hold no mode."""
    gate = operation.gate
    if isinstance(gate, cirq.WaitGate | cirq.IdentityGate):
        single = cirq.WaitGate(gate.duration) if isinstance(gate, cirq.WaitGate) else cirq.I
        kept = [lines[qubit] for qubit in operation.qubits if qubit in lines]
        return [single.on(qubit).with_tags(*operation.tags) for qubit in kept]
    if not operation.qubits:
        return []
    return [operation.with_qubits(*(lines[qubit] for qubit in operation.qubits))]
