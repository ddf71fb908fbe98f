"""A Hamiltonian with smaller coefficients that acts the same within one sector."""

import dataclasses

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from jm_cirq.common.errors import InputError
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector, candidate_sectors

# Settings see pairs far more easily than quadruples. Checked on the exact variances of H4.
PAIR_COST = 0.15
ROUNDS = 60


def shifted_within_sector(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Subtracts multiples of (N̂_σ − n_σ)·(a†_p a_q + a†_q a_p), chosen to minimise Σ|h_A|."""
    if hamiltonian.electrons is None:
        raise InputError("a fixed sector needs the number of electrons")
    sectors = candidate_sectors(hamiltonian)
    sector = sectors[0] if len(sectors) == 1 else dataclasses.replace(sectors[0], spin=None)
    flips = monomials.distinct(monomials.flipped_modes(hamiltonian.terms))[0]
    hops = flips[monomials.degrees(flips) == 2, :2]
    if not len(hops):
        return hamiltonian
    added, values, owners = _vanishing_operators(hops, sector)
    terms, places = monomials.distinct(monomials.stacked(hamiltonian.terms, added))
    start = np.bincount(places[: len(hamiltonian.terms)], hamiltonian.coefficients, len(terms))
    directions = scipy.sparse.csc_array(
        (values, (places[len(hamiltonian.terms) :], owners)), (len(terms), owners.max() + 1)
    )
    costs = np.where(monomials.degrees(terms) == 2, PAIR_COST, 1)
    shifted, floor = start, 1e-4 * np.abs(start).mean()
    # Least squares, reweighted by 1/|h|, converges to the least sum of magnitudes.
    for _ in range(ROUNDS):
        weighted = directions.T * (costs / (np.abs(shifted) + floor))
        normal = weighted @ directions + 1e-9 * scipy.sparse.eye_array(directions.shape[1])
        shifted = start - directions @ scipy.sparse.linalg.spsolve(normal.tocsc(), weighted @ start)
    note = f"the estimate is unbiased only for states with {sector}"
    kept = {"terms": terms[shifted != 0], "coefficients": shifted[shifted != 0]}
    return dataclasses.replace(hamiltonian, **kept).noting(note)


def _vanishing_operators(hops: np.ndarray, sector: Sector) -> tuple[np.ndarray, ...]:
    """The terms of (Σ_k q_k − its value)·(iγ_Xp γ_Yq + iγ_Xq γ_Yp), for each hop and spin.

    The parts with k = p and k = q cancel. Hops that would change the sector are left out.
    """
    products, values, owners = [], [], []
    groups = [(set(modes.tolist()), count) for modes, count in sector.groups()]
    operators = [
        (p, q, group)
        for p, q in hops.tolist()
        for group in groups
        if (p in group[0]) == (q in group[0])
    ]
    for owner, (p, q, (modes, count)) in enumerate(operators):
        for pair in ((2 * p, 2 * q + 1), (2 * q, 2 * p + 1)):
            others = sorted(modes - {p, q})
            products += [pair, *((*pair, 2 * k, 2 * k + 1) for k in others)]
            values += [len(modes) - 2 * count, *[1] * len(others)]
            owners += [owner] * (1 + len(others))
    terms, signs = monomials.ordered(monomials.as_table(products))
    return terms, signs * np.array(values, float), np.array(owners, int)
