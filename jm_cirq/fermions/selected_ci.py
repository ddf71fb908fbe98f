"""Selected configuration interaction: states of few determinants, at any number of modes.

`rails` gives each mode a label, most often its spin. Excitations move electrons only between modes
of one label.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import mixing_angles, own_amplitudes
from jm_cirq.fermions.hamiltonian import Hamiltonian

# Determinants with a smaller amplitude are left out.
FAINTEST = 1e-7


@dataclass(frozen=True, eq=False)
class Determinants:
    """Σ amplitudes[k]·|filled[k]⟩ on up to 64 modes, with the strongest first."""

    filled: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def strongest(cls, filled: np.ndarray, amplitudes: np.ndarray, most: int) -> "Determinants":
        order = np.argsort(-np.abs(amplitudes).round(12), kind="stable")[:most]
        kept = order[np.abs(amplitudes[order]) > FAINTEST]
        return cls(filled[kept], amplitudes[kept] / np.linalg.norm(amplitudes[kept]))

    @classmethod
    def of_vector(cls, vector: np.ndarray, most: int) -> "Determinants":
        numbers, modes = np.flatnonzero(vector), len(vector).bit_length() - 1
        filled = numbers[:, None] >> np.arange(modes)[::-1] & 1
        return cls.strongest(filled, np.real_if_close(vector[numbers], 1e6), most)

    @property
    def words(self) -> np.ndarray:
        return as_words(self.filled)


def as_words(filled: np.ndarray) -> np.ndarray:
    """Each row of occupations as a 64-bit word, with mode j as bit j."""
    return filled.astype(np.uint64) @ (np.uint64(1) << np.arange(filled.shape[1], dtype=np.uint64))


def singles_and_doubles(
    hamiltonian: Hamiltonian, filled: np.ndarray, rails: np.ndarray, most: int
) -> Determinants:
    """The lowest mixture of a determinant and its excitations, or the `most` important of them.

    Excitations keep the electrons on each rail.
    """
    _, flips, sizes = mixing_angles(hamiltonian, filled)
    order = np.argsort(-sizes.round(12), kind="stable")
    doubles = flips[order][(sizes[order] > FAINTEST) & (monomials.degrees(flips[order]) <= 4)]
    singles = [
        pair
        for pair in itertools.combinations(range(len(filled)), 2)
        if np.ptp(filled[[*pair]]) and not np.ptp(rails[[*pair]])
    ]
    flips = monomials.stacked(monomials.as_table([()]), doubles, monomials.as_table(singles))
    found = filled ^ (flips[:, :, None] == np.arange(len(filled))).any(axis=1)
    found = found[np.sort(np.unique(as_words(found), return_index=True)[1])][:most]
    words, column = as_words(found), scipy.sparse.csr_array(hamiltonian.coefficients[:, None])
    order, matrix = np.argsort(words), np.zeros((len(found), len(found)), complex)
    for k, (reached, values) in enumerate(images(found, hamiltonian.terms, column, rails)):
        places = order[np.searchsorted(words, reached, sorter=order) % len(words)]
        inside = words[places] == reached
        matrix[places[inside], k] = values.toarray()[inside, 0]
    vectors = np.linalg.eigh(np.real_if_close(matrix, 1e6))[1]
    # A lower state of another symmetry has no part in the determinant.
    return Determinants.strongest(found, vectors[:, np.argmax(np.abs(vectors[0]) > 1e-3)], most)


def images(
    determinants: np.ndarray,
    terms: np.ndarray,
    operators: scipy.sparse.csr_array,
    rails: np.ndarray,
) -> Iterator[tuple[np.ndarray, scipy.sparse.csr_array]]:
    """What operators [term, operator] make of each determinant, with the same electrons a rail.

    Yields the words of the determinants that are reached, and [those, operator] their amplitudes.
    """
    flips, classes = monomials.distinct(monomials.flipped_modes(terms))
    flipped = (flips[:, :, None] == np.arange(len(rails))).any(axis=1)
    words = as_words(flipped)
    for filled, word in zip(determinants, as_words(determinants)):
        charges = np.append((2 * filled - 1) * 100**rails, 0)
        allowed = charges[flips].sum(axis=1) == 0
        rows = np.flatnonzero(allowed[classes])
        amplitudes = np.real_if_close(own_amplitudes(terms[rows], filled))
        places = (np.cumsum(allowed) - 1)[classes[rows]], rows
        action = scipy.sparse.csr_array((amplitudes, places), (allowed.sum(), len(terms)))
        yield words[allowed] ^ word, action @ operators
