"""Mitigates each part of a record with frames as an ordinary record, and joins the results."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jm_cirq.common.notes import Note
from jm_cirq.estimation.estimator import Estimator, make_estimator
from jm_cirq.estimation.parts import parts_of
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.combine import Memo, Mitigation
from jm_cirq.mitigation.purify import Purify, needed_pairs, pair_design
from jm_cirq.mitigation.readings import Outcome, spread


class Part(NamedTuple):
    """An ordinary record, the terms to read from it, and [term, operator] their coefficients."""

    record: Record
    estimator: Estimator
    coefficients: np.ndarray


def mitigated_parts(
    record: Record, parts: Sequence[Part], mitigation: Mitigation, memo: Memo | None
) -> tuple[Outcome, np.ndarray]:
    """An outcome for all the parts, and [its column, operator] the coefficients."""
    outcomes = [
        mitigation.within(p.record, record).apply(p.record, p.estimator, memo) for p in parts
    ]
    return _joined(record, outcomes), np.vstack([part.coefficients for part in parts])


def _joined(record: Record, outcomes: Sequence[Outcome]) -> Outcome:
    """Side by side. Rows stay aligned, so a calibration that parts share counts as one."""
    rows = max(len(outcome.values) for outcome in outcomes)

    def side_by_side(arrays: list[np.ndarray]) -> np.ndarray:
        return np.hstack([np.vstack([a, np.tile(a[0], (rows - len(a), 1))]) for a in arrays])

    plain = [o.values if o.uncontrolled is None else o.uncontrolled for o in outcomes]
    causes = dict.fromkeys(cause for outcome in outcomes for cause in outcome.doubts)
    return Outcome(
        record,
        monomials.stacked(*(outcome.terms for outcome in outcomes)),
        side_by_side([outcome.values for outcome in outcomes]),
        {c: np.concatenate([o.doubts.get(c, 0 * o.values[0]) for o in outcomes]) for c in causes},
        np.concatenate([outcome.lost for outcome in outcomes]),
        min(outcome.degrees_of_freedom for outcome in outcomes),
        _one_of_each_kind([note for outcome in outcomes for note in outcome.notes]),
        side_by_side(plain) if any(o.uncontrolled is not None for o in outcomes) else None,
    )


def _one_of_each_kind(notes: list[str]) -> list[str]:
    kinds = defaultdict(list)
    for note in map(Note, dict.fromkeys(notes)):
        kinds[note.kind or note].append(note)
    return [
        Note(f"{first} (in the first of {1 + len(rest)} frames with such a note)", first.kind)
        if rest
        else first
        for first, *rest in kinds.values()
    ]


def purified_by_frames(record: Record, terms: np.ndarray, mitigation: Mitigation) -> Outcome:
    """For free fermions. No part sees the one-body matrix well, so it is fitted to them all."""
    rest = Mitigation(tuple(s for s in mitigation.stages if s.name != Purify.name))
    pairs, outcomes, designs = needed_pairs(record), [], []
    for part in parts_of(record):
        own, design = pair_design(part.scheme, part.frame, pairs)
        estimator = make_estimator("pooled", part.scheme, own, part.reference)
        outcomes.append(rest.within(part, record).apply(part, estimator))
        designs.append(design)
    joined = _joined(record, outcomes)
    errors = spread(joined.values)
    weights = 1 / np.hypot(errors, np.median(errors) / 10 + 1e-12)
    solve = (np.linalg.pinv(np.vstack(designs) * weights[:, None]) * weights).T
    wanted = len(terms)

    def with_room(values: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros((*values.shape[:-1], wanted)), values @ solve], axis=-1)

    outcome = dataclasses.replace(
        joined,
        terms=monomials.stacked(terms, pairs),
        values=with_room(joined.values),
        doubts={cause: with_room(doubt) for cause, doubt in joined.doubts.items()},
        lost=np.full(wanted + len(pairs), joined.lost.max(initial=0)),
        uncontrolled=None,
    )
    # What purify corrects is measured from the Gaussian state that these pairs make.
    covariance = np.zeros((2 * record.measured.modes,) * 2)
    covariance[pairs[:, 0], pairs[:, 1]] = outcome.values[0, wanted:]
    outcome.values[:, :wanted] = monomials.sub_pfaffians(covariance - covariance.T, terms)
    Purify().finish(outcome)
    return outcome.first(wanted)
