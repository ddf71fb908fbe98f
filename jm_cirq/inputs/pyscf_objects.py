"""Integrals from PySCF's objects, and whether they give the energy that the object states."""

import dataclasses
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.notes import Note
from jm_cirq.fermions.active import count_core
from jm_cirq.fermions.determinants import DiagonalEnergy, best_determinant
from jm_cirq.fermions.ground import ground_state
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.integrals import Integrals
from jm_cirq.fermions.states import energy
from jm_cirq.inputs.options import Inherited, Reading

if TYPE_CHECKING:
    from pyscf import fci, gto, mcscf, scf


Source: TypeAlias = "gto.Mole | scf.hf.SCF | mcscf.casci.CASBase"
# The kind of a warning that the operator is right, but a named state is not the object's.
OTHER_STATE = "other-state"
SAME_ENERGY, MOST_SOLVED_MODES = 1e-5, 16


def pyscf_integrals(source: Source, reading: Reading) -> Integrals:
    """Of a molecule, a mean field in its own orbitals, or a CAS object in its active space."""
    from pyscf import ao2mo, lib, mcscf

    _require_supported(source)
    kind = type(source).__name__
    # One thread makes degenerate orbitals mix the same way in every run.
    with lib.with_omp_threads(1):
        if not isinstance(source, mcscf.casci.CASBase):
            space = _active_space(source, reading)
        elif reading.active is None or isinstance(reading, Inherited):
            space = source
        else:
            raise InputError(f"this {kind} has its own active space: leave active unset")
        _require_room(space.ncas)
        if space.mo_coeff is None:
            raise InputError(f"this {kind} has no orbitals yet: run its mean field first")
        one, core = space.get_h1eff()
        two, (up, down) = space.get_h2eff(), space.nelecas
        shift, notes = _solvation(source)
    one = _cleaned((np.asarray(one) + np.swapaxes(one, -1, -2)) / 2)
    if one.ndim == 3:
        two = [_cleaned(ao2mo.restore(1, each, space.ncas)) for each in two]
        found = Integrals.from_unrestricted(core + shift, list(one), two, up, down)
    else:
        two = _cleaned(ao2mo.restore(1, two, space.ncas))
        found = Integrals.from_dense(core + shift, one, two, up + down, up - down)
    if not space._scf.converged:
        text = "Hartree-Fock did not converge, so the orbitals may be poor"
        # Only a space that leaves some orbitals out depends on them.
        notes += (Note.warning(text) if space.ncas < np.shape(space.mo_coeff)[-1] else text,)
    return _with_fixed_spin(dataclasses.replace(found, notes=notes), space.fcisolver)


def _require_supported(source: Source) -> None:
    from pyscf import gto, mcscf, scf

    kind, field = type(source).__name__, getattr(source, "_scf", source)
    molecule, orbitals = getattr(source, "mol", source), getattr(source, "mo_coeff", 0.0)
    if hasattr(molecule, "lattice_vectors"):
        raise InputError(f"PySCF's {kind} is periodic: write its integrals as an FCIDUMP")
    if not isinstance(source, gto.Mole | scf.hf.SCF | mcscf.casci.CASBase):
        raise InputError(f"cannot make a Hamiltonian from PySCF's {kind}: give its mean field")
    if isinstance(field, scf.ghf.GHF | scf.dhf.DHF) or np.iscomplexobj(orbitals):
        raise InputError(f"PySCF's {kind} has complex or mixed-spin orbitals: use RHF, ROHF or UHF")


def _cleaned(tensor: np.ndarray) -> np.ndarray:
    return np.where(np.abs(tensor) > 1e-13, tensor, 0)


def _active_space(source: Source, reading: Reading) -> "mcscf.casci.CASBase":
    from pyscf import mcscf, scf

    field = source if isinstance(source, scf.hf.SCF) else None
    if field is not None and field.mo_coeff is None:
        raise InputError(f"this {type(source).__name__} has no orbitals yet: run it first")
    molecule = source if field is None else field.mol
    size = molecule.nao if field is None else np.shape(field.mo_coeff)[-1]
    up, down = getattr(field, "nelec", molecule.nelec)
    electrons, orbitals = reading.active or (up + down, size)
    core = count_core(up + down, up - down, size, electrons, orbitals)
    _require_room(orbitals)
    if field is None:
        field = scf.RHF(molecule).run(conv_tol=1e-12, verbose=0)
        field = field if field.converged else field.newton().run()
    # A total spin has a meaning only where both spins share their orbitals.
    if _is_unrestricted(field) and reading.multiplicity is None:
        space = mcscf.UCASCI(field, orbitals, (up - core, down - core), (core, core))
        if hasattr(field, "with_df"):
            space.get_h2eff = lambda: _fitted(field, core, orbitals)
    else:
        space = mcscf.CASCI(field, orbitals, (up - core, down - core), core)
        # An unrestricted field is made restricted, on its up spins' orbitals, and forgets this.
        space._scf.converged = field.converged
    if (potential := _reaction_field(field)) is not None:
        solvated = space.get_hcore() + potential
        space.get_hcore = lambda *_: solvated
    return space


def _fitted(field: "scf.hf.SCF", core: int, orbitals: int) -> list[np.ndarray]:
    """PySCF's UCASCI would take the exact integrals of a density-fitted field."""
    up, down = (each[:, core : core + orbitals] for each in field.mo_coeff)
    return [field.with_df.ao2mo((a, a, b, b)) for a, b in ((up, up), (up, down), (down, down))]


def _is_unrestricted(field: "scf.hf.SCF") -> bool:
    """Whether the up spins' orbitals cannot hold the down spins as they are."""
    if np.ndim(field.mo_coeff) < 3:
        return False
    up, filled = field.mo_coeff[0], field.mo_occ[1]
    return not np.allclose((up * filled) @ up.T, field.make_rdm1()[1], rtol=0, atol=1e-4)


def _reaction_field(source: Source) -> np.ndarray | None:
    return getattr(getattr(source, "with_solvent", None), "v", None)


def _solvation(source: Source) -> tuple[float, tuple[str, ...]]:
    """The solvent's energy, less what its potential among the integrals counts of it."""
    if not hasattr(source, "with_solvent"):
        return 0.0, ()
    if (potential := _reaction_field(source)) is None or getattr(source, "ci", 0) is None:
        raise InputError(f"the solvent of this {type(source).__name__} has no field yet: run it")
    roots = {"ci": source.ci[source.with_solvent.state_id]} if np.ndim(source.e_tot) else {}
    counted = np.sum(potential * np.asarray(source.make_rdm1(**roots)))
    cavity = getattr(source, "scf_summary", {}).get("e_cds", 0.0)
    text = "the solvent is frozen as PySCF left it: it does not respond to another state"
    return float(source.with_solvent.e + cavity - counted), (Note(text, "solvent"),)


def _with_fixed_spin(found: Integrals, solver: "fci.direct_spin1.FCIBase") -> Integrals:
    """`fix_spin_` asks for a total spin, which is looked for where n_α − n_β is largest."""
    if not hasattr(solver, "ss_value"):
        return found
    assert found.spin is not None and found.electrons is not None
    twice = abs(found.spin) if solver.ss_value is None else (1 + 4 * solver.ss_value) ** 0.5 - 1
    if abs(twice - round(twice)) > 1e-6 or (round(twice) - found.electrons) % 2:
        raise InputError(
            f"fix_spin_ asks for S² = {solver.ss_value}, which {found.electrons} electrons "
            "cannot have"
        )
    spin = found.spin if abs(found.spin) == round(twice) else round(twice)
    return dataclasses.replace(found, spin=spin, multiplicity=round(twice) + 1)


def _require_room(orbitals: int) -> None:
    advice = "Choose an active space with --active."
    require_memory(f"a Hamiltonian of {orbitals} orbitals", 1500.0 * orbitals**4, advice)


def energy_warnings(source: Source, hamiltonian: Hamiltonian) -> tuple[Note, ...]:
    """Where the object's `e_tot` is not that of the state that stands for it here."""
    is_space = hasattr(source, "fcisolver")
    if not (is_space or hasattr(source, "mo_occ")):
        return ()
    states = _other_roots(source.fcisolver) if is_space else _other_fillings(source)
    others = [] if is_space else _other_energies(source)
    kind, stated = type(source).__name__, np.ravel(source.e_tot)
    if is_space and (source.ci is None or hamiltonian.modes > MOST_SOLVED_MODES):
        text = f"the state `ground` is the lowest of all, and ignores this {kind}'s "
        return (Note.warning(text + " and ".join(states), OTHER_STATE),) if states else ()
    if not stated.any():
        return ()
    if is_space:
        found = energy(hamiltonian, ground_state(hamiltonian)[0])
    else:
        found = determinant_energy(hamiltonian, lowest=bool(states))
    worst = stated[np.argmax(np.abs(stated - found))]
    if abs(worst - found) < SAME_ENERGY:
        return ()
    if not (is_space or states or others) and abs(source.copy().energy_tot() - found) < SAME_ENERGY:
        # Its orbitals were replaced after it ran.
        return ()
    causes = " and ".join(states + others)
    unknown = "its solver may have found another state" if is_space else "a term of it is left out"
    text = (
        f"this {kind} states the energy {worst:.6f}, but the state "
        f"`{'ground' if is_space else 'hartree-fock'}` has {found:.6f} in its integrals: "
        + (f"we do not follow its {causes}" if causes else unknown)
    )
    return (Note.warning(text, OTHER_STATE if states and not others else "integrals"),)


def determinant_energy(hamiltonian: Hamiltonian, *, lowest: bool) -> float:
    """Of the one that fills the first orbitals, unless the lowest is asked for."""
    assert hamiltonian.electrons is not None and hamiltonian.spin is not None
    up, modes = (hamiltonian.electrons + hamiltonian.spin) // 2, np.arange(hamiltonian.modes)
    first = modes // 2 < np.where(modes % 2, hamiltonian.electrons - up, up)
    filled = best_determinant(hamiltonian) if lowest else first
    return hamiltonian.constant + float(DiagonalEnergy(hamiltonian)(2.0 * filled - 1))


def _other_roots(solver: "fci.direct_spin1.FCIBase") -> list[str]:
    is_averaged = hasattr(solver, "weights")
    return _named(
        ("spatial symmetry (wfnsym)", getattr(solver, "wfnsym", None) is not None),
        ("state average", is_averaged),
        ("excited roots", getattr(solver, "nroots", 1) > 1 and not is_averaged),
        ("singlet solver", "spin0" in str(type(solver).__mro__)),
    )


def _other_fillings(field: "scf.hf.SCF") -> list[str]:
    filled = np.atleast_2d(0 if field.mo_occ is None else field.mo_occ)
    return _named(
        ("fractional occupations (smearing)", not np.allclose(filled, filled.round())),
        ("occupations, which skip orbitals", (np.diff(filled.round()) > 0).any()),
        ("occupations by symmetry (irrep_nelec)", getattr(field, "irrep_nelec", None)),
    )


def _other_energies(field: "scf.hf.SCF") -> list[str]:
    return _named(
        (f"density functional {getattr(field, 'xc', '')}", hasattr(field, "xc")),
        ("dispersion correction", getattr(field, "disp", None) or hasattr(field, "with_dftd3")),
        ("approximate exchange", getattr(field, "only_dfj", 0) or "SGX" in type(field).__name__),
    )


def _named(*causes: tuple[str, object]) -> list[str]:
    return [name for name, applies in causes if applies]
