"""A setting as a list of gates between neighbours."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from jm_cirq.circuits.gamma import gamma_operations
from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.operations import Operation, inverse
from jm_cirq.schemes.setting import Setting


def setting_operations(
    setting: Setting, layout: Layout, decoding: Sequence[tuple[int, int]] = ()
) -> list[Operation]:
    """All that stands between the mask and the measurement. A final Γ is diagonal, and left out."""
    operations = [Operation("cx", pair, "decoding") for pair in decoding] + _sign_layer(setting)
    gamma = gamma_operations(layout)
    inside_gamma = False
    for stage in setting.stages:
        if (stage.axis == "columns") != inside_gamma:
            operations += inverse(gamma) if inside_gamma else gamma
            inside_gamma = not inside_gamma
        for first, second, *angles in stage.gates:
            if first == second:
                operations.append(Operation("phase", (first,), "givens", (angles[0],)))
            else:
                operations.append(Operation("givens", (first, second), "givens", tuple(angles)))
    return operations


def logical_layers(operations: Sequence[Operation]) -> list[list[int]]:
    """Each gate's index, as early as it can go, in layers of only one-qubit or two-qubit gates."""
    layers: dict[tuple[int, int], list[int]] = defaultdict(list)
    depth, singles = Counter[int](), Counter[int]()
    for index, op in enumerate(operations):
        if len(op.qubits) == 1:
            place = depth[op.qubits[0]], singles[op.qubits[0]]
            singles[op.qubits[0]] += 1
        else:
            place = max(depth[q] for q in op.qubits), len(operations)
            for q in op.qubits:
                depth[q], singles[q] = place[0] + 1, 0
        layers[place].append(index)
    return [layers[place] for place in sorted(layers)]


def _sign_layer(setting: Setting) -> list[Operation]:
    """The Pauli string that anticommutes with exactly the negated Majoranas."""
    negated = setting.signs < 0
    x = negated[0::2] ^ negated[1::2]
    z = negated[1::2] ^ np.logical_xor.accumulate(x)
    codes = (x + 2 * z).tolist()
    return [Operation(" xzy"[code], (q,), "givens") for q, code in enumerate(codes) if code]
