"""Exact values of a Hubbard quench by ffsim, from the layers as the manual describes them."""

import itertools
import json
import tempfile
from pathlib import Path

import ffsim
import numpy as np
import scipy.linalg
from pyscf.fci import cistring

STEPS = ((-1, 0), (0, -1), (0, 1), (1, 0))


def bond_layers(rows: int, columns: int) -> list[list[tuple[int, int]]]:
    even = [(r, c) for r in range(rows) for c in range(columns) if (r + c) % 2 == 0]
    return [
        [
            (r * columns + c, (r + down) * columns + c + right)
            for r, c in even
            if 0 <= r + down < rows and 0 <= c + right < columns
        ]
        for down, right in STEPS
    ]


def exact_values(rows: int, columns: int, u: float, steps: int, time: float) -> dict[str, float]:
    """The energy, sz_i, d_i and hop_i_j. 4×4 takes minutes and 8 GB, so they are kept in a file."""
    path = Path(tempfile.gettempdir()) / f"quench-{rows}-{columns}-{u:g}-{steps}-{time:g}.json"
    if not path.exists():
        path.write_text(json.dumps(_solved(rows, columns, u, steps, time / steps)))
    return json.loads(path.read_text())


def _solved(rows: int, columns: int, u: float, steps: int, length: float) -> dict[str, float]:
    sites, layers = rows * columns, bond_layers(rows, columns)
    filled = [[i for i in range(sites) if sum(divmod(i, columns)) % 2 == s] for s in (0, 1)]
    sector = {"norb": sites, "nelec": tuple(map(len, filled)), "copy": False}
    vector = ffsim.slater_determinant(sites, filled)
    for step in range(steps):
        for site in range(sites):
            vector = ffsim.apply_on_site_interaction(vector, -u * length, site, **sector)
        turn = np.eye(sites)
        for bonds in layers[:: -1 if step % 2 else 1]:
            hopping = np.zeros((sites, sites))
            for i, j in bonds:
                hopping[i, j] = hopping[j, i] = -1
            turn = scipy.linalg.expm(-1j * length * hopping) @ turn
        vector = ffsim.apply_orbital_rotation(vector, turn, **sector)
    strings = [cistring.make_strings(range(sites), len(own)) for own in filled]
    matrix = vector.reshape(len(strings[0]), -1)
    up, down = ((own[:, None] >> np.arange(sites) & 1) * 1.0 for own in strings)
    chances = np.abs(matrix) ** 2
    spins, doubles = (
        (chances.sum(1) @ up - chances.sum(0) @ down) / 2,
        (up * (chances @ down)).sum(0),
    )
    values = {f"sz_{i}": spins[i] for i in range(sites)} | {
        f"d_{i}": doubles[i] for i in range(sites)
    }
    for i, j in map(sorted, itertools.chain(*layers)):
        values[f"hop_{i}_{j}"] = _hop(matrix, strings[0], i, j) + _hop(matrix.T, strings[1], i, j)
    hops = sum(value for name, value in values.items() if name.startswith("hop"))
    return {"energy": u * doubles.sum() - hops} | values


def _hop(matrix: np.ndarray, strings: np.ndarray, i: int, j: int) -> float:
    sources = np.flatnonzero((strings >> j & 1) > (strings >> i & 1))
    targets = np.searchsorted(strings, strings[sources] ^ (1 << i | 1 << j))
    signs = 1 - 2.0 * (np.bitwise_count(strings[sources] & ((1 << j) - (2 << i))) % 2)
    return 2 * float(np.vdot(matrix[targets], signs[:, None] * matrix[sources]).real)


def random_start(sites: int, seed: int) -> str:
    """Half filling with holes and pairs, so that currents flow. From the Néel state none do."""
    rng = np.random.default_rng(seed)
    up, down = (rng.permutation(np.arange(sites) < (sites + k) // 2) for k in (1, 0))
    return "".join("0ud2"[a + 2 * b] for a, b in zip(up, down))
