"""OpenFermion's DOCIHamiltonian, which acts on pairs of electrons, over spin orbitals."""

import itertools
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.fermions.conversions import from_fermion_terms
from jm_cirq.fermions.hamiltonian import Hamiltonian

if TYPE_CHECKING:
    import openfermion


def is_paired(operator: object) -> bool:
    """Whether it is a DOCIHamiltonian, told without importing OpenFermion."""
    return hasattr(operator, "hr1")


def from_pairs(operator: "openfermion.DOCIHamiltonian") -> Hamiltonian:
    """Equals its `qubit_operator` on paired states. Its `n_body_tensors` do not."""
    size, levels = operator.n_qubits, operator.hc + np.diagonal(operator.hr2)
    # With this cost for each lone electron, no state lies below the paired ones of as many.
    lone = max(0.0, -np.real(operator.hr2).min()) / 2
    terms: dict[tuple[tuple[int, int], ...], complex] = defaultdict(complex)
    terms[()] = operator.constant
    number = [((mode, 1), (mode, 0)) for mode in range(2 * size)]
    for p in range(size):
        terms[number[2 * p]] = terms[number[2 * p + 1]] = levels[p] / 2 + lone
        terms[number[2 * p] + number[2 * p + 1]] = -2 * lone
    for p, q in itertools.permutations(range(size), 2):
        terms[(2 * p, 1), (2 * p + 1, 1), (2 * q + 1, 0), (2 * q, 0)] = operator.hr1[p, q]
        for first, second in itertools.product((2 * p, 2 * p + 1), (2 * q, 2 * q + 1)):
            terms[number[first] + number[second]] = operator.hr2[p, q] / 4
    return from_fermion_terms(terms, 2 * size).noting(
        "each qubit of the DOCIHamiltonian became an orbital of two modes: it has a meaning only "
        "on states whose electrons are all paired"
    )
