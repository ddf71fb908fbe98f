"""The usual observables of sites or orbitals, each of which has an up and a down mode."""

import itertools
from collections.abc import Callable

import numpy as np

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.fermions import monomials
from jm_cirq.fermions.conversions import from_fermion_terms
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.spin import spin_squared

# Products of ladder operators, in OpenFermion's form, with their coefficients.
Terms = dict[tuple[tuple[int, int], ...], float]
SPINS = {"up": 0.5, "down": -0.5}


def _number(*modes: int) -> tuple[tuple[int, int], ...]:
    return tuple(factor for mode in modes for factor in ((mode, 1), (mode, 0)))


def _z_product(i: int, j: int) -> Terms:
    pairs = itertools.product(enumerate(SPINS.values()), repeat=2)
    return {_number(2 * i + s, 2 * j + t): one * other for (s, one), (t, other) in pairs}


def _spin_product(i: int, j: int) -> Terms:
    flips = (((2 * a, 1), (2 * a + 1, 0), (2 * b + 1, 1), (2 * b, 0)) for a, b in ((i, j), (j, i)))
    return _z_product(i, j) | dict.fromkeys(flips, 0.5)


_OF_SITES: dict[str, Callable[[int], dict[str, Terms]]] = {
    "densities": lambda i: {f"n_{i}": {_number(2 * i): 1, _number(2 * i + 1): 1}},
    "occupations": lambda i: {f"n_{i}_{s}": {_number(2 * i + k): 1} for k, s in enumerate(SPINS)},
    "spin-densities": lambda i: {f"sz_{i}": {_number(2 * i): 0.5, _number(2 * i + 1): -0.5}},
    "double-occupancy": lambda i: {f"d_{i}": {_number(2 * i, 2 * i + 1): 1}},
}
_OF_PAIRS = {"spin-correlations": ("ss", _spin_product), "sz-correlations": ("szsz", _z_product)}
TOTAL_SPIN = "total-spin"
USUAL = (*_OF_SITES, *_OF_PAIRS, TOTAL_SPIN)


def usual_observables(kind: str, modes: int) -> dict[str, Hamiltonian]:
    """Ready-made operators for sites or orbitals, whose modes are 2i (up) and 2i + 1 (down).

    Args:
        kind: "densities" (n_i), "occupations" (n_i_up and n_i_down), "spin-densities" (sz_i),
            "double-occupancy" (d_i), "spin-correlations" (ss_i_j, the product of the spin vectors
            for i < j), "sz-correlations" (szsz_i_j) or "total-spin" (s_squared).
        modes: Twice the number of sites.

    Returns:
        The operators by name, as `analyze` and the option `observables` take them.

    >>> from jm_cirq import usual_observables
    >>> list(usual_observables("spin-correlations", 6))
    ['ss_0_1', 'ss_0_2', 'ss_1_2']
    """
    require_choice("kind of observables", kind, USUAL)
    if modes % 2:
        raise InputError(f"{kind} need two modes for each site, and there are {modes} modes")
    if kind == TOTAL_SPIN:
        return {"s_squared": spin_squared(modes)}
    sites = range(modes // 2)
    if kind in _OF_SITES:
        found = {name: terms for i in sites for name, terms in _OF_SITES[kind](i).items()}
    else:
        prefix, product = _OF_PAIRS[kind]
        found = {f"{prefix}_{i}_{j}": product(i, j) for i, j in itertools.combinations(sites, 2)}
    return {name: from_fermion_terms(terms, modes) for name, terms in found.items()}


def as_columns(operators: list[Hamiltonian]) -> tuple[np.ndarray, np.ndarray]:
    """The terms of them all, and [term, operator] their coefficients. The first keeps its order."""
    listed = monomials.stacked(*(operator.terms for operator in operators))
    _, firsts, places = np.unique(
        monomials.distinct(listed)[1], return_index=True, return_inverse=True
    )
    owners = np.repeat(np.arange(len(operators)), [len(operator.terms) for operator in operators])
    columns = np.zeros((len(firsts), len(operators)))
    values = np.concatenate([operator.coefficients for operator in operators])
    np.add.at(columns, (np.argsort(np.argsort(firsts))[places], owners), values)
    return listed[np.sort(firsts)], columns


def joined(operator: Hamiltonian, others: list[Hamiltonian], size: float) -> Hamiltonian:
    """One operator whose terms matter as much as they do in any of these.

    The others count alike, and together like an operator whose coefficients have the norm `size`.
    """
    terms, columns = as_columns([operator, *others])
    norms = np.linalg.norm(columns[:, 1:], axis=0) * len(others) ** 0.5
    columns[:, 1:] *= size / np.where(norms > 0, norms, 1)
    largest = np.take_along_axis(columns, np.abs(columns).argmax(axis=1)[:, None], axis=1)[:, 0]
    signs = np.sign(np.where(columns[:, 0] != 0, columns[:, 0], largest))
    return Hamiltonian(operator.modes, terms, signs * np.linalg.norm(columns, axis=1))


def off_diagonal_size(operator: Hamiltonian) -> float:
    """What sets a tailored scheme's variance; for a diagonal operator, its whole norm."""
    outside = operator.coefficients[~monomials.is_diagonal(operator.terms)]
    return float(np.linalg.norm(outside) or np.linalg.norm(operator.coefficients) or 1.0)
