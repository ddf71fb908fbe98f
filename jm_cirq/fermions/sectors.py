"""The symmetry sectors of a Hamiltonian, and the Fock states in them."""

import math
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian


@dataclass(frozen=True)
class Sector:
    """Fock states of one parity and, where given, one electron count and one n_α − n_β."""

    modes: int
    parity: int
    electrons: int | None = None
    spin: int | None = None

    @classmethod
    def of_occupations(cls, filled: np.ndarray) -> "Sector":
        """That of one Fock state, with interleaved spins."""
        count = int(filled.sum())
        return cls(len(filled), count % 2, count, 2 * int(filled[0::2].sum()) - count)

    def groups(self) -> list[tuple[np.ndarray, int]]:
        """Sets of modes with the number of electrons in each. Needs `electrons`."""
        assert self.electrons is not None
        modes = np.arange(self.modes)
        if self.spin is None:
            return [(modes, self.electrons)]
        up = (self.electrons + self.spin) // 2
        return [(modes[0::2], up), (modes[1::2], self.electrons - up)]

    def dimension(self) -> int:
        if self.electrons is None:
            return 2 ** (self.modes - 1)
        return math.prod(math.comb(len(modes), count) for modes, count in self.groups())

    def basis(self) -> np.ndarray:
        """The states' numbers in Cirq's order, increasing."""
        if self.electrons is None:
            upper = np.arange(2 ** (self.modes - 1))
            return 2 * upper + (np.bitwise_count(upper) + self.parity) % 2
        states = np.zeros(1, np.int64)
        for modes, count in self.groups():
            by_count = [states] + [states[:0]] * count
            for seen, mode in enumerate(modes, 1):
                bit = 1 << (self.modes - 1 - int(mode))
                for n in range(count, max(0, count - 1 - len(modes) + seen), -1):
                    by_count[n] = np.concatenate([by_count[n], by_count[n - 1] | bit])
            states = by_count[count]
        return np.sort(states)

    def __str__(self) -> str:
        if self.electrons is None:
            return f"{('even', 'odd')[self.parity]} parity"
        return f"{self.electrons} electrons" + ("" if self.spin is None else f", spin {self.spin}")


def conserves(hamiltonian: Hamiltonian, charges: np.ndarray) -> bool:
    """Whether H commutes with Σ charges[j]·n_j, which turns each γ_X into γ_Y and back."""
    terms, coefficients = hamiltonian.terms, hamiltonian.coefficients
    tables, values = [], []
    for place in range(terms.shape[1]):
        rows = terms[:, place] >= 0
        changed, index = terms[rows], terms[rows, place]
        changed[:, place] ^= 1
        table, signs = monomials.ordered(changed)
        # Both Majoranas of one mode give contributions that cancel.
        whole = monomials.degrees(table) == monomials.degrees(changed)
        tables.append(table[whole])
        rate = charges[index // 2] * (1 - 2 * (index % 2))
        values.append((coefficients[rows] * signs * rate)[whole])
    _, commutator = monomials.summed(np.vstack(tables), np.concatenate(values))
    return bool(np.abs(commutator).max(initial=0) <= 1e-9 * np.abs(coefficients).max(initial=0))


def candidate_sectors(hamiltonian: Hamiltonian) -> list[Sector]:
    """The sectors that agree with what the Hamiltonian states, split as finely as it allows."""
    modes, electrons, spin = hamiltonian.modes, hamiltonian.electrons, hamiltonian.spin
    if not conserves(hamiltonian, np.ones(modes)):
        if electrons is not None or spin is not None:
            raise InputError(
                "the Hamiltonian does not conserve the particle number, "
                "so it has no sector of given electrons or spin"
            )
        return [Sector(modes, 0), Sector(modes, 1)]
    counts = range(modes + 1) if electrons is None else [electrons]
    if not conserves(hamiltonian, np.arange(modes) % 2):
        if spin is not None:
            raise InputError("the Hamiltonian does not conserve n_α − n_β, so spin cannot be fixed")
        return [Sector(modes, count % 2, count) for count in counts]
    sectors = [
        Sector(modes, count % 2, count, 2 * up - count)
        for count in counts
        for up in range(max(0, count - modes // 2), min(count, (modes + 1) // 2) + 1)
        if spin in (None, 2 * up - count)
    ]
    # Of degenerate sectors the first is kept: the lowest spin, and up before down.
    return sorted(sectors, key=lambda sector: (abs(sector.spin or 0), -(sector.spin or 0)))
