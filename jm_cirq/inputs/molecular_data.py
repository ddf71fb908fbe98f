"""OpenFermion's MolecularData files, under any name.

OpenFermion's own loader appends ".hdf5" to the name and reads a missing value as False.
"""

import h5py
import numpy as np

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.files import PathLike
from jm_cirq.fermions.hamiltonian import require_modes
from jm_cirq.fermions.integrals import Integrals

RANKS = {
    "nuclear_repulsion": 0,
    "one_body_integrals": 2,
    "two_body_integrals": 4,
    "n_electrons": 0,
    "multiplicity": 0,
}


def read_molecular_data(path: PathLike) -> Integrals:
    try:
        with h5py.File(path, "r") as file:
            core, one, two, electrons, multiplicity = (_entry(path, file, name) for name in RANKS)
    except OSError as error:
        raise InputError(f"{path} is a damaged HDF5 file: {error}") from error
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
