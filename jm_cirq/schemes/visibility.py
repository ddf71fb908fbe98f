"""How well a setting sees each term: its visibility.

For every set B of |A|/2 measured qubits, E[(mask sign of A)·∏_{i∈B} q_i] = det(R[A,B])·⟨γ_A⟩, where
q = 2·bit − 1. The size of that determinant, from 0 to 1, is the paper's *visibility*: the factor by
which the signal shrinks. The variance goes as 1 over its square.
"""

import itertools
import math

import numpy as np

from jm_cirq.common.errors import require_memory
from jm_cirq.common.work import spans, summing_kernel, threaded
from jm_cirq.fermions import monomials
from jm_cirq.schemes.scheme import Scheme

# A squared visibility below this is rounding noise.
INVISIBLE = 1e-12


def pair_determinants(matrix: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """det(R[{a,b}, qubit i]) for each pair (a, b) and each qubit."""
    return matrix[first, 0::2] * matrix[second, 1::2] - matrix[first, 1::2] * matrix[second, 0::2]


def qubit_sets(modes: int, size: int) -> np.ndarray:
    """Every B of one size, in increasing order."""
    need = 400.0 * size**2 * math.comb(modes, size)
    require_memory(f"a term of degree {2 * size} on {modes} modes", need, "Use lower degrees.")
    return np.array(list(itertools.combinations(range(modes), size)), np.int32).reshape(-1, size)


def majoranas_of(qubits: np.ndarray) -> np.ndarray:
    """The Majoranas 2i and 2i + 1 for each i in a padded table of qubits."""
    doubled = np.repeat(2 * qubits, 2, axis=-1) + np.tile([0, 1], qubits.shape[-1])
    return np.where(doubled < 0, -1, doubled).astype(np.int32)


def determinants(matrix: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """det(R[A,B]) for terms of one degree (unpadded), and each B of `qubit_sets`."""
    modes, size = len(matrix) // 2, terms.shape[1] // 2
    if size == 1:
        return pair_determinants(matrix, *terms.T)
    if size == 2:
        i, j = np.triu_indices(modes, 1)
        total = np.zeros((len(terms), len(i)))
        for sign, order in ((1, [0, 1, 2, 3]), (-1, [0, 2, 1, 3]), (1, [0, 3, 1, 2])):
            a, b, c, d = terms.T[order]
            one, other = pair_determinants(matrix, a, b), pair_determinants(matrix, c, d)
            total += sign * (one[:, i] * other[:, j] + one[:, j] * other[:, i])
        return total
    columns = majoranas_of(qubit_sets(modes, size))
    return np.array([np.linalg.det(matrix[term][:, columns].swapaxes(0, 1)) for term in terms])


def by_degree(terms: np.ndarray, modes: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """(rows, unpadded terms) in pieces of one degree whose `determinants` fit in a few MB."""
    degrees, pieces = monomials.degrees(terms), []
    for degree in np.unique(degrees).tolist():
        rows = np.flatnonzero(degrees == degree)
        size = max(1, 2**19 // max(1, math.comb(modes, degree // 2)))
        pieces += [(rows[part], terms[rows[part], :degree]) for part in spans(len(rows), size)]
    return pieces


def squared_visibilities(matrix: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """S_A = Σ_B det(R[A,B])². One shot of the pooled estimator has second moment 1/S_A."""
    x, y = np.ascontiguousarray(matrix[:, 0::2]), np.ascontiguousarray(matrix[:, 1::2])
    parts = threaded(lambda rows: _low_degree(x, y, terms[rows]), spans(len(terms), 2**16))
    values = np.concatenate([np.zeros(0), *parts])
    high = np.flatnonzero(monomials.degrees(terms) > 4)
    for rows, part in by_degree(terms[high], len(matrix) // 2):
        values[high[rows]] = (determinants(matrix, part) ** 2).sum(axis=1)
    return np.where(values > INVISIBLE, values, 0)


def random_visibilities(modes: int, terms: np.ndarray) -> np.ndarray:
    """The mean S_A over random settings."""
    halves = range(terms.shape[1] // 2 + 1)
    chances = np.array([math.comb(modes, k) / max(1, math.comb(2 * modes, 2 * k)) for k in halves])
    return chances[monomials.degrees(terms) // 2]


def scheme_visibilities(scheme: Scheme, terms: np.ndarray) -> np.ndarray:
    """S_A for each setting and term. A frame sees none: it reads its own fragment."""
    if scheme.draws_circuits:
        return random_visibilities(scheme.modes, terms)[None]
    seen = np.zeros((len(scheme.settings), len(terms)))
    for row, setting in zip(seen, scheme.settings[: scheme.first_frame]):
        row[:] = squared_visibilities(setting.matrix, terms)
    return seen


def best_qubits(matrix: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each term, the B with the largest |det(R[A,B])| (the first of equals), and that det."""
    qubits = np.full((len(terms), terms.shape[1] // 2), -1, np.int32)
    values = np.zeros(len(terms))
    for rows, part in by_degree(terms, len(matrix) // 2):
        table, size = determinants(matrix, part), part.shape[1] // 2
        best = np.argmax(np.abs(table) >= np.abs(table).max(axis=1)[:, None] - 1e-9, axis=1)
        qubits[rows, :size] = qubit_sets(len(matrix) // 2, size)[best]
        values[rows] = table[np.arange(len(rows)), best]
    return qubits, np.where(values**2 > INVISIBLE, values, 0)


def in_distinct_clusters(matrix: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Whether a term's Majoranas spread over disjoint sets: the paper's "consistent" terms."""
    support = (np.abs(matrix) > 1e-9).astype(np.float32)
    overlap = np.pad(support @ support.T > 0, (0, 1))
    places = itertools.combinations(terms.T, 2)
    return ~np.any([overlap[first, second] for first, second in places], axis=0)


@summing_kernel
def _low_degree(x: np.ndarray, y: np.ndarray, terms: np.ndarray) -> np.ndarray:
    values = np.zeros(len(terms))
    vectors = np.empty((6, x.shape[1]))
    gram = np.empty((6, 6))
    # The three ways to split four Majoranas into two pairs; the middle one has a minus sign.
    places = ((0, 1), (2, 3), (2, 0), (1, 3), (0, 3), (1, 2))
    for row in range(len(terms)):
        count = 1 if terms[row, 2] < 0 else 6
        for k in range(count):
            a, b = terms[row, places[k][0]], terms[row, places[k][1]]
            for i in range(x.shape[1]):
                vectors[k, i] = x[a, i] * y[b, i] - y[a, i] * x[b, i]
            for other in range(k + 1):
                total = 0.0
                for i in range(x.shape[1]):
                    total += vectors[k, i] * vectors[other, i]
                gram[k, other] = gram[other, k] = total
        if count == 1:
            values[row] = gram[0, 0]
            continue
        for p in range(0, 6, 2):
            for q in range(0, 6, 2):
                values[row] += gram[p, q] * gram[p + 1, q + 1] + gram[p, q + 1] * gram[p + 1, q]
    return values
