"""From a reference as users give it to the guess that schemes are made for."""

import os
import re
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.fermions.determinants import (
    best_determinant,
    is_lattice,
)
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.orbitals import state_in_orbitals
from jm_cirq.fermions.states import GaussianState, State, energy, occupations
from jm_cirq.preparations.choice import StateLike, StateOptions, is_state_name
from jm_cirq.preparations.preparation import HARTREE_FOCK, Preparation
from jm_cirq.schemes.guess import Guess

ReferenceLike: TypeAlias = "StateLike | Sequence[float] | None"
SURE = 1e-9


def guess_from(
    given: "ReferenceLike", hamiltonian: Hamiltonian, stated: Encoding, preparation: Preparation
) -> Guess:
    """In the preparation's orbitals and order. The user gives it in the `stated` encoding."""
    held = preparation.encoding
    order = np.argsort(held.positions)
    if given is None or (isinstance(given, str) and given == "none"):
        return Guess(None)
    if isinstance(given, str) and given == HARTREE_FOCK:
        operator = held.rotated(hamiltonian)
        filled = best_determinant(operator)
        if preparation.is_lowest_determinant or not is_lattice(operator, filled):
            return Guess(filled[order].astype(float))
        return Guess(filled[order].astype(float), None, partial(_mean_fields, operator, held))
    if (listed := _listed_occupations(given, hamiltonian.modes)) is not None:
        filled = listed[stated.positions]
        return Guess((filled if held.orbitals is None else filled @ abs(held.orbitals) ** 2)[order])
    if isinstance(given, str) and not is_state_name(given) and not os.path.exists(given):
        raise InputError(
            f"the reference {given!r} is not hartree-fock, none, a string of occupations or a file"
        )
    state = _held_as(StateOptions().checked(given, hamiltonian, stated)(), held)  # type: ignore[arg-type]
    own = occupations(state).round(12)
    is_fock = np.abs(own - own.round()).max() < SURE
    is_product = is_fock or (isinstance(state, GaussianState) and state.is_diagonal)
    return Guess(own, None if is_product else state)


def _listed_occupations(given: Any, modes: int) -> np.ndarray | None:
    if isinstance(given, str) and re.fullmatch("[01]+", given) and not os.path.exists(given):
        given = [int(bit) for bit in given]
        if len(given) != modes:
            raise InputError(f"the reference lists {len(given)} modes, not {modes}")
    if not (isinstance(given, list | tuple | np.ndarray) and np.shape(given) == (modes,)):
        return None
    values = np.asarray(given, float)
    if not np.all((values >= 0) & (values <= 1)):
        raise InputError("the reference's occupations must lie between 0 and 1")
    return values


def _held_as(reference: Preparation, held: Encoding) -> State:
    def columns(encoding: Encoding) -> np.ndarray:
        orbitals = np.eye(encoding.modes) if encoding.orbitals is None else encoding.orbitals
        return orbitals[:, np.argsort(encoding.positions)]

    return state_in_orbitals(reference.state, columns(reference.encoding).conj().T @ columns(held))


def _mean_fields(hamiltonian: Hamiltonian, held: Encoding) -> list[GaussianState]:
    """A mean field picks one of two spin patterns, which the true state holds both of."""
    from jm_cirq.fermions.mean_field import mean_field

    state = mean_field(hamiltonian).state
    states: list[Any] = [state]
    if hamiltonian.modes % 2 == 0 and not hamiltonian.spin:
        swapped = state_in_orbitals(state, np.eye(state.modes)[np.arange(state.modes) ^ 1])
        if np.isclose(energy(hamiltonian, swapped), energy(hamiltonian, state), 1e-9, SURE):
            states.append(swapped)
    return [held.ordered_state(each) for each in states]  # type: ignore[misc]
