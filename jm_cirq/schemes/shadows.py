"""Fermionic Gaussian classical shadows: a uniformly random permutation of Majoranas each mask."""

import numpy as np

from jm_cirq.common.work import kernel
from jm_cirq.schemes.gates import Gate, brick
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import SHADOWS, Scheme
from jm_cirq.schemes.setting import Setting, Stage

SWAP = np.pi / 2


def shadows(modes: int) -> Scheme:
    """One template on a line, whose swaps are chosen anew for each mask."""
    return Scheme.evenly(SHADOWS, [sorting_network(modes)])


def sorting_network(modes: int, angles: np.ndarray | float = SWAP) -> Setting:
    """A brick wall on a line that reaches any permutation when some of its swaps are left out.

    `angles` has one entry for each rotation, in the order of `switches`.
    """
    walls = brick(modes)
    rows = np.broadcast_to(angles, 4 * len(walls)).reshape(-1, 4).tolist()
    gates = [
        gate
        for j, (lower, upper, x, y) in zip(walls, rows)
        for gate in (Gate(j, j, lower), Gate(j + 1, j + 1, upper), Gate(j, j + 1, x, y))
    ]
    return Setting(Grid(1, modes), (Stage("line", tuple(gates)),))


def random_pairings(modes: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """For each mask, the qubit on which each Majorana is measured."""
    qubits = np.repeat(np.arange(modes, dtype=np.min_scalar_type(modes)), 2)
    return rng.permuted(np.tile(qubits, (count, 1)), axis=1)


def switches(pairings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which swaps of the network each pairing needs (0 or 1), and the ±(a + 1) that ends at b."""
    return _sort(pairings.astype(np.int32), np.array(brick(pairings.shape[1] // 2), np.int64))


@kernel
def _sort(pairings: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used = np.zeros((len(pairings), 4 * len(walls)), np.int8)
    sources = np.empty_like(pairings)
    # One mode rising and the next falling: two comparisons then split the four into halves.
    comparisons = ((0, 1, 1), (2, 3, -1), (0, 2, 1), (1, 3, 1))
    for row in range(len(pairings)):
        keys, source = pairings[row], sources[row]
        source[:] = np.arange(1, len(keys) + 1)
        for brick_index, j in enumerate(walls):
            for step, (first, second, direction) in enumerate(comparisons):
                a, b = 2 * j + first, 2 * j + second
                if direction * (keys[a] - keys[b]) > 0:
                    used[row, 4 * brick_index + step] = 1
                    keys[a], keys[b] = keys[b], keys[a]
                    source[a], source[b] = source[b], -source[a]
    return used, sources
