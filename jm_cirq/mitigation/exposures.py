"""How fast each source of noise damps each term of a setting, from its faults taken one at a time.

A Pauli fault reverses some later rotations and flips some bits, which turns the setting's matrix R
into another, R′. A term's estimate then has the mean Σ_B w[A,B]·det R′[A,B], its *overlap*. To
first order in the rates, a damping's logarithm is −Σ chance·(1 − overlap) over the faults. That is
exact for Clifford gates, and its cost grows with the terms, not with all that they spread into.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from jm_cirq.circuits.paulis import as_words
from jm_cirq.common.work import spans, summing_kernel, threaded
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.snapshots import PAIRINGS
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise.dampings import check_products
from jm_cirq.noise.program import Program, padded_axes
from jm_cirq.noise.propagation import local_paulis
from jm_cirq.noise.transfer import commutation_signs
from jm_cirq.sampling.network import Network
from jm_cirq.schemes.gates import rotations_matrix
from jm_cirq.schemes.visibility import pair_determinants

OVERLAPS_AT_ONCE, SITES_AT_ONCE = 2**21, 256
# On more modes than this, the strings that quadruples spread into are too many to follow.
MOST_PROPAGATED = 20


def within_reach(estimator: Estimator) -> np.ndarray:
    """The terms whose dampings are better propagated exactly."""
    return (monomials.degrees(estimator.terms) != 4) | (estimator.scheme.modes <= MOST_PROPAGATED)


class _Products(NamedTuple):
    """Overlaps as sums of products of two entries, each a weighted sum of one pair's minors.

    Attributes:
        pairs: [pair, 2], of Majoranas.
        weights: [row, qubit].
        entries: [entry, 2]: a row of `weights` and a pair. One more entry is the constant 1.
        products: [product, 3]: its term and its two entries.
        signs: Each product's.
    """

    pairs: np.ndarray
    weights: np.ndarray
    entries: np.ndarray
    products: np.ndarray
    signs: np.ndarray


class Exposures:
    """`slopes[check product, term, rate]` of −log λ. The last term is the identity.

    Args:
        program: A setting's, with its sites of noise.
        decays: [site and Pauli as in the program's table, rate]: −log of the eigenvalues.
        estimator: Has the terms.
        setting: The setting's number.
        wanted: The terms to follow. They must be seen.
        encoding: Of the state that the mask meets.
        checks: Sets of measured qubits whose parity is fixed.
    """

    def __init__(
        self,
        program: Program,
        decays: scipy.sparse.csr_array,
        estimator: Estimator,
        setting: int,
        wanted: np.ndarray,
        encoding: Encoding,
        checks: Sequence[Sequence[int]] = (),
    ) -> None:
        modes, self.checks = estimator.scheme.modes, check_products(checks)
        network, terms = Network.of_program(program, encoding, modes), estimator.terms[wanted]
        is_low = monomials.degrees(terms) <= 4
        best = None if estimator.is_pooled else estimator.best[setting][0][wanted][is_low]
        products = _products(network, terms[is_low, :4], best)
        hits, chances = _faults(program, decays)
        reversals, flips = np.split(1.0 - 2 * hits, [len(program.axes)], axis=1)
        signs = np.array([flips[:, check].prod(axis=1) for check in self.checks])

        def overlaps(turns: np.ndarray, bits: np.ndarray) -> np.ndarray:
            found = np.zeros((len(turns), is_low.sum()))
            gates = (network.pairs, network.angles * turns, network.outputs)
            _overlaps(gates, np.ascontiguousarray(bits[:, :modes]), tuple(products), found)
            return found

        whole = overlaps(np.ones((1, reversals.shape[1])), np.ones((1, modes)))

        def kept(part: slice) -> np.ndarray:
            own = np.pad(overlaps(reversals[part], flips[part]) / whole, ((0, 0), (0, 1)))
            own[:, -1] = 1
            return np.array([(chances[part].T @ (own * s[part, None])).T for s in signs])

        parts = spans(len(hits), max(1, OVERLAPS_AT_ONCE // (len(terms) + 1)))
        start = np.zeros((len(signs), whole.size + 1, decays.shape[1]))
        low = chances.sum(axis=0) - sum(threaded(kept, parts), start)
        # Longer terms are taken to meet the noise as a mean term does, for each Majorana.
        sizes, degrees = monomials.degrees(terms[is_low]).sum(), monomials.degrees(terms[~is_low])
        self.slopes = np.empty((len(signs), len(terms) + 1, decays.shape[1]))
        self.slopes[:, np.append(is_low, True)] = low
        excess = (low[:, :-1] - low[:, -1:]).sum(axis=1, keepdims=True) / max(sizes, 1)
        self.slopes[:, np.append(~is_low, False)] = low[:, -1:] + degrees[:, None] * excess

    def selected(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dampings among the shots that pass, and [term, rate] their logarithms' slopes."""
        each = np.exp(-self.slopes @ rates)
        totals = each.sum(axis=0)
        slopes = np.einsum("ct,ctr->tr", each / totals, self.slopes)
        return totals[:-1] / totals[-1], slopes[-1] - slopes[:-1]


def _faults(
    program: Program, decays: scipy.sparse.csr_array
) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    """Distinct faults: the rotations that each reverses and the bits it flips; and its chances."""
    sites, width = program.sites, max([2, *(len(site.axes) for site in program.sites)])
    size, targets = 2**width, as_words([*program.axes, *program.measured], program.size)
    axes = as_words(padded_axes(sites, width), program.size).reshape(-1, width, targets.shape[1])
    blocks = {n: np.zeros((size, size)) for n in range(2, width + 1, 2)}
    for n, block in blocks.items():
        block[1 : 2**n, : 2**n] = -commutation_signs(n // 2)[1:] / 2**n
    each = [scipy.sparse.coo_array(blocks[len(site.axes)]) for site in sites]
    chances = scipy.sparse.block_diag(each or [np.zeros((0, 0))], "csr") @ decays
    occurs = (abs(chances).sum(axis=1) > 1e-14).reshape(-1, size)
    crosses, packed = (
        commutation_signs(width // 2) < 0,
        [np.zeros((0, -(-len(targets) // 8)), "u1")],
    )
    for part in spans(len(sites), SITES_AT_ONCE):
        is_later = np.arange(len(targets)) >= [[site.position] for site in sites[part]]
        owners, faults = np.nonzero(occurs[part])
        met = (local_paulis(axes[part], targets) * is_later).astype(np.int32)
        packed.append(np.packbits(crosses[faults[:, None], met[owners]], axis=1))
    distinct, places = np.unique(np.vstack(packed), axis=0, return_inverse=True)
    ones = (np.ones(len(places)), (places, np.flatnonzero(occurs)))
    merged = scipy.sparse.csr_array(ones, (len(distinct), occurs.size)) @ chances
    return np.unpackbits(distinct, axis=1, count=len(targets)), scipy.sparse.csr_array(merged)


def _products(network: Network, terms: np.ndarray, best: np.ndarray | None) -> _Products:
    """Pooled estimates weigh a pair's minors by another's. The paper's take the `best` alone."""
    size, is_pair = len(network.outputs), terms[:, 2] < 0
    halves = np.stack([terms[:, order] for _, order in PAIRINGS], axis=1).reshape(-1, 3, 2, 2)
    halves = np.where(is_pair[:, None, None, None], terms[:, None, None, :2], halves)
    pairs, numbers = np.unique(halves.reshape(-1, 2), axis=0, return_inverse=True)
    numbers = numbers.reshape(-1, 3, 2)
    matrix = rotations_matrix(network.pairs, network.angles, size)[:, network.outputs]
    weights = pair_determinants(matrix, *pairs.T) if best is None else np.eye(size // 2)
    ways = (
        [(1.0, best)]
        if best is not None
        else [(s, numbers[:, k]) for k, (s, _) in enumerate(PAIRINGS)]
    )
    listed, signs = list[np.ndarray](), []
    for (sign, rows), split, turn in itertools.product(ways, range(3), (1, -1)):
        sides = np.stack([rows[:, :2][:, ::turn], numbers[:, split]], axis=2).reshape(-1, 4)
        own = np.column_stack([np.arange(len(terms)), sides])
        own[is_pair, 3:] = -1
        listed.append(own[~is_pair] if listed else own)
        signs.append(np.full(len(listed[-1]), sign * PAIRINGS[split][0]))
    # With generic angles in place of the gates', nothing that a fault could show cancels.
    angles = np.random.default_rng(0).uniform(0.3, 1.2, len(network.angles))
    generic = rotations_matrix(network.pairs, angles, size)[:, network.outputs]
    meets = (weights != 0) * 1.0 @ (pair_determinants(generic, *pairs.T) != 0).T > 0
    every, meets = np.vstack(listed), np.pad(meets, (0, 1), constant_values=True)
    kept = meets[every[:, 1], every[:, 2]] & meets[every[:, 3], every[:, 4]]
    sides = np.vstack([[-1, -1], every[kept, 1:].reshape(-1, 2)])
    keys, places = np.unique(sides @ [len(pairs) + 1, 1], return_inverse=True)
    entries = np.column_stack(np.divmod(keys[1:], len(pairs) + 1))
    products = np.column_stack([every[kept, 0], (places[1:].reshape(-1, 2) - 1) % len(keys)])
    weights = np.ascontiguousarray(weights)
    return _Products(
        pairs.astype(np.int64), weights, entries, products, np.concatenate(signs)[kept]
    )


@summing_kernel
def _overlaps(
    gates: tuple[np.ndarray, ...], flips: np.ndarray, table: tuple[np.ndarray, ...], out: np.ndarray
) -> None:
    rotated, angles, outputs = gates
    pairs, weights, entries, products, signs = table
    size, modes = len(outputs), len(outputs) // 2
    columns, minors = np.empty((size, size)), np.empty((len(pairs), modes))
    x, y, values = np.empty((size, modes)), np.empty((size, modes)), np.ones(len(entries) + 1)
    for fault in range(len(out)):
        columns[:] = 0
        for a in range(size):
            columns[a, a] = 1
        for k in range(len(rotated)):
            cosine, sine = np.cos(angles[fault, k]), np.sin(angles[fault, k])
            first, second = columns[rotated[k, 0]], columns[rotated[k, 1]]
            for a in range(size):
                one, other = first[a], second[a]
                first[a], second[a] = cosine * one + sine * other, cosine * other - sine * one
        for i in range(modes):
            for a in range(size):
                x[a, i] = columns[outputs[2 * i], a] * flips[fault, i]
                y[a, i] = columns[outputs[2 * i + 1], a]
        for k in range(len(pairs)):
            a, b = pairs[k, 0], pairs[k, 1]
            for i in range(modes):
                minors[k, i] = x[a, i] * y[b, i] - y[a, i] * x[b, i]
        for k in range(len(entries)):
            row, minor, total = weights[entries[k, 0]], minors[entries[k, 1]], 0.0
            for i in range(modes):
                total += row[i] * minor[i]
            values[k] = total
        for k in range(len(products)):
            out[fault, products[k, 0]] += signs[k] * values[products[k, 1]] * values[products[k, 2]]
