"""The nearest values of pairs and quadruples that meet the D, Q and G conditions.

Those say together that Γ[u,v] = ⟨m_u·m_v⟩ has no negative eigenvalue, where m is 1 or a pair of
Majoranas. Each term stands in a fixed number of its entries, so an ADMM step is one `eigh` a block.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from jm_cirq.common.errors import require_memory
from jm_cirq.fermions import monomials

TOLERANCE, MOST_STEPS, STEPS_PER_CHECK = 1e-6, 4000, 20
# The penalty is doubled or halved when one residual is this many times the other.
IMBALANCE = 5
ROUNDING = 1e-13
Groups = Sequence[tuple[np.ndarray, int]]


class Projection(NamedTuple):
    """`violation` bounds how far any eigenvalue of Γ still lies below zero."""

    values: np.ndarray
    violation: float


class Conditions:
    """For `modes` modes, of which each of the `groups` holds a known number of electrons."""

    def __init__(self, modes: int, groups: Groups = ()) -> None:
        require_memory(f"the physical RDMs of {modes} modes", 4000.0 * modes**4, "Omit purify.")
        first, second = np.triu_indices(2 * modes, 1)
        basis = np.vstack([[-1, -1], np.column_stack([first, second])]).astype(np.int32)
        size, degrees = len(basis), monomials.degrees(basis)
        u, v = np.nonzero(~np.eye(size, dtype=bool))
        products, signs = monomials.ordered(np.hstack([basis[u], basis[v]]))
        phases = signs * 1j ** ((degrees[u] + degrees[v] - monomials.degrees(products)) // 2)
        self.terms, places = monomials.distinct(products)
        self._counts = np.bincount(places)
        entries = scipy.sparse.csr_array((phases, (u * size + v, places)))
        entries.resize(size**2, len(self.terms))
        ladders, charges = _ladder_pairs(modes, groups)
        maps, self._faces = [], list[np.ndarray]()
        for charge in np.unique(charges, axis=0):
            block = ladders[:, np.flatnonzero((charges == charge).all(axis=1))]
            maps.append(scipy.sparse.kron(block.conj().T, block.T, format="csr") @ entries)
            self._faces.append(_face(block, basis, () if charge.any() else groups))
        self._to_blocks = scipy.sparse.vstack(maps, format="csr")
        self._from_blocks = self._to_blocks.conj().T.tocsr()
        self._identity = np.concatenate([np.eye(len(face)).ravel() for face in self._faces])
        self._stacks = _stacks(self._faces)

    def nearest(
        self, values: np.ndarray, weights: np.ndarray, tolerance: float = TOLERANCE
    ) -> Projection:
        """Minimises Σ weights·(x − values)², for all `terms`. A weight of 0 leaves a term free."""
        weights, counts = weights / np.median(weights[weights > 0]), self._counts
        x, penalty, violation = values * (weights > 0), 0.1, math.inf
        block_dual, dual, pulled = np.zeros(len(self._identity), complex), 0 * x, 0 * x
        for step in range(MOST_STEPS):
            blocks = self._identity + self._to_blocks @ x
            clipped = self._clipped(blocks + block_dual)
            before, pulled = pulled, (self._from_blocks @ clipped).real
            block_dual += blocks - clipped
            dual += counts * x - pulled
            # A loose tolerance is met within a few dozen steps.
            if step % (STEPS_PER_CHECK if tolerance <= TOLERANCE else STEPS_PER_CHECK // 4) == 0:
                outside = counts @ x**2 - np.linalg.norm(blocks - self._identity) ** 2
                violation = math.hypot(np.linalg.norm(blocks - clipped), max(outside, 0) ** 0.5)
                movement = penalty * np.linalg.norm((pulled - before) / counts**0.5)
                if violation < tolerance and movement < tolerance:
                    break
                factor = 2.0 ** np.clip(
                    np.trunc(math.log((violation + 1e-30) / (movement + 1e-30), IMBALANCE)), -1, 1
                )
                penalty, block_dual, dual = penalty * factor, block_dual / factor, dual / factor
            x = (weights * values + penalty * (pulled - dual)) / (weights + penalty * counts)
        return Projection(x, violation)

    def _clipped(self, blocks: np.ndarray) -> np.ndarray:
        clipped = np.empty_like(blocks)
        # A real operator's blocks stay real, which halves the work.
        blocks = blocks if np.abs(blocks.imag).max() > ROUNDING else blocks.real
        for places, faces in self._stacks:
            part = blocks[places]
            heights, vectors = np.linalg.eigh(part if faces is None else faces @ part @ faces)
            kept = vectors * np.maximum(heights, 0)[:, None]
            clipped[places] = kept @ vectors.conj().swapaxes(1, 2)
        return clipped


def _stacks(faces: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray | None]]:
    """For each size: the places of its blocks' entries, and their faces unless all are whole."""
    starts, stacks = np.cumsum([0] + [face.size for face in faces]), []
    for size in sorted({len(face) for face in faces}):
        own = [k for k, face in enumerate(faces) if len(face) == size]
        places = starts[own, None, None] + np.arange(size**2).reshape(size, size)
        stack = np.real_if_close([faces[k] for k in own])
        stacks.append((places, None if (stack == np.eye(size)).all() else stack))
    return stacks


def _ladder_pairs(modes: int, groups: Groups) -> tuple[scipy.sparse.csc_array, np.ndarray]:
    """The unitary from 1 and Majorana pairs to 1 and ladder pairs, and the latter's charges."""
    single = scipy.sparse.kron(np.eye(modes), np.array([[1, 1], [1j, -1j]]) / 2**0.5, format="csr")
    first, second = np.triu_indices(2 * modes, 1)
    both = scipy.sparse.kron(single, single, format="csr")[:, first * 2 * modes + second]
    pairs = both[first * 2 * modes + second] - both[second * 2 * modes + first]
    charges = np.zeros((2 * modes, 1 + len(groups)), int)
    for column, (members, _) in enumerate(groups):
        charges[2 * members, column], charges[2 * members + 1, column] = -1, 1
    ladders = scipy.sparse.csc_array(scipy.sparse.block_diag([np.eye(1), pairs]))
    return ladders, np.pad(charges[first] + charges[second], ((1, 0), (0, 0)))


def _face(block: scipy.sparse.csc_array, basis: np.ndarray, groups: Groups) -> np.ndarray:
    """Projects out each N̂ − n, which annihilates the state and so is a null vector of Γ."""
    nulls = np.zeros((len(basis), len(groups)))
    for column, (members, electrons) in enumerate(groups):
        nulls[:, column] = np.isin(basis[:, 0], 2 * members) & (basis[:, 1] == basis[:, 0] + 1)
        nulls[0, column] = len(members) - 2 * electrons
    inside = block.conj().T @ nulls
    return np.eye(len(inside)) - inside @ np.linalg.pinv(inside)
