"""OpenFermion's MolecularData: the object, or its file under any name.

OpenFermion's own loader appends ".hdf5" to the name and reads a missing value as False.
"""

import dataclasses
from typing import TYPE_CHECKING

import h5py
import numpy as np

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note
from jm_cirq.fermions.hamiltonian import require_modes
from jm_cirq.fermions.integrals import Integrals

if TYPE_CHECKING:
    import openfermion


RANKS = {
    "nuclear_repulsion": 0,
    "one_body_integrals": 2,
    "two_body_integrals": 4,
    "n_electrons": 0,
    "multiplicity": 0,
}
IDENTITY = ("nuclear_repulsion", "hf_energy", "n_electrons", "n_orbitals", "multiplicity")
SAME_ENERGY = 1e-4


def from_molecular_data(molecule: "openfermion.MolecularData") -> Integrals:
    """The object reads its integrals from its file only now, which may hold another by now."""
    is_unread = getattr(molecule, "_two_body_integrals", True) is None
    if is_unread or molecule._one_body_integrals is None:
        _require_own_file(molecule)
    one, two = molecule.one_body_integrals, molecule.two_body_integrals
    if np.ndim(one) != 2 or np.ndim(two) != 4 or molecule.nuclear_repulsion is None:
        raise InputError("the MolecularData holds no integrals: run a Hartree-Fock calculation")
    sector = (molecule.n_electrons, molecule.multiplicity)
    found = Integrals.from_openfermion(molecule.nuclear_repulsion, one, two, *sector)
    if molecule.hf_energy is None:
        return found
    up = (molecule.n_electrons + molecule.multiplicity - 1) // 2
    filled = np.arange(len(one)) < np.array([[up], [molecule.n_electrons - up]])
    total = filled.sum(axis=0)
    coulomb, exchange = np.einsum("pqqp->pq", two), np.einsum("pqpq->pq", two)
    within = sum(row @ exchange @ row for row in filled)
    own = (found.core + total @ np.diagonal(one) + (total @ coulomb @ total - within) / 2).real
    if abs(own - molecule.hf_energy) < SAME_ENERGY:
        return found
    text = (
        f"the MolecularData's integrals give a Hartree-Fock energy of {own:.6f}, but it states "
        f"{float(molecule.hf_energy):.6f}: they may belong to another molecule"
    )
    return dataclasses.replace(found, notes=(Note.warning(text, "integrals"),))


def _require_own_file(molecule: "openfermion.MolecularData") -> None:
    for name in IDENTITY:
        own, stored = getattr(molecule, name), molecule.get_from_file(name)
        if own is None or stored is None or stored.dtype.kind == "b":
            continue
        if not np.isclose(own, stored, rtol=0, atol=1e-9):
            raise InputError(
                f"{molecule.filename}.hdf5 was overwritten after this MolecularData was opened: "
                f"its {name} is now {stored}, not {own}. Load it again, or give each molecule its "
                "own file"
            )


def read_molecular_data(path: PathLike, file: h5py.File) -> Integrals:
    core, one, two, electrons, multiplicity = (_entry(path, file, name) for name in RANKS)
    if len({*one.shape, *two.shape}) != 1:
        raise InputError(f"{path}: the one- and two-body integrals differ in size")
    return Integrals.from_openfermion(float(core.real), one, two, int(electrons), int(multiplicity))


def _entry(path: PathLike, file: h5py.File, name: str) -> np.ndarray:
    entry = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(entry, h5py.Dataset) or entry.external or entry.is_virtual:
        raise InputError(f"{path} is not a MolecularData file: it has no {name}")
    if entry.dtype.kind not in "iufc" or entry.ndim != RANKS[name]:
        raise InputError(f"{path} holds no {name}: run a Hartree-Fock calculation, then save it")
    if entry.ndim:
        require_modes(2 * max(entry.shape))
        require_memory(f"{name} in {path}", 100.0 * entry.size, "Choose a smaller active space.")
    values = np.asarray(entry[()])
    if not np.isfinite(values).all():
        raise InputError(f"{path}: {name} has a value that is not finite")
    return values
