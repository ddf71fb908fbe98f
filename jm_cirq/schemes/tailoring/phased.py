"""Settings for complex operators, with a phase on both modes before every gate.

Phases mix the two types of Majorana, so such a setting sees every pair and quadruple. They are
virtual Z gates, and cost nothing. The objective leaves out the covariances between terms.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from jm_cirq.fermions import monomials
from jm_cirq.schemes.four_round import staged
from jm_cirq.schemes.gates import Gate
from jm_cirq.schemes.setting import Setting, Stage
from jm_cirq.schemes.tailoring.objective import safe_powers, uncorrelated_variance
from jm_cirq.schemes.tailoring.shape import Shape, angle_gradient, rotated_columns
from jm_cirq.schemes.visibility import INVISIBLE

# The three ways to split four Majoranas into two pairs; the middle one has a minus sign.
_SPLITS = (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2)))
# Unless fewer than one in so many entries of W are in use, all are formed at once.
FEW_ENTRIES = 30


@dataclass(frozen=True)
class PhasedShape:
    """Angles are [4, gate]: the phases of its two modes, then those of `Shape`."""

    plain: Shape

    @cached_property
    def majoranas(self) -> np.ndarray:
        j, k = 2 * self.plain.pairs.T
        return np.array([[j, j + 1], [k, k + 1], [j, k], [j + 1, k + 1]]).transpose(2, 0, 1)

    def setting(self, angles: np.ndarray) -> Setting:
        plain, stages = self.plain.setting(np.ones(angles[2:].shape)), []
        columns = iter(angles.T.tolist())
        for stage in plain.stages:
            gates = []
            for (j, k, *_), (first, second, x, y) in zip(stage.gates, columns):
                own = [Gate(j, j, first), Gate(k, k, second), Gate(j, k, x, y)]
                gates += [gate for gate in own if gate.x_angle or gate.y_angle]
            stages.append(Stage(stage.axis, tuple(gates)))
        return staged(self.plain.grid, *stages)


class PhasedObjective:
    """Each S_A is a sum of products of entries of W = V·Vᵀ, with V[ab,i] = det(R[{a,b}, i])."""

    def __init__(self, shape: PhasedShape, terms: np.ndarray, coefficients: np.ndarray) -> None:
        self.shape, self.norm = shape, float(np.linalg.norm(coefficients))
        self.powers = safe_powers(coefficients / self.norm)
        self.is_pair, modes = monomials.degrees(terms) == 2, shape.plain.grid.modes
        self.size, self.typical = 2 * modes, min(1.0, modes**2 / 2 / len(terms))
        halves = terms[~self.is_pair][:, _SPLITS].astype(np.int64) @ [self.size, 1]
        pairs = terms[self.is_pair, :2].astype(np.int64) @ [self.size, 1]
        keys, places = np.unique(np.append(pairs, halves), return_inverse=True)
        self.first, self.second = np.divmod(keys, self.size)
        self.count, halves = len(terms), places[len(pairs) :].reshape(-1, 3, 2)
        # A pair's S is one entry, times the constant 1 that follows all entries.
        ends = [np.array([places[: len(pairs)]] * 2 + [np.full(len(pairs), len(keys))] * 2)]
        owners, signs = [np.flatnonzero(self.is_pair)], [np.ones(len(pairs))]
        splits = itertools.combinations_with_replacement(range(3), 2)
        for (one, other), crossed in itertools.product(splits, (0, 1)):
            sides = (halves[:, one], halves[:, other, :: 1 - 2 * crossed])
            ends.append(np.stack(sides, axis=2).reshape(-1, 4).T)
            owners.append(np.flatnonzero(~self.is_pair))
            signs.append(np.full(len(halves), (-1.0) ** (one + other) * (1 + (one != other))))
        # Where the spins stay apart, or the walls are shallow, most entries are always zero.
        generic = np.random.default_rng(0).uniform(0.3, 1.2, (1, 4, len(shape.plain.pairs)))
        reach = (self._vectors(self._columns(generic)[1][0]) != 0) * 1.0
        meets = np.pad(reach.T @ reach > 0, (0, 1), constant_values=True)
        a, b, c, d = every = np.hstack(ends)
        kept = meets[a, b] & meets[c, d]
        self.owners, self.signs = np.concatenate(owners)[kept], np.concatenate(signs)[kept]
        both = np.sort(every[:, kept].reshape(2, 2, -1), axis=1).swapaxes(1, 2)
        listed = np.append(both @ [len(meets), 1], len(meets) ** 2 - 1)
        entries, places = np.unique(listed, return_inverse=True)
        self.left, self.right = places[:-1].reshape(2, -1)
        self.rows, self.others = np.divmod(entries[:-1], len(meets))
        self.starts = np.searchsorted(self.rows, np.arange(len(keys) + 1))
        self.work = 30.0 * len(self.left) + len(entries) * modes

    def uncorrelated(
        self, angles: np.ndarray, fractions: np.ndarray, blur: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """As `Objective.uncorrelated`."""
        pairs, (flat, columns) = self.shape.majoranas.reshape(-1, 2), self._columns(angles)
        vectors = [self._vectors(each) for each in columns]
        tables = list(map(self._table, vectors))
        seen = np.column_stack([self._visibilities(table) for table in tables])
        value, by_total = uncorrelated_variance(self.powers, seen @ fractions + blur * self.typical)
        slopes = [self._pull_back(*own, by_total) for own in zip(columns, vectors, tables)]
        by_angle = angle_gradient(pairs, flat, columns, fractions[:, None, None] * slopes)
        return value, by_angle.reshape(len(angles), -1, 4).swapaxes(1, 2), by_total @ seen

    def sees_all(self, angles: np.ndarray) -> bool:
        tables = map(self._table, map(self._vectors, self._columns(angles)[1]))
        return bool(np.sum(list(map(self._visibilities, tables)), axis=0).min() > INVISIBLE)

    def _columns(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flat = angles.swapaxes(1, 2).reshape(len(angles), -1).copy()
        return flat, rotated_columns(self.shape.majoranas.reshape(-1, 2), flat, self.size)

    def _vectors(self, columns: np.ndarray) -> np.ndarray:
        x, y = columns[0::2], columns[1::2]
        return x[:, self.first] * y[:, self.second] - y[:, self.first] * x[:, self.second]

    def _table(self, vectors: np.ndarray) -> np.ndarray:
        """The entries of W that are in use, and then 1."""
        if FEW_ENTRIES * len(self.rows) > len(self.first) ** 2:
            return np.append((vectors.T @ vectors)[self.rows, self.others], 1)
        return np.append(np.einsum("ie,ie->e", vectors[:, self.rows], vectors[:, self.others]), 1)

    def _visibilities(self, table: np.ndarray) -> np.ndarray:
        products = self.signs * table[self.left] * table[self.right]
        return np.maximum(np.bincount(self.owners, products, self.count), 0)

    def _pull_back(
        self, columns: np.ndarray, vectors: np.ndarray, table: np.ndarray, by_seen: np.ndarray
    ) -> np.ndarray:
        weights, by_table = self.signs * by_seen[self.owners], np.zeros(len(table))
        for own, other in ((self.left, self.right), (self.right, self.left)):
            by_table += np.bincount(own, weights * table[other], len(table))
        entries = (by_table[:-1], self.others, self.starts)
        upper = scipy.sparse.csr_array(entries, (len(self.first),) * 2)
        by_minor = np.zeros((len(vectors), self.size, self.size))
        by_minor[:, self.first, self.second] = (upper @ vectors.T + upper.T @ vectors.T).T
        by_minor -= by_minor.swapaxes(1, 2).copy()
        slopes = np.empty(columns.shape)
        slopes[0::2] = np.einsum("iab,ib->ia", by_minor, columns[1::2])
        slopes[1::2] = -np.einsum("iab,ib->ia", by_minor, columns[0::2])
        return slopes
