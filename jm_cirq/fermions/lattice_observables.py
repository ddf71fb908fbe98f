"""The usual observables of a lattice: hopping, currents, pairing and momenta."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from jm_cirq.common.errors import require_choice
from jm_cirq.fermions.conversions import from_ladders
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.lattice import DIRECTIONS, Lattice

Named = Iterator[tuple[str, Hamiltonian]]
# Σ value·a_i↓ a_j↑, by (i, j).
PairField = dict[tuple[int, int], float]


def lattice_observables(kind: str, hamiltonian: Hamiltonian) -> dict[str, Hamiltonian]:
    """Ready-made operators for the lattice that a Hamiltonian hops on. All sum over both spins.

    Args:
        kind: "kinetic" (hop_i_j for each bond i < j: a†_i a_j + h.c.), "bond-currents"
            (current_i_j: the electrons that flow from i to j in a unit of time),
            "pair-correlations" (pair_s_r_c and pair_d_r_c: the mean of (Δ†_i Δ_j + h.c.)/2 over
            sites j that lie r rows below and c columns right of i) or "momentum-distribution"
            (nk_a_b at k = 2π·(a/rows, b/columns)).
        hamiltonian: A lattice model, in which site (r, c) is orbital r·columns + c.

    Returns:
        The operators by name, as `analyze` and the option `observables` take them.

    >>> from jm_cirq import lattice_observables, load_hamiltonian
    >>> list(lattice_observables("kinetic", load_hamiltonian("hubbard:2x2")))
    ['hop_0_1', 'hop_0_2', 'hop_1_3', 'hop_2_3']
    """
    require_choice("kind of lattice observables", kind, ON_LATTICES)
    return dict(ON_LATTICES[kind](Lattice.of(hamiltonian, kind)))


def _one_body(matrix: np.ndarray) -> Hamiltonian:
    """Σ matrix[spin, i, j]·a†_i a_j."""
    spins, *sites = np.nonzero(matrix)
    modes = 2 * np.transpose(sites) + spins[:, None]
    return from_ladders([((1, 0), modes, matrix[matrix != 0])], 2 * matrix.shape[1])


def _on_bonds(lattice: Lattice, prefix: str, values: np.ndarray) -> Named:
    for i, j in lattice.bonds:
        matrix = np.zeros(values.shape, complex)
        matrix[:, i, j], matrix[:, j, i] = values[:, i, j], values[:, i, j].conj()
        yield f"{prefix}_{i}_{j}", _one_body(matrix)


def _kinetic(lattice: Lattice) -> Named:
    return _on_bonds(lattice, "hop", np.ones(lattice.hopping.shape))


def _currents(lattice: Lattice) -> Named:
    """The part of dn_j/dt = i[H, n_j] that comes from the bond."""
    return _on_bonds(lattice, "current", 1j * lattice.hopping)


def _momenta(lattice: Lattice) -> Named:
    places = np.transpose(np.divmod(np.arange(lattice.sites), lattice.columns))
    for a, b in places.tolist():
        wave = np.exp(2j * np.pi * places @ (a / lattice.rows, b / lattice.columns))
        matrix = (np.outer(wave, wave.conj()) / lattice.sites).round(15)
        yield f"nk_{a}_{b}", _one_body(np.array([matrix, matrix]))


def _d_wave(lattice: Lattice, site: int) -> PairField:
    """Half the sum of the singlets with each neighbour: those in the column count negative."""
    field: PairField = {}
    for step in DIRECTIONS.values():
        if (other := lattice.shifted(site, *step)) not in (None, site):
            assert other is not None
            field[site, other] = field[other, site] = (-1 if step[0] else 1) / 8**0.5
    return field


def _pair_correlations(lattice: Lattice) -> Named:
    sites = range(lattice.sites)
    waves = {"s": [{(i, i): 1.0} for i in sites], "d": [_d_wave(lattice, i) for i in sites]}
    for (wave, fields), (step, pairs) in itertools.product(
        waves.items(), _by_step(lattice).items()
    ):
        modes, values = [], []
        for one, other in (order for pair in pairs for order in (pair, pair[::-1])):
            for ((i, j), u), ((k, m), v) in itertools.product(
                fields[one].items(), fields[other].items()
            ):
                modes.append((2 * j, 2 * i + 1, 2 * k + 1, 2 * m))
                values.append(u * v / (2 * len(pairs)))
        products = ((1, 1, 0, 0), np.array(modes), np.array(values))
        yield f"pair_{wave}_{step[0]}_{step[1]}", from_ladders([products], 2 * lattice.sites)


def _by_step(lattice: Lattice) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """Pairs of sites by the rows and columns between them. A step and its reverse count once."""
    found, sides = defaultdict(list), np.array([lattice.rows, lattice.columns])
    places = np.transpose(np.divmod(np.arange(lattice.sites), lattice.columns))
    for i, j in itertools.combinations_with_replacement(range(lattice.sites), 2):
        steps = np.array([places[j] - places[i], places[i] - places[j]])
        shortest = np.where(lattice.periodic, sides // 2 - (sides // 2 - steps) % sides, steps)
        found[max(map(tuple, shortest.tolist()))].append((i, j))
    return dict(sorted(found.items()))


ON_LATTICES: dict[str, Callable[[Lattice], Named]] = {
    "kinetic": _kinetic,
    "bond-currents": _currents,
    "pair-correlations": _pair_correlations,
    "momentum-distribution": _momenta,
}
