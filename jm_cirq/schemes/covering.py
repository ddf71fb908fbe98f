"""The paper's schemes for every pair and every quadruple of Majoranas.

The 2N Majoranas fill rows of L, on a grid L/2 qubits wide. A setting shuffles them between rows,
mixes each row with a flat matrix, and pairs the rows up on the qubits. It sees a term well if the
term's Majoranas land in different rows.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from jm_cirq.common.errors import require_memory
from jm_cirq.schemes.flat import flat_matrix, is_prime
from jm_cirq.schemes.four_round import rows_stage, shift_stage, staged
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.networks import line_network
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.visibility import (
    in_distinct_clusters,
    random_visibilities,
    squared_visibilities,
)

# Of this many random partitions, the one that covers the most of what is left is kept.
CANDIDATES = 8
# A term counts as covered with this share of the visibility that shadows would give it.
ENOUGH = 0.2


def all_terms(modes: int, degree: int) -> np.ndarray:
    """Every monomial of one degree, as a table."""
    count = math.comb(2 * modes, degree)
    require_memory(f"listing {count} terms", 150.0 * count, "Use fewer modes.")
    flat = itertools.chain.from_iterable(itertools.combinations(range(2 * modes), degree))
    table = np.fromiter(flat, np.int32).reshape(count, degree)
    return np.pad(table, ((0, 0), (0, max(0, 4 - degree))), constant_values=-1)


def pairs(modes: int) -> Scheme:
    """Two settings that see every pair, on the smallest rectangle for which they do.

    The paper's (L + 1) × L/2 always works. On a wider one some pairs share a row in both settings,
    and the spare columns of qubits measure within rows.
    """
    widths = range(1, math.isqrt(modes) + 2)
    grids = [Grid(rows, w) for w in widths for rows in range(w, 2 * w + 2) if rows * w >= modes]
    terms = all_terms(modes, 2)
    for grid in sorted(grids, key=lambda grid: (grid.modes, grid.columns)):
        settings = [_cyclic(grid, step) for step in range(2)]
        if np.any([_covered(setting.matrix, terms) for setting in settings], axis=0).all():
            return Scheme.evenly("pairs", settings)
    raise AssertionError("the paper's grid covers every pair")


def quadruples(modes: int, *, seed: int = 0, on_grid: bool = False) -> Scheme:
    """Settings that see every pair and quadruple.

    On the (L + 1) × L/2 grid with L + 1 a prime of at least 7, seven cyclic shifts do. That grid
    is used if the modes nearly fill it, or if asked for. Otherwise random partitions, on a line
    and without padding, are added until nothing is left: the paper's nine suffice only for large N.
    """
    width = next(w for w in itertools.count(3) if w * (2 * w + 1) >= modes and is_prime(2 * w + 1))
    grid = Grid(2 * width + 1, width)
    if on_grid or grid.modes - modes < width:
        settings = [_cyclic(grid, step) for step in range(7)]
        _require_separated(settings)
        return Scheme.evenly("quadruples", settings)
    missing = np.vstack([all_terms(modes, 2), all_terms(modes, 4)])
    settings = []
    partitions = _random_partitions(modes, np.random.default_rng(seed))
    while len(missing) or not settings:
        matrices = list(itertools.islice(partitions, CANDIDATES))
        sample = missing[:: max(1, len(missing) // 20_000)]
        matrix = max(matrices, key=lambda matrix: _covered(matrix, sample).sum())
        covered = _covered(matrix, missing)
        if covered.any() or not settings:
            settings.append(Setting.from_matrix(matrix))
            missing = missing[~covered]
    return Scheme.evenly("quadruples", settings)


def _require_separated(settings: list[Setting]) -> None:
    """Four Majoranas form six pairs, so seven settings do if no pair shares a row twice."""
    terms = all_terms(settings[0].modes, 2)
    shared = sum(~in_distinct_clusters(setting.matrix, terms) for setting in settings)
    if np.max(shared) > 1:
        raise AssertionError("cyclic shifts of prime length separate every quadruple")


def _cyclic(grid: Grid, step: int) -> Setting:
    """Majorana column k moves down by step·k. Qubit column c then joins rows c + 1 apart."""
    columns = np.arange(grid.columns)
    reshuffle = shift_stage(grid, step * 2 * columns, step * (2 * columns + 1))
    mixing = rows_stage(grid, line_network(flat_matrix(2 * grid.columns)))
    distances = np.where(columns < grid.rows // 2, columns + 1, 0)
    return staged(grid, reshuffle, mixing, shift_stage(grid, 0 * columns, distances))


def _covered(matrix: np.ndarray, terms: np.ndarray) -> np.ndarray:
    fair = random_visibilities(len(matrix) // 2, terms)
    return squared_visibilities(matrix, terms) >= ENOUGH * fair


def _random_partitions(modes: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Clusters are the vertices of a graph with one edge a qubit, as near complete as N allows."""
    count = next(n for n in itertools.count(2) if n * (n - 1) // 2 >= modes)
    edges = sorted(
        itertools.combinations(range(count), 2), key=lambda e: min(e[1] - e[0], count + e[0] - e[1])
    )
    cluster_of = np.ravel(edges[:modes])
    mixing = scipy.linalg.block_diag(*map(flat_matrix, np.bincount(cluster_of).tolist()))
    paired = np.empty_like(mixing)
    paired[:, np.argsort(cluster_of, kind="stable")] = mixing
    while True:
        yield paired[rng.permutation(2 * modes)]
