"""Keeps a grid circuit's neighbours together when its modes do not follow the snake.

Settings need the Jordan-Wigner order to run along the snake. Changing that order moves no qubit:
it is a CZ on each pair of modes that trade places. On a state with symmetries those CZs often
amount to Z phases, which are free.
"""

import dataclasses
import itertools
from collections.abc import Callable
from functools import partial

import cirq
import numpy as np

from jm_cirq.common.gf2 import dot, solve
from jm_cirq.preparations.forms import VectorForm
from jm_cirq.preparations.user import UserCircuit
from jm_cirq.schemes.grid import Grid

Pairs = list[tuple[int, int]]


def own_grid_layout(given: UserCircuit, reorder: bool) -> Callable[[UserCircuit], UserCircuit]:
    """Lays a circuit out on the rectangle that its `GridQubit`s fill, where that is cheap.

    The result keeps the state of this circuit, and of any like it at other angles.
    """
    points = np.array([(q.row, q.col) for q in given.names if isinstance(q, cirq.GridQubit)])
    if given.grid or len(points) < len(given.names) or not given.couplings():
        return dataclasses.replace
    if (np.ptp(points, axis=0) + 1).prod() != len(points):
        return dataclasses.replace
    grid, places = min(_snakes(points), key=lambda s: (len(_crossings(s[1])), s[0].columns))
    crossings = _crossings(places)
    if not crossings:
        return partial(dataclasses.replace, grid=grid)
    if not reorder or given.encoding.network:
        return dataclasses.replace
    qubits = cirq.LineQubit.range(len(places))
    turns = _as_phases(VectorForm.of(given.compiled("cz", None).circuit, given.encoding), crossings)
    if turns is not None:
        tail = cirq.Circuit(cirq.Z(q) ** (t / 2) for q, t in zip(qubits, turns) if t)
        cost = "no two-qubit gate"
    elif all(np.abs(points[j] - points[k]).sum() == 1 for j, k in crossings):
        tail = cirq.Circuit(cirq.CZ(qubits[j], qubits[k]) for j, k in crossings)
        cost = f"{len(crossings)} more CZ gates"
    else:
        return partial(dataclasses.replace, grid=grid)
    moves = {qubit: qubits[place] for qubit, place in zip(qubits, places.tolist())}
    order = tuple(places[given.encoding.positions].tolist())
    note = f"the circuit's modes are put in the snake order of its {grid} grid by {cost}"
    return lambda own: dataclasses.replace(
        own,
        circuit=(own.circuit + tail).transform_qubits(lambda qubit: moves[qubit]),  # type: ignore[index]
        names=tuple(given.names[j] for j in np.argsort(places)),
        encoding=dataclasses.replace(given.encoding, order=order),
        grid=grid,
        remarks=(*own.remarks, note),
    )


def _snakes(points: np.ndarray) -> list[tuple[Grid, np.ndarray]]:
    """For each way to turn the rectangle, every point's place along its snake."""
    snakes = []
    for axes, signs in itertools.product(([0, 1], [1, 0]), itertools.product((1, -1), repeat=2)):
        turned = points[:, axes] * signs
        turned -= turned.min(axis=0)
        grid = Grid(*(turned.max(axis=0) + 1).tolist())
        snakes.append((grid, grid.table()[tuple(turned.T)]))
    return snakes


def _crossings(places: np.ndarray) -> Pairs:
    return [(j, k) for j, k in np.argwhere(np.triu(places[:, None] > places)).tolist()]


def _as_phases(form: VectorForm, crossings: Pairs) -> list[int] | None:
    """Powers of S for each qubit that equal those CZs on every basis state within reach."""

    def sign(bits: int) -> int:
        return sum(bits >> j & bits >> k & 1 for j, k in crossings) % 2

    pairs = list(itertools.combinations_with_replacement(form.directions, 2))
    odd = solve([a & b for a, b in pairs], [sign(a ^ b) ^ sign(a) ^ sign(b) for a, b in pairs])
    if odd is None:
        return None

    def left(bits: int) -> int:
        """The quarter turns that the S gates leave undone, which Z gates make up."""
        return 2 * sign(bits) - (bits & odd).bit_count()

    steps = [(left(form.start ^ step) - left(form.start)) // 2 % 2 for step in form.directions]
    half = solve(form.directions, steps)
    assert half is not None, "the directions are independent"
    return [dot(odd, 1 << j) + 2 * dot(half, 1 << j) for j in range(form.qubits)]
