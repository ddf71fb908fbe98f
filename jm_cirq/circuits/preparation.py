"""Circuits that prepare states, and the states that users' circuits prepare."""

from collections.abc import Sequence
from dataclasses import dataclass

import cirq
import numpy as np
import scipy.linalg

from jm_cirq.circuits.amplitudes import vector_circuit
from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.logical import setting_operations
from jm_cirq.circuits.to_cirq import logical_moments
from jm_cirq.common.errors import InputError
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import State, VectorState, require_vector_memory
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.setting import Setting


@dataclass(frozen=True)
class UserCircuit:
    """A user's unitary circuit on `modes`, which lists the qubit of each mode.

    `grid` is the rectangle that its `GridQubit`s fill, if they do.
    """

    circuit: cirq.AbstractCircuit
    modes: tuple[cirq.Qid, ...]
    grid: Grid | None = None

    def notes(self) -> tuple[str, ...]:
        """The snake is a convention, so its use is stated."""
        if self.grid is None:
            return ()
        return (
            f"the circuit's modes were read along the snake of a {self.grid} grid from "
            f"{self.modes[0]}",
        )

    def occupations(self) -> np.ndarray | None:
        """The Fock state that the circuit makes, if it only flips single qubits."""
        filled = dict.fromkeys(self.modes, 0)
        for operation in self.circuit.all_operations():
            flip = abs(cirq.unitary(operation)[0, 1]) if len(operation.qubits) == 1 else 0.5
            if abs(flip - round(flip)) > 1e-15:
                return None
            filled[operation.qubits[0]] ^= round(flip)
        return np.array(list(filled.values()))

    def state(self) -> VectorState:
        require_vector_memory(len(self.modes))
        simulator = cirq.Simulator(dtype=np.complex128)
        result = simulator.simulate(self.circuit, qubit_order=self.modes)
        return VectorState(result.final_state_vector)

    def on(self, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
        return self.circuit.unfreeze().transform_qubits(dict(zip(self.modes, qubits)))


def user_circuit(
    circuit: cirq.AbstractCircuit, modes: int, order: Sequence[cirq.Qid] | None, grid: Grid | None
) -> UserCircuit:
    """`LineQubit(j)` is mode j, `GridQubit`s follow the snake, and other qubits their order."""
    if cirq.is_parameterized(circuit):
        names = ", ".join(sorted(cirq.parameter_names(circuit)))
        raise InputError(f"the preparation circuit has symbols without values: {names}")
    for operation in circuit.all_operations():
        if not cirq.has_unitary(operation) or set(cirq.qid_shape(operation)) - {2}:
            raise InputError(f"a preparation may hold only unitary qubit gates, not {operation}")
    used, filled = sorted(circuit.all_qubits()), None
    if order is None and all(isinstance(qubit, cirq.LineQubit) for qubit in used):
        order = used if len(used) == modes else cirq.LineQubit.range(modes)
    elif order is None and all(isinstance(qubit, cirq.GridQubit) for qubit in used):
        order, filled = _snake([q for q in used if isinstance(q, cirq.GridQubit)], modes, grid)
    order = used if order is None else list(order)
    if len(order) != modes or len(set(order)) != modes:
        raise InputError(
            f"the state has {len(set(order))} qubits, but the Hamiltonian {modes} modes"
        )
    for qubit in sorted(set(used) - set(order))[:1]:
        raise InputError(f"the circuit acts on {qubit}, which holds none of the {modes} modes")
    return UserCircuit(circuit, tuple(order), filled)


def _snake(
    used: list[cirq.GridQubit], modes: int, grid: Grid | None
) -> tuple[list[cirq.Qid], Grid]:
    points = np.array([(qubit.row, qubit.col) for qubit in used])
    corner, size = points.min(axis=0), np.ptp(points, axis=0) + 1
    if grid and corner.min() >= 0 and (points < (grid.rows, grid.columns)).all():
        corner, size = np.zeros(2, int), np.array([grid.rows, grid.columns])
    elif not modes <= size.prod() < modes + size[1] and len(used) != modes:
        raise InputError(
            f"the circuit's qubits span {size[0]}x{size[1]}, which does not show where all {modes} "
            "modes lie: act on every qubit (cirq.I will do), or give the layout or the qubit order"
        )
    spanned = Grid(*size.tolist())
    places = (corner + spanned.position(mode) for mode in range(modes))
    return [cirq.GridQubit(*place.tolist()) for place in places], spanned


def preparation_circuit(
    state: State, encoding: Encoding, qubits: Sequence[cirq.Qid]
) -> cirq.Circuit:
    """Prepares a pure Jordan-Wigner state from |0…0⟩, and encodes it."""
    qubits = qubits[: state.modes]
    encode = encoding.network[::-1]
    if isinstance(state, VectorState):
        if len(state.vectors) > 1:
            raise InputError("no circuit prepares a mixed state: use the built-in sampler")
        circuit = vector_circuit(state.vectors[0], qubits)
    elif np.abs(state.covariance @ state.covariance + np.eye(2 * state.modes)).max() > 1e-5:
        raise InputError("no circuit prepares a mixed Gaussian state: use the built-in sampler")
    elif state.is_diagonal:
        bits = np.diagonal(state.covariance, 1)[::2] > 0
        for control, target in encode:
            bits[target] ^= bits[control]
        return cirq.Circuit(cirq.X.on_each(qubit for qubit, bit in zip(qubits, bits) if bit))
    else:
        blocks, basis = scipy.linalg.schur(state.covariance)
        basis[:, 1::2] *= -np.sign(np.diagonal(blocks, 1)[::2])
        setting = Setting.from_matrix(basis.T)
        operations = setting_operations(setting, Layout(setting.grid))
        circuit = cirq.Circuit.from_moments(*logical_moments(operations, qubits))
    return circuit + cirq.Circuit(cirq.CNOT(qubits[j], qubits[k]) for j, k in encode)
