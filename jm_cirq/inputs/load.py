"""Hamiltonians from names, files and other libraries' objects."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jm_cirq.common.errors import InputError, located
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note, issue_warnings
from jm_cirq.fermions import monomials
from jm_cirq.fermions.active import active_space
from jm_cirq.fermions.doci import is_paired
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.integrals import UNRESTRICTED, Integrals
from jm_cirq.fermions.sectors import conserves
from jm_cirq.inputs.builtin import MOLECULES, hubbard, molecule_path
from jm_cirq.inputs.chemistry import molecular_integrals
from jm_cirq.inputs.files import Found, read_data, read_file
from jm_cirq.inputs.libraries import from_library, library_of
from jm_cirq.inputs.options import FERMIONS, LABELS, QUBITS, Inherited, Reading
from jm_cirq.inputs.paulis.sums import PauliSum
from jm_cirq.inputs.pyscf_objects import energy_warnings, pyscf_integrals
from jm_cirq.inputs.xyz import Geometry

if TYPE_CHECKING:
    import cirq
    import openfermion

# PySCF's, ffsim's, Qiskit's and PennyLane's objects are read too.
HamiltonianLike: TypeAlias = (
    "PathLike | Hamiltonian | openfermion.SymbolicOperator | openfermion.PolynomialTensor "
    "| openfermion.MajoranaOperator | openfermion.DiagonalCoulombHamiltonian "
    "| openfermion.MolecularData | cirq.PauliSum | Mapping[str, object] | Sequence[object]"
)
LOOKS_BLOCKED = Note(
    "the operator keeps the spins apart only if they lie in two blocks, and was read as "
    "interleaved: --operator-spin-order says which it is",
    "looks-blocked",
)
STATED_ORDER = Note("the operator's spins were read in the order that was stated", "stated-order")
SHARED_ORBITALS = Note.warning(
    "the orbitals are unrestricted, so an observable that was written for orbitals which both "
    "spins share, such as the total spin, means something else here",
    "unrestricted",
)
LOST_ORDER = Note.warning(
    "this record does not keep the spin order that was stated for its Hamiltonian, so the "
    "observable was read as interleaved: --operator-spin-order says which it is",
    "spin-order",
)


def load_hamiltonian(
    source: HamiltonianLike,
    *,
    electrons: int | None = None,
    spin: int | None = None,
    modes: int | None = None,
    basis: str | None = None,
    charge: int | None = None,
    unit: str | None = None,
    frame: int | None = None,
    active: tuple[int, int] | None = None,
    multiplicity: int | None = None,
    operator_encoding: str | None = None,
    operator_spin_order: str | None = None,
    label_order: str | None = None,
    dataset: str | None = None,
    orbitals: str | None = None,
) -> Hamiltonian:
    """Makes a `Hamiltonian` from whatever describes one.

    Args:
        source: "h2", "lih", "beh2", "h2o", "nh3" or "hubbard:RxC"; an object of OpenFermion, Cirq,
            PySCF, ffsim, Qiskit or PennyLane; Pauli labels with coefficients; atoms as
            [("H", (0, 0, 0)), …]; or a file: FCIDUMP, XYZ,
            QCSchema, MolecularData, HamLib, or an operator as text or JSON.
        electrons: The particle number, in place of the source's.
        spin: n_α − n_β, in place of the source's spin or multiplicity.
        modes: For an operator that does not act on its last modes, how many there are.
        basis: For a geometry, a basis that PySCF ships. The default is STO-3G.
        charge: For a geometry, the total charge.
        unit: For a geometry, "angstrom" or "bohr".
        frame: For a file of several geometries, which one, counted from 0.
        active: The (electrons, orbitals) to keep above a frozen core.
        multiplicity: 2S + 1, for the lowest state of that total spin.
        operator_encoding: A qubit operator's own: "jordan-wigner", "parity" or "bravyi-kitaev".
        operator_spin_order: An operator's own: "interleaved" or "blocked".
        label_order: The end of a label such as IIZX that is qubit 0: "left" or "right".
        dataset: For an HDF5 file of several operators, which one.
        orbitals: For a geometry: "hartree-fock", "core" (those without the electrons' repulsion) or
            "atomic" (Löwdin's).

    Returns:
        The operator over interleaved spin orbitals. Its `notes` say what was assumed in reading it.

    >>> from jm_cirq import load_hamiltonian
    >>> load_hamiltonian("hubbard:1x2:U=8")
    <Hamiltonian: 4 modes, 10 terms, electrons=2, spin=0>
    """
    sector = (electrons, spin, multiplicity, modes, active)
    qubits = (operator_encoding, operator_spin_order, label_order, dataset, orbitals)
    hamiltonian = read_hamiltonian(source, Reading(*sector, basis, charge, unit, frame, *qubits))
    issue_warnings(hamiltonian.notes)
    return hamiltonian


def read_hamiltonian(source: HamiltonianLike, reading: Reading | None = None) -> Hamiltonian:
    """The same, but its warnings wait for the result that rests on it."""
    reading = reading or Reading()
    found, left = _read(source, reading)
    with _naming(source):
        hamiltonian = _expanded(found, left)
    multiplicity = reading.multiplicity or hamiltonian.multiplicity
    if library_of(source) == "pyscf" and isinstance(found, Integrals):
        own = (found.electrons, found.spin, found.multiplicity)
        if own == (hamiltonian.electrons, hamiltonian.spin, multiplicity):
            hamiltonian = hamiltonian.noting(*energy_warnings(source, hamiltonian))
    stated = {**hamiltonian.reading, **reading.stated}
    if isinstance(found, PauliSum) and found.encoding:
        stated.setdefault("operator_encoding", found.encoding)
    unit = "" if isinstance(found, PauliSum) else found.unit
    return dataclasses.replace(hamiltonian, multiplicity=multiplicity, reading=stated, unit=unit)


def read_observable(source: HamiltonianLike, hamiltonian: Hamiltonian) -> Hamiltonian:
    """Reads an operator as the Hamiltonian was read. One that is loaded already stays as it is."""
    modes = hamiltonian.modes
    if not isinstance(source, Hamiltonian):
        found, left = _read(source, Inherited(**{**hamiltonian.reading, "modes": None}))
        with _naming(source):
            source = _beside(found, left, hamiltonian)
    if source.modes > modes:
        advice = ": give it over the active orbitals" * ("active" in hamiltonian.reading)
        raise InputError(
            f"the observable has {source.modes} modes, but the record only {modes}{advice}"
        )
    if UNRESTRICTED in hamiltonian.notes and UNRESTRICTED not in source.notes:
        flips = monomials.flipped_modes(source.terms)
        if ((flips >= 0) & (flips % 2 == [[[0]], [[1]]])).any(axis=2).all(axis=0).any():
            return source.noting(SHARED_ORBITALS)
    return source


def _beside(
    found: Hamiltonian | Integrals | PauliSum, reading: Reading, hamiltonian: Hamiltonian
) -> Hamiltonian:
    if isinstance(found, Integrals):
        is_cut = reading.active and found.modes > hamiltonian.modes
        return _expanded(found, reading if is_cut else Reading())
    encoding = (
        (found.encoding or reading.operator_encoding) if isinstance(found, PauliSum) else None
    )
    # What a qubit or a mode stands for depends on how many there are, also beyond those in use.
    modes, order = max(found.modes, hamiltonian.modes), reading.operator_spin_order
    own = Reading(modes=modes, operator_encoding=encoding, operator_spin_order=order)
    observable = _expanded(found, own)
    if order is None and STATED_ORDER in hamiltonian.notes and not hamiltonian.reading:
        return observable.noting(LOST_ORDER)
    if order == "blocked":
        return observable.noting("observables were read with blocked spins, as was stated")
    return observable


def _naming(source: HamiltonianLike) -> AbstractContextManager[None]:
    return located(source) if isinstance(source, str | os.PathLike) else nullcontext()


def read_source(source: HamiltonianLike, **options: Any) -> Hamiltonian | Integrals:
    """Reads and checks a source, but leaves integrals unexpanded where it can."""
    found, left = _read(source, Reading(**options))
    return found if isinstance(found, Integrals) and not left.active else _expanded(found, left)


def _read(
    source: HamiltonianLike, reading: Reading
) -> tuple[Hamiltonian | Integrals | PauliSum, Reading]:
    """And the options that are still to be applied."""
    if library_of(source) == "pyscf":
        reading.require_only(())
        return pyscf_integrals(source, reading), dataclasses.replace(reading, active=None)
    found = _found(source, reading)
    if isinstance(found, Geometry):
        return molecular_integrals(found, reading), dataclasses.replace(reading, active=None)
    if isinstance(found, Hamiltonian) and not _has_spin_order(source):
        return found, dataclasses.replace(reading, operator_spin_order=None)
    return found, reading


def _has_spin_order(source: HamiltonianLike) -> bool:
    """Whether a fermionic operator only numbers its modes, and does not name their spins."""
    is_file = isinstance(source, str | os.PathLike)
    return is_file or (library_of(source) == "openfermion" and not is_paired(source))


def _found(source: HamiltonianLike, reading: Reading) -> Found:
    if isinstance(source, str) and source.lower().startswith("hubbard:"):
        source = hubbard(source.partition(":")[2])
    elif isinstance(source, str) and source.lower() in MOLECULES:
        source = molecule_path(source.lower())
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):
            names = f"{', '.join(MOLECULES)} and hubbard:RxC"
            raise InputError(f"{os.fspath(source)!r} is not a file, nor one of {names}")
        return read_file(source, reading)
    library = library_of(source)
    is_operator = library is not None and _has_spin_order(source)
    if library is None and isinstance(source, Mapping | list | tuple):
        return read_data("the molecule", source, reading)
    if library == "openfermion" and hasattr(source, "one_body_integrals"):
        from jm_cirq.inputs.molecular_data import from_molecular_data

        source = from_molecular_data(source)
    elif not isinstance(source, Hamiltonian | Integrals):
        source = from_library(source, reading.modes, reading.label_order)
    if isinstance(source, PauliSum):
        reading.require_only(LABELS if library == "qiskit" else QUBITS)
    else:
        reading.require_only(FERMIONS if is_operator and isinstance(source, Hamiltonian) else ())
    return source


def _expanded(found: Hamiltonian | Integrals | PauliSum, reading: Reading) -> Hamiltonian:
    electrons, spin = reading.electrons, reading.wanted_spin
    if isinstance(found, PauliSum):
        found = found.hamiltonian(reading.operator_encoding, reading.modes)
        if reading.operator_spin_order is None and looks_blocked(found):
            found = found.noting(LOOKS_BLOCKED)
    if isinstance(found, Hamiltonian):
        found = found.with_modes(reading.modes)
        if reading.operator_spin_order == "blocked":
            places = Encoding(found.modes, spin_order="blocked").positions
            interleaving = Encoding(found.modes, order=np.argsort(places).tolist())
            found = interleaving.ordered_hamiltonian(found)
        if reading.operator_spin_order is not None:
            found = found.noting(STATED_ORDER)
    if reading.active:
        found, electrons = active_space(found, electrons, *reading.active), None
    if isinstance(found, Integrals):
        found = found.hamiltonian().with_modes(reading.modes)
    return found.in_sector(electrons, spin)


def looks_blocked(operator: Hamiltonian) -> bool:
    modes = np.arange(operator.modes)
    if operator.modes % 2 or conserves(operator, modes % 2):
        return False
    return conserves(operator, modes // (len(modes) // 2)) and conserves(operator, modes**0)
