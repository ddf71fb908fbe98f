"""The lowest determinant of a Hamiltonian, and how far the ground state strays from it."""

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector, candidate_sectors, conserves

EXHAUSTIVE_LIMIT = 70_000
RESTARTS = 24
# Relative to the largest term: a smaller gap is what a mean field's convergence leaves.
TIE = 1e-6


class DiagonalEnergy:
    """⟨n|H|n⟩ without the constant, as a polynomial in the signs q = 2n − 1."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        rows = monomials.is_diagonal(hamiltonian.terms)
        modes, values = hamiltonian.terms[rows, 0::2] // 2, hamiltonian.coefficients[rows]
        orders = monomials.degrees(modes)
        self.field = np.bincount(modes[orders == 1, 0], values[orders == 1], hamiltonian.modes)
        self.coupling = np.zeros((hamiltonian.modes,) * 2)
        self.coupling[modes[orders == 2, 0], modes[orders == 2, 1]] = values[orders == 2]
        self.coupling += self.coupling.T
        self.higher = list(zip(modes[orders > 2], values[orders > 2]))

    def __call__(self, signs: np.ndarray) -> np.ndarray:
        total = signs @ self.field + np.einsum("...i,...i", signs @ self.coupling, signs) / 2
        for modes, value in self.higher:
            total = total + value * signs[..., modes[modes >= 0]].prod(axis=-1)
        return total

    def changes(self, signs: np.ndarray, flips: np.ndarray) -> np.ndarray:
        """The energy gained by flipping each row of modes (padded with −1)."""
        single = np.append(-2 * signs * (self.field + self.coupling @ signs), 0)
        double = np.pad(4 * self.coupling * np.outer(signs, signs), (0, 1))
        total = single[flips].sum(axis=1)
        for i, j in zip(*np.triu_indices(flips.shape[1], 1)):
            total += double[flips[:, i], flips[:, j]]
        for modes, value in self.higher:
            modes = modes[modes >= 0]
            total -= 2 * value * signs[modes].prod() * (np.isin(flips, modes).sum(axis=1) % 2)
        return total


def best_determinant(hamiltonian: Hamiltonian) -> np.ndarray:
    """The occupations of the lowest Fock state: exact in small sectors, by descent in large."""
    diagonal, sectors = DiagonalEnergy(hamiltonian), candidate_sectors(hamiltonian)
    if hamiltonian.modes < 63 and sum(s.dimension() for s in sectors) <= EXHAUSTIVE_LIMIT:
        # Within a sector the highest number comes first, so ties go to the lowest orbitals.
        states = np.concatenate([sector.basis()[::-1] for sector in sectors])
        signs = 2.0 * (states[:, None] >> np.arange(hamiltonian.modes)[::-1] & 1) - 1
    else:
        rng = np.random.default_rng(0)
        chosen = [sectors[0], *(sectors[k] for k in rng.integers(len(sectors), size=RESTARTS))]
        starts = [_start(s, diagonal, rng if k else None) for k, s in enumerate(chosen)]
        signs = np.array([_descend(diagonal, start, hamiltonian) for start in starts])
    energies = diagonal(signs)
    return (signs[np.argmax(energies <= energies.min() + 1e-10)] > 0).astype(int)


def tied_determinants(
    hamiltonian: Hamiltonian, filled: np.ndarray, rails: np.ndarray
) -> np.ndarray:
    """Those of the same energy with one electron moved, as in an open shell.

    It moves between modes that have the same label in `rails`, which is most often their spin.
    """
    moves = np.argwhere(np.outer(filled, 1 - filled) * (rails[:, None] == rails))
    gaps = DiagonalEnergy(hamiltonian).changes(2.0 * filled - 1, moves)
    tied = moves[np.abs(gaps) < TIE * np.abs(hamiltonian.coefficients).max(initial=0)]
    return filled ^ (tied[:, :, None] == np.arange(len(filled))).any(axis=1)


def is_lattice(hamiltonian: Hamiltonian, filled: np.ndarray) -> bool:
    """A molecule's own orbitals couple its determinant to double excitations, and sites to hops."""
    if not conserves(hamiltonian, np.ones(hamiltonian.modes)):
        return False
    couplings, flips = excitation_couplings(hamiltonian, filled)
    is_single = monomials.degrees(flips) == 2
    return bool((couplings[is_single] ** 2).sum() > (couplings[~is_single] ** 2).sum() + 1e-9)


def excitation_probabilities(hamiltonian: Hamiltonian, filled: np.ndarray) -> np.ndarray:
    """The chance that each mode differs from a determinant, with each excitation mixed in alone."""
    _, flips, angles = mixing_angles(hamiltonian, filled)
    weights = np.sin(angles / 2) ** 2
    rows, places = np.nonzero(flips >= 0)
    odds = np.bincount(flips[rows, places], weights[rows], hamiltonian.modes)
    return (1 - np.exp(-2 * odds)) / 2


def excitation_couplings(
    hamiltonian: Hamiltonian, filled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """|⟨m|H|n⟩| for each determinant m that H reaches from n, and the modes that it flips."""
    elements, flips, _ = mixing_angles(hamiltonian, filled)
    return np.abs(elements), flips


def mixing_angles(hamiltonian: Hamiltonian, filled: np.ndarray) -> tuple[np.ndarray, ...]:
    """⟨m|H|n⟩ for each determinant m that H reaches from n, the modes that it flips, and θ.

    Mixed in alone, m would have the amplitude sin(θ/2).
    """
    rows = ~monomials.is_diagonal(hamiltonian.terms)
    values = own_amplitudes(hamiltonian.terms[rows], filled) * hamiltonian.coefficients[rows]
    flips, elements = monomials.summed(monomials.flipped_modes(hamiltonian.terms[rows]), values)
    gaps = DiagonalEnergy(hamiltonian).changes(2.0 * filled - 1, flips)
    return elements, flips, np.arctan2(2 * np.abs(elements), np.abs(gaps))


def own_amplitudes(terms: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """⟨m|γ_A|n⟩, where m is the one determinant that each term leads to."""
    string = np.repeat(np.cumsum(filled) - filled, 2) + np.kron(filled, [0, 1])
    phase = np.append((-1.0) ** string * np.tile([1, 1j], len(filled)), 1)
    return phase[terms].prod(axis=1) * monomials.POWERS_OF_I[monomials.degrees(terms) // 2 % 4]


def _start(sector: Sector, diagonal: DiagonalEnergy, rng: np.random.Generator | None) -> np.ndarray:
    priority = diagonal.field if rng is None else rng.normal(size=sector.modes)
    if sector.electrons is None:
        return np.where(priority < 0, 1.0, -1.0)
    signs = -np.ones(sector.modes)
    for modes, count in sector.groups():
        signs[modes[np.argsort(priority[modes], kind="stable")[:count]]] = 1
    return signs


def _descend(diagonal: DiagonalEnergy, signs: np.ndarray, hamiltonian: Hamiltonian) -> np.ndarray:
    """Takes the best move of one or two flips that keeps the stated electrons and spin."""
    moves = np.column_stack(np.triu_indices(len(signs) + 1, 1))[:, ::-1] - 1
    spins = (-1.0) ** np.arange(len(signs))
    stated = ((spins**2, hamiltonian.electrons), (spins, hamiltonian.spin))
    charges = [charge for charge, fixed in stated if fixed is not None]
    while True:
        allowed = moves
        for charge in charges:
            allowed = allowed[np.append(signs * charge, 0)[allowed].sum(axis=1) == 0]
        gains = diagonal.changes(signs, allowed)
        if gains.min(initial=0) > -1e-10:
            return signs
        move = allowed[np.argmin(gains)]
        signs[move[move >= 0]] *= -1
