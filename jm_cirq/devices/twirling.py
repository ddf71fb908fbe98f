"""Draws a twirl's random Paulis, as the values of symbols in the mask's sweep.

Any pair of Paulis passes through a CZ. √iSWAP lets only equal ones pass, and SYC those that commute
with Z⊗Z, so their noise is twirled only that far.
"""

import itertools
from functools import cache

import numpy as np

from jm_cirq.devices.cliffords import PAULIS
from jm_cirq.devices.native import NativeCircuit, NativeGate
from jm_cirq.devices.synthesis import as_product, gate_matrix

PREPARATION_PART, FRAME_PART, SETTING_PART = "p", "f", "s"


@cache
def passing_paulis(gate: str) -> tuple[np.ndarray, np.ndarray]:
    """[choice, qubit]: the Paulis before the gate, and the one-qubit gates that they become."""
    matrix, found = gate_matrix(gate), []
    for pair in itertools.product(PAULIS, repeat=2):
        if after := as_product(matrix @ np.kron(*pair) @ matrix.conj().T):
            found.append((pair, after))
    before, after = np.array(found).swapaxes(0, 1)
    return before, after


def twirl_symbols(part: str, number: int, gate: NativeGate) -> dict[int, str]:
    """For those of the x, z and axis exponents that vary, under their places."""
    if not gate.pulses:
        return {1: f"{part}{number}_z"}
    # A gate that flips, or not, needs an axis if it is balanced.
    endings = ("x", "z", "axis") if gate.pulses == 1 else ("on", "z", *["axis"] * gate.balanced)
    return {place: f"{part}{number}_{ending}" for place, ending in enumerate(endings)}


def twirl_values(
    circuit: NativeCircuit,
    part: str,
    masks: int,
    rng: np.random.Generator,
    members: np.ndarray | int = 0,
) -> dict[str, np.ndarray]:
    """Each symbol's value under each mask. Of a family of circuits, those run these `members`."""
    before, after = passing_paulis(circuit.gate)
    gates: list[NativeGate] = []
    matrices: list[np.ndarray] = []
    # The gate that opened each qubit's twirl, if its Pauli is not drawn yet; then what it became.
    opened: dict[int, int] = {}
    to_undo: dict[int, np.ndarray] = {}

    def draw(qubit: int, paulis: np.ndarray, result: np.ndarray) -> None:
        place = opened.pop(qubit)
        matrices[place], to_undo[qubit] = paulis @ matrices[place], result

    for gate in itertools.chain(*circuit.layers):
        qubit = gate.qubits[0]
        if len(gate.qubits) == 2 and qubit in opened:
            choices = rng.integers(len(before), size=masks)
            for side, member in enumerate(gate.qubits):
                draw(member, before[choices, side], after[choices, side])
        if not gate.has_symbols:
            continue
        matrix = gate.matrix if gate.members is None else gate.members[members]
        matrix = np.broadcast_to(matrix, (masks, 2, 2))
        if gate.closes and qubit in opened:
            # The qubit idled. Echoes change a Pauli by its sign at most.
            draw(qubit, *[PAULIS[rng.integers(len(PAULIS), size=masks)]] * 2)
        if gate.closes:
            matrix = matrix @ to_undo.pop(qubit).conj().swapaxes(1, 2)
        if gate.opens:
            opened[qubit] = len(gates)
        gates.append(gate)
        matrices.append(matrix)
    values, stacked = dict[str, np.ndarray](), np.reshape(matrices, (len(gates), masks, 2, 2))
    is_turn, exponents = (
        np.array([g.pulses == 1 for g in gates], bool),
        np.empty((len(gates), 3, masks)),
    )
    for own, find in ((is_turn, _exponents), (~is_turn, _flip_exponents)):
        found = find(stacked[own].reshape(-1, 2, 2))
        exponents[own] = found.reshape(3, own.sum(), masks).swapaxes(0, 1)
    for number, (gate, columns) in enumerate(zip(gates, exponents)):
        if gate.balanced and not is_turn[number]:
            columns[2] = rng.integers(2, size=masks)
        for place, name in twirl_symbols(part, number, gate).items():
            values[name] = columns[place]
    return values


def exponents_of(gate: NativeGate, matrices: np.ndarray) -> np.ndarray:
    """[x, z or axis; draw]: how a twirled gate is played where it has become these matrices."""
    return _exponents(matrices) if gate.pulses == 1 else _flip_exponents(matrices)


def _exponents(matrices: np.ndarray) -> np.ndarray:
    """x, z and axis of `PhasedXZGate`s, in the single precision that Engine keeps."""
    special = matrices / np.sqrt(np.linalg.det(matrices))[:, None, None]
    stay, flip = special[:, 0, 0], special[:, 1, 0]
    x = 2 * np.arctan2(np.abs(flip), np.abs(stay)) / np.pi
    z = -2 * np.angle(stay) / np.pi
    axis = np.angle(1j * flip) / np.pi - z / 2
    return _single(np.array([x, (z + 1) % 2 - 1, (axis + 1) % 2 - 1]))


def _flip_exponents(matrices: np.ndarray) -> np.ndarray:
    """The same for Z^z·X^x, where x is 0 or 1."""
    flipped = np.abs(matrices[:, 1, 0]) > np.abs(matrices[:, 0, 0])
    diagonal = np.where(flipped[:, None, None], matrices[:, :, ::-1], matrices)
    z = np.angle(diagonal[:, 1, 1] / diagonal[:, 0, 0]) / np.pi
    return _single(np.array([flipped, z, np.zeros_like(z)]))


def _single(values: np.ndarray) -> np.ndarray:
    return (values.round(12) + 0.0).astype(np.float32).astype(float)
