"""Google's two-qubit gates, and how each makes a CZ."""

from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.devices.cliffords import PAULIS, Local
from jm_cirq.devices.lowering import CZ_MATRIX

if TYPE_CHECKING:
    import cirq

GATES = ("cz", "sqrt-iswap", "syc")
# A smaller second Schmidt coefficient is rounding.
ENTANGLING = 1e-6
ROUNDING = 1e-12
# The gates between the CZs of a run on one pair.
Middles = tuple[tuple[Local, Local], ...]
# The pairs of one-qubit matrices before, between and after two-qubit gates.
Layers = list[list[np.ndarray]]


def cirq_gate(gate: str) -> "cirq.Gate":
    """Cirq's gate for a name in `GATES`."""
    import cirq
    import cirq_google

    return {"cz": cirq.CZ, "sqrt-iswap": cirq.SQRT_ISWAP, "syc": cirq_google.SYC}[gate]


@cache
def gate_matrix(gate: str) -> np.ndarray:
    """The unitary for a name in `GATES`."""
    if gate == "cz":
        return CZ_MATRIX
    import cirq

    return cirq.unitary(cirq_gate(gate))


def as_product(
    matrix: np.ndarray, within: float = ENTANGLING
) -> tuple[np.ndarray, np.ndarray] | None:
    """The one-qubit factors of a two-qubit unitary, if it has them."""
    left, sizes, right = np.linalg.svd(matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
    if sizes[1] > within:
        return None
    return 2**0.5 * left[:, 0].reshape(2, 2), 2**0.5 * right[0].reshape(2, 2)


@cache
def inverting_gates(gate: str) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """The one-qubit gates before and after a native gate that turn it into its inverse."""
    inverse = gate_matrix(gate).conj().T
    for pauli in PAULIS[[0, 3, 1]]:
        if after := as_product(inverse @ np.kron(pauli, PAULIS[0]) @ inverse):
            return (pauli, PAULIS[0]), after
    raise AssertionError(f"{gate} is equivalent to its inverse")


@lru_cache(maxsize=4096)
def native_layers(gate: str, middles: Middles, fewest: bool, least: int = 0) -> Layers:
    """A run of CZs in native gates. With `fewest`, cheaper forms of the whole run are sought.

    Forms of fewer than `least` gates are passed over, where there is another.
    """
    if gate == "cz":
        return [[PAULIS[0], PAULIS[0]]] * 2
    import cirq

    matrix = CZ_MATRIX
    for one, other in middles:
        matrix = CZ_MATRIX @ np.kron(one.matrix(), other.matrix()) @ matrix
    if gate == "syc":
        return _sycamore_layers(matrix, middles, least)
    count = None if fewest and as_product(matrix) is None else 2
    a, b = cirq.LineQubit.range(2)
    decompose = partial(cirq.two_qubit_matrix_to_sqrt_iswap_operations, a, b, matrix, atol=ROUNDING)
    layers = _as_layers(decompose(required_sqrt_iswap_count=count))
    if len(layers) <= least:
        layers = _as_layers(decompose(required_sqrt_iswap_count=least))
    return _two_sqrt_iswaps(matrix) if len(layers) == 3 and _is_off(layers, matrix) else layers


def _is_off(layers: Layers, matrix: np.ndarray) -> bool:
    made = np.kron(*layers[0])
    for pair in layers[1:]:
        made = np.kron(*pair) @ gate_matrix("sqrt-iswap") @ made
    ratio = made @ matrix.conj().T
    return bool(np.abs(ratio - ratio[0, 0] * np.eye(4)).max() > ROUNDING)


def _two_sqrt_iswaps(matrix: np.ndarray) -> Layers:
    """Huang et al., arXiv:2105.06074, with the angles found from their sines.

    Cirq finds them from cosines, which at an angle of zero, as for any two CZs, loses half the
    digits. Whether it does depends on the last bit, and so on the version of NumPy.
    """
    import cirq

    kak = partial(cirq.kak_decomposition, atol=ROUNDING / 10, rtol=0, check_preconditions=False)
    wanted = kak(matrix)
    x, y, z = angles = np.array(wanted.interaction_coefficients)
    root = np.sqrt(max(0.0, np.sin([x + y - z, x - y + z, x + y + z, x - y - z]).prod()))
    larger = np.sqrt(np.sin(x + y) * np.sin(x - y) + np.sin(z) ** 2 + root)
    smaller = min(larger, 2 * np.sin(x) * np.cos(y) * abs(np.sin(z)) / larger) if larger else 0.0
    alpha, beta = 2 * np.arcsin(np.minimum([smaller, larger], 1))
    gamma = np.arctan2(
        np.sqrt(max(0.0, np.cos(2 * angles).prod())),
        np.copysign(2 * np.cos(x) * np.sin(y) * np.cos(z), z),
    )
    turn, native = cirq.unitary(cirq.rz(-gamma)), gate_matrix("sqrt-iswap")
    middle = [turn @ cirq.unitary(cirq.rx(-alpha)) @ turn, cirq.unitary(cirq.rx(-beta))]
    known = kak(native @ np.kron(*middle) @ native)
    return _turned([[PAULIS[0]] * 2, middle, [PAULIS[0]] * 2], known, wanted)


def _turned(
    layers: Layers, known: "cirq.KakDecomposition", wanted: "cirq.KakDecomposition"
) -> Layers:
    """The layers of one gate, with outer gates that make it another of the same interaction."""
    for side in range(2):
        layers[0][side] = layers[0][side] @ (
            known.single_qubit_operations_before[side].conj().T
            @ wanted.single_qubit_operations_before[side]
        )
        layers[-1][side] = (
            wanted.single_qubit_operations_after[side]
            @ known.single_qubit_operations_after[side].conj().T
        ) @ layers[-1][side]
    return layers


def _sycamore_layers(matrix: np.ndarray, middles: Middles, least: int) -> Layers:
    """Two SYCs for each CZ, unless the run is one of the gates that have a shorter form."""
    import cirq
    import cirq_google

    a, b = cirq.LineQubit.range(2)
    single = _as_layers(cirq_google.known_2q_op_to_sycamore_operations(cirq.CZ(a, b)) or ())
    options = [single]
    for middle in middles:
        joint = [s @ m.matrix() @ e for e, m, s in zip(options[0][-1], middle, single[0])]
        options[0] = [*options[0][:-1], joint, *single[1:]]
    wanted = cirq.kak_decomposition(matrix)
    x, _, z = (2 / np.pi * angle for angle in wanted.interaction_coefficients)
    swaps = [cirq.FrozenCircuit(cirq.SWAP(a, b), cirq.ZZ(a, b) ** (0.5 - s * z)) for s in (1, -1)]
    forms = [cirq.ZZ(a, b) ** x, cirq_google.SYC(a, b), cirq.SWAP(a, b), cirq.ISWAP(a, b)]
    for form in [*forms, *map(cirq.CircuitOperation, swaps)] if middles else ():
        known = cirq.kak_decomposition(cirq.unitary(form))
        if np.allclose(known.interaction_coefficients, wanted.interaction_coefficients, 0, 1e-10):
            layers = _as_layers(cirq_google.known_2q_op_to_sycamore_operations(form) or form)
            options.append(_turned(layers, known, wanted))
    return min(
        (layers for layers in options if len(layers) > 1),
        key=lambda layers: (len(layers) <= least, len(layers)),
    )


def _as_layers(operations: "cirq.OP_TREE") -> Layers:
    """From Cirq operations on `LineQubit`s 0 and 1."""
    import cirq

    layers = [[PAULIS[0], PAULIS[0]]]
    for operation in cirq.flatten_to_ops(operations):
        if len(operation.qubits) == 2:
            layers.append([PAULIS[0], PAULIS[0]])
        elif operation.qubits:
            side = operation.qubits[0].x  # type: ignore[attr-defined]
            layers[-1][side] = cirq.unitary(operation) @ layers[-1][side]
    return layers
