"""Settings for a few pairs of modes, such as a lattice's bonds, built without a search.

The pairs are split into matchings. Each setting swaps one matching's modes together, and then only
their X-type Majoranas, which sees its hopping fully.
"""

import dataclasses
import itertools

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.schemes.tailoring.shape import Shape

MOST_MATCHINGS = 6
Matching = list[tuple[int, int]]


def matchings_of(terms: np.ndarray) -> list[Matching]:
    """The near pairs first. There are none unless the terms are few, and all of two Majoranas."""
    import networkx as nx

    graph, found = nx.Graph((terms[:, :2] // 2).tolist()), list[Matching]()
    if monomials.degrees(terms).max() > 2 or max(dict(graph.degree).values()) > MOST_MATCHINGS:
        return []
    while graph.number_of_edges():
        # Modes with the most pairs left must not be passed over.
        most, large = max(dict(graph.degree).values()), int(terms.max()) ** 2
        for a, b, data in graph.edges(data=True):
            urgent = (graph.degree[a] == most) + (graph.degree[b] == most)
            data["weight"] = large * urgent + int(terms.max()) // abs(a - b)
        found.append(sorted((min(pair), max(pair)) for pair in nx.max_weight_matching(graph)))
        graph.remove_edges_from(found[-1])
    return found


def matched(shape: Shape, matchings: list[Matching], count: int) -> tuple[Shape, np.ndarray]:
    """For a line, or rows that stay apart: a shape that is deep enough, and `count` settings."""
    deep = dataclasses.replace(shape, depth=shape.grid.modes + 2)
    turns = [_turns(deep, own) for own in itertools.islice(itertools.cycle(matchings), count)]
    own = dataclasses.replace(shape, depth=1 + max(layer for each in turns for layer, _ in each))
    slots = list(zip(own.layers, own.pairs[:, 0].tolist()))
    return own, np.array([[each.get(slot, (0, 0)) for slot in slots] for each in turns]).swapaxes(
        1, 2
    ) * np.pi / 2


def _turns(shape: Shape, matching: Matching) -> dict[tuple[int, int], tuple[int, int]]:
    """Quarter turns, by layer and lower mode. Each pair meets halfway."""
    line, turns = list(range(shape.grid.modes)), {}
    keys, waiting = np.array(line, float), set(matching)
    for a, b in matching:
        keys[[a, b]] = (a + b) / 2 + (a + 1) / (4 * len(line))
    for layer, j in sorted(zip(shape.layers, shape.pairs[:, 0].tolist())):
        a, b = line[j : j + 2]
        if keys[a] > keys[b]:
            line[j : j + 2], turns[layer, j] = (b, a), (1, 1)
        elif (a, b) in waiting:
            # They share their key, so a later swap takes both along.
            waiting.remove((a, b))
            turns[layer, j] = (1, 0)
        if not waiting:
            break
    return turns
