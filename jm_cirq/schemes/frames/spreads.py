"""The variance of any fragment on a reference, as one quadratic form."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from jm_cirq.common.work import spans
from jm_cirq.fermions.selected_ci import Determinants, as_words, images
from jm_cirq.schemes.frames.space import FrameSpace

# Up to this many slots a form is held as a dense matrix.
MOST_DENSE, ROWS_AT_ONCE = 3000, 48
MOVES = 96


class Reference(NamedTuple):
    """A state in its own `orbitals`, if not in those of the qubits.

    Attributes:
        reach: Determinants more than so many electrons from the first are not counted. A state of
            double excitations lacks their products, which would cancel what a fragment puts there.
        doubt: The share of the state that is taken to be something else.
        partners: States that are as low. The reference is the even mixture of them all, so that a
            fragment is sharp on it only if it is on every superposition.
    """

    determinants: Determinants
    orbitals: np.ndarray | None
    reach: int | None
    doubt: float
    partners: tuple[Determinants, ...] = ()


class Spreads:
    """⟨F²⟩ − ⟨F⟩² on the reference, and ⟨(F − ⟨F⟩)²⟩ once an error has moved electrons.

    Both come from the amplitudes of F·|determinant⟩, which are linear in F's vector.
    """

    def __init__(self, space: FrameSpace, reference: Reference) -> None:
        self.space, self.own, self.turn, self.doubt = space, space, None, reference.doubt
        if (orbitals := reference.orbitals) is not None:
            if not space.is_mirrored(orbitals):
                self.own = FrameSpace(space.rails)
            self.turn = space.pair_rotation(orbitals)
        states = (reference.determinants, *reference.partners)
        actions, each = zip(*(_on_state(self.own, state, reference.reach) for state in states))
        action, means = scipy.sparse.vstack(actions).tocsr() / len(states) ** 0.5, np.mean(each, 0)
        self._clean = _Form(action, means, means)
        self._jumps = _Form(*_on_moved(self.own, reference.determinants.filled[0]), means)

    def __call__(self, vectors: np.ndarray, moved: np.ndarray | float = 0.0) -> np.ndarray:
        """The form times [slot, fragment], where errors have `moved` electrons that often."""
        turned = self._turned(vectors)
        result = self._clean(turned)
        if np.any(moved):
            result += moved * self._jumps(turned)
        # Any state at all has, on average, the sum of the squared coefficients as its variance.
        return self._turned_back(result) + self.doubt * self.space.counts[:, None] * vectors

    def variances(self, vectors: np.ndarray) -> np.ndarray:
        return np.maximum((vectors * self(vectors)).sum(axis=0), 0)

    def jumps(self, vectors: np.ndarray) -> np.ndarray:
        turned = self._turned(vectors)
        return np.maximum((turned * self._jumps(turned)).sum(axis=0), 0)

    def _turned(self, vectors: np.ndarray) -> np.ndarray:
        if self.turn is None:
            return vectors
        return self.own.gather @ _rotated(self.space.lift @ vectors, self.turn)

    def _turned_back(self, slopes: np.ndarray) -> np.ndarray:
        if self.turn is None:
            return slopes
        return self.space.lift.T @ _rotated(self.own.scatter @ slopes, self.turn.T)


class _Form:
    """|A·x|² − 2(m·x)(centre·x) + (centre·x)²: the second moment about the centre's mean."""

    def __init__(
        self, action: scipy.sparse.csr_array, means: np.ndarray, centre: np.ndarray
    ) -> None:
        if np.iscomplexobj(action):
            action = scipy.sparse.vstack([action.real, action.imag]).tocsr()
        self.action, self.dense = action, None
        self.left = np.column_stack([means - centre, means])
        self.right = np.array([means - centre, -means])
        if len(means) <= MOST_DENSE:
            self.dense = (action.T @ action).toarray() + self.left @ self.right

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        if self.dense is not None:
            # BLAS would spend longer repacking the whole matrix than multiplying so few columns.
            return np.vstack(
                [self.dense[rows] @ vectors for rows in spans(len(vectors), ROWS_AT_ONCE)]
            )
        return self.action.T @ (self.action @ vectors) + self.left @ (self.right @ vectors)


def _rotated(entries: np.ndarray, turn: np.ndarray) -> np.ndarray:
    count = len(turn)
    products = turn @ entries[count:].T.reshape(-1, count, count) @ turn.T
    return np.vstack([turn @ entries[:count], products.reshape(len(products), -1).T])


def _on_state(
    space: FrameSpace, state: Determinants, reach: int | None
) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    words, parts = [], []
    own, found = state.words, images(state.filled, space.terms, space.to_terms, space.rails)
    for amplitude, (reached, values) in zip(state.amplitudes, found):
        near = np.bitwise_count(reached ^ own[0]) <= 2 * (reach or space.modes)
        words.append(reached[near])
        parts.append(values[near] * amplitude)
    rows, places = np.unique(np.concatenate(words), return_inverse=True)
    merge = scipy.sparse.csc_array((np.ones(len(places)), places, np.arange(len(places) + 1)))
    action = (merge @ scipy.sparse.vstack(parts)).tocsr()
    return action, (state.amplitudes.conj() @ action[np.searchsorted(rows, own)]).real


def moved_determinants(filled: np.ndarray, rails: np.ndarray) -> np.ndarray:
    """A sample with one electron elsewhere on its rail, and as many with two.

    With single moves alone, a search finds fragments that only they leave in peace.
    """
    moves = [
        np.isin(np.arange(len(rails)), pair)
        for pair in itertools.product(np.flatnonzero(filled), np.flatnonzero(1 - filled))
        if rails[pair[0]] == rails[pair[1]]
    ]
    if not moves:
        return filled[None]
    rng, singles = np.random.default_rng(0), np.array(moves)
    first, second = np.nonzero(np.triu(~(singles @ singles.T)))
    samples = (singles, singles[first] | singles[second])
    return filled ^ np.vstack(
        [np.resize(rng.permutation(s), (MOVES, len(rails))) for s in samples if len(s)]
    )


def _on_moved(space: FrameSpace, filled: np.ndarray) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    moved = moved_determinants(filled, space.rails)
    found = list(images(moved, space.terms, space.to_terms, space.rails))
    action = scipy.sparse.vstack([values for _, values in found]).tocsr()
    stays = np.concatenate([reached == word for (reached, _), word in zip(found, as_words(moved))])
    return action / len(moved) ** 0.5, (stays @ action).real / len(moved)
