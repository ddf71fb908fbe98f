"""The operators that frames can hold, as short vectors.

A frame with the real orbitals U has q_k = Σ U[p,k]·U[q,k]·iX_pY_q, where X and Y are the two types
of Majorana. It reads Σ c_k·q_k + Σ_{k<l} Z[k,l]·q_k·q_l. With P[pq,k] = U[p,k]·U[q,k], that has
the coefficients P·c on the pairs, and g[pq,rs] − g[ps,rq] on X_pX_rY_qY_s, where g = P·Z·Pᵀ.
Terms whose coefficients are always equal, up to a sign, share one slot of the vector.
"""

from functools import cached_property

import numpy as np
import scipy.sparse

from jm_cirq.common.errors import InputError
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian

# A determinant is held in one word.
MOST_MODES = 64


class FrameSpace:
    """For frames that keep the modes of each rail among themselves.

    Attributes:
        rails: The rail of each mode.
        mirror: Each mode's partner of the other spin, if frames treat both alike, or else None.
        ends: The pairs p ≤ q of modes on one rail.
        terms: All that a frame can hold.
        to_terms: From a vector to their coefficients.
        gather: From P·c and g, in one column, to a vector. `scatter` is its transpose.
    """

    def __init__(self, rails: np.ndarray, mirror: np.ndarray | None = None) -> None:
        require_framable(len(rails))
        self.rails, self.mirror, self.modes = rails, mirror, len(rails)
        together = rails[:, None] == rails
        self.ends = np.argwhere(np.triu(together))
        self.place = np.full(together.shape, -1)
        self.place[*self.ends.T] = self.place[*self.ends.T[::-1]] = np.arange(len(self.ends))
        count = len(self.ends)
        # Places in [P·c, g, 0].
        self._zero = count + count**2
        pairs, quadruples = np.argwhere(together), self._quadruples()
        p, r, q, s = quadruples.T
        plus = np.append(self._of_pair(*pairs.T), self._of_product(p, q, r, s))
        minus = np.append(np.full(len(pairs), self._zero), self._of_product(p, s, r, q))
        keys = np.minimum(plus, minus) * (self._zero + 1) + np.maximum(plus, minus)
        keys, self.slots = np.unique(keys, return_inverse=True)
        self.size = len(keys)
        sources = np.column_stack(np.divmod(keys, self._zero + 1)).ravel()
        entries = (np.tile([1.0, -1.0], self.size), sources, 2 * np.arange(self.size + 1))
        self.gather = scipy.sparse.csr_array(entries, (self.size, self._zero + 1))[:, :-1]
        self.scatter = self.gather.T.tocsr()
        products = monomials.stacked(2 * pairs + [0, 1], 2 * quadruples + [0, 0, 1, 1])
        self.terms, signs = monomials.ordered(products)
        # A quadruple γ_A has the factor i², which X·X·Y·Y lacks.
        signs = signs * np.where(plus < minus, 1.0, -1.0) * np.where(products[:, 2] < 0, 1, -1)
        self.to_terms = scipy.sparse.csr_array((signs, self.slots, np.arange(len(signs) + 1)))
        self.counts = np.bincount(self.slots)
        self.is_diagonal = np.bincount(self.slots, monomials.is_diagonal(self.terms)) > 0
        self.is_pair = keys < count * (self._zero + 1)

    def vector(self, operator: Hamiltonian) -> np.ndarray:
        """The nearest to an operator. What no frame can hold is left out."""
        places = monomials.locate(operator.terms, self.terms)
        values = np.bincount(
            places[places >= 0], operator.coefficients[places >= 0], len(self.terms)
        )
        return values @ self.to_terms / self.counts

    @cached_property
    def lift(self) -> scipy.sparse.csr_array:
        """From a vector back to the smallest P·c and g that give it."""
        # A slot is one entry, or a difference within a group of two or three.
        users = np.diff(self.scatter.indptr)[self.gather.indices[self.gather.indptr[:-1]]]
        sizes = np.where(np.diff(self.gather.indptr) == 1, 1, users + 1)
        p, q = self.ends.T
        products = self._of_product(*np.broadcast_arrays(p[:, None], q[:, None], p, q))
        return (self.scatter / sizes).tocsr()[np.append(self._of_pair(p, q), products)]

    def unpacked(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        entries, count = self.lift @ vector, len(self.ends)
        return entries[:count], entries[count:].reshape(count, count)

    def pair_rotation(self, orbitals: np.ndarray) -> np.ndarray:
        """K, for which K·P is P in other orbitals."""
        p, q = self.ends.T
        turned = orbitals[p][:, p] * orbitals[q][:, q] + orbitals[q][:, p] * orbitals[p][:, q]
        return turned.T / (1 + (p == q))

    def is_mirrored(self, matrix: np.ndarray) -> bool:
        """Whether it treats both spins as alike as the frames do."""
        if self.mirror is None:
            return True
        return np.allclose(matrix, matrix[np.ix_(self.mirror, self.mirror)], rtol=0, atol=1e-11)

    def symmetrised(self, fields: np.ndarray) -> np.ndarray:
        return fields if self.mirror is None else (fields + fields[..., self.mirror]) / 2

    def eigenvectors(self, matrix: np.ndarray) -> np.ndarray:
        """On each rail, and alike on both if the matrix is."""
        orbitals, first = np.zeros(matrix.shape), np.flatnonzero(self.rails == 0)
        alike = self.mirror is not None and self.is_mirrored(matrix)
        for modes in (first, np.flatnonzero(self.rails)):
            orbitals[np.ix_(modes, modes)] = np.linalg.eigh(matrix[np.ix_(modes, modes)])[1]
        if self.mirror is not None and alike:
            orbitals[np.ix_(*[self.mirror[first]] * 2)] = orbitals[np.ix_(first, first)]
        return orbitals

    def squares(self, orbitals: np.ndarray) -> np.ndarray:
        """P, for any number of leading axes."""
        return orbitals[..., self.ends[:, 0], :] * orbitals[..., self.ends[:, 1], :]

    def packed(self, pairs: np.ndarray, products: np.ndarray) -> np.ndarray:
        """[slot, frame] from each frame's P·c and g."""
        return self.gather @ np.hstack([pairs, products.reshape(len(pairs), -1)]).T

    def expand(self, orbitals: np.ndarray, fields: np.ndarray, couplings: np.ndarray) -> np.ndarray:
        """[slot, frame] from each frame's U, c and symmetric Z."""
        squares = self.squares(orbitals)
        pairs = (squares @ fields[..., None])[..., 0]
        return self.packed(pairs, squares @ couplings @ squares.swapaxes(1, 2))

    def pull_back(
        self, orbitals: np.ndarray, fields: np.ndarray, couplings: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Turns a gradient in `expand`'s result into those in U, c and each Z[k,l] = Z[l,k]."""
        squares, count = self.squares(orbitals), len(self.ends)
        flat = np.ascontiguousarray((self.scatter @ slopes).T)
        by_pair, by_product = flat[:, :count, None], flat[:, count:].reshape(-1, count, count)
        half = (by_product + by_product.swapaxes(1, 2)) @ squares
        by_square = np.pad(half @ couplings + by_pair * fields[:, None], ((0, 0), (0, 1), (0, 0)))
        doubled = by_square[:, self.place] * (1 + np.eye(self.modes))[:, :, None]
        by_orbital = np.einsum("fpqk,fqk->fpk", doubled, orbitals)
        return by_orbital, (by_pair * squares).sum(axis=1), squares.swapaxes(1, 2) @ half

    def _quadruples(self) -> np.ndarray:
        """Rows (p, r, q, s) with p < r and q < s, both on the same rails."""
        pairs = np.column_stack(np.triu_indices(self.modes, 1))
        kinds = self.rails[pairs].sum(axis=1)
        first, second = np.nonzero(kinds[:, None] == kinds)
        return np.hstack([pairs[first], pairs[second]])

    def _images(self) -> list[np.ndarray]:
        if self.mirror is None:
            return [self.place]
        return [self.place, self.place[np.ix_(self.mirror, self.mirror)]]

    def _of_pair(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.min([place[p, q] for place in self._images()], axis=0)

    def _of_product(self, p: np.ndarray, q: np.ndarray, r: np.ndarray, s: np.ndarray) -> np.ndarray:
        sides = (np.sort([place[p, q], place[r, s]], axis=0) for place in self._images())
        first = np.min([(1 + low) * len(self.ends) + high for low, high in sides], axis=0)
        return np.where(self.place[p, q] < 0, self._zero, first)


def require_framable(modes: int) -> None:
    """Refuses more modes than a search for frames can hold."""
    if modes > MOST_MODES:
        raise InputError(f"frames reach {MOST_MODES} modes, not {modes}: use the tailored scheme")
