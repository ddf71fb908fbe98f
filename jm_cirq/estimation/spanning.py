"""Writes operators as sums of the products of occupations that some orbital bases measure.

In one basis the products q_B = ∏_{k∈B} (2n_k − 1) are orthonormal, and q_B = Σ_A det R[A,B]·γ_A has
one degree. Of all the sums Σ x_sB·q_sB that equal an operator, this finds the one with the least
Σ x_sB²/f_s, where basis s has the share f_s of the shots. That is the least variance on a state of
which nothing is known. The particle number is not used, as noise changes it.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.fermions import monomials
from jm_cirq.fermions.orbitals import majorana_rotation
from jm_cirq.schemes.visibility import by_degree, determinants, majoranas_of, qubit_sets

# The share of an operator's norm that may be missed, as by orbitals that were given to six digits.
MISSED = 1e-5
# Relative sizes: a combination of products that counts as zero, and a number that is only rounding.
DEPENDENT, DUST = 1e-9, 1e-10
# Up to this many unknowns, or this many for each operator, diagonalising beats iterating.
FEW_UNKNOWNS, UNKNOWNS_PER_OPERATOR = 1000, 20
MOST_STEPS = 5000
_ADVICE = "Use fewer settings, or fewer observables at a time."


class Unseen(InputError):
    """An operator that the settings do not span.

    Attributes:
        operator: Its place among those that were asked for.
        terms: Those of its terms that are missed, the worst first.
    """

    operator: int
    terms: np.ndarray


def spanned(
    bases: Sequence[np.ndarray], fractions: Sequence[float], terms: np.ndarray, columns: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Splits operators among the bases, or raises `Unseen`.

    Args:
        bases: Unitaries, whose columns are the measured orbitals.
        fractions: Each one's share of the shots.
        terms: Distinct rows of Majorana indices.
        columns: [term, operator], the coefficients.

    Returns:
        For each basis its diagonal terms, and [term, operator] their coefficients. Every single
            q_k is listed, and of the products those that an operator needs.
    """
    rotations, modes = [majorana_rotation(basis) for basis in bases], len(bases[0])
    roots, norms = np.sqrt(np.divide(fractions, max(fractions))), np.linalg.norm(columns, axis=0)
    columns, degrees = columns / np.where(norms > 0, norms, 1), monomials.degrees(terms)
    tables, weights, rest = [], [], columns.copy()
    for size in sorted({1, *(degrees // 2).tolist()}):
        tables.append(majoranas_of(qubit_sets(modes, size)))
        rows, shape = degrees == 2 * size, (len(bases), len(tables[-1]), columns.shape[1])
        require_memory("reading these operators", 64.0 * math.prod(shape), _ADVICE)
        seen = [_overlaps(r, terms[rows], size) * root for r, root in zip(rotations, roots)]
        overlaps = scipy.sparse.hstack(seen, format="csr")
        solution = _least_norm(_gram(rotations, roots, tables[-1]), overlaps.T @ columns[rows])
        solution[np.abs(solution) < DUST] = 0
        rest[rows] -= overlaps @ solution
        weights.append(solution.reshape(shape) * roots[:, None, None])
    _require_seen(terms, columns * rest)
    table, found = monomials.stacked(monomials.as_table([]), *tables), np.hstack(weights) * norms
    kept = found.any(axis=2) | (monomials.degrees(table) == 2)
    return [(table[own], values[own]) for own, values in zip(kept, found)]


def _require_seen(terms: np.ndarray, missed: np.ndarray) -> None:
    """Each column of `missed` adds up to the squared norm of what is left of a unit operator."""
    for operator in np.flatnonzero(np.abs(missed.sum(axis=0)) > MISSED**2).tolist():
        sizes = np.abs(missed[:, operator])
        order = np.argsort(-np.round(sizes / sizes.max(), 6), kind="stable")
        error = Unseen("the settings do not span an operator")
        error.operator, error.terms = operator, terms[order[sizes[order] > 1e-4 * sizes.max()]]
        raise error


def _overlaps(rotation: np.ndarray, terms: np.ndarray, size: int) -> scipy.sparse.csr_array:
    """[term, set of `size` measured orbitals]: det R[A,B]."""
    modes = len(rotation) // 2
    pieces = [scipy.sparse.csr_array((0, math.comb(modes, size)))]
    for _, own in by_degree(terms, modes):
        values = determinants(rotation, own)
        pieces.append(scipy.sparse.csr_array(np.where(np.abs(values) > 1e-15, values, 0)))
    return scipy.sparse.vstack(pieces, format="csr")


def _gram(
    rotations: Sequence[np.ndarray], roots: np.ndarray, products: np.ndarray
) -> scipy.sparse.csr_array:
    """The overlaps between all bases' products of one degree, each weighted by its root."""
    size, entries = products.shape[1] // 2, 0
    blocks = np.empty((len(rotations),) * 2, object)
    for s, t in itertools.combinations_with_replacement(range(len(rotations)), 2):
        if s == t:
            blocks[s, s] = roots[s] ** 2 * scipy.sparse.eye_array(len(products), format="csr")
            continue
        block = _overlaps(rotations[s].T @ rotations[t], products, size) * (roots[s] * roots[t])
        blocks[s, t], blocks[t, s], entries = block, block.T.tocsr(), entries + 2 * block.nnz
        require_memory("reading these settings", 24.0 * entries, _ADVICE)
    return scipy.sparse.block_array(blocks, format="csr")


def _least_norm(gram: scipy.sparse.csr_array, targets: np.ndarray) -> np.ndarray:
    """The pseudo-inverse of `gram` times `targets`, for each connected set of unknowns alone."""
    labels = scipy.sparse.csgraph.connected_components(gram, directed=False)[1]
    solution, is_needed = np.zeros_like(targets), np.abs(targets) > 1e-15
    for label in np.unique(labels[is_needed.any(axis=1)]):
        rows = np.flatnonzero(labels == label)
        places = np.ix_(rows, np.flatnonzero(is_needed[rows].any(axis=0)))
        own, wanted = gram[rows][:, rows], targets[places]
        is_small = len(rows) <= max(FEW_UNKNOWNS, UNKNOWNS_PER_OPERATOR * wanted.shape[1])
        solution[places] = (_diagonalised if is_small else _iterated)(own, wanted)
    return solution


def _diagonalised(gram: scipy.sparse.csr_array, targets: np.ndarray) -> np.ndarray:
    require_memory("reading these operators", 40.0 * len(targets) ** 2, _ADVICE)
    values, vectors = np.linalg.eigh(gram.toarray())
    kept = values > DEPENDENT * values[-1]
    return vectors[:, kept] @ (vectors[:, kept].T @ targets / values[kept, None])


def _iterated(gram: scipy.sparse.csr_array, targets: np.ndarray) -> np.ndarray:
    """Conjugate gradients. From zero they stay in the range, and so reach the least norm."""
    solution, rest, direction = np.zeros_like(targets), targets.copy(), targets.copy()
    size, is_open = (rest**2).sum(axis=0), np.ones(targets.shape[1], bool)
    for _ in range(MOST_STEPS):
        moved = gram @ direction
        curvature = (direction * moved).sum(axis=0)
        is_open &= (size > 1e-26) & (curvature > DEPENDENT * (direction**2).sum(axis=0))
        if not is_open.any():
            return solution
        step = is_open * size / np.where(is_open, curvature, 1)
        solution += step * direction
        rest -= step * moved
        before, size = size, (rest**2).sum(axis=0)
        direction = rest + is_open * size / np.where(is_open, before, 1) * direction
    return _diagonalised(gram, targets)
