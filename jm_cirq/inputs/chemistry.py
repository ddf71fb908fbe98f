"""Integrals from a geometry, through PySCF."""

import dataclasses
import importlib.util
import os
import re
from typing import TYPE_CHECKING

import scipy

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.fermions.integrals import Integrals
from jm_cirq.inputs.options import Reading
from jm_cirq.inputs.potentials import core_potential
from jm_cirq.inputs.pyscf_objects import pyscf_integrals
from jm_cirq.inputs.xyz import Geometry

if TYPE_CHECKING:
    from pyscf import gto, scf


UNITS = ("angstrom", "bohr")
CLOSEST_ATOMS = 0.05


def molecular_integrals(geometry: Geometry, reading: Reading) -> Integrals:
    """Over restricted (open-shell) Hartree-Fock orbitals. Options override the file."""
    if importlib.util.find_spec("pyscf") is None:
        raise InputError(
            f"{geometry.path} is a geometry, which needs PySCF: install the chem extra"
        )
    basis = reading.basis or geometry.basis or "sto-3g"
    unit = reading.unit or geometry.unit or "angstrom"
    require_choice("unit", unit, UNITS)
    charge = (geometry.charge or 0) if reading.charge is None else reading.charge
    spin = geometry.spin if reading.wanted_spin is None else reading.wanted_spin
    molecule = _molecule(geometry, basis, charge, spin, unit)
    found = pyscf_integrals(_with_orbitals(molecule, reading), reading)
    potentials = ", ".join(f"{name} on {symbol}" for symbol, name in sorted(molecule.ecp.items()))
    note = (
        f"{geometry.path} was read in {unit}, with the basis {basis}, charge {charge} and "
        f"spin {molecule.spin}"
    )
    if reading.orbitals is not None:
        note += f", in {reading.orbitals} orbitals"
    if potentials:
        note += f", and the core potential {potentials}"
    multiplicity = None if spin is None or reading.wanted_spin is not None else spin + 1
    return dataclasses.replace(found, notes=(note, *found.notes), multiplicity=multiplicity)


def _with_orbitals(molecule: "gto.Mole", reading: Reading) -> "gto.Mole | scf.hf.SCF":
    """The molecule itself, or a field that only holds orbitals which need no iteration."""
    from pyscf import lo, scf

    if reading.orbitals in (None, "hartree-fock"):
        return molecule
    if reading.active and reading.orbitals == "atomic":
        raise InputError("atomic orbitals have no order of energy to choose an active space by")
    field = scf.RHF(molecule)
    overlap, field.converged = field.get_ovlp(), True
    is_core = reading.orbitals == "core"
    field.mo_coeff = (
        scf.hf.eig(field.get_hcore(), overlap)[1] if is_core else lo.orth.lowdin(overlap)
    )
    return field


def _molecule(
    geometry: Geometry, basis: str, charge: int, spin: int | None, unit: str
) -> "gto.Mole":
    from pyscf import gto
    from pyscf.data.elements import ELEMENTS

    symbols = []
    for atom, label in enumerate(geometry.labels):
        name = re.sub(r"[_-]?[0-9]*$", "", label).capitalize()
        if re.fullmatch(r"[0-9]{1,3}(\.0*)?", label) and 0 < float(label) < len(ELEMENTS):
            name = ELEMENTS[int(float(label))]
        symbols.append("H" if name in ("D", "T") else name)
        if symbols[-1] not in ELEMENTS[1:]:
            raise geometry.fault(atom, f"{label[:20]!r} is not an element")
    if close := sorted(scipy.spatial.KDTree(geometry.coordinates).query_pairs(CLOSEST_ATOMS)):
        first, second = close[0]
        other = f"that of line {geometry.lines[first]}" if geometry.lines else f"atom {first + 1}"
        raise geometry.fault(second, f"this atom lies on {other}")
    # PySCF would open a file of this name, and evaluate parts of it.
    if not re.fullmatch(r"[\w+*(),-]+", basis) or os.path.exists(basis):
        raise InputError(f"the basis must be the name of one that PySCF ships, not {basis!r}")
    potentials = {symbol: own for symbol in set(symbols) if (own := core_potential(basis, symbol))}
    electrons = sum(map(ELEMENTS.index, symbols)) - charge
    spin = electrons % 2 if spin is None else abs(spin)
    if electrons < 1 or spin > electrons or (electrons - spin) % 2:
        raise InputError(
            f"{geometry.path} with charge {charge} has {electrons} electrons, which "
            f"cannot have spin {spin}"
        )
    atoms = list(zip(symbols, geometry.coordinates.tolist()))
    options = {"basis": basis, "ecp": potentials, "charge": charge, "spin": spin, "unit": unit}
    try:
        return gto.M(atom=atoms, verbose=0, **options)
    except (RuntimeError, AssertionError) as error:
        raise InputError(f"PySCF cannot build {geometry.path}: {error}") from error
