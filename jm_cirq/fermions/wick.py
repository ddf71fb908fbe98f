"""The energy of a Gaussian state and its gradient, by Wick's theorem.

A state with a definite particle number is held as its density P[p,q] = ⟨a†_q a_p⟩, which for filled
orbitals in the columns of C is C·C†.
"""

import itertools

import numpy as np
import scipy.sparse

from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian


def covariance_of(density: np.ndarray) -> np.ndarray:
    """M[a,b] = ⟨iγ_aγ_b⟩."""
    covariance = np.empty((2 * len(density), 2 * len(density)))
    covariance[0::2, 0::2] = covariance[1::2, 1::2] = 2 * density.imag
    covariance[0::2, 1::2] = 2 * density.real - np.eye(len(density))
    covariance[1::2, 0::2] = -covariance[0::2, 1::2]
    return covariance


def fock_of(slopes: np.ndarray) -> np.ndarray:
    """F with dE = tr(F·dP), from the antisymmetric G with dE = Σ_{a<b} G[a,b]·dM[a,b]."""
    return slopes[0::2, 1::2] - slopes[1::2, 0::2] + 1j * (slopes[0::2, 0::2] + slopes[1::2, 1::2])


def density_of(covariance: np.ndarray) -> np.ndarray:
    """The density alone: any pairing is left out."""
    return np.eye(len(covariance) // 2) / 2 + fock_of(covariance) / 4


class WickEnergy:
    """⟨H⟩ without the constant, as a polynomial in the covariance matrix."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        terms, values = hamiltonian.terms.astype(np.int64), hamiltonian.coefficients
        degrees = monomials.degrees(terms)
        terms = monomials.widened(terms, 4)
        size = self.size = 2 * hamiltonian.modes
        y_counts = np.count_nonzero((terms >= 0) & (terms % 2 == 1), axis=1)
        self.is_real = not ((degrees // 2 + y_counts) % 2).any()
        self.scale = hamiltonian.scale
        pairs = terms[degrees == 2]
        self.linear = np.zeros(size**2)
        np.add.at(self.linear, pairs[:, 0] * size + pairs[:, 1], values[degrees == 2])
        a, b, c, d = terms[degrees == 4, :4].T
        rows = np.tile(a * size, 3) + np.concatenate([b, c, d])
        columns = np.concatenate([c * size + d, b * size + d, b * size + c])
        weights = np.kron([1, -1, 1], values[degrees == 4]) if len(a) else np.zeros(0)
        half = scipy.sparse.coo_array((weights, (rows, columns)), shape=(size**2, size**2))
        self.quadratic = (half + half.T).tocsr()
        self.higher = hamiltonian.terms[degrees > 4], values[degrees > 4]

    def with_slopes(self, covariance: np.ndarray) -> tuple[float, np.ndarray]:
        flat = covariance.ravel()
        field = self.quadratic @ flat
        energy = (self.linear + field / 2) @ flat
        slopes = (self.linear + field).reshape(self.size, self.size)
        terms, values = self.higher
        if len(terms):
            energy += values @ monomials.sub_pfaffians(covariance, terms)
            for i, j in itertools.combinations(range(terms.shape[1]), 2):
                held = terms[:, j] >= 0
                rest = np.ascontiguousarray(np.delete(terms[held], [i, j], axis=1))
                minors = (-1) ** (i + j + 1) * monomials.sub_pfaffians(covariance, rest)
                np.add.at(slopes, (terms[held, i], terms[held, j]), values[held] * minors)
        return float(energy), slopes - slopes.T

    def with_fock(self, density: np.ndarray) -> tuple[float, np.ndarray]:
        """A real Hamiltonian needs a real density, and gives a real Fock matrix."""
        energy, slopes = self.with_slopes(covariance_of(density))
        fock = fock_of(slopes)
        return energy, fock.real if self.is_real else fock
