"""Quantum states, and the exact expectations of Majorana monomials in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.simd import popcount
from jm_cirq.common.work import summing_kernel
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian

NORM_TOLERANCE = 1e-5
VECTOR_ADVICE = "A Gaussian state, such as hartree-fock, works at any size."


def require_vector_memory(modes: int) -> None:
    """Refuses a state vector that would not fit, with its working copies."""
    require_memory(f"a state vector of {modes} modes", 64 * 2.0 ** min(modes, 900), VECTOR_ADVICE)


@dataclass(frozen=True, eq=False)
class VectorState:
    """A state vector in Cirq's order (mode 0 is the highest bit), or a mixture of them.

    Attributes:
        vectors: One vector a row. The density matrix is Σ |row⟩⟨row|, so it has trace 1.
    """

    vectors: np.ndarray

    def __post_init__(self) -> None:
        vectors = np.atleast_2d(self.vectors)
        size = vectors.shape[-1]
        if vectors.dtype.kind not in "iufc" or vectors.ndim != 2:
            raise InputError("a state vector must be a one-dimensional array of numbers")
        if size < 2 or size & (size - 1):
            raise InputError(f"a state vector's size must be a power of two, not {size}")
        if not np.isfinite(vectors).all():
            raise InputError("the state vector has an amplitude that is not finite")
        vectors = vectors.astype(complex)
        norm = np.linalg.norm(vectors)
        if abs(norm - 1) > NORM_TOLERANCE:
            raise InputError(f"the state vector has norm {norm:.6g}, not 1")
        object.__setattr__(self, "vectors", vectors / norm)

    @property
    def modes(self) -> int:
        return self.vectors.shape[1].bit_length() - 1

    def padded(self, modes: int) -> "VectorState":
        """The state followed by empty modes."""
        if modes == self.modes:
            return self
        require_vector_memory(modes)
        vectors = np.zeros((len(self.vectors), 2**modes), complex)
        vectors[:, :: 2 ** (modes - self.modes)] = self.vectors
        return VectorState(vectors)

    def expectations(self, terms: np.ndarray) -> np.ndarray:
        """⟨γ_A⟩ for each row A of `terms`."""
        flips, strings, phases = monomials.basis_action(terms, self.modes)
        keys, places = np.unique(flips << self.modes | strings, return_inverse=True)
        flips, strings = keys >> self.modes, keys & (2**self.modes - 1)
        sums = sum(_overlaps(row, np.flatnonzero(row), flips, strings) for row in self.vectors)
        return (phases * np.asarray(sums)[places]).real


@dataclass(frozen=True, eq=False)
class GaussianState:
    """A pure or mixed fermionic Gaussian (free-fermion) state, such as a Slater determinant.

    It can be simulated at any number of modes. Give it wherever a state is asked for.

    Attributes:
        covariance: The real antisymmetric 2N × 2N matrix M[a,b] = ⟨iγ_aγ_b⟩ (a ≠ b), with γ_2j =
            a_j + a†_j and γ_2j+1 = i(a†_j − a_j). A full mode j has M[2j,2j+1] = +1.
    """

    covariance: np.ndarray

    def __post_init__(self) -> None:
        matrix = np.asarray(self.covariance)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) % 2:
            raise InputError(f"a covariance matrix must be 2N × 2N, not of shape {matrix.shape}")
        if matrix.dtype.kind not in "iufc" or not np.isfinite(matrix).all() or not len(matrix):
            raise InputError("a covariance matrix must hold finite numbers")
        if max(np.abs(matrix + matrix.T).max(), np.abs(matrix.imag).max()) > NORM_TOLERANCE:
            raise InputError("a covariance matrix must be real and antisymmetric")
        largest = np.linalg.norm(matrix.real, 2)
        if largest > 1 + NORM_TOLERANCE:
            raise InputError(
                f"the covariance matrix has norm {largest:.6g}; a state's is at most 1"
            )
        object.__setattr__(self, "covariance", (matrix - matrix.T).real / 2.0)

    @classmethod
    def from_occupations(cls, occupations: Sequence[float] | np.ndarray) -> "GaussianState":
        """A Fock state, or with fractional occupations a product of mixed modes.

        Args:
            occupations: ⟨a†_j a_j⟩ for each mode, from 0 to 1.

        Returns:
            The state, with no correlation between its modes.

        >>> from jm_cirq import GaussianState
        >>> state = GaussianState.from_occupations([1, 0])
        >>> state.covariance.diagonal(1)[::2].tolist(), state.is_pure
        ([1.0, -1.0], True)
        """
        return cls(np.kron(np.diag(2.0 * np.asarray(occupations) - 1), [[0, 1], [-1, 0]]))

    @classmethod
    def from_orbitals(cls, orbitals: np.ndarray) -> "GaussianState":
        """The Slater determinant that fills the given orbitals.

        Args:
            orbitals: [spin orbital, electron]: column k is Σ_p orbitals[p,k]·a†_p. The columns must
                be independent, but need not be orthonormal.

        Returns:
            A pure state with as many electrons as columns.
        """
        matrix = np.asarray(orbitals)
        if matrix.ndim != 2 or matrix.dtype.kind not in "iufc" or not np.isfinite(matrix).all():
            raise InputError("orbitals must be a matrix of finite numbers, one column an electron")
        basis, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
        if len(sizes) < matrix.shape[1] or (sizes <= NORM_TOLERANCE * sizes.max(initial=0)).any():
            raise InputError(
                f"the {matrix.shape[1]} orbitals (columns) over {len(matrix)} spin orbitals (rows) "
                "are not independent"
            )
        # 2·⟨a†_q a_p⟩ − δ, cleared of rounding so that a Fock state stays exactly diagonal.
        signs = 2 * basis @ basis.conj().T - np.eye(len(matrix))
        real, imag = (np.where(np.abs(part) > 1e-14, part, 0) for part in (signs.real, signs.imag))
        return cls(np.kron(real, [[0, 1], [-1, 0]]) + np.kron(imag, np.eye(2)))

    @property
    def modes(self) -> int:
        """N, the number of fermionic modes."""
        return len(self.covariance) // 2

    @property
    def is_pure(self) -> bool:
        """Whether M² = −1."""
        square = self.covariance @ self.covariance
        return bool(np.abs(square + np.eye(len(square))).max() <= NORM_TOLERANCE)

    @property
    def is_diagonal(self) -> bool:
        """Whether it is a Fock state, or a product of mixed modes."""
        signs = np.diagonal(self.covariance, 1)[::2]
        return np.count_nonzero(self.covariance) == 2 * np.count_nonzero(signs)

    def padded(self, modes: int) -> "GaussianState":
        """The state followed by empty modes, up to `modes` in all."""
        covariance = GaussianState.from_occupations(np.zeros(modes)).covariance
        covariance[: 2 * self.modes, : 2 * self.modes] = self.covariance
        return GaussianState(covariance)

    def expectations(self, terms: np.ndarray) -> np.ndarray:
        """Exact values, by Wick's theorem.

        Args:
            terms: Rows of increasing Majorana indices, as in `Hamiltonian.terms`.

        Returns:
            ⟨γ_A⟩ = Pf(M[A,A]) for each row A.
        """
        return monomials.sub_pfaffians(self.covariance, terms)


State = VectorState | GaussianState


def energy(hamiltonian: Hamiltonian, state: State) -> float:
    """The exact ⟨H⟩, with the constant."""
    values = state.expectations(hamiltonian.terms)
    return float(hamiltonian.constant + hamiltonian.coefficients @ values)


def occupations(state: State) -> np.ndarray:
    """⟨a†_j a_j⟩ for each mode."""
    pairs = np.arange(2 * state.modes, dtype=np.int32).reshape(-1, 2)
    return np.clip((1 + state.expectations(pairs)) / 2, 0, 1)


@summing_kernel
def _overlaps(
    vector: np.ndarray, support: np.ndarray, flips: np.ndarray, strings: np.ndarray
) -> np.ndarray:
    """⟨ψ|X^flip Z^string|ψ⟩. Neighbours with one flip share the search for pairs of amplitudes."""
    sums = np.empty(len(flips), np.complex128)
    states = np.empty(len(support), np.int64)
    real, imag = np.empty(len(support)), np.empty(len(support))
    count = 0
    for row in range(len(flips)):
        if row == 0 or flips[row] != flips[row - 1]:
            count = 0
            for state in support:
                product = vector[state ^ flips[row]].conjugate() * vector[state]
                if product != 0:
                    states[count], real[count], imag[count] = state, product.real, product.imag
                    count += 1
        string, real_sum, imag_sum = strings[row], 0.0, 0.0
        for k in range(count):
            sign = 1.0 - 2.0 * (popcount(states[k] & string) & 1)
            real_sum += sign * real[k]
            imag_sum += sign * imag[k]
        sums[row] = complex(real_sum, imag_sum)
    return sums
