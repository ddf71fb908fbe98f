"""The exact variance of an estimator on a state, and the shares that minimise it.

With weights w[A,B], E[estimate of A · estimate of A'] = Σ w[A,B]·w[A',B']·det(R[C, B△B'])·⟨γ_C⟩,
where C = A△A'. Only pairs B, B' with |B△B'| = |C|/2 contribute.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from jm_cirq.common.errors import InputError
from jm_cirq.common.work import kernel, progress, spans, threaded
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import DiagonalEnergy
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.states import GaussianState, State
from jm_cirq.schemes.correlations import LANES, Overlaps, TermPairs, separated_rotations
from jm_cirq.schemes.networks import is_separated
from jm_cirq.schemes.visibility import majoranas_of

# About a minute's work.
MAX_PAIRS, MAX_PAIRS_TIMES_AMPLITUDES, MAX_POOLED_MODES = 4e7, 2e11, 64
CHUNK = 400_000


def in_reach(estimator: Estimator, state: State) -> bool:
    """Whether the exact formula exists for this estimator, and is quick enough on this state."""
    scheme, terms = estimator.scheme, estimator.terms
    if estimator.is_pooled and not scheme.draws_circuits:
        chemistry = terms.shape[1] == 4 and monomials.is_balanced(terms).all()
        separated = all(is_separated(setting.matrix) for setting in scheme.settings)
        if not (chemistry and separated and scheme.modes <= MAX_POOLED_MODES):
            return False
    pairs = (np.bincount(_classes(terms, state)).astype(float) ** 2).sum() / 2
    amplitudes = 1 if isinstance(state, GaussianState) else np.count_nonzero(state.vectors)
    return pairs <= MAX_PAIRS and pairs * amplitudes <= MAX_PAIRS_TIMES_AMPLITUDES


def setting_variances(estimator: Estimator, coefficients: np.ndarray, state: State) -> np.ndarray:
    """The variance of one shot's contribution to Σ coefficients·⟨γ_A⟩, for each setting."""
    weights = estimator.shares * coefficients
    total = -((weights @ state.expectations(estimator.terms)) ** 2)
    for first, second, moments in _second_moments(estimator, state):
        total += (weights[:, first] * weights[:, second] * moments) @ np.where(first < second, 2, 1)
    return np.maximum(total, 0)


def optimized(estimator: Estimator, coefficients: np.ndarray, state: State) -> Estimator:
    """The paper's optimal coefficients, by conjugate gradients: the covariance may be singular."""
    if not in_reach(estimator, state):
        raise InputError(
            f"optimising the coefficients of {len(coefficients)} terms on this state is out of "
            "reach: use the pooled or the paper estimator"
        )
    count, size = estimator.shares.shape
    pieces: list[list[scipy.sparse.csr_array]] = [[] for _ in range(count)]
    for first, second, moments in _second_moments(estimator, state):
        for piece, values in zip(pieces, moments * np.where(first < second, 1, 0.5)):
            rows = values != 0
            entries = (values[rows], (first[rows], second[rows]))
            piece.append(scipy.sparse.csr_array(entries, (size, size)))
    halves = [sum(piece, scipy.sparse.csr_array((size, size))) for piece in pieces]
    means, fractions = state.expectations(estimator.terms), estimator.scheme.fractions
    # In units of each estimate's spread, the constraint is one direction to avoid for each term.
    units = np.sqrt(estimator.visibilities * (estimator.shares != 0)) * np.sqrt(fractions)[:, None]
    normal = units / np.linalg.norm(units, axis=0)

    def free(vector: np.ndarray) -> np.ndarray:
        vector = vector.reshape(count, size)
        return vector - normal * (normal * vector).sum(axis=0)

    def gradient(weights: np.ndarray) -> np.ndarray:
        rows = zip(halves, weights, fractions)
        slopes = [(half @ w + w @ half - means * (means @ w)) / f for half, w, f in rows]
        return free(units * slopes).ravel()

    start = estimator.shares * coefficients
    curvature = scipy.sparse.linalg.LinearOperator(
        (count * size,) * 2, lambda step: gradient(units * free(step)) + 1e-9 * step, dtype=float
    )
    step, _ = scipy.sparse.linalg.cg(curvature, -gradient(start), rtol=1e-6, maxiter=400)
    change = units * free(step) / np.where(coefficients == 0, np.inf, coefficients)
    shares = estimator.shares + change - estimator.shares * change.sum(axis=0)
    return estimator.with_shares(shares, "paper-optimized")


def _classes(terms: np.ndarray, state: State) -> np.ndarray:
    """Labels that differ wherever the product of two terms has no expectation."""
    if isinstance(state, GaussianState) and state.is_diagonal:
        return monomials.flip_classes(terms)
    return np.zeros(len(terms), int)


def _second_moments(estimator: Estimator, state: State) -> Iterator[tuple[np.ndarray, ...]]:
    """Chunks of (A, A', E[product of their estimates][setting]) with A ≤ A'."""
    terms, scheme, scales = estimator.terms, estimator.scheme, estimator.scales
    matrices = [setting.matrix for setting in scheme.settings]

    def moments(chunk: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
        product, signs = monomials.products(terms[chunk[0]], terms[chunk[1]])
        means = np.zeros(len(signs))
        means[signs != 0] = state.expectations(product[signs != 0])
        rows = np.abs(means) > 1e-15
        first, second, product = chunk[0][rows], chunk[1][rows], product[rows]
        if scheme.draws_circuits:
            values = signs[rows] * _both_paired(scheme.modes, terms[first], terms[second], product)
        elif estimator.is_pooled:
            pairs = TermPairs(terms[first], terms[second])
            rotations, needed = separated_rotations(matrices), pairs.needed(scheme.modes)
            overlaps = (Overlaps(rotations[part], needed) for part in spans(len(matrices), LANES))
            values = np.hstack([pairs.values(part) for part in overlaps]).T[: len(matrices)]
        else:
            values = np.zeros((len(matrices), len(first)))
            for setting, (qubits, best) in enumerate(estimator.best):
                shares = estimator.shares[setting]
                used = (shares[first] != 0) & (shares[second] != 0)
                one, other = first[used], second[used]
                difference = majoranas_of(
                    monomials.ordered(np.hstack([qubits[one], qubits[other]]))[0]
                )
                minors = _minors(matrices[setting], product[used], difference)
                values[setting, used] = minors * best[one] * best[other]
        return first, second, values * means[rows] * scales[:, first] * scales[:, second]

    labels = _classes(terms, state)
    sizes = np.bincount(labels)
    with progress("Summing covariances", int((sizes * (sizes + 1)).sum()) // 2, "pairs") as bar:
        for result in threaded(moments, monomials.pairs_within(labels, CHUNK)):
            bar.update(CHUNK)
            yield result


def _both_paired(
    modes: int, first: np.ndarray, second: np.ndarray, product: np.ndarray
) -> np.ndarray:
    """The chance that a random pairing of all Majoranas is a pairing within each of two terms."""
    pairings = np.array([math.prod(range(1, 2 * k, 2)) for k in range(first.shape[1] + 1)], float)
    one, other, apart = (monomials.degrees(table) // 2 for table in (first, second, product))
    shared = (one + other - apart) // 2
    choices = np.cumprod([1.0, *np.maximum(1, 2 * modes - 1 - 2 * np.arange(first.shape[1]))])
    ways = pairings[shared] * pairings[one - shared] * pairings[other - shared]
    return (ways / choices[one + other - shared])[None]


@kernel
def _minors(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """det(matrix[rows, columns]) for each pair of padded index lists, and 0 if not square."""
    values = np.zeros(len(rows))
    block = np.empty((rows.shape[1], rows.shape[1]))
    for k in range(len(rows)):
        size, width = 0, 0
        for i in range(rows.shape[1]):
            size, width = size + (rows[k, i] >= 0), width + (columns[k, i] >= 0)
        if size != width:
            continue
        for i in range(size):
            for j in range(size):
                block[i, j] = matrix[rows[k, i], columns[k, j]]
        value = 1.0
        for i in range(size):
            pivot = i
            for j in range(i + 1, size):
                if abs(block[j, i]) > abs(block[pivot, i]):
                    pivot = j
            value *= block[pivot, i] if pivot == i else -block[pivot, i]
            if value == 0:
                break
            for j in range(i, size):
                block[i, j], block[pivot, j] = block[pivot, j], block[i, j]
            for j in range(i + 1, size):
                ratio = block[j, i] / block[i, i]
                for column in range(i + 1, size):
                    block[j, column] -= ratio * block[i, column]
        values[k] = value
    return values


def sharp_variance(operator: Hamiltonian, state: State) -> float:
    """Of Σ c_k·q_k + Σ Z[k,l]·q_k·q_l, which a setting without gates reads in every shot."""
    if isinstance(state, GaussianState):
        terms, values = operator.terms, operator.coefficients
        first, second = np.triu_indices(len(terms))
        moments = state.expectations(monomials.products(terms[first], terms[second])[0])
        square = (values[first] * values[second] * moments) @ np.where(first < second, 2, 1)
        return float(max(square - (values @ state.expectations(terms)) ** 2, 0))
    chances = (np.abs(state.vectors) ** 2).sum(axis=0)
    numbers = np.flatnonzero(chances)
    signs = 2.0 * (numbers[:, None] >> np.arange(state.modes)[::-1] & 1) - 1
    values = DiagonalEnergy(operator.with_modes(state.modes))(signs)
    return float(chances[numbers] @ (values - chances[numbers] @ values) ** 2)
