"""The square lattice that a Hamiltonian hops on, found from its terms."""

import itertools
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.wick import fock_of

Bond = tuple[int, int]
# From an even site to its neighbour, as a change of row and column.
DIRECTIONS = {"above": (-1, 0), "left": (0, -1), "right": (0, 1), "below": (1, 0)}
# The bonds that close a periodic side of odd length, which join two sites of one colour.
SEAMS = ("top", "side")


@dataclass(frozen=True, eq=False)
class Lattice:
    """Site (r, c) is orbital r·columns + c. It is *even* if r + c is.

    Attributes:
        periodic: Whether the last row joins the first, and the last column the first.
        hopping: h[spin, i, j], for the terms h·a†_i a_j between different sites.
    """

    rows: int
    columns: int
    periodic: tuple[bool, bool]
    hopping: np.ndarray

    @classmethod
    def of(cls, hamiltonian: Hamiltonian, user: str) -> "Lattice":
        """The one with the fewest bonds that has every hop. `user` names what needs it."""
        sites, hopping = hamiltonian.modes // 2, one_body(hamiltonian)
        np.fill_diagonal(hopping, 0)
        options = []
        if hamiltonian.modes % 2 == 0 and hopping.any() and not hopping[0::2, 1::2].any():
            by_spin = np.array([hopping[spin::2, spin::2] for spin in (0, 1)])
            used = set(map(tuple, np.argwhere(np.triu(by_spin.any(axis=0))).tolist()))
            widths = (width for width in range(sites, 1, -1) if sites % width == 0)
            for width, rows, columns in itertools.product(widths, (False, True), (False, True)):
                lattice = cls(sites // width, width, (rows, columns), by_spin)
                options += [lattice] * (used <= set(lattice.bonds))
        if not options:
            raise InputError(
                f"{user} needs a lattice such as hubbard:2x3: a Hamiltonian that hops only between "
                "neighbours on a rectangle, with site (r, c) as orbital r·columns + c"
            )
        return min(options, key=lambda lattice: len(lattice.bonds))

    @property
    def sites(self) -> int:
        return self.rows * self.columns

    @property
    def bonds(self) -> list[Bond]:
        """Each as i < j, in order."""
        return sorted((min(bond), max(bond)) for own in self.layers().values() for bond in own)

    def is_even(self, site: int) -> bool:
        return sum(divmod(site, self.columns)) % 2 == 0

    def shifted(self, site: int, down: int, right: int) -> int | None:
        """The site so many rows and columns away, or None beyond an open edge."""
        place, sides = np.add(divmod(site, self.columns), (down, right)), (self.rows, self.columns)
        row, column = np.where(self.periodic, place % sides, place).tolist()
        is_inside = 0 <= row < self.rows and 0 <= column < self.columns
        return row * self.columns + column if is_inside else None

    def layers(self) -> dict[str, list[Bond]]:
        """Bonds that share no site: by `DIRECTIONS` from each even site, then any `SEAMS`."""
        found: dict[str, list[Bond]] = {name: [] for name in (*DIRECTIONS, *SEAMS)}
        seen: set[frozenset[int]] = set()
        for (name, step), site in itertools.product(DIRECTIONS.items(), range(self.sites)):
            other = self.shifted(site, *step)
            if other is None or other == site or frozenset((site, other)) in seen:
                continue
            is_seam = self.is_even(site) == self.is_even(other)
            if is_seam or self.is_even(site):
                found[SEAMS[step[0] == 0] if is_seam else name].append((site, other))
                seen.add(frozenset((site, other)))
        return {name: bonds for name, bonds in found.items() if bonds}

    def __str__(self) -> str:
        return f"{self.rows}x{self.columns}"


def one_body(hamiltonian: Hamiltonian) -> np.ndarray:
    """h[p, q] with Σ h·a†_p a_q equal to the pairs of Majoranas, without any pairing."""
    rows, size = monomials.degrees(hamiltonian.terms) == 2, 2 * hamiltonian.modes
    slopes = np.zeros((size, size))
    np.add.at(slopes, tuple(hamiltonian.terms[rows, :2].T), hamiltonian.coefficients[rows])
    return fock_of(slopes - slopes.T)
