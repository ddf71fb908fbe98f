"""Electronic-structure integrals, kept sparse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jm_cirq.common.errors import require_memory
from jm_cirq.common.units import HARTREE
from jm_cirq.fermions.conversions import constant_group, from_ladders, two_body_group
from jm_cirq.fermions.hamiltonian import Hamiltonian

UP, DOWN = 0, 1
SAME_ORBITALS = ((UP, UP), (UP, DOWN), (DOWN, UP), (DOWN, DOWN))
UNRESTRICTED = "the orbitals are unrestricted: the modes 2p and 2p + 1 have different shapes"


@dataclass(frozen=True, eq=False)
class Block:
    """Integrals h[p,q] or (pq|rs) that hold for each of `spins`, a spin for each electron.

    Each row stands for all its `images`: index orders, with whether the value is conjugated.
    """

    indices: np.ndarray
    values: np.ndarray
    spins: tuple[tuple[int, ...], ...]
    images: tuple[tuple[tuple[int, ...], bool], ...]

    @classmethod
    def of(cls, tensor: np.ndarray, spins: tuple[tuple[int, ...], ...]) -> "Block":
        itself = ((tuple(range(tensor.ndim)), False),)
        return cls(np.argwhere(tensor), tensor[tensor != 0], spins, itself)

    def expanded(self) -> tuple[np.ndarray, np.ndarray]:
        """Every integral over spin orbitals. A row that is its own image adds up to itself."""
        size = 100.0 * len(self.values) * len(self.images) * len(self.spins)
        require_memory("this Hamiltonian", size, "Choose a smaller active space.")
        images = [self.indices[:, order] for order, _ in self.images]
        share = self.values / sum((image == self.indices).all(axis=1) for image in images)
        values = np.concatenate([share.conj() if flag else share for _, flag in self.images])
        spatial = np.vstack(images).astype(np.int32)
        indices = [2 * spatial + np.repeat(spins, 2).astype(np.int32) for spins in self.spins]
        return np.vstack(indices), np.tile(values, len(self.spins))


@dataclass(frozen=True, eq=False)
class Integrals:
    """H = core + Σ h[p,q] a†_p a_q + ½ Σ (pq|rs) a†_p a†_r a_s a_q, in chemists' notation."""

    orbitals: int
    core: float
    blocks: tuple[Block, ...]
    electrons: int | None = None
    spin: int | None = None
    notes: tuple[str, ...] = ()
    multiplicity: int | None = None
    stated_unit: str = ""

    @property
    def unit(self) -> str:
        """Integrals that only couple densities are a lattice model's, and not in Hartree."""
        pairs = (block.indices for block in self.blocks if block.indices.shape[1] == 4)
        is_molecule = any((rows[:, 0] != rows[:, 1]).any() for rows in pairs)
        return self.stated_unit or HARTREE * is_molecule

    @property
    def modes(self) -> int:
        return 2 * self.orbitals

    @classmethod
    def from_dense(
        cls, core: float, one: np.ndarray, two: np.ndarray, electrons: int, spin: int
    ) -> "Integrals":
        blocks = (Block.of(one, ((UP,), (DOWN,))), Block.of(two, SAME_ORBITALS))
        return cls(len(one), float(core), blocks, int(electrons), int(spin))

    @classmethod
    def from_unrestricted(
        cls, core: float, one: Sequence[np.ndarray], two: Sequence[np.ndarray], up: int, down: int
    ) -> "Integrals":
        """`one` is for up and for down spins, and `two` for up-up, up-down and down-down."""
        tensors = (*one, two[0], two[1], two[1].transpose(2, 3, 0, 1), two[2])
        spins = ((UP,), (DOWN,), *SAME_ORBITALS)
        blocks = tuple(Block.of(each, (own,)) for each, own in zip(tensors, spins))
        return cls(len(one[0]), float(core), blocks, int(up + down), int(up - down))

    @classmethod
    def from_openfermion(
        cls, core: float, one: np.ndarray, two: np.ndarray, electrons: int, multiplicity: int
    ) -> "Integrals":
        """From spatial integrals in OpenFermion's order, two[p,q,r,s] = (ps|qr)."""
        found = cls.from_dense(core, one, two.transpose(0, 3, 1, 2), electrons, multiplicity - 1)
        return replace(found, multiplicity=int(multiplicity))

    def hamiltonian(self) -> Hamiltonian:
        groups = [constant_group(self.core)]
        for block in self.blocks:
            indices, values = block.expanded()
            if indices.shape[1] == 2:
                groups.append(((1, 0), indices, values))
            else:
                groups.append(two_body_group(indices[:, [0, 2, 3, 1]], values / 2))
        hamiltonian = from_ladders(groups, self.modes).in_sector(self.electrons, self.spin)
        is_unrestricted = any(len(block.spins) == 1 for block in self.blocks)
        notes = (*self.notes, *[UNRESTRICTED] * is_unrestricted)
        return replace(hamiltonian, multiplicity=self.multiplicity).noting(*notes)
