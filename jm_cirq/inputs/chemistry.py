"""Integrals from a geometry, through PySCF."""

import contextlib
import os
import re
import warnings
from typing import Any

import numpy as np

from jm_cirq.common.errors import InputError, require_choice, require_memory
from jm_cirq.fermions.integrals import Integrals
from jm_cirq.inputs.text import error_at
from jm_cirq.inputs.xyz import Geometry

UNITS = ("angstrom", "bohr")
CLOSEST_ATOMS = 0.05


def molecular_integrals(
    geometry: Geometry,
    basis: str | None,
    charge: int | None,
    spin: int | None,
    unit: str | None,
    active: tuple[int, int] | None,
) -> Integrals:
    """Over restricted (open-shell) Hartree-Fock orbitals. Options override the file's comment."""
    try:
        from pyscf import ao2mo, lib, mcscf, scf
    except ImportError as error:
        raise InputError(
            f"{geometry.path} is a geometry, which needs PySCF: install the chem extra"
        ) from error
    basis, unit = basis or "sto-3g", unit or geometry.unit or "angstrom"
    require_choice("unit", unit, UNITS)
    charge = (geometry.charge or 0) if charge is None else charge
    molecule = _molecule(geometry, basis, charge, geometry.spin if spin is None else spin, unit)
    electrons, orbitals = active or (molecule.nelectron, molecule.nao)
    core, odd = divmod(molecule.nelectron - electrons, 2)
    if (
        odd
        or core < 0
        or not 0 < orbitals <= molecule.nao - core
        or not molecule.spin <= electrons <= 2 * orbitals - molecule.spin
    ):
        raise InputError(
            f"{electrons} electrons in {orbitals} orbitals do not fit "
            f"{molecule.nelectron} electrons "
            f"of spin {molecule.spin} in {molecule.nao} orbitals, with whole pairs left in the core"
        )
    require_memory(
        f"a Hamiltonian of {orbitals} orbitals",
        1500.0 * orbitals**4,
        "Choose an active space with --active.",
    )
    # One thread makes degenerate orbitals mix the same way in every run.
    with lib.with_omp_threads(1):
        field = scf.RHF(molecule).run(conv_tol=1e-12)
        if not field.converged:
            field = field.newton().run()
        space = mcscf.CASCI(field, orbitals, electrons)
        one, energy = space.get_h1eff()
        two = ao2mo.restore(1, space.get_h2eff(), orbitals)
    one, two = (np.where(np.abs(tensor) > 1e-13, tensor, 0) for tensor in ((one + one.T) / 2, two))
    notes = [
        f"{geometry.path} was read in {unit}, with the basis {basis}, charge {charge} and "
        f"spin {molecule.spin}"
    ]
    notes += ["Hartree-Fock did not converge, so the orbitals may be poor"] * (not field.converged)
    return Integrals.from_dense(energy, one, two, electrons, molecule.spin, tuple(notes))


def _molecule(geometry: Geometry, basis: str, charge: int, spin: int | None, unit: str) -> Any:
    from pyscf import gto
    from pyscf.data.elements import ELEMENTS
    from scipy.spatial import KDTree

    symbols = []
    for label, line in zip(geometry.labels, geometry.lines):
        name = re.sub(r"[_-]?[0-9]*$", "", label).capitalize()
        if re.fullmatch(r"[0-9]{1,3}(\.0*)?", label) and 0 < float(label) < len(ELEMENTS):
            name = ELEMENTS[int(float(label))]
        symbols.append("H" if name in ("D", "T") else name)
        if symbols[-1] not in ELEMENTS[1:]:
            raise error_at(geometry.path, line, f"{label[:20]!r} is not an element")
    for first, second in sorted(KDTree(geometry.coordinates).query_pairs(CLOSEST_ATOMS))[:1]:
        raise error_at(
            geometry.path,
            geometry.lines[second],
            f"this atom lies on that of line {geometry.lines[first]}",
        )
    # PySCF would open a file of this name, and evaluate parts of it.
    if not re.fullmatch(r"[\w+*(),-]+", basis) or os.path.exists(basis):
        raise InputError(f"the basis must be the name of one that PySCF ships, not {basis!r}")
    potentials: dict[str, str] = {}
    with warnings.catch_warnings(action="ignore"):
        for symbol in set(symbols):
            try:
                gto.basis.load(basis, symbol)
            except (RuntimeError, LookupError, OSError) as error:
                raise InputError(f"PySCF has no basis {basis!r} for {symbol}") from error
            # A basis made for a core potential gives nonsense without it.
            with contextlib.suppress(RuntimeError, LookupError, OSError, TypeError):
                potentials |= {symbol: basis} if gto.basis.load_ecp(basis, symbol) else {}
    electrons = sum(map(ELEMENTS.index, symbols)) - charge
    spin = electrons % 2 if spin is None else abs(spin)
    if electrons < 1 or spin > electrons or (electrons - spin) % 2:
        raise InputError(
            f"{geometry.path} with charge {charge} has {electrons} electrons, which "
            f"cannot have spin {spin}"
        )
    atoms = list(zip(symbols, geometry.coordinates.tolist()))
    return gto.M(
        atom=atoms, basis=basis, ecp=potentials, charge=charge, spin=spin, unit=unit, verbose=0
    )
