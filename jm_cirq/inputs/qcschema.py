"""Geometries as plain data: QCSchema, and lists of atoms as OpenFermion and PySCF take them."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, PathLike
from jm_cirq.inputs.xyz import MAX_ATOMS, Geometry


def is_qcschema(data: object) -> bool:
    molecule = data.get("molecule", data) if isinstance(data, Mapping) else None
    return isinstance(molecule, Mapping) and ("symbols" in molecule or "geometry" in molecule)


def parse_qcschema(path: PathLike, data: Json) -> Geometry:
    """Its lengths are in bohr. Errors count atoms in place of lines."""
    molecule, model = data.get("molecule", data), data.get("model")
    symbols = molecule.get("symbols")
    if not isinstance(symbols, list | tuple | np.ndarray) or not 1 <= len(symbols) <= MAX_ATOMS:
        raise InputError(f"{path}: symbols must list 1 to {MAX_ATOMS} elements")
    try:
        places: np.ndarray = np.array(molecule.get("geometry"), float).reshape(len(symbols), 3)
    except (TypeError, ValueError, OverflowError):
        places = np.full(1, np.nan)
    if not np.isfinite(places).all():
        raise InputError(f"{path}: geometry must hold three finite numbers for each symbol")
    real = molecule.get("real")
    if real is not None and not np.all(np.array(real, object) == 1):
        raise InputError(f"{path} has ghost atoms, which are not supported: remove them")
    charge, multiplicity = (
        _whole(path, molecule, f"molecular_{k}") for k in ("charge", "multiplicity")
    )
    if multiplicity is not None and multiplicity < 1:
        raise InputError(f"{path}: molecular_multiplicity must be 1 or more, not {multiplicity}")
    basis = model.get("basis") if isinstance(model, Mapping) else None
    if not isinstance(basis, str | None):
        raise InputError(f"{path} spells its basis out: name one that PySCF ships in its place")
    spin = None if multiplicity is None else multiplicity - 1
    return Geometry(path, list(map(str, symbols)), places, None, "bohr", charge, spin, basis)


def is_atom_list(data: object) -> bool:
    first = data[0] if isinstance(data, list | tuple) and data else None
    if not (isinstance(first, list | tuple) and len(first) == 2 and isinstance(first[0], str)):
        return False
    is_triple = isinstance(first[1], list | tuple | np.ndarray) and len(first[1]) == 3
    return is_triple and not isinstance(first[1][0], str)


def from_atom_list(path: PathLike, atoms: Sequence) -> Geometry:
    if not all(is_atom_list([atom]) for atom in atoms):
        raise InputError(f"{path}: each atom must be its element and three coordinates")
    symbols, places = zip(*atoms)
    return dataclasses.replace(
        parse_qcschema(path, {"symbols": symbols, "geometry": places}), unit=None
    )


def _whole(path: PathLike, molecule: Json, key: str) -> int | None:
    value = molecule.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or value % 1 != 0:
        raise InputError(f"{path}: {key} must be a whole number, not {value!r:.40}")
    return int(value)
