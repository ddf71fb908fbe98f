"""Which other integrals each listed one stands for. Repeats are compared, never added."""

import numpy as np

from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note
from jm_cirq.fermions.integrals import DOWN, UP, Block
from jm_cirq.inputs.fcidump.rows import Rows
from jm_cirq.inputs.text import error_at

# Programs that write single precision, or fit densities, repeat an integral this loosely.
TOLERANCE = 1e-5

Spins = tuple[tuple[int, ...], ...]
Images = tuple[tuple[tuple[int, ...], bool], ...]


def symmetric_blocks(
    path: PathLike, parts: dict[Spins, Rows], complex_orbitals: bool
) -> tuple[tuple[Block, ...], tuple[str, ...]]:
    """The integrals under the symmetry that the listing shows, and a note if that is in doubt.

    For real orbitals (ij|kl) equals (ji|kl), and programs list one of the two. Complex
    orbitals need both, even where their integrals are real numbers.
    """

    def grouped(real: bool) -> dict[Spins, Orbits]:
        return {
            spins: Orbits(
                Rows(rows.values, rows.indices[:, : 2 * len(spins[0])], rows.lines),
                images(2 * len(spins[0]), real_orbitals=real, same_spin=spins != ((UP, DOWN),)),
            )
            for spins, rows in parts.items()
        }

    groups, notes = grouped(not complex_orbitals), tuple[str, ...]()
    if not complex_orbitals:
        two_body = [orbits for spins, orbits in groups.items() if len(spins[0]) == 2]
        along, against, both = sum(orbits.listing_counts() for orbits in two_body)  # type: ignore[misc]
        one_sided = not (along and against) and along + against > both
        if any(len(orbits.conflicts) + len(orbits.not_real) for orbits in two_body):
            if not one_sided:
                groups = grouped(False)
        elif along and against:
            text = (
                f"{path} was read as having real orbitals: if they are complex, add "
                "SYMLZ=1 to its header"
            )
            notes = (Note.warning(text, "orbitals"),)
    # The αβ block also stands for βα.
    blocks = (
        orbits.block(path, spins, 1 + (spins == ((UP, DOWN),))) for spins, orbits in groups.items()
    )
    return tuple(blocks), notes


def images(rank: int, *, real_orbitals: bool, same_spin: bool) -> Images:
    """Index orders that give the same integral, each with whether it is conjugated."""
    if rank == 2:
        return ((0, 1), False), ((1, 0), True)
    orders: Images = (((0, 1, 2, 3), False), ((1, 0, 3, 2), True))
    if real_orbitals:
        orders += (((1, 0, 2, 3), False), ((0, 1, 3, 2), False))
    if same_spin:
        orders += tuple((order[2:] + order[:2], flag) for order, flag in orders)
    return orders


class Orbits:
    """Rows grouped by the integral that they list, under a set of images."""

    def __init__(self, rows: Rows, symmetries: Images) -> None:
        self.rows, self.symmetries = rows, symmetries
        rank = rows.indices.shape[1]
        weights = (int(rows.indices.max(initial=0)) + 1) ** np.arange(rank)[::-1]
        columns = np.ascontiguousarray(rows.indices.T)
        keys = np.full(len(rows), np.iinfo(np.int64).max)
        self.conjugated = np.zeros(len(rows), bool)
        self_conjugate = np.zeros(len(rows), bool)
        for order, flag in symmetries:
            key = sum(columns[place] * weight for place, weight in zip(order, weights))
            lower = key < keys
            self_conjugate = ~lower & (self_conjugate | (key == keys) & (self.conjugated != flag))
            self.conjugated[lower] = flag
            np.minimum(keys, key, out=keys)
        keys, self.first, self.labels = np.unique(keys, return_index=True, return_inverse=True)
        self.indices = np.column_stack(np.unravel_index(keys, (int(weights[-2]),) * rank))
        self.values = np.where(self.conjugated, rows.values.conj(), rows.values)
        self.not_real = np.flatnonzero(self_conjugate & (np.abs(self.values.imag) > TOLERANCE))
        leaders = self.values[self.first][self.labels]
        self.conflicts = np.flatnonzero(~np.isclose(self.values, leaders, TOLERANCE, TOLERANCE))
        self.values = np.where(self_conjugate, self.values.real, self.values)

    def listing_counts(self) -> np.ndarray:
        """Integrals listed only with (i − j)(k − l) > 0, only with it < 0, and in both ways."""
        i, j, k, m = self.rows.indices.T
        turn, size = np.sign(i - j) * np.sign(k - m), len(self.first)
        along, against = (
            np.bincount(self.labels[turn == sign], minlength=size) > 0 for sign in (1, -1)
        )
        matters = np.abs(self.values[self.first]) > TOLERANCE
        kinds = (along & ~against & matters, against & ~along & matters, along & against)
        return np.sum(kinds, axis=1)

    def block(self, path: PathLike, spins: tuple[tuple[int, ...], ...], factor: int) -> Block:
        for row in self.not_real[:1]:
            cause = f"the Hamiltonian is not Hermitian: {self._show(row)} should be real"
            cause += ", unless the orbitals are complex (then add SYMLZ=1)" * (len(spins[0]) == 2)
            raise error_at(path, self.rows.lines[row], cause)
        for row in self.conflicts[:1]:
            other = self.first[self.labels[row]]
            adjoint = self.conjugated[row] != self.conjugated[other]
            cause = "the Hamiltonian is not Hermitian" if adjoint else "one integral has two values"
            detail = f"{self._show(row)}, but line {self.rows.lines[other]} has {self._show(other)}"
            raise error_at(path, self.rows.lines[row], f"{cause}: {detail}")
        total = np.zeros(len(self.first), self.values.dtype)
        np.add.at(total, self.labels, self.values)
        means = factor * total / np.bincount(self.labels, minlength=len(total))
        return Block((self.indices - 1).astype(np.int32), means, spins, self.symmetries)

    def _show(self, row: int) -> str:
        indices = self.rows.indices[row].tolist()
        pairs = "|".join(f"{i} {j}" for i, j in zip(indices[::2], indices[1::2]))
        return f"({pairs}) = {self.rows.values[row]:.8g}"
