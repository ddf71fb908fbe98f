"""The operators that are asked of a record, and how they are read from it together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jm_cirq.analysis.training import Reading, Solved, trained
from jm_cirq.common.errors import InputError, located, require_choice
from jm_cirq.estimation.averages import (
    Average,
    average_of_sums,
    effective_freedom,
    unseen_variance,
)
from jm_cirq.estimation.estimator import ESTIMATORS, Estimator, faint_note, make_estimator
from jm_cirq.estimation.other_shots import parts_in_bases
from jm_cirq.estimation.pending_jobs import on_measured_settings
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.splitting import parts_of, unframed_part
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian, is_same
from jm_cirq.fermions.observables import as_columns
from jm_cirq.inputs.conventions import convention_warnings
from jm_cirq.inputs.load import HamiltonianLike, read_observable
from jm_cirq.inputs.observables import (
    ENERGY,
    ObservablesLike,
    names_observables,
    read_observables,
)
from jm_cirq.mitigation.combine import Memo, Mitigation, undivided_note
from jm_cirq.mitigation.joining import Part, mitigated_parts, read_together
from jm_cirq.mitigation.readings import Outcome


class Read(NamedTuple):
    """For each operator, without its constant. `systematic` is part of the variances."""

    averages: list[Average]
    covariance: np.ndarray
    systematic: list[float]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Operators:
    """A lone operator is called "energy".

    Attributes:
        operators: As they are measured: in the state's orbitals, in the order of the qubits.
        known: The names of those that the record was planned for.
        is_several: Whether they go by their names.
        is_asked: Whether they were asked for now, and not before the run.
    """

    operators: dict[str, Hamiltonian]
    known: set[str]
    is_several: bool
    is_asked: bool
    notes: tuple[str, ...]

    @classmethod
    def of(cls, record: Record, given: "HamiltonianLike | ObservablesLike | None") -> "Operators":
        stored = {ENERGY: record.hamiltonian} | record.observables
        is_several = names_observables(given)
        if given is None:
            named, is_several = stored, bool(record.observables)
        elif is_several:
            named = read_observables(given, record.hamiltonian)  # type: ignore[arg-type]
        else:
            named = {ENERGY: read_observable(given, record.hamiltonian)}
        operators, known, notes = {}, set(), list[str]()
        for name, operator in named.items():
            is_own = operator is record.hamiltonian
            operators[name] = (
                record.measured if is_own else record.encoding.ordered_hamiltonian(operator)
            )
            if not is_own:
                notes += operator.notes
                notes += convention_warnings(operator, record.encoding, record.hamiltonian.reading)
            is_planned = name in stored and (given is None or is_several)
            if is_planned and is_same(operator, stored[name], True):
                known.add(name)
        return cls(operators, known, is_several, given is not None, tuple(notes))

    def read(
        self,
        record: Record,
        estimator: str | None,
        stages: Mitigation,
        groups: int,
        memo: Memo | None,
        training: Sequence[Solved] = (),
    ) -> Read:
        operators = list(self.operators.values())
        if together := read_together(record, operators, stages):
            if training:
                raise InputError("a technique that joins the frames leaves no terms to train on")
            return self.from_replicates(*together, [])
        parts = parts_for(record, operators, estimator)
        if not any(part.coefficients.any() for part in parts):
            exact = [Average(0.0, 0.0, 1e9)] * len(operators)
            return Read(exact, np.zeros((len(exact),) * 2), [0.0] * len(exact), self.notes)
        if training:
            found = self.from_replicates(
                *self._trained(record, parts, estimator, stages, training), parts
            )
        elif stages or self.is_several:
            found = self.from_replicates(*mitigated_parts(record, parts, stages, memo), parts)
        else:
            # One sum needs no replicates, and its error bar can rest on every mask.
            mean = average_of_sums([(own, e, column[:, 0]) for own, e, column in parts], groups)
            found = Read([mean], np.array([[mean.variance]]), [0.0], self.notes)
        others = [k for k, each in enumerate(operators) if not is_same(each, record.measured)]
        faint = (faint_note(parts[0].estimator, parts[0].coefficients[:, k]) for k in others)
        return found._replace(notes=found.notes + next(filter(None, faint), ()))

    def _trained(
        self,
        record: Record,
        parts: list[Part],
        estimator: str | None,
        stages: Mitigation,
        training: Sequence[Solved],
    ) -> tuple[Outcome, np.ndarray]:
        """Each training circuit is read as the record is."""
        operators, circuits = list(self.operators.values()), []
        for place, (own, exact) in enumerate(training):
            with located(f"training circuit {place}"):
                alike = parts_for(own, operators, estimator, like=record)
                circuits.append(Reading(mitigated_parts(own, alike, stages, None)[0], alike, exact))
        is_energy = len(operators) == 1 and is_same(operators[0], record.measured, True)
        outcome = mitigated_parts(record, parts, stages, None)[0]
        return trained(outcome, parts, circuits, operators[0].constant if is_energy else None)

    def from_replicates(
        self, outcome: Outcome, coefficients: np.ndarray, parts: list[Part]
    ) -> Read:
        """From the terms' `outcome`, and [term, operator] their `coefficients`."""
        totals = outcome.combined(lambda values: values @ coefficients)
        deviations = totals[1:] - totals[0]
        unseen = sum(unseen_variance(*part) for part in parts) + np.zeros(len(totals[0]))
        residuals, bias = outcome.residuals, outcome.systematic(coefficients)
        covariance = deviations.T @ deviations + bias + np.diag(unseen)
        variances, blocks = np.diagonal(covariance), outcome.degrees_of_freedom + 1
        freedom = np.array([effective_freedom(own, blocks) for own in deviations.T])
        if residuals:
            freedom = residuals.joint_freedom(freedom, np.diagonal(bias), variances)
        averages = [Average(*map(float, own)) for own in zip(totals[0], variances, freedom)]
        lost = undivided_note(outcome.lost, None if self.is_several else coefficients[:, 0])
        systematic = np.sqrt(np.diagonal(bias)).tolist()
        return Read(averages, covariance, systematic, (*self.notes, *outcome.notes, *lost))


def parts_for(
    record: Record, operators: list[Hamiltonian], estimator: str | None, like: Record | None = None
) -> list[Part]:
    """The record's own operator is read in its frames, and any other without them.

    Shots taken elsewhere give a part for each setting. Its terms and coefficients follow from the
    orbitals and from the settings' shares of the shots, never from outcomes. With `like`, a record
    of the same settings, that one's shares count, so both have the same terms and coefficients.
    """
    if record.bases:
        require_choice("estimator for shots taken elsewhere", estimator or "pooled", ["pooled"])
        record = replace(record, estimator=(like or record).estimator)
        split = parts_in_bases(record, *as_columns(operators))
        return [Part(part, part.estimator, columns) for part, columns in split]
    by_frames = np.array(
        [bool(record.scheme.frames) and is_same(o, record.measured) for o in operators]
    )
    parts = []
    if record.scheme.first_frame or not by_frames.all():
        joint = joint_part(record)
        terms, columns = as_columns(
            [record.fragment if own else o for own, o in zip(by_frames, operators)]
        )
        parts.append(Part(joint, estimator_for(joint, terms, estimator), columns))
    if by_frames.any():
        require_choice("estimator for frames", estimator or "pooled", ["pooled"])
        framed = (part for part in parts_of(record) if part.frame)
        parts += [
            Part(p, p.estimator, np.outer(p.fragment.coefficients, by_frames)) for p in framed
        ]
    return parts


def joint_part(record: Record) -> Record:
    """The part that can read other operators than the one that the frames were made for."""
    if not record.scheme.first_frame:
        raise InputError(
            f"a {record.scheme.name} record gives only the operator that it was made for: use "
            "tailored or hybrid, or quadruples for any operator"
        )
    return unframed_part(record)


def estimator_for(record: Record, terms: np.ndarray, name: str | None) -> Estimator:
    """The stored estimator where it serves, and otherwise a new one on the same scheme."""
    stored = record.estimator
    if name is not None:
        require_choice("estimator", name, ESTIMATORS)
    if name in (None, stored.name) and np.array_equal(terms, stored.terms):
        return stored
    if name == "paper-optimized":
        raise InputError(
            "paper-optimized needs the true state, which a record does not hold: "
            "choose it when the run is planned, or use pooled"
        )
    made = make_estimator(
        name or stored.name.removesuffix("-optimized"), record.scheme, terms, record.reference
    )
    made, places = on_measured_settings(made, record), monomials.locate(terms, stored.terms)
    # A term is read alike in every operator. Records of the first release keep their numbers.
    is_shared = record.control or np.count_nonzero(places >= 0) == len(stored.terms)
    if name is not None or not is_shared or not len(stored.terms):
        return made
    return made.with_shares(np.where(places >= 0, stored.shares[:, places], made.shares))
