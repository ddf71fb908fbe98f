"""The estimates that a study of errors is about, as one table of terms."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from jm_cirq.analysis.operators import estimator_for, joint_part
from jm_cirq.common.errors import InputError, require_choice, require_count, require_memory
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.metadata import Symmetries
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.observables import as_columns
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.noise.program import term_strings
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.visibility import scheme_visibilities
from jm_cirq.setups.drafting import blank_record
from jm_cirq.setups.setup import Setup

HAMILTONIAN = "hamiltonian"
DEGREES = {"pairs": 2, "quadruples": 4}
TERMS = (HAMILTONIAN, *DEGREES)


@dataclass(frozen=True, eq=False)
class Targets:
    """The table has the estimator's terms, on the qubits' modes, and then those of any frames.

    Attributes:
        estimator: As an analysis would read those terms, or from one setting alone.
        framed: The frames' terms.
        frames: The frame of each of those, from 1.
        operators: The energy's and each observable's coefficients over the table.
        rows: The places in the table of the terms to list.
        terms: Those as the user knows them.
        signs: Of each of those against the table's.
        coefficients: Theirs, in the Hamiltonian or else 1.
        notes: On what is listed.
        has_state: If not, each listed term is taken to have the value 1.
    """

    estimator: Estimator
    framed: np.ndarray
    frames: np.ndarray
    operators: dict[str, np.ndarray]
    rows: np.ndarray
    terms: np.ndarray
    signs: np.ndarray
    coefficients: np.ndarray
    notes: tuple[str, ...]
    has_state: bool

    @classmethod
    def of(cls, setup: Setup, kind: str, setting: int | None, has_state: bool) -> "Targets":
        """With a `setting`, each operator is the part of it that this setting reads."""
        require_choice("terms", kind, TERMS)
        scheme, encoding = setup.scheme, setup.encoding
        estimator, columns = _operators(setup)
        fragments = [frame.fragment for frame in scheme.frames]
        framed = monomials.stacked(estimator.terms[:0], *(each.terms for each in fragments))
        frames = np.repeat(np.arange(len(fragments)) + 1, [len(each.terms) for each in fragments])
        notes, own = list[str](), np.arange(len(setup.fragment.terms))
        if kind != HAMILTONIAN:
            terms, notes = _covered(setup, kind)
            measured, signs = encoding.ordered_terms(terms)
            estimator = _widened(setup, estimator, measured)
            rows = monomials.locate(measured, estimator.terms)
        elif fragments:
            notes = ["the terms are each fragment's, on the qubits after its frame"]
            terms = monomials.stacked(setup.fragment.terms, framed)
            rows = np.append(own, len(estimator.terms) + np.arange(len(framed)))
            signs = np.ones(len(terms))
        else:
            terms = encoding.rotated(setup.hamiltonian).terms
            rows, signs = own, encoding.ordered_terms(terms)[1]
        if encoding.orbitals is not None and (kind != HAMILTONIAN or not fragments):
            subject = "those of the Hamiltonian " * (kind == HAMILTONIAN)
            notes.append(f"the terms are {subject}in the state's own orbitals")
        columns = np.pad(columns, ((0, len(estimator.terms) + len(framed) - len(columns)), (0, 0)))
        columns[len(estimator.terms) :, 0] = [c for each in fragments for c in each.coefficients]
        if setting is not None:
            estimator, columns, kept = _alone(estimator, columns, frames, scheme, setting)
            framed, frames = (own[kept[len(kept) - len(frames) :]] for own in (framed, frames))
            listed = kept[rows]
            rows, terms, signs = (kept.cumsum() - 1)[rows[listed]], terms[listed], signs[listed]
            notes.append(
                f"these are the {len(rows)} terms that setting {setting} sees, as it alone "
                "estimates them. Of an operator, only the part that it reads counts"
            )
        sizes = columns[rows, 0] * signs if kind == HAMILTONIAN else np.ones(len(rows))
        operators = dict(zip((ENERGY, *setup.observables), columns.T))
        listing = (rows, terms, signs, sizes, tuple(notes), has_state)
        return cls(estimator, framed, frames, operators, *listing)

    @property
    def size(self) -> int:
        return len(self.estimator.terms) + len(self.framed)

    @property
    def settings(self) -> list[int]:
        """Those without a frame that have a share in a term."""
        return [k for k, shares in enumerate(self.estimator.shares) if shares.any()]

    def listed(self, dampings: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The listed terms' dampings and biases, from the table's dampings and changes of means."""
        if not self.has_state:
            return dampings[self.rows], dampings[self.rows] - 1
        return dampings[self.rows], self.coefficients * self.signs * changes[self.rows]

    def biases(self, changes: np.ndarray) -> dict[str, float]:
        """Each operator's, likewise."""
        return {name: float(own @ changes) for name, own in self.operators.items()}

    def lengths(self, setup: Setup) -> np.ndarray:
        """The qubits that each listed term's Pauli string acts on, when it is masked."""
        table = monomials.stacked(self.estimator.terms, self.framed)[self.rows]
        strings = term_strings(table, setup.encoding, setup.scheme.modes)
        counted = np.array([(x | z).bit_count() for x, z, _ in strings], int)
        return np.where(self.rows < len(self.estimator.terms), counted, (table >= 0).sum(1) // 2)


def require_setting(scheme: Scheme, setting: int | None) -> None:
    """Refuses schemes without fixed circuits, and a setting that does not exist."""
    if scheme.draws_circuits:
        raise InputError(
            "shadows draw a new circuit for each mask, so they have no exact dampings: "
            "estimate with noise to sample their bias"
        )
    if setting is not None:
        require_count("the setting", setting, 0)
        if setting >= (count := len(scheme.settings)):
            raise InputError(f"there is no setting {setting}: they are numbered 0 to {count - 1}")


def _operators(setup: Setup) -> tuple[Estimator, np.ndarray]:
    """For the terms that frames leave of the Hamiltonian, and then for the observables'."""
    others = list(map(setup.encoding.ordered_hamiltonian, setup.observables.values()))
    if not others:
        return setup.estimator, setup.fragment.coefficients[:, None].copy()
    operators: list[Hamiltonian] = [setup.fragment, *others]
    terms, columns = as_columns(operators)
    return _estimator(setup, terms), columns


def _estimator(setup: Setup, terms: np.ndarray) -> Estimator:
    made = estimator_for(joint_part(blank_record(setup, 0, Symmetries(), None)), terms, None)
    shares = np.pad(made.shares, ((0, len(setup.scheme.frames)), (0, 0)))
    return Estimator(made.name, setup.scheme, terms, shares)


def _widened(setup: Setup, estimator: Estimator, terms: np.ndarray) -> Estimator:
    if not len(more := terms[monomials.locate(terms, estimator.terms) < 0]):
        return estimator
    shares = np.hstack([estimator.shares, _estimator(setup, more).shares])
    return Estimator(estimator.name, setup.scheme, monomials.stacked(estimator.terms, more), shares)


def _covered(setup: Setup, kind: str) -> tuple[np.ndarray, list[str]]:
    """All pairs or quadruples that the scheme sees, and a note if it misses some."""
    degree, majoranas = DEGREES[kind], 2 * setup.hamiltonian.modes
    count = math.comb(majoranas, degree)
    require_memory(f"a study of all {count:,} {kind}", 2000.0 * count, "Study the Hamiltonian's.")
    every = np.array(list(itertools.combinations(range(majoranas), degree)), np.int32)
    terms = monomials.widened(every.reshape(count, degree), 4)
    seen = scheme_visibilities(setup.scheme, setup.encoding.ordered_terms(terms)[0]).any(axis=0)
    if not seen.any():
        raise InputError(f"the {setup.scheme.name} scheme estimates no {kind} of these modes")
    text = f"the scheme does not see {np.count_nonzero(~seen):,} of the {count:,} {kind}"
    return terms[seen], [text + ", which are left out"] * (not seen.all())


def _alone(
    estimator: Estimator, columns: np.ndarray, frames: np.ndarray, scheme: Scheme, setting: int
) -> tuple[Estimator, np.ndarray, np.ndarray]:
    """The estimator and the operators of one setting, and which of the table's terms it sees."""
    seen, in_frame = estimator.visibilities[setting] > 0, frames == setting - scheme.first_frame + 1
    kept, parts = np.append(seen, in_frame), np.append(estimator.shares[setting], in_frame)
    shares = np.outer(np.arange(len(estimator.shares)) == setting, np.ones(seen.sum()))
    alone = Estimator(estimator.name, scheme, estimator.terms[seen], shares)
    return alone, (columns * parts[:, None])[kept], kept
