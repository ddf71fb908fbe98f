"""Mitigates each part of a record with frames as an ordinary record, and joins the results."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jm_cirq.common.notes import Note
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.splitting import parts_of
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.observables import as_columns
from jm_cirq.mitigation.combine import Memo, Mitigation, Reader
from jm_cirq.mitigation.readings import Outcome, Readings
from jm_cirq.mitigation.residuals import Residuals


class Part(NamedTuple):
    """An ordinary record, the terms to read from it, and [term, operator] their coefficients."""

    record: Record
    estimator: Estimator
    coefficients: np.ndarray


def mitigated_parts(
    record: Record,
    parts: Sequence[Part],
    mitigation: Mitigation,
    memo: Memo | None,
    reader: Reader = Readings,
) -> tuple[Outcome, np.ndarray]:
    """An outcome for all the parts, and [its column, operator] the coefficients."""
    outcomes = [
        mitigation.within(p.record, record).apply(p.record, p.estimator, memo, reader)
        for p in parts
    ]
    return _joined(record, outcomes), np.vstack([part.coefficients for part in parts])


def aligned(arrays: Sequence[np.ndarray], outcomes: Sequence[Outcome]) -> list[np.ndarray]:
    """Each outcome's array of replicates, with as many rows for masks and for jobs as any has."""
    rows = max(len(outcome.values) - outcome.job_rows for outcome in outcomes)
    job_rows, filled = max(outcome.job_rows for outcome in outcomes), []
    for array, outcome in zip(arrays, outcomes):
        masks, jobs = np.split(array, [len(array) - outcome.job_rows])
        filled.append(np.tile(array[0], (rows + job_rows, 1)))
        filled[-1][: len(masks)], filled[-1][rows : rows + len(jobs)] = masks, jobs
    return filled


def _joined(record: Record, outcomes: Sequence[Outcome]) -> Outcome:
    """Side by side. Rows stay aligned, so a calibration that parts share counts as one."""

    def side_by_side(arrays: list[np.ndarray]) -> np.ndarray:
        return np.hstack(aligned(arrays, outcomes))

    plain = [o.values if o.uncontrolled is None else o.uncontrolled for o in outcomes]
    causes = dict.fromkeys(cause for outcome in outcomes for cause in outcome.doubts)
    notes = [note for outcome in outcomes for note in outcome.notes]
    return Outcome(
        record,
        monomials.stacked(*(outcome.terms for outcome in outcomes)),
        side_by_side([outcome.values for outcome in outcomes]),
        {c: np.concatenate([o.doubts.get(c, 0 * o.values[0]) for o in outcomes]) for c in causes},
        np.concatenate([outcome.lost for outcome in outcomes]),
        min(outcome.degrees_of_freedom for outcome in outcomes),
        _one_of_each_kind(notes, "settings" if record.bases else "frames"),
        side_by_side(plain) if any(o.uncontrolled is not None for o in outcomes) else None,
        job_rows=max(outcome.job_rows for outcome in outcomes),
        residuals=_joined_residuals(outcomes),
    )


def _joined_residuals(outcomes: Sequence[Outcome]) -> Residuals | None:
    if (model := next((o.residuals for o in outcomes if o.residuals), None)) is None:
        return None
    parts = [o.residuals or model.blank(*o.values.shape) for o in outcomes]
    rows = (aligned(own, outcomes) for own in zip(*(part.left_out for part in parts)))
    return Residuals(
        np.array(list(map(np.hstack, rows))),
        np.hstack([part.loose for part in parts]),
        np.concatenate([part.shared for part in parts], axis=-1),
        np.concatenate([part.unseen for part in parts]),
    )


def _one_of_each_kind(notes: list[str], parts: str) -> list[str]:
    kinds = defaultdict(list)
    for note in map(Note, dict.fromkeys(notes)):
        kinds[note.kind or note].append(note)
    return [
        Note(f"{first} (in the first of {1 + len(rest)} {parts} with such a note)", first.kind)
        if rest
        else first
        for first, *rest in kinds.values()
    ]


def read_together(
    record: Record, operators: list[Hamiltonian], mitigation: Mitigation, reader: Reader = Readings
) -> tuple[Outcome, np.ndarray] | None:
    """As `mitigated_parts`, if a technique reads all of a record's parts at once."""

    def mitigated(others: Mitigation, estimators: Sequence[Estimator]) -> Outcome:
        pairs = zip(parts_of(record), estimators)
        return _joined(
            record, [others.within(part, record).apply(part, e, None, reader) for part, e in pairs]
        )

    for stage in mitigation.stages if record.scheme.frames else ():
        others = Mitigation(tuple(other for other in mitigation.stages if other is not stage))
        terms, coefficients = as_columns(operators)
        if outcome := stage.read_together(record, terms, partial(mitigated, others)):
            return outcome, coefficients
    return None
