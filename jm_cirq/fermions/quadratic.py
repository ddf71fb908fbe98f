"""Ground states of free fermions."""

import numpy as np
import scipy.linalg

from jm_cirq.common.errors import InputError
from jm_cirq.fermions import monomials
from jm_cirq.fermions.conversions import from_openfermion
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector, candidate_sectors
from jm_cirq.fermions.states import GaussianState
from jm_cirq.fermions.wick import WickEnergy, covariance_of, fock_of

# Relative to the largest coefficient.
DEGENERACY = 1e-9


def is_quadratic(hamiltonian: Hamiltonian) -> bool:
    return bool(monomials.degrees(hamiltonian.terms).max(initial=0) <= 2)


def quadratic_ground_state(
    operator: object, electrons: int | None = None, spin: int | None = None
) -> tuple[GaussianState, bool]:
    """The lowest state of a quadratic operator, and whether another state is as low.

    The operator is an `openfermion.QuadraticHamiltonian` or a `Hamiltonian` of degree 2. Where no
    sector is stated, the lowest is taken.
    """
    given = operator if isinstance(operator, Hamiltonian) else from_openfermion(operator)
    hamiltonian = given.in_sector(electrons, spin)
    if not is_quadratic(hamiltonian):
        raise InputError("the operator is not quadratic, so its ground state is not Gaussian")
    wick, sectors = WickEnergy(hamiltonian), candidate_sectors(hamiltonian)
    slopes = wick.with_slopes(np.zeros((wick.size, wick.size)))[1]
    tolerance = DEGENERACY * wick.scale
    if sectors[0].electrons is None:
        return _paired(slopes, tolerance)
    fock = fock_of(slopes)
    return _filled(fock.real if wick.is_real else fock, sectors, tolerance)


def _filled(
    fock: np.ndarray, sectors: list[Sector], tolerance: float
) -> tuple[GaussianState, bool]:
    spectra = [np.linalg.eigh(fock[np.ix_(modes, modes)]) for modes, _ in sectors[0].groups()]
    energies = np.array(
        [
            sum(levels[:count].sum() for (levels, _), (_, count) in zip(spectra, sector.groups()))
            for sector in sectors
        ]
    )
    lowest = np.flatnonzero(energies <= energies.min() + tolerance)
    degenerate = len(lowest) > 1
    density = np.zeros_like(fock)
    for (levels, vectors), (modes, count) in zip(spectra, sectors[lowest[0]].groups()):
        density[np.ix_(modes, modes)] = vectors[:, :count] @ vectors[:, :count].conj().T
        if 0 < count < len(modes) and levels[count] - levels[count - 1] <= tolerance:
            degenerate = True
    return GaussianState(covariance_of(density)), degenerate


def _paired(slopes: np.ndarray, tolerance: float) -> tuple[GaussianState, bool]:
    """A tridiagonal form pairs the Majoranas, so that the state is pure despite zero modes."""
    chain, basis = scipy.linalg.hessenberg(slopes, calc_q=True)
    left, levels, right = np.linalg.svd(chain[0::2, 1::2])
    half = -basis[:, 0::2] @ left @ right @ basis[:, 1::2].T
    return GaussianState(half - half.T), bool(2 * levels.min() <= tolerance)
