"""Each term's estimate from each shot, at O(1) cost for both.

A shot's snapshot is M[a,b] = s_a·s_b·Σ_i det(R[{a,b}, i])·q_i, with s the mask's signs. The pooled
estimate of a term is Pf(M[A,A])/S_A: an entry for a pair, three products for a quadruple. The
paper's estimate is one product of entries that each keep a single qubit.
"""

import numpy as np
import scipy.sparse

from jm_cirq.common.simd import aligned_zeros, lane_sum, load8, store
from jm_cirq.common.work import inner, kernel
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.shots import Shots
from jm_cirq.fermions import monomials
from jm_cirq.schemes.visibility import pair_determinants

VECTORS, BLOCK = 8, 64
PAIRINGS = ((1.0, [0, 1, 2, 3]), (-1.0, [0, 2, 1, 3]), (1.0, [0, 3, 1, 2]))


class TermReader:
    """Reads an estimator's terms from the shots of one setting. Terms it does not see read 0."""

    def __init__(
        self, estimator: Estimator, setting: int, wanted: np.ndarray | None = None
    ) -> None:
        self.estimator, self.setting = estimator, setting
        self.matrix = estimator.scheme.settings[setting].matrix
        self.scales = estimator.scales[setting] * (1 if wanted is None else wanted)
        degrees = monomials.degrees(estimator.terms)
        self.high = np.flatnonzero((self.scales != 0) & (degrees > 4))
        low = np.flatnonzero((self.scales != 0) & (degrees <= 4))
        self.owners, self.factors, keys = self._products(low, degrees[low] == 4)
        size = len(self.matrix)
        # Entry 0 is the constant 1, which completes the product of a pair.
        keys, places = np.unique(np.append(-1, keys), return_inverse=True)
        self.entries = places[1:].reshape(-1, 2).astype(np.int32)
        first, second, qubit = np.unravel_index(keys[1:], (size, size, size))
        self.lookup = np.zeros((size, size), np.int32)
        self.lookup[first, second] = np.arange(1, len(keys))
        self.ends = np.column_stack([first, second])
        if estimator.is_pooled:
            weights = scipy.sparse.csr_array(pair_determinants(self.matrix, first, second))
        else:
            ones = np.ones(len(qubit))
            weights = scipy.sparse.csr_array(
                (ones, qubit, np.arange(len(qubit) + 1)), (len(qubit), size)
            )
        self.weights = (weights.data, weights.indices.astype(int), weights.indptr.astype(int))

    def weighted(self, shots: Shots, coefficients: np.ndarray) -> np.ndarray:
        """Σ_A coefficients[A]·(estimate of A), for each shot."""
        count = len(shots.masks)
        values, factors = np.zeros((1, count)), self.factors * coefficients[self.owners]
        self._run(shots, shots.outcomes, factors, np.array([0, count]), values, True)
        return values[0] + coefficients[self.high] @ self._high_degree(shots)

    def add_sums(
        self, shots: Shots, keep: np.ndarray, edges: np.ndarray, totals: np.ndarray
    ) -> None:
        """Adds to `totals[k]` each term's estimates from the kept shots between two `edges`."""
        self._run(shots, shots.outcomes * keep, self.factors, edges, totals, False)
        if len(self.high):
            values = self._high_degree(shots) * keep
            for row, part in zip(totals, np.split(values, edges[1:-1], axis=1)):
                row[self.high] += part.sum(axis=1)

    def _run(
        self,
        shots: Shots,
        outcomes: np.ndarray,
        factors: np.ndarray,
        edges: np.ndarray,
        out: np.ndarray,
        by_shot: bool,
    ) -> None:
        data = (shots.signs, outcomes, shots.sources)
        snapshot = (self.ends, *self.weights, self.lookup)
        _accumulate(*data, *snapshot, self.entries, factors, self.owners, edges, out, by_shot)

    def _products(self, rows: np.ndarray, quadruple: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each product's term, its factor, and keys (a, b, qubit) of its two entries."""
        terms, size = self.estimator.terms[rows, :4].astype(np.int64), len(self.matrix)

        def keys(majoranas: np.ndarray, qubits: np.ndarray | int) -> np.ndarray:
            first, second = majoranas[:, 0::2], majoranas[:, 1::2]
            return np.where(first < 0, -1, (first * size + second) * size + qubits)

        if not self.estimator.is_pooled:
            qubits, determinants = self.estimator.best[self.setting]
            factors = self.scales[rows] * determinants[rows]
            return rows.astype(np.int32), factors, keys(terms, qubits[rows, :2])
        x, y = np.abs(self.matrix[:, 0::2]), np.abs(self.matrix[:, 1::2])
        possible = (x @ y.T + y @ x.T > 0) | self.estimator.scheme.draws_circuits
        possible = np.pad(possible, (0, 1), constant_values=True)
        arranged = np.stack([terms[:, order] for _, order in PAIRINGS], axis=1)
        ends = possible[arranged[..., 0::2], arranged[..., 1::2]]
        used = ends[..., 0] & ends[..., 1]
        used[~quadruple, 1:] = False
        owners, pairing = np.nonzero(used)
        factors = self.scales[rows[owners]] * np.array([sign for sign, _ in PAIRINGS])[pairing]
        return rows[owners].astype(np.int32), factors, keys(arranged[used], 0)

    def _high_degree(self, shots: Shots) -> np.ndarray:
        """[term, shot] for the terms beyond degree 4."""
        terms = self.estimator.terms[self.high]
        if not len(terms):
            return np.zeros((0, len(shots.masks)))
        signs = np.pad(shots.signs, ((0, 1), (0, 0)), constant_values=1)[terms].prod(axis=1)
        if self.estimator.is_pooled:
            values = _pfaffians(self.matrix, shots.outcomes, shots.sources, terms)
        else:
            qubits, determinants = self.estimator.best[self.setting]
            outcomes = np.pad(shots.outcomes, ((0, 1), (0, 0)), constant_values=1)
            values = outcomes[qubits[self.high]].prod(axis=1) * determinants[self.high, None]
        return signs * values * self.scales[self.high, None]


@kernel
def _accumulate(
    signs: np.ndarray,
    outcomes: np.ndarray,
    sources: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    qubits: np.ndarray,
    starts: np.ndarray,
    lookup: np.ndarray,
    entries: np.ndarray,
    factors: np.ndarray,
    owners: np.ndarray,
    edges: np.ndarray,
    out: np.ndarray,
    by_shot: bool,
) -> None:
    snapshot = aligned_zeros(len(ends) + 1, BLOCK, np.float64)
    s = aligned_zeros(len(signs), BLOCK, np.float64)
    q = aligned_zeros(len(outcomes), BLOCK, np.float64)
    total = aligned_zeros(1, BLOCK, np.float64)
    zero = load8(total, 0)
    start, row = 0, 0
    while start < signs.shape[1]:
        while edges[row + 1] <= start:
            row += 1
        count = min(BLOCK, edges[row + 1] - start)
        vectors = (count + 7) // 8
        for shot in range(8 * vectors):
            for a in range(len(s)):
                s[a, shot] = signs[a, start + shot] if shot < count else 0
            for i in range(len(q)):
                q[i, shot] = outcomes[i, start + shot] if shot < count else 0
        if len(sources):
            _fill_from_pairings(snapshot, s, q, sources[start : start + count], lookup)
        else:
            for entry in range(len(ends)):
                for v in range(vectors):
                    value = zero
                    for k in range(starts[entry], starts[entry + 1]):
                        value += load8(q, qubits[k] * VECTORS + v) * weights[k]
                    value *= load8(s, ends[entry, 0] * VECTORS + v)
                    value *= load8(s, ends[entry, 1] * VECTORS + v)
                    store(snapshot, (entry + 1) * VECTORS + v, value)
        for shot in range(BLOCK):
            snapshot[0, shot], total[0, shot] = 1, 0
        for k in range(len(entries)):
            first, second = entries[k, 0] * VECTORS, entries[k, 1] * VECTORS
            if by_shot:
                for v in range(VECTORS):
                    product = load8(snapshot, first + v) * load8(snapshot, second + v)
                    store(total, v, load8(total, v) + product * factors[k])
            else:
                product = zero
                for v in range(vectors):
                    product += load8(snapshot, first + v) * load8(snapshot, second + v)
                out[row, owners[k]] += lane_sum(product) * factors[k]
        if by_shot:
            for shot in range(count):
                out[0, start + shot] = total[0, shot]
        start += count


@inner
def _fill_from_pairings(
    snapshot: np.ndarray, s: np.ndarray, q: np.ndarray, sources: np.ndarray, lookup: np.ndarray
) -> None:
    for entry in range(len(snapshot)):
        for shot in range(BLOCK):
            snapshot[entry, shot] = 0
    for shot in range(len(sources)):
        for i in range(len(q)):
            first, second = sources[shot, 2 * i], sources[shot, 2 * i + 1]
            a, b = abs(first) - 1, abs(second) - 1
            value = q[i, shot] * s[a, shot] * s[b, shot] * np.sign(first * second * (b - a))
            snapshot[lookup[min(a, b), max(a, b)], shot] = value


@kernel
def _pfaffians(
    matrix: np.ndarray, outcomes: np.ndarray, sources: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    values = np.empty((len(terms), outcomes.shape[1]))
    rotation = matrix.copy()
    for shot in range(outcomes.shape[1]):
        if len(sources):
            rotation.fill(0)
            for column, source in enumerate(sources[shot]):
                rotation[abs(source) - 1, column] = np.sign(source)
        snapshot = np.zeros(matrix.shape)
        for a in range(len(matrix)):
            for b in range(len(matrix)):
                for i in range(len(outcomes)):
                    value = rotation[a, 2 * i] * rotation[b, 2 * i + 1] * outcomes[i, shot]
                    snapshot[a, b] += value
                    snapshot[b, a] -= value
        values[:, shot] = monomials.sub_pfaffians(snapshot, terms)
    return values
