"""The paper's four rounds for electronic structure."""

import math

import numpy as np

from jm_cirq.schemes.flat import flat_matrix
from jm_cirq.schemes.gates import Gate, on_modes
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.networks import openfermion_network, swap_network
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting, Stage


def four_round(modes: int) -> Scheme:
    """Four settings that see every term with as many X-type as Y-type Majoranas, up to degree 4.

    The modes are padded to L×L. Each round shifts no type, one or both down the columns, mixes
    every row with a flat matrix, and shifts the Y-type so that each row meets each row on a qubit.
    """
    side = math.isqrt(modes - 1) + 1
    grid = Grid(side, side)
    mixing = rows_stage(grid, openfermion_network(flat_matrix(side)))
    # Of the shifts 0 … L − 1 each column takes one. Which way they run costs the same.
    shift, still = np.arange(side), np.zeros(side, int)
    pairing = shift_stage(grid, still, -shift)
    reshuffles = [(still, still), (shift, still), (still, shift), (shift, shift)]
    rounds = [(shift_stage(grid, x, y), mixing, pairing) for x, y in reshuffles]
    return Scheme.evenly("four-round", [staged(grid, *stages) for stages in rounds])


def staged(grid: Grid, *stages: Stage) -> Setting:
    return Setting(grid, tuple(stage for stage in stages if stage.gates))


def rows_stage(grid: Grid, gates: list[Gate]) -> Stage:
    """The same gates on every row, along the snake."""
    return Stage("rows", tuple(g for row in grid.table() for g in on_modes(gates, np.sort(row))))


def shift_stage(grid: Grid, x_shifts: np.ndarray, y_shifts: np.ndarray) -> Stage:
    """Shifts each column's Majoranas of each type cyclically downwards."""
    rows, gates = np.arange(grid.rows), []
    for column, x, y in zip(grid.table().T, x_shifts, y_shifts):
        gates += on_modes(swap_network((rows + x) % grid.rows, (rows + y) % grid.rows), column)
    return Stage("columns", tuple(gates))
