"""Other libraries' objects. None of those is imported here unless the user has done so."""

from collections.abc import Mapping
from typing import Any

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.fermions.conversions import from_fermion_terms, from_openfermion
from jm_cirq.fermions.doci import from_pairs, is_paired
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.inputs.paulis.labels import RIGHT, from_labels
from jm_cirq.inputs.paulis.sums import PauliSum
from jm_cirq.inputs.pyscf_objects import SAME_ENERGY, determinant_energy


def library_of(value: object) -> str | None:
    """The first of those that we read among the homes of its classes."""
    homes = {kind.__module__.partition(".")[0].lstrip("_") for kind in type(value).__mro__}
    known = ("openfermion", "cirq", "qiskit", "pennylane", "pyscf", "ffsim")
    return next((name for name in known if name in homes), None)


def from_library(value: Any, modes: int | None, label_order: str | None) -> Hamiltonian | PauliSum:
    library = library_of(value)
    if library == "cirq":
        return from_cirq(value)
    if library == "qiskit" and hasattr(value, "paulis"):
        return from_labels(value.to_list(), label_order, RIGHT)
    if library == "pennylane":
        return _from_pennylane(value)
    if library == "ffsim":
        return _from_ffsim(value, modes)
    if library == "openfermion":
        import openfermion

        if isinstance(value, openfermion.QubitOperator):
            return PauliSum(value.terms)
        if isinstance(value, openfermion.InteractionRDM):
            raise InputError("an InteractionRDM describes a state, and is no operator")
        return from_pairs(value) if is_paired(value) else from_openfermion(value, modes)
    raise InputError(f"cannot make a Hamiltonian from a {type(value).__name__}")


def from_cirq(value: object) -> PauliSum:
    """`LineQubit(j)` is mode j, `GridQubit`s follow the snake, and others are sorted."""
    import cirq

    if not isinstance(value, cirq.PauliSum | cirq.PauliString):
        raise InputError(f"cannot make a Hamiltonian from a {type(value).__name__}")
    total, notes = cirq.PauliSum.wrap(value), []
    qubits: list[Any] = sorted(total.qubits)
    if all(isinstance(qubit, cirq.LineQubit) and qubit.x >= 0 for qubit in qubits):
        places = {qubit: qubit.x for qubit in qubits}
    else:
        if all(isinstance(qubit, cirq.GridQubit) for qubit in qubits):
            top = qubits[0].row
            qubits.sort(key=lambda q: (q.row, -q.col if (q.row - top) % 2 else q.col))
        places = {qubit: place for place, qubit in enumerate(qubits)}
        text = (
            "the operator's qubits were taken as the modes in the order "
            f"{' '.join(map(str, qubits))}: put it on LineQubits for another"
        )
        notes.append(Note(text, "label-order"))
    terms = {tuple((places[q], str(p)) for q, p in s.items()): s.coefficient for s in total}
    return PauliSum(terms, notes=tuple(notes))


def _from_pennylane(value: object) -> PauliSum:
    sentence = getattr(value, "pauli_rep", None)
    if not isinstance(sentence, Mapping):
        raise InputError(f"this {type(value).__name__} of PennyLane is not a sum of Pauli strings")
    wires = [wire for word in sentence for wire in word]
    if not all(hasattr(wire, "__index__") and wire >= 0 for wire in wires):
        raise InputError("PennyLane's wires must be numbered from 0: rename them with map_wires")
    return PauliSum(
        {tuple((int(w), p) for w, p in word.items()): c for word, c in sentence.items()}
    )


def _checked(found: Hamiltonian, stated: float | None) -> Hamiltonian:
    """ffsim keeps a mean field's energy, but not all that went into it."""
    own = determinant_energy(found, lowest=False)
    if stated is None or abs(own - stated) < SAME_ENERGY:
        return found
    text = (
        f"the MolecularData's integrals give a Hartree-Fock energy of {own:.6f}, but it states "
        f"{stated:.6f}: they hold no solvent, density functional or dispersion"
    )
    return found.noting(Note.warning(text, "integrals"))


def _from_ffsim(value: Any, modes: int | None) -> Hamiltonian:
    """Its actions are (creates, is spin down, orbital)."""
    if hasattr(value, "nelec") and hasattr(value, "hamiltonian"):
        up, down = value.nelec
        found = _from_ffsim(value.hamiltonian, modes).in_sector(up + down, up - down)
        return _checked(found, getattr(value, "hf_energy", None))
    operator = value._fermion_operator_() if hasattr(value, "_fermion_operator_") else value
    if not hasattr(operator, "items"):
        raise InputError(
            f"cannot make a Hamiltonian from a {type(value).__name__} of ffsim: give the "
            "MolecularHamiltonian that it was made from"
        )
    spins = 1 if "Spinless" in type(value).__name__ else 2
    terms = {
        tuple((spins * orbital + down, int(creates)) for creates, down, orbital in term): number
        for term, number in operator.items()
    }
    used = 1 + max((mode // spins for term in terms for mode, _ in term), default=0)
    return from_fermion_terms(terms, modes or spins * getattr(value, "norb", used))
