"""Warns where an operator may have been read in other conventions than the state is in."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.common.notes import Note
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.inputs.load import STATED_ORDER, looks_blocked
from jm_cirq.inputs.paulis.sums import ASSUMED_ENCODING, JORDAN_WIGNER

if TYPE_CHECKING:
    import openfermion


class Default(str):
    """An option's value where the user has given none."""


UNSTATED_ENCODING, UNSTATED_ORDER = Default(JORDAN_WIGNER), Default("interleaved")


def state_notes(operator: Hamiltonian, state: object, stated: Encoding) -> tuple[Note, ...]:
    """For a state of the user's own, which the operator's conventions do not describe."""
    notes = []
    for option, own in (("encoding", stated.name), ("spin-order", stated.spin_order)):
        other = operator.reading.get("operator_" + option.replace("-", "_"), own)
        if isinstance(own, Default) and other != own:
            text = (
                f"the operator is {other}, but the state was read as {own}. If it is {other} too, "
                f"give --{option} {other}, and otherwise --{option} {own}"
            )
            notes.append(Note.warning(text, option))
    if operator.reading.get("label_order") == "right" and not hasattr(state, "all_operations"):
        text = "the order of labels does not apply to the state: mode 0 is a vector's highest bit"
        notes.append(Note(text, "label-order"))
    return tuple(notes)


def as_interleaved(
    state: "openfermion.QuadraticHamiltonian", operator: Hamiltonian
) -> "openfermion.QuadraticHamiltonian":
    """A quadratic Hamiltonian that stands for a state is an operator too, and is read as one."""
    if operator.reading.get("operator_spin_order") != "blocked" or state.n_qubits % 2:
        return state
    import openfermion

    places = np.ix_(*[Encoding(state.n_qubits, spin_order="blocked").positions] * 2)
    parts = (state.combined_hermitian_part[places], state.antisymmetric_part[places])
    return openfermion.QuadraticHamiltonian(*parts, state.constant)


def convention_warnings(
    operator: Hamiltonian, stated: Encoding, given: Collection[str]
) -> tuple[Note, ...]:
    """`--encoding` and `--spin-order` describe the state, though users mean both by them."""
    kinds, notes = {Note(note).kind for note in operator.notes}, []
    is_assumed = ASSUMED_ENCODING.kind in kinds
    if is_assumed and stated.name != JORDAN_WIGNER:
        text = (
            f"the state is {stated.name}-encoded, but the qubit operator was read as "
            f"Jordan-Wigner. If it is {stated.name} too, give --operator-encoding {stated.name}"
        )
        notes.append(Note.warning(text, "encoding"))
    if STATED_ORDER.kind in kinds or "operator_spin_order" in given:
        return tuple(notes)
    is_blocked = stated.spin_order == "blocked"
    if is_blocked and (is_assumed or looks_blocked(operator)):
        text = (
            "the state's spins are blocked, but the operator's were read as interleaved. If they "
            "are blocked too, give --operator-spin-order blocked"
        )
        notes.append(Note.warning(text, "spin-order"))
    return tuple(notes)
