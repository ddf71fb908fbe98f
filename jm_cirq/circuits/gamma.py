"""Γ: the diagonal unitary that gives a gate on vertical neighbours its Jordan-Wigner string.

With t[r,c] the parity of column c from row r downwards, Γ = (−1)^f and

    f = Σ over odd rows r, Σ over c < c′ of t[r,c]·(t[r−1,c′] + t[r+1,c′]).

Any phase that depends only on the parities of whole columns commutes with vertical gates, so it
may be included for free. Both circuits use that: they let the sum run over c ≤ c′, which saves a
layer of CZs. The extra terms count the pairs of electrons in a column, and S gates undo them.
"""

from itertools import pairwise

from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.operations import Operation, inverse
from jm_cirq.schemes.grid import Grid


def gamma_operations(layout: Layout) -> list[Operation]:
    """The gates of Γ, by the layout's choice of circuit. A line needs none."""
    if layout.grid.is_line:
        return []
    return _ancilla_network(layout.grid) if layout.gamma == "ancilla" else _ladder(layout.grid)


def _op(name: str, *qubits: int) -> Operation:
    return Operation(name, qubits, "gamma")


def _ladder(grid: Grid) -> list[Operation]:
    """No ancillas: each odd row takes running parities in place.

    The column ladders run from both ends towards a cut, which halves their depth and saves a row
    of CNOTs. Above the cut a qubit then holds the parity from the top, and rows run right to left.
    """
    table = grid.table().tolist()
    cut = grid.rows // 2
    columns = range(1 if cut == 1 else 0, grid.columns)
    runs = {r: table[r] if r >= cut else table[r][::-1] for r in range(1, grid.rows, 2)}
    # The odd row beside the cut is left with the number of pairs among its own bits.
    beside = runs[cut if cut % 2 else cut - 1]
    rows = [_op("cx", *pair) for run in runs.values() for pair in pairwise(run)]
    phases = [
        _op("cz", table[r][c], table[r + side][c])
        for side in (-1, 1)
        for r in runs
        for c in columns
        if r + side < grid.rows
    ]
    middle = [*(_op("s", q) for q in beside), *rows, _op("sdg", beside[-1]), *phases]
    return _between_column_ladders(table, cut, columns, middle + inverse(rows))


def _ancilla_network(grid: Grid) -> list[Operation]:
    """The paper's: an ancilla sweeps along each even row, collecting the parity behind it."""
    table = grid.table().tolist()
    even_rows = range(0, grid.rows, 2)
    tracks = {r: [*table[r], grid.modes + r // 2] for r in even_rows}
    outward, sweep = [], []
    for c in reversed(range(grid.columns)):
        pairs = [(track[c + 1], track[c]) for track in tracks.values()]
        step = [_op(name, *pair) for name in ("swap", "cx") for pair in pairs]
        outward += step
        sweep += step + [
            _op("cz", table[r][c], table[r + side][c])
            for side in (1, -1)
            for r in even_rows
            if 0 <= r + side < grid.rows and c < grid.columns - 1
        ]
    return _between_column_ladders(table, 0, range(grid.columns - 1), sweep + inverse(outward))


def _between_column_ladders(
    table: list[list[int]], cut: int, columns: range, middle: list[Operation]
) -> list[Operation]:
    """Wraps `middle` in the column ladders, and undoes its c = c′ terms in `columns`."""
    links = [*pairwise(table[:cut]), *pairwise(table[cut:][::-1])]
    ladders = [_op("cx", *pair) for near, far in links for pair in zip(near, far)]
    pair_counts = [_op("s", row[c]) for row in table for c in columns]
    away = [row for r, row in enumerate(table) if r not in (cut - 1, cut)]
    signs = [_op("z", row[c]) for row in away for c in columns]
    return pair_counts + ladders + signs + middle + inverse(ladders)
