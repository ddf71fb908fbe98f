"""Takes most of the variance between masks out of an estimate, with a control variate.

A mask is the random layer of Paulis before the measuring gates, and q_i = ±1 is a measured bit.
Under a given mask, a reference state predicts the mean of every q_i and q_i·q_j, and so of each
term's estimate. The mean of that prediction over all masks is known exactly, so the difference can
be subtracted whatever the true state is. How much of each reference the data holds, and each
qubit's readout offset, are fitted on the other masks alone, which leaves no bias.
`shrinkage` then gives back whatever would enlarge an observable's error.
"""

import dataclasses
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.variant import STATE, VACUUM, Variant
from jm_cirq.common.work import spans
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import CHUNK, Selection, unpacked
from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import best_determinant
from jm_cirq.fermions.first_order import first_order_parts
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.states import GaussianState
from jm_cirq.schemes.visibility import by_degree, determinants

# With fewer repetitions the shots' own variance is far larger; with fewer masks a fit is poor.
FEWEST_REPETITIONS, FEWEST_MASKS = 20, 8
# Terms times pairs of qubits. Beyond that, estimates go without.
MOST_ENTRIES = 3e7
# Of a Gaussian reference, whose quadruples are their products.
MOST_PAIRS = 200
MASKS_AT_ONCE = 256
# Keeps the fit solvable where two references coincide.
RIDGE = 1e-3
# Uneven readout shifts a qubit's mean by a few percent. A fit that is less sure than this is noise.
LARGEST_OFFSET_ERROR = 0.03
# Between these many standard errors, a fitted number goes from being dropped to being used whole.
DOUBTFUL_SCORE, CLEAR_SCORE = 1.5, 4


class Reference(NamedTuple):
    """What is expected of the state: a sum of parts, each of which gets a fitted factor.

    Attributes:
        terms: A table of Majorana indices, with a pair or a quadruple in each row.
        values: [part, term], their expectations.
    """

    terms: np.ndarray
    values: np.ndarray


class _Degree(NamedTuple):
    """For pairs or quadruples. `mixing` is [mask, row of the reference]."""

    rows: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    predicted: np.ndarray
    mixing: np.ndarray


class Control:
    """What each mask of one circuit is expected to add to each wanted term's estimate.

    Its mean over all masks is zero, so subtracting it adds no bias. `Control.of` makes one.

    Args:
        record: The run.
        batches: The jobs of one circuit.
        estimator: Turns bits into estimates of its terms.
        wanted: For each of those terms, whether it is needed.
        reference: What is expected of the state.
        measured: The result of `moments_by_mask` for these jobs.
    """

    def __init__(
        self,
        record: Record,
        batches: list[Batch],
        estimator: Estimator,
        wanted: np.ndarray,
        reference: Reference,
        measured: list[np.ndarray],
    ) -> None:
        setting, modes = batches[0].setting, record.scheme.modes
        matrix, self.terms = estimator.scheme.settings[setting].matrix, estimator.terms
        paulis = np.unpackbits(np.vstack([b.masks for b in batches]), axis=1, count=2 * modes)
        negated = record.encoding_of(batches[0]).negated_majoranas(paulis)
        self.signs = np.pad(1 - 2 * negated.T.astype(np.int8), ((0, 0), (0, 1)), constant_values=1)
        self.repetitions = np.repeat(
            [b.repetitions for b in batches], [len(b.masks) for b in batches]
        )
        self.degrees: list[_Degree] = []
        for degree, moments in zip((2, 4), measured):
            rows = np.flatnonzero(wanted & (monomials.degrees(self.terms) == degree))
            own = _determinants(matrix, self.terms[rows], degree)
            weights = own * estimator.scales[setting, rows, None]
            if not estimator.is_pooled and own.size:
                weights *= _chosen(estimator.best[setting][0][rows, : degree // 2], modes)
            places = monomials.locate(self.terms[rows], reference.terms)
            means = reference.values[:, places] * (places >= 0) * (weights * own).sum(axis=1)
            predicted = self._predicted(matrix, reference, degree)
            mixing = _fit(predicted, moments, record.cautious)
            self.degrees.append(_Degree(rows, weights, means, predicted, mixing))
        pairs = self.degrees[0]
        self.singles = np.einsum("mr,rmq->mq", pairs.mixing, pairs.predicted)
        self.offsets = _offsets(pairs.predicted, pairs.mixing, measured[0], record.cautious)

    @classmethod
    def of(
        cls,
        record: Record,
        variant: Variant,
        estimator: Estimator,
        wanted: np.ndarray,
        selection: Selection | None = None,
    ) -> "Control | None":
        """The control for one circuit of a record, or None if it would gain little or cost much.

        `selection` says which shots are kept. The other arguments are those of the class.
        """
        size = max(int(wanted.sum()), 4 * record.count_masks(variant))
        if not (may_control(record, variant) and has_control(record, size)):
            return None
        batches = record.select(variant)
        reference = reference_for(record, variant.preparation)
        measured = moments_by_mask(record, batches, selection)
        return cls(record, batches, estimator, wanted, reference, measured)

    def totals(self, coefficients: np.ndarray) -> np.ndarray:
        """For each mask: its part in the sum of Σ coefficients·estimate over its shots."""
        pieces = self._pieces(slice(0, len(self.signs)))
        return np.concatenate([piece @ coefficients for piece in pieces])

    def block_sums(self, blocks: slice, count: int) -> np.ndarray:
        """[block, term]: the part of some of `count` equal runs of masks in each sum over shots."""
        edges = len(self.signs) * np.arange(blocks.start, blocks.stop + 1) // count
        sums = np.zeros((len(edges) - 1, len(self.terms)))
        for piece in self._pieces(slice(edges[0], edges[-1])):
            for row, part in zip(sums, np.split(piece, np.maximum(edges[1:-1] - edges[0], 0))):
                row += part.sum(axis=0)
            edges[0] += len(piece)
        return sums

    def _pieces(self, masks: slice) -> Iterator[np.ndarray]:
        first, second = np.triu_indices(self.offsets.shape[1], 1)
        for part in spans(masks.stop - masks.start, max(1, 2**22 // len(self.terms))):
            chosen = slice(masks.start + part.start, masks.start + part.stop)
            offsets, singles = self.offsets[chosen], self.singles[chosen]
            shifts = offsets[:, first] * singles[:, second] + singles[:, first] * offsets[:, second]
            piece = np.zeros((len(offsets), len(self.terms)))
            for degree, shift in zip(self.degrees, (offsets, shifts)):
                mixing = degree.mixing[chosen]
                moments = np.einsum("mr,rmq->mq", mixing, degree.predicted[:, chosen]) + shift
                signs = _signs(self.signs[chosen], self.terms[degree.rows])
                piece[:, degree.rows] = signs * (moments @ degree.weights.T) - mixing @ degree.means
            yield piece * self.repetitions[chosen, None]

    def _predicted(self, matrix: np.ndarray, reference: Reference, degree: int) -> np.ndarray:
        """[row of the reference, mask, set of qubits]."""
        modes, rows = len(matrix) // 2, monomials.degrees(reference.terms) == degree
        total = np.zeros((len(reference.values), len(self.signs), math.comb(modes, degree // 2)))
        for places, terms in by_degree(reference.terms[rows], modes):
            minors, values = determinants(matrix, terms), reference.values[:, rows][:, places]
            for masks in spans(len(self.signs), MASKS_AT_ONCE):
                total[:, masks] += (_signs(self.signs[masks], terms) * values[:, None]) @ minors
        return total


def may_control(record: Record, variant: Variant) -> bool:
    """Whether a circuit has enough masks, repeated often enough."""
    masks = record.count_masks(variant)
    if not record.control or record.scheme.draws_circuits or masks < FEWEST_MASKS:
        return False
    return record.count_shots(variant) >= FEWEST_REPETITIONS * masks


def has_control(record: Record, terms: int) -> bool:
    """Whether the scheme has a control variate that is affordable for so many terms."""
    pairs = math.comb(record.scheme.modes, 2)
    return not record.scheme.draws_circuits and max(terms, pairs) * pairs <= MOST_ENTRIES


def _signs(signs: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """[mask, term]."""
    return np.prod([signs[:, column] for column in terms.T], axis=0, dtype=np.int8)


def _determinants(matrix: np.ndarray, terms: np.ndarray, degree: int) -> np.ndarray:
    modes = len(matrix) // 2
    found = np.zeros((len(terms), math.comb(modes, degree // 2)))
    for rows, part in by_degree(terms, modes):
        found[rows] = determinants(matrix, part)
    return found


def _chosen(qubits: np.ndarray, modes: int) -> np.ndarray:
    """[term, set of qubits]: whether it is the term's own."""
    if qubits.shape[1] == 1:
        return qubits == np.arange(modes)
    first, second = np.triu_indices(modes, 1)
    return (qubits[:, :1] == first) & (qubits[:, 1:] == second)


def moments_by_mask(
    record: Record, batches: list[Batch], selection: Selection | None
) -> list[np.ndarray]:
    """Each mask's means over its selected shots, or NaN if it has none.

    Args:
        record: The run.
        batches: The jobs of one circuit.
        selection: Says which shots to keep, or None for all.

    Returns:
        The means of q_i as [mask, qubit], and those of q_i·q_j as [mask, pair i < j].
    """
    sums, modes = [], record.scheme.modes
    for batch in batches:
        for masks in spans(len(batch.masks), max(1, CHUNK // batch.repetitions)):
            part, columns = batch.part(masks), []
            for shots in unpacked(record, part):
                rows = np.vstack([np.ones(len(shots.masks), np.int8), shots.outcomes])
                columns.append(rows * selection(part, shots) if selection else rows)
            q = np.hstack(columns).T.reshape(len(part.masks), -1, modes + 1).astype(np.float32)
            sums.append(q.swapaxes(1, 2) @ q)
    total, (first, second) = np.concatenate(sums).astype(float), np.triu_indices(modes, 1)
    kept = np.where(total[:, :1, 0] > 0, total[:, :1, 0], np.nan)
    return [total[:, 0, 1:] / kept, total[:, first + 1, second + 1] / kept]


def _fit(predicted: np.ndarray, measured: np.ndarray, cautious: bool) -> np.ndarray:
    """For each mask, the least-squares factors on all the others, as far as those bear them out."""
    predicted, count = predicted * ~np.isnan(measured), len(predicted)
    own = np.einsum(
        "rmq,smq->mrs", predicted, np.concatenate([-predicted, [np.nan_to_num(measured)]])
    )
    squares = np.einsum("mra,msb->mrasb", own, own)
    sums, squares = own.sum(axis=0) - own, squares.sum(axis=0) - squares
    grams, targets = -sums[..., :-1], sums[..., -1:]
    # References may coincide, or vanish in a setting.
    grams += np.eye(count) * (RIDGE * grams + 1e-12)
    masks, judged = np.arange(len(own)), np.zeros(targets.shape[:2], bool)
    # The weakest goes first, so that of two like references the other is kept.
    for _ in range(count if cautious else 0):
        inverse = np.linalg.inv(grams)
        factors = np.pad((inverse @ targets)[..., 0], ((0, 0), (0, 1)), constant_values=1)
        scatter = np.einsum("mrasb,ma,mb->mrs", squares, factors, factors)
        variances = np.einsum("mkr,mrs,mks->mk", inverse, scatter, inverse)
        trust = np.where(judged, np.inf, _trust(factors[:, :-1], variances))
        row = trust.argmin(axis=1)
        judged[masks, row] = True
        grams[masks, row, row] += (1 / (trust[masks, row] + 1e-12) - 1) / inverse[masks, row, row]
    return np.linalg.solve(grams, targets)[..., 0]


def _trust(values: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """From 0 to 1. A fit to noise adds variance, which the spread between masks half misses."""
    scores = np.abs(values) / np.sqrt(np.maximum(variances, 1e-100))
    return np.clip((scores - DOUBTFUL_SCORE) / (CLEAR_SCORE - DOUBTFUL_SCORE), 0, 1)


def _offsets(
    predicted: np.ndarray, mixing: np.ndarray, measured: np.ndarray, cautious: bool
) -> np.ndarray:
    """[mask, qubit]: the mean of what the references leave in the other masks, if it is sure."""
    seen = ~np.isnan(measured)
    rows = np.concatenate([np.nan_to_num(measured)[None], predicted * seen])
    factors = np.column_stack([np.ones(len(mixing)), -mixing])
    products = np.einsum("rmq,smq->mrsq", rows, rows)
    sums = np.einsum("mr,rmq->mq", factors, rows.sum(axis=1, keepdims=True) - rows)
    squares = np.einsum("mr,ms,mrsq->mq", factors, factors, products.sum(axis=0) - products)
    counts = np.maximum(seen.sum(axis=0) - seen, 1)
    offsets, variances = sums / counts, (squares - sums**2 / counts) / counts**2
    trust = _trust(offsets, variances) * (variances < LARGEST_OFFSET_ERROR**2)
    return offsets * trust if cautious else offsets


def reference_for(record: Record, preparation: str) -> Reference:
    """What is expected of a prepared state, from the Hamiltonian and the gates alone.

    Args:
        record: The run.
        preparation: "state", "vacuum", or the name of one that a technique added.

    Returns:
        The vacuum itself. Or else the reference determinant; for the user's state, its first
        order of perturbation theory too; and the gates' own state, if they are free fermions.
    """
    modes = record.scheme.modes
    diagonal = monomials.diagonal_terms(modes)
    if preparation == VACUUM:
        return Reference(diagonal, (-1.0) ** (monomials.degrees(diagonal)[None] // 2))
    occupations = None if record.reference is None else tuple(record.reference.round().tolist())
    terms, values = _first_order(record.measured, occupations, modes)
    parts = [Reference(terms, values if preparation == STATE else values[:1])]
    if (covariance := record.covariances.get(preparation)) is not None:
        state = GaussianState(covariance).padded(modes)
        pairs = np.column_stack(np.triu_indices(2 * modes, 1)).astype(np.int32)
        own = _strong_terms(pairs, state.expectations(pairs))
        parts.append(Reference(own, state.expectations(own)[None]))
    terms, places = monomials.distinct(monomials.stacked(*(part.terms for part in parts)))
    ends = np.cumsum([len(part.terms) for part in parts])
    rows = (
        np.bincount(own, row, len(terms))
        for part, own in zip(parts, np.split(places, ends[:-1]))
        for row in part.values
    )
    return Reference(terms, np.array(list(rows)))


def _strong_terms(pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The largest pairs of a Gaussian state, and the quadruples that are products of them."""
    strong = pairs[
        np.argsort(-np.abs(values), kind="stable")[: min(MOST_PAIRS, (np.abs(values) > 1e-3).sum())]
    ]
    first, second = np.triu_indices(len(strong), 1)
    products = monomials.ordered(np.hstack([strong[first], strong[second]]))[0]
    return monomials.distinct(monomials.stacked(strong, products))[0]


@lru_cache(maxsize=4)
def _first_order(
    hamiltonian: Hamiltonian, occupations: tuple[float, ...] | None, modes: int
) -> tuple[np.ndarray, np.ndarray]:
    filled = best_determinant(hamiltonian) if occupations is None else np.array(occupations, int)
    return first_order_parts(
        dataclasses.replace(hamiltonian, modes=modes), np.pad(filled, (0, modes - len(filled)))
    )
