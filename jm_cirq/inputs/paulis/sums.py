"""A sum of Pauli strings, and the fermionic operator that it stands for."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.fermions.conversions import PauliString, PauliTerms, as_numbers, from_pauli_terms
from jm_cirq.fermions.encodings import ENCODINGS, Encoding
from jm_cirq.fermions.hamiltonian import ChangesParity, Hamiltonian, require_modes
from jm_cirq.fermions.sectors import conserves

JORDAN_WIGNER = ENCODINGS[0]
ASSUMED_ENCODING = Note(
    "the qubit operator was read as Jordan-Wigner: --operator-encoding names another",
    "assumed-encoding",
)
# Other encodings are tried on this many of the largest operators' terms at most.
MOST_TRIED = 20_000


@dataclass(frozen=True)
class PauliSum:
    """`terms` is OpenFermion's {((qubit, "X"), …): value}. The source may tell the rest."""

    terms: PauliTerms
    qubits: int | None = None
    encoding: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def modes(self) -> int:
        used = 1 + max((qubit for term in self.terms for qubit, _ in term), default=0)
        return max(used, self.qubits or 0)

    def hamiltonian(self, encoding: str | None, modes: int | None) -> Hamiltonian:
        """Without a stated encoding it is Jordan-Wigner, with a warning if that looks wrong."""
        sized = dataclasses.replace(self, qubits=modes or self.modes)
        require_modes(sized.modes)
        if stated := encoding or self.encoding:
            return sized._read_as(stated).noting(*self.notes)
        try:
            found = sized._read_as(JORDAN_WIGNER)
        except InputError as error:
            if other := sized._likelier():
                raise InputError(
                    f"{error}. It looks {other}-encoded: say so with --operator-encoding"
                ) from None
            raise
        notes = [*self.notes, ASSUMED_ENCODING]
        if not conserves(found, np.ones(found.modes)) and (other := sized._likelier()):
            text = (
                f"as Jordan-Wigner this operator changes the particle number, and as {other} it "
                "does not: say which it is with --operator-encoding"
            )
            notes.append(Note.warning(text, "encoding"))
        return found.noting(*notes)

    def _likelier(self) -> str | None:
        """An encoding in which it keeps the particle number."""
        for name in ENCODINGS[1:] if len(self.terms) <= MOST_TRIED else ():
            try:
                found = self._read_as(name)
            except InputError:
                continue
            if conserves(found, np.ones(found.modes)):
                return name
        return None

    def _read_as(self, name: str) -> Hamiltonian:
        try:
            return from_pauli_terms(self._decoded(name), self.qubits)
        except ChangesParity:
            raise InputError(
                f"read as {name}, the operator changes the fermion parity, which no scheme "
                "covers. If it was tapered, or reduced by two qubits, give the whole operator"
            ) from None

    def _decoded(self, name: str) -> PauliTerms:
        assert self.qubits is not None
        network = Encoding(self.qubits, name).network
        if not network:
            return self.terms
        # Rows are what the decoding CNOTs make of each qubit's X, and of its Z.
        xs, zs = np.eye(self.qubits, dtype=bool), np.eye(self.qubits, dtype=bool)
        for control, target in network:
            xs[:, target] ^= xs[:, control]
            zs[:, control] ^= zs[:, target]
        decoded: dict[PauliString, complex] = defaultdict(complex)
        for term, value in zip(self.terms, as_numbers(self.terms.values())):
            factors = []
            for qubit, letter in term:
                if qubit >= self.qubits:
                    raise InputError(
                        f"the operator acts on qubit {qubit}, beyond its {self.qubits}"
                    )
                for own, rows in (("X", xs), ("Z", zs)):
                    if letter in (own, "Y"):
                        factors += [(q, own) for q in np.flatnonzero(rows[qubit]).tolist()]
                value *= 1j if letter == "Y" else 1
            decoded[tuple(factors)] += value
        return decoded
