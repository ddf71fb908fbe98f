"""Lays a user's circuit out: on its own grid, or with each half of its modes on a path.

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

from jm_cirq.circuits.layout import Layout
from jm_cirq.common.gf2 import dot, solve
from jm_cirq.preparations.forms import VectorForm
from jm_cirq.preparations.synthesis.bridges import diagonal_form
from jm_cirq.preparations.synthesis.runs import pair_runs
from jm_cirq.preparations.user import UserCircuit
from jm_cirq.schemes.grid import Grid

Pairs = list[tuple[int, int]]
Laying = Callable[[UserCircuit], UserCircuit]
# Of the rectangles that most chips have room for.
LONGEST_SIDE = 8


def own_grid_layout(given: UserCircuit, reorder: bool) -> Laying:
    """On the rectangle that its `GridQubit`s fill, where that is cheap, or else on two paths.

    The result keeps the state of this circuit, and of any like it at other angles.
    """
    points = np.array([(q.row, q.col) for q in given.names if isinstance(q, cirq.GridQubit)])
    if given.grid or not given.couplings():
        return dataclasses.replace
    if len(points) < len(given.names) or (np.ptp(points, axis=0) + 1).prod() != len(points):
        return _on_two_paths(given, reorder)
    grid, places = min(_snakes(points), key=lambda s: (len(_crossings(s[1])), s[0].columns))
    crossings = _crossings(places)
    if not crossings:
        return partial(dataclasses.replace, grid=grid)
    if not reorder or given.encoding.network:
        return dataclasses.replace
    tail, cost = _phase_tail(given, crossings), "no two-qubit gate"
    if tail is None and all(np.abs(points[j] - points[k]).sum() == 1 for j, k in crossings):
        tail = cirq.Circuit(cirq.CZ(*map(cirq.LineQubit, pair)) for pair in crossings)
        cost = f"{len(crossings)} more CZ gates"
    if tail is None:
        return partial(dataclasses.replace, grid=grid)
    note = f"the circuit's modes are put in the snake order of its {grid} grid by {cost}"
    return partial(_reordered, places, tail, grid, note)


def _on_two_paths(given: UserCircuit, reorder: bool) -> Laying:
    """For gates along each half of the line, and diagonal ones that no small rectangle holds."""
    size, operations, couplings = len(given.names), given.operations, given.couplings()
    half, line = size // 2, Grid(1, size)
    across = {(a, b) for a, b in couplings if a < half <= b}
    rectangles = itertools.product(range(1, LONGEST_SIDE + 1), repeat=2)
    held = (Layout(Grid(*sides)).edges() for sides in rectangles if sides[0] * sides[1] == size)
    if size % 2 or len(across) < 2 or any(couplings <= set(edges) for edges in held):
        return dataclasses.replace
    for run in ([operations[k] for k in places] for places in pair_runs(operations)):
        a, b = sorted(run[0].qubits)
        if (b - a > 1 or (a, b) in across) and diagonal_form(run) is None:
            return dataclasses.replace
        if b - a > 1 and (a, b) not in across and len(run) == 1:
            # Ladders of CNOTs are better routed by swaps.
            return dataclasses.replace
    mirrored = np.r_[:half, size - 1 : half - 1 : -1]
    offsets = [
        sum(abs(a + own[b] - size + 1) for a, b in across) for own in (range(size), mirrored)
    ]
    if offsets[1] < offsets[0] and reorder and not given.encoding.network:
        tail = _phase_tail(given, _crossings(mirrored))
        note = "the second half of the modes was reversed, at no cost, to run beside the first"
        if tail is not None:
            return partial(_reordered, mirrored, tail, line, note)
    is_opposite = offsets[0] <= offsets[1]
    return partial(dataclasses.replace, grid=line) if is_opposite else dataclasses.replace


def _phase_tail(given: UserCircuit, crossings: Pairs) -> cirq.Circuit | None:
    """Z phases that equal a CZ on each of these pairs, on the circuit's state."""
    turns = _as_phases(VectorForm.of(given.compiled("cz", None).circuit, given.encoding), crossings)
    if turns is None:
        return None
    return cirq.Circuit(cirq.Z(cirq.LineQubit(q)) ** (t / 2) for q, t in enumerate(turns) if t)


def _reordered(
    places: np.ndarray, tail: cirq.Circuit, grid: Grid, note: str, own: UserCircuit
) -> UserCircuit:
    moves = {cirq.LineQubit(old): cirq.LineQubit(new) for old, new in enumerate(places.tolist())}
    order = tuple(places[own.encoding.positions].tolist())
    return dataclasses.replace(
        own,
        circuit=(own.circuit + tail).transform_qubits(lambda qubit: moves[qubit]),  # type: ignore[index]
        names=tuple(own.names[j] for j in np.argsort(places)),
        encoding=dataclasses.replace(own.encoding, order=order),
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
