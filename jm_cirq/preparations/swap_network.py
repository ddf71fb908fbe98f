"""Brings each layer's bonds together on a line of sites, by fermionic swaps.

The odd sites keep one order, and each even site moves from one neighbour to the next. A swap with
a neighbour holds that bond's hop, and costs nothing more.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jm_cirq.fermions.lattice import Bond, Lattice


class Meeting(NamedTuple):
    """A gate on the line's `place` and the next, which hold these `sites` before it."""

    place: int
    sites: Bond
    hops: bool
    swaps: bool


@dataclass(frozen=True, eq=False)
class SwapNetwork:
    """`keys[layer]` has a number for each site: in that layer the sites lie in their order."""

    layers: dict[str, list[Bond]]
    keys: dict[str, np.ndarray]

    @classmethod
    def of(cls, lattice: Lattice) -> "SwapNetwork":
        """The one with the fewest gates, among sweeps along rows, columns and diagonals."""
        layers = lattice.layers()
        networks = (cls(layers, _keys(layers, ranks)) for ranks in _sweeps(lattice))
        return min(networks, key=lambda own: sum(len(gates) for gates, _ in own.run(list(layers))))

    def start(self, layer: str) -> list[int]:
        """The site at each place, in time for this layer."""
        return np.argsort(self.keys[layer], kind="stable").tolist()

    def run(self, sequence: Sequence[str]) -> Iterator[tuple[list[Meeting], list[int]]]:
        """For each of these layers, the gates up to its hops, and then the site at each place."""
        line = self.start(sequence[0])
        for layer, following in zip(sequence, [*sequence[1:], sequence[-1]]):
            gates = list(_sorting(line, self.keys[layer]))
            bonds, ahead = set(map(frozenset, self.layers[layer])), self.keys[following]
            for place, (a, b) in enumerate(list(itertools.pairwise(line))):
                if {a, b} in bonds:
                    gates.append(Meeting(place, (a, b), True, swaps := bool(ahead[a] > ahead[b])))
                    line[place : place + 2] = (b, a) if swaps else (a, b)
            yield gates, list(line)


def _sorting(line: list[int], keys: np.ndarray) -> Iterator[Meeting]:
    """Odd-even transposition, in place."""
    for turn in range(len(line)):
        for place in range(turn % 2, len(line) - 1, 2):
            if keys[a := line[place]] > keys[b := line[place + 1]]:
                line[place : place + 2] = b, a
                yield Meeting(place, (a, b), False, True)


def _sweeps(lattice: Lattice) -> Iterator[np.ndarray]:
    """Ranks of the sites. A periodic side may be folded, so that its ends lie together."""
    rows, columns = np.divmod(np.arange(lattice.sites), lattice.columns)

    def forms(places: np.ndarray, side: int, is_periodic: bool) -> list[np.ndarray]:
        return [places] + [np.minimum(2 * places, 2 * (side - places) - 1)] * is_periodic

    for down, right in itertools.product(
        forms(rows, lattice.rows, lattice.periodic[0]),
        forms(columns, lattice.columns, lattice.periodic[1]),
    ):
        for order in ((right, down), (down, right), (down, down + right)):
            yield np.argsort(np.lexsort(order))


def _keys(layers: dict[str, list[Bond]], ranks: np.ndarray) -> dict[str, np.ndarray]:
    """A bond lies at its second site. A site that has none waits where it crosses the fewest."""
    keys = np.full((len(layers), len(ranks)), np.nan)
    for row, bonds in zip(keys, layers.values()):
        movers, hosts = np.transpose(bonds)
        row[movers] = row[hosts] = ranks[hosts]
    waiting = np.argwhere(np.isnan(keys))
    for layer, site in waiting:
        known = np.append(keys[:, site], ranks[site])[np.r_[layer::-1, layer : len(keys) + 1]]
        keys[layer, site] = known[~np.isnan(known)][0]
    gaps = np.arange(len(ranks) + 1) - 0.5
    for layer, site in [*waiting, *waiting[::-1], *waiting]:
        beside = keys[[k for k in (layer - 1, layer + 1) if 0 <= k < len(keys)]]
        sides = (beside[:, [site]] - beside)[:, None] * (gaps[:, None] - keys[layer])
        sides[..., site] = 0
        # Of equally good gaps, the nearest to where it is in the layers beside.
        distances = np.abs(gaps[:, None] - beside[:, site]).sum(axis=1)
        best = np.lexsort((distances, (sides < 0).sum(axis=(0, 2))))[0]
        keys[layer, site] = gaps[best] + (ranks[site] - len(ranks) / 2) / (2 * len(ranks))
    return dict(zip(layers, keys))
