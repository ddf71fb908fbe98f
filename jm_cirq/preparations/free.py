"""Circuits for free-fermion states, with gates on consecutive qubits only."""

import itertools
from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.errors import InputError
from jm_cirq.fermions.states import NORM_TOLERANCE, GaussianState
from jm_cirq.fermions.wick import covariance_of, density_of
from jm_cirq.preparations.networks import determinant_network, gaussian_network
from jm_cirq.preparations.synthesis.one_qubit import TOLERANCE, placed


@dataclass(frozen=True, eq=False)
class FreeCircuit:
    """Gates from |0…0⟩. `order[m]` is the qubit, and Jordan-Wigner place, of interleaved mode m."""

    operations: tuple[Operation, ...]
    order: tuple[int, ...]


def gaussian_circuit(state: GaussianState, *, reorder: bool = True) -> FreeCircuit:
    """A pure Gaussian state: as a determinant if it is one, and else in at most N²/2 CZs.

    If the state keeps the spins apart, `reorder` puts the α modes first and then the β modes
    backwards, so that each spin has its own network, and each rung of a 2 × n snake one orbital.
    """
    left, weights, right = np.linalg.svd(state.covariance)
    if weights.min() < 1 - NORM_TOLERANCE:
        raise InputError("no circuit prepares a mixed Gaussian state: use the built-in sampler")
    covariance, modes = left @ right, state.modes
    coupled = np.abs(covariance).reshape(modes, 2, modes, 2).max(axis=(1, 3)) > TOLERANCE
    np.fill_diagonal(coupled, False)
    line: np.ndarray = np.arange(modes)
    if reorder and coupled.any() and not coupled[0::2, 1::2].any():
        line = np.concatenate([line[0::2], line[1::2][::-1]])
    operations: list[Operation] = []
    for part in _stretches(coupled[np.ix_(line, line)]):
        majoranas = (2 * line[part, None] + [0, 1]).ravel()
        operations += placed(_network(covariance[np.ix_(majoranas, majoranas)]), part)
    return FreeCircuit(tuple(operations), tuple(np.argsort(line).tolist()))


def _stretches(coupled: np.ndarray) -> list[range]:
    """The line cut wherever nothing is correlated across the cut."""
    cuts = [cut for cut in range(len(coupled) + 1) if not coupled[:cut, cut:].any()]
    return [range(start, stop) for start, stop in itertools.pairwise(cuts)]


def _network(covariance: np.ndarray) -> list[Operation]:
    density = density_of(covariance)
    if np.abs(covariance_of(density) - covariance).max() > TOLERANCE:
        return gaussian_network(covariance)
    if np.abs(density.imag).max() < TOLERANCE:
        density = density.real
    occupations, vectors = np.linalg.eigh(density)
    return determinant_network(vectors[:, occupations > 0.5])
