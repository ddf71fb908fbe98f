"""What stands in for the Hamiltonian and its state where only a number of modes is given."""

import dataclasses
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian, require_modes
from jm_cirq.fermions.sectors import Sector
from jm_cirq.fermions.states import GaussianState
from jm_cirq.inputs.options import LABELS, Reading, Shared
from jm_cirq.preparations.named import free_fermions, state_named
from jm_cirq.preparations.preparation import HARTREE_FOCK, Preparation
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.visibility import scheme_visibilities
from jm_cirq.selection.options import SchemeOptions

GENERIC_ANGLES = Note(
    "with no Hamiltonian to be tailored to, this scheme is its shape, with every gate in use at "
    "generic angles",
    "generic-angles",
)


def is_mode_count(given: object) -> bool:
    """Any number is taken for one, so that 4.5 and True are refused as numbers of modes."""
    return isinstance(given, numbers.Number | np.bool_)


def needs_hamiltonian(what: str) -> InputError:
    """The refusal of `what`, such as "an estimate"."""
    return InputError(f"{what} needs a Hamiltonian, and only a number of modes was given")


def empty_operator(modes: Any, reading: Reading) -> Hamiltonian:
    """No terms, in the stated sector. Its conventions are kept for reading the observables."""
    require_modes(modes)
    for name in reading.stated:
        if name not in ("electrons", "spin", *(LABELS if isinstance(reading, Shared) else ())):
            raise needs_hamiltonian(f"the option {name}")
    table, sector = monomials.as_table([]), (reading.electrons, reading.spin)
    return Hamiltonian(int(modes), table, np.zeros(0), 0.0, *sector, reading=reading.stated)


def require_free_of_operator(
    states: Iterable[object], schemes: SchemeOptions, estimator: str, fixed_sector: bool
) -> None:
    """Refuses the choices that are worked out from a Hamiltonian."""
    for named in map(state_named, states):
        if named and named.name != HARTREE_FOCK:
            raise needs_hamiltonian(f"the state {named.name}")
    for what, is_set in (
        ("the best scheme", schemes.is_best),
        ("a scheme with frames", schemes.given and schemes.given.frames),
        ("the paper-optimized estimator", estimator == "paper-optimized"),
        ("a fixed sector", fixed_sector),
    ):
        if is_set:
            raise needs_hamiltonian(what)


def first_modes_filled(operator: Hamiltonian) -> np.ndarray:
    """Each interleaved mode's occupation: in the stated sector, or else near half filling."""
    modes, electrons, spin = operator.modes, operator.electrons, operator.spin
    if electrons is None:
        half = modes // 2
        electrons = half if spin is None else max(abs(spin), half - (half + spin) % 2)
    filled = np.zeros(modes, int)
    for group, count in Sector(modes, electrons % 2, electrons, spin).groups():
        filled[group[:count]] = 1
    return filled


def fock_state(filled: np.ndarray, encoding: Encoding) -> Preparation:
    """The state with those interleaved occupations, which takes no search at any size."""
    count, spin = int(filled.sum()), int(filled[0::2].sum() - filled[1::2].sum())
    state = GaussianState.from_occupations(filled[np.argsort(encoding.positions)])
    return dataclasses.replace(
        free_fermions(state, encoding),
        name=HARTREE_FOCK,
        known_sector=Sector(len(filled), count % 2, count, spin),
    )


def seen_pairs(operator: Hamiltonian, scheme: Scheme, encoding: Encoding) -> Hamiltonian:
    """The sum of all pairs of the operator's Majoranas that the scheme can estimate."""
    pairs = monomials.as_table(np.column_stack(np.triu_indices(2 * operator.modes, 1)).tolist())
    seen = scheme_visibilities(scheme, encoding.ordered_terms(pairs)[0]).any(axis=0)
    return dataclasses.replace(operator, terms=pairs[seen], coefficients=np.ones(seen.sum()))
