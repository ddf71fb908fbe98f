"""The states that can be asked for by name, and the gates of free-fermion states."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jm_cirq.circuits.operations import PREPARATION, Operation
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.common.plugins import Plugin
from jm_cirq.fermions.determinants import DiagonalEnergy, best_determinant, is_lattice
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.ground import spin_adapted
from jm_cirq.fermions.hamiltonian import CHEMICAL_ACCURACY, Hamiltonian
from jm_cirq.fermions.mean_field import mean_field
from jm_cirq.fermions.sectors import Sector
from jm_cirq.fermions.states import GaussianState, occupations
from jm_cirq.preparations.compact import cached_compact, require_compact
from jm_cirq.preparations.free import gaussian_circuit
from jm_cirq.preparations.preparation import (
    COMPACT,
    GROUND,
    HARTREE_FOCK,
    MEAN_FIELD,
    GateSequence,
    Ground,
    Preparation,
    sector_notes,
)
from jm_cirq.schemes.grid import Grid

SAME_ENERGY = 1e-8
_SPINS = {
    True: "the mean field keeps the orbitals of the two spins alike (restricted)",
    False: "the mean field gives the two spins different orbitals (unrestricted), as that is lower",
    None: "the Hamiltonian does not keep the spins apart, so neither does its mean field",
}


@dataclass(frozen=True, eq=False)
class NamedState(Plugin):
    """Checks its `details`, the text after "name:", at once, and finds the state only when asked.

    Attributes:
        seed: Of any search.
        reorder: Whether the modes may be put in another order, to save gates.
        params: Values for its `symbols`.
        yields_to_file: Whether a file of that name is read instead, as it was before the name.
        follows_multiplicity: Whether the state depends on the Hamiltonian's stated 2S + 1.
    """

    registered: ClassVar[dict[str, type["NamedState"]]] = {}
    has_gates: ClassVar[bool] = True
    # Its layers are the Hamiltonian's terms, and it may start in another sector.
    follows_terms: ClassVar[bool] = False
    takes_details: ClassVar[bool] = False
    yields_to_file: ClassVar[bool] = True
    follows_multiplicity: ClassVar[bool] = False

    hamiltonian: Hamiltonian
    encoding: Encoding
    details: str | None
    seed: int
    reorder: bool
    params: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @property
    def symbols(self) -> tuple[str, ...]:
        """The numbers that its `details` leave open, as those of a circuit."""
        return ()

    def options(self, **defaults: str) -> dict[str, str]:
        """For `details` such as "steps=3:time=0.45"."""
        pairs = [part.partition("=")[::2] for part in (self.details or "").split(":") if part]
        given = {key.strip().lower(): value.strip() for key, value in pairs}
        if len(given) < len(pairs) or not (given.keys() <= defaults.keys() and all(given.values())):
            raise InputError(
                f"cannot read the state {self}: {self.name} takes each of {', '.join(defaults)} "
                "once, as name=value between colons"
            )
        return defaults | given

    def count(self, name: str, text: str, most: int) -> int:
        """One of the `options` as a whole number from 1 to `most`."""
        if not (re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= most):
            raise InputError(f"the state {self} needs {name} from 1 to {most}, as a whole number")
        return int(text)

    def __str__(self) -> str:
        return self.name if self.details is None else f"{self.name}:{self.details}"

    def find(self) -> Preparation:
        """Solves for the state or its gates, which may take long."""
        raise NotImplementedError


def state_named(given: object) -> type[NamedState] | None:
    """The kind of state that text such as "compact:20" names, or None for a file or an object."""
    if not isinstance(given, str):
        return None
    name, colon, _ = given.partition(":")
    kind = NamedState.registered.get(name)
    if kind is None or (colon and not kind.takes_details):
        return None
    return None if kind.yields_to_file and os.path.isfile(given) else kind


class GroundState(NamedState):
    name, yields_to_file, follows_multiplicity = GROUND, False, True
    has_gates = False

    def find(self) -> Preparation:
        return Ground(encoding=self.encoding, hamiltonian=self.hamiltonian)


class HartreeFockState(NamedState):
    name, yields_to_file = HARTREE_FOCK, False

    def find(self) -> Preparation:
        return hartree_fock(self.hamiltonian, self.encoding)


class MeanFieldState(NamedState):
    """The self-consistent determinant, made by Givens rotations."""

    name = MEAN_FIELD

    def find(self) -> GateSequence:
        hamiltonian, encoding = self.hamiltonian, self.encoding
        found, sector = mean_field(hamiltonian), None
        notes: list[str] = [Note(_SPINS[found.restricted], "mean-field")]
        if found.electrons is not None:
            sector = Sector(hamiltonian.modes, found.electrons % 2, found.electrons, found.spin)
            notes += sector_notes(hamiltonian, sector)
        if not found.converged:
            notes.append(Note.warning("the mean field did not converge", "unconverged"))
        state = encoding.ordered_state(found.state)
        assert isinstance(state, GaussianState)
        preparation = free_fermions(state, encoding, self.reorder)
        return dataclasses.replace(
            preparation, name=MEAN_FIELD, known_sector=sector, remarks=tuple(notes)
        )


@dataclass(frozen=True, eq=False)
class CompactState(NamedState):
    """A short circuit fitted to the ground state, on two rows of qubits with one spin on each."""

    name, takes_details, follows_multiplicity = COMPACT, True, True

    def __post_init__(self) -> None:
        if self.details is not None and not re.fullmatch("[0-9]{1,6}", self.details):
            text = f"{self.name}:{self.details}"
            raise InputError(f"{text!r} needs a whole number of two-qubit gates, as in compact:20")
        require_compact(self.hamiltonian)

    def find(self) -> GateSequence:
        hamiltonian = self.hamiltonian
        most_gates = None if self.details is None else int(self.details)
        found = cached_compact(spin_adapted(hamiltonian), most_gates, self.seed)
        encoding = dataclasses.replace(self.encoding, order=found.order, orbitals=found.orbitals)
        sector = Sector(hamiltonian.modes, found.electrons % 2, found.electrons, found.spin)
        excess = max(0.0, found.energy - found.ground_energy)
        text = (
            f"the compact state takes {found.two_qubit_gates} CZ gates, and its energy lies "
            f"{excess:.2g} above the ground state's"
        )
        missed = most_gates is None and excess > CHEMICAL_ACCURACY
        note = Note.warning(f"{text}: the fit got no closer", COMPACT) if missed else Note(text)
        return GateSequence(
            name=COMPACT if most_gates is None else f"{COMPACT}:{most_gates}",
            encoding=encoding,
            known_sector=sector,
            is_near_ground=True,
            grid=Grid(2, hamiltonian.modes // 2),
            remarks=(note, *sector_notes(hamiltonian, sector)),
            gates=encoded(found.operations, encoding),
        )


def hartree_fock(hamiltonian: Hamiltonian, encoding: Encoding) -> GateSequence:
    """The lowest determinant in the Hamiltonian's own orbitals."""
    filled = best_determinant(hamiltonian)
    sector = Sector.of_occupations(filled)
    state = GaussianState.from_occupations(filled[np.argsort(encoding.positions)])
    return dataclasses.replace(
        free_fermions(state, encoding),
        name=HARTREE_FOCK,
        is_lowest_determinant=True,
        known_sector=sector,
        remarks=(*sector_notes(hamiltonian, sector), *_aufbau_note(hamiltonian, filled, sector)),
    )


def _aufbau_note(hamiltonian: Hamiltonian, filled: np.ndarray, sector: Sector) -> tuple[Note, ...]:
    """A chemistry program's Hartree-Fock energy is that of the first orbitals."""
    first = np.zeros(len(filled), int)
    for modes, count in sector.groups():
        first[modes[:count]] = 1
    if hamiltonian.electrons is None or np.array_equal(first, filled):
        return ()
    signs = 2.0 * np.array([first, filled]) - 1
    own, lowest = hamiltonian.constant + DiagonalEnergy(hamiltonian)(signs)
    if own - lowest < SAME_ENERGY or is_lattice(hamiltonian, first):
        return ()
    text = (
        f"hartree-fock is the lowest determinant, at {lowest:.6f}. The source's own, which fills "
        f"its first orbitals, gives {own:.6f}"
    )
    return (Note(text, "determinant"),)


def free_fermions(state: GaussianState, encoding: Encoding, reorder: bool = False) -> GateSequence:
    """A pure state over the modes in the encoding's order.

    With `reorder`, the modes of each spin may be put side by side, which halves the gates.
    """
    if state.is_diagonal:
        bits = encoding.encoded_bits(occupations(state).round().astype(int))
        flips = (Operation("x", (qubit,), PREPARATION) for qubit in np.flatnonzero(bits).tolist())
        return GateSequence(encoding=encoding, known=state, gates=tuple(flips))

    found = gaussian_circuit(state, reorder=reorder and not encoding.is_reordered)
    moved = Encoding(state.modes, order=found.order)
    if moved.is_reordered:
        encoding = dataclasses.replace(encoding, order=found.order)
    gates = encoded(found.operations, encoding)
    return GateSequence(encoding=encoding, known=moved.ordered_state(state), gates=gates)


def encoded(operations: Sequence[Operation], encoding: Encoding) -> tuple[Operation, ...]:
    """Gates for the Jordan-Wigner encoding, followed by those that go on to this one."""
    return (*operations, *(Operation("cx", pair, PREPARATION) for pair in encoding.network[::-1]))


def reordered(preparation: Preparation, order: Sequence[int]) -> Preparation:
    """With each spin orbital on the given qubit, where that changes no two-qubit gate."""
    held = preparation.encoding
    if held.is_reordered or held.network or held.orbitals is not None or len(order) != held.modes:
        return preparation
    encoding = dataclasses.replace(held, order=list(order))
    if isinstance(preparation, Ground):
        return dataclasses.replace(preparation, encoding=encoding)
    if not preparation.has_gates:
        known = encoding.ordered_state(preparation.state)
        return dataclasses.replace(preparation, encoding=encoding, known=known)
    if preparation.name not in (HARTREE_FOCK, MEAN_FIELD) or preparation.couplings():
        return preparation
    state = encoding.ordered_state(preparation.state)
    assert isinstance(state, GaussianState)
    gates = free_fermions(state, encoding).gates
    return dataclasses.replace(preparation, encoding=encoding, known=state, gates=gates)  # type: ignore[call-arg]
