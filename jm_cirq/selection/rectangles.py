"""Picks the scheme's rectangle where the user has not."""

import math
from collections.abc import Callable, Collection

from jm_cirq.circuits.gamma import gamma_operations
from jm_cirq.circuits.layout import Layout
from jm_cirq.schemes.grid import Grid

# A better shape may cost this much more than the cheapest.
GATE_SLACK = 1.25


def tailored_grid(
    modes: int,
    gamma: str,
    fits: Callable[[Layout], bool],
    couplings: Collection[tuple[int, ...]] = (),
) -> Grid:
    """A cheap rectangle that fits, or a line if none does.

    Of those near the cheapest it prefers no padding, then two columns and then any even number,
    because those let a setting keep the spins apart, which lowers the variance. Where
    rectangles have all of a preparation's `couplings` as neighbours, it keeps to those.
    """
    shapes = {(rows, -(-modes // rows)) for rows in range(2, math.isqrt(modes) + 3)}
    grids = [
        Grid(*s)
        for r, c in sorted(shapes)
        for s in ((r, c), (c, r))
        if min(s) > 1 and r * c - min(s) < modes
    ]
    costs = {grid: _cost(Layout(grid, gamma)) for grid in grids if fits(Layout(grid, gamma))}
    if not costs:
        return Grid(1, modes)
    holding = {g: cost for g, cost in costs.items() if set(couplings) <= set(Layout(g).edges())}
    costs = holding or costs
    cheap = [grid for grid, cost in costs.items() if cost <= GATE_SLACK * min(costs.values())]
    return min(cheap, key=lambda g: (g.modes > modes, g.columns > 2, g.columns % 2, costs[g]))


def _cost(layout: Layout) -> int:
    grid = layout.grid
    gamma = sum(len(operation.qubits) == 2 for operation in gamma_operations(layout))
    return grid.modes * (grid.rows + grid.columns - 2) + gamma
