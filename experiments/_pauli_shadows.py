"""The exact variance of Pauli shadows, plain and locally biased, under Jordan-Wigner."""

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.states import State


def pauli_letters(hamiltonian: Hamiltonian) -> np.ndarray:
    """[term, qubit]: 0 for the identity, and 1, 2, 3 for X, Z, Y."""
    flips, strings, _ = monomials.basis_action(hamiltonian.terms, hamiltonian.modes)
    qubits = np.arange(hamiltonian.modes)
    return (flips[:, None] >> qubits & 1) + 2 * (strings[:, None] >> qubits & 1)


def uniform_chances(hamiltonian: Hamiltonian) -> np.ndarray:
    return np.tile([1, 1 / 3, 1 / 3, 1 / 3], (hamiltonian.modes, 1))


def biased_chances(hamiltonian: Hamiltonian) -> np.ndarray:
    """Minimises Σ h²/(chance to see the term), which is convex, one qubit at a time."""
    letters, chances = pauli_letters(hamiltonian), uniform_chances(hamiltonian)
    qubits = np.arange(hamiltonian.modes)
    for qubit in np.tile(qubits, 50):
        costs = hamiltonian.coefficients**2 / chances[qubits, letters].prod(axis=1)
        roots = np.sqrt(np.bincount(letters[:, qubit], costs, 4) * chances[qubit])[1:]
        chances[qubit, 1:] = roots / roots.sum()
    return chances


def pauli_variance(hamiltonian: Hamiltonian, state: State, chances: np.ndarray) -> float:
    letters, terms, values = pauli_letters(hamiltonian), hamiltonian.terms, hamiltonian.coefficients
    total = -((values @ state.expectations(terms)) ** 2)
    for i, j in monomials.pairs_within(np.zeros(len(terms), int), 200_000):
        together = ((letters[i] == letters[j]) | (letters[i] * letters[j] == 0)).all(axis=1)
        i, j = i[together], j[together]
        shared = chances[np.arange(hamiltonian.modes), np.minimum(letters[i], letters[j])].prod(
            axis=1
        )
        products, signs = monomials.products(terms[i], terms[j])
        total += (values[i] * values[j] * signs * state.expectations(products) / shared) @ np.where(
            i < j, 2, 1
        )
    return float(total)
