"""Estimates from a record. Nothing here runs a circuit."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from jm_cirq.analysis.caveats import caveats
from jm_cirq.analysis.operators import Operators
from jm_cirq.analysis.training import Solved, TrainingLike, read_solved, with_given
from jm_cirq.common.errors import InputError, located
from jm_cirq.common.files import PathLike
from jm_cirq.common.limits import counted
from jm_cirq.common.notes import Note, as_notes, issue_warnings
from jm_cirq.common.work import progress
from jm_cirq.estimation.estimate import Estimate, Estimates
from jm_cirq.estimation.pending_jobs import listed, without_pending
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.sweep import Sweep
from jm_cirq.inputs.load import HamiltonianLike
from jm_cirq.inputs.observables import ENERGY, ObservablesLike
from jm_cirq.mitigation.combine import Memo, Mitigation, MitigationLike
from jm_cirq.mitigation.plausible import implausible_note

if TYPE_CHECKING:
    from jm_cirq.backends.results import ResultsLike


def analyze(
    record: Record | PathLike,
    observable: "HamiltonianLike | ObservablesLike | None" = None,
    *,
    results: "ResultsLike | None" = None,
    estimator: str | None = None,
    mitigation: MitigationLike = None,
    median_of_means: int | None = None,
    control: bool | None = None,
    training: TrainingLike | None = None,
) -> Any:
    """Estimates the record's Hamiltonian, or any other observables whose terms it covers.

    No circuit is run, so one record can be analysed in many ways. Warnings among the result's notes
    are raised as `AccuracyWarning`.

    Args:
        record: A record, the file that one was saved to, or an export's directory.
        observable: Anything that `load_hamiltonian` takes. Or several: a mapping from names to
            those, or kinds such as "densities,total-spin".
        results: For an export: its `cirq.Result`s, a Cirq JSON file of them, or a folder of files.
        estimator: "pooled" or "paper", in place of the one that the run was planned with.
        mitigation: In place of what the run was planned with; "none" gives the raw estimate.
        median_of_means: Takes the median over this many groups of masks, in place of the mean. A
            mask is the layer of random Paulis that starts each measurement.
        control: Whether to take the variance between masks out, by a control variate. By default
            yes, except in records of the first release, whose numbers stay as they were.
        training: For "train", in place of a twin: pairs of a record with the same settings, or its
            file, and its exact energy or state. A state is anything that `Experiment` takes, in the
            record's spin order. The circuits' left-out residuals give the systematic error.

    Returns:
        An `Estimate`, or for several observables their `Estimates`. The record of a sweep gives a
            `Sweep` of those.

    Example:
        >>> import jm_cirq
        >>> record = jm_cirq.Experiment("hubbard:1x2", scheme="four-round").collect(4000, seed=1)
        >>> result = jm_cirq.analyze(record)
        >>> abs(result.energy - result.exact_energy) < 4 * result.standard_error
        True
    """
    if hasattr(next(iter(observable), None) if isinstance(observable, list) else None, "records"):
        raise InputError("the second argument is an observable: give the results as results=")
    complete = joined_record(record, results)
    if control is not None:
        complete = dataclasses.replace(complete, control=control)
    solved = [] if training is None else _read_training(training, complete)
    result = result_from(complete, observable, estimator, mitigation, median_of_means, solved)
    issue_warnings(result.notes)
    return result


def result_from(
    record: Record,
    observable: "HamiltonianLike | ObservablesLike | None" = None,
    estimator: str | None = None,
    mitigation: MitigationLike = None,
    median_of_means: int | None = None,
    training: Sequence[Solved] = (),
) -> Any:
    """`analyze` for interim results, whose warnings are not raised."""
    wanted, memo, points = Operators.of(record, observable), Memo(), []
    for own in progress("Analysing", len(record.points), "points", record.at_each_point()):
        stages = Mitigation.parse(own.mitigation if mitigation is None else mitigation)
        if training:
            stages = with_given(stages, own.without_truth(), is_stated=mitigation is not None)
        stages = stages.at_point(own.without_truth()) if record.points else stages
        points.append(_of_point(own, wanted, estimator, stages, median_of_means, memo, training))
    if not record.points:
        return points[0]
    return Sweep(tuple(p.params for p in record.points), tuple(points), record, _summary(points))


def _read_training(training: TrainingLike, record: Record) -> list[Solved]:
    solved = []
    for place, pair in enumerate(training if isinstance(training, Iterable) else ()):
        with located(f"training circuit {place}"):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError("it must be a pair of a record and its exact energy or state")
            solved.append(read_solved(joined_record(pair[0]), pair[1], record))
    if not solved:
        raise InputError("training must be a list of one or more pairs (record, exact)")
    return solved


def _summary(points: Sequence[Estimate | Estimates]) -> tuple[Note, ...]:
    """One note of each kind, with its points unless all have the very same."""
    found: dict[str, dict[int, Note]] = defaultdict(dict)
    for place, point in enumerate(points):
        for note in as_notes(point.notes):
            found[note.kind or note].setdefault(place, note)
    notes = []
    for own in found.values():
        first, texts = next(iter(own.values())), set(own.values())
        if len(texts) > 1:
            where = f"at point {min(own)}, and similar at {listed(list(own)[1:])}"
            first = Note(f"{first} ({where})", first.kind)
        elif len(own) < len(points):
            first = Note(f"{first} (at point {listed(own)})", first.kind)
        notes.append(first)
    return tuple(notes)


def _of_point(
    record: Record,
    wanted: Operators,
    estimator: str | None,
    mitigation: Mitigation,
    median_of_means: int | None,
    memo: Memo,
    training: Sequence[Solved],
) -> Estimate | Estimates:
    record, stages = supported(record, mitigation)
    groups = require_groups(median_of_means, stages)
    if groups > 1 and wanted.is_several:
        raise InputError("the median of means gives no covariances: take one observable at a time")
    blind = record.without_truth()
    read = wanted.read(blind, estimator, stages, groups, memo, training)
    averages, covariance, systematic, notes = read
    notes = (*record.notes, *notes, *caveats(record, stages))
    exact = {ENERGY: record.origin.exact_energy} | (record.origin.exact_values or {})
    found = {
        name: Estimate(
            operator.constant + average.value,
            average.variance**0.5,
            record.shots,
            average.degrees_of_freedom,
            exact.get(name) if name in wanted.known else None,
            notes,
            str(stages),
            record,
            bias,
        )
        for (name, operator), average, bias in zip(wanted.operators.items(), averages, systematic)
    }
    if not wanted.is_several:
        return found[ENERGY]
    together = Estimates(found, covariance, notes)
    return together if wanted.is_asked else dataclasses.replace(found[ENERGY], observables=together)


def require_groups(median_of_means: int | None, stages: Mitigation) -> int:
    """The number of groups for a median of means, 1 for the plain mean. Refuses a bad one."""
    groups = 1 if median_of_means is None else counted("the number of groups", median_of_means)
    if groups > 1 and stages:
        raise InputError("the median of means does not combine with mitigation: choose one")
    return groups


def joined_record(record: Record | PathLike, results: "ResultsLike | None" = None) -> Record:
    """A record as it is, one read from its file, or an export joined with its `results`."""
    if not isinstance(record, Record | str | os.PathLike):
        raise InputError(
            f"this {type(record).__name__} is no record and no path: give a record, its file, or "
            "the export's directory with the jobs' results as results="
        )
    if not isinstance(record, Record) and os.path.isdir(record):
        if results is None:
            raise InputError(f"{record} is a directory: to analyse an export, give its results too")
        from jm_cirq.backends.results import read_results

        joined = read_results(record, results)
        return joined.noting(*implausible_note(joined))
    if results is not None:
        what = "a record" if isinstance(record, Record) else record
        raise InputError(f"results belong to an export's directory, and {what} is none")
    return record if isinstance(record, Record) else Record.load(record)


def supported(record: Record, given: MitigationLike) -> tuple[Record, Mitigation]:
    """The jobs that have results, and the mitigation that they allow."""
    stages = Mitigation.parse(record.mitigation if given is None else given)
    stages = stages.suited_to(record.without_truth())
    record, lacking = without_pending(record.with_turns())
    possible = stages.without_circuits(lacking)
    if dropped := [name for name in stages.names if name not in possible.names]:
        text = f"{' and '.join(dropped)} had to be left out, for want of results: a bias remains"
        record = record.noting(Note.warning(text, "left-out"))
    return record, possible
