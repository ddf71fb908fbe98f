"""The paper's five molecules and the Hubbard model."""

import re
from pathlib import Path

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.fermions.hamiltonian import require_modes
from jm_cirq.fermions.integrals import DOWN, UP, Block, Integrals

MOLECULES = ("h2", "lih", "beh2", "h2o", "nh3")
HOPPING, REPULSION = 1.0, 4.0


def molecule_path(name: str) -> Path:
    return Path(__file__).with_name("molecules") / f"{name}.fcidump"


def hubbard(size: str) -> Integrals:
    """The half-filled model on an open "RxC" lattice. Site (r, c) is orbital r·C + c."""
    match = re.fullmatch(r"([1-9][0-9]{0,8})[x×]([1-9][0-9]{0,8})", size)
    if match is None:
        raise InputError(f"hubbard:{size} needs rows and columns, as in hubbard:2x3")
    count = int(match[1]) * int(match[2])
    require_modes(2 * count)
    sites = np.arange(count).reshape(int(match[1]), -1)
    ends = ((sites[:, :-1], sites[:, 1:]), (sites[:-1], sites[1:]))
    bonds = np.vstack([np.column_stack([near.ravel(), far.ravel()]) for near, far in ends])
    both_ways = (((0, 1), False), ((1, 0), True))
    hopping = Block(bonds, np.full(len(bonds), -HOPPING), ((UP,), (DOWN,)), both_ways)
    on_site = np.repeat(sites.reshape(-1, 1), 4, axis=1)
    spins = ((UP, DOWN), (DOWN, UP))
    repulsion = Block(on_site, np.full(count, REPULSION), spins, (((0, 1, 2, 3), False),))
    return Integrals(count, 0.0, (hopping, repulsion), count, count % 2)
