"""Reduced density matrices from a record."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.analysis.analyze import joined_record, supported
from jm_cirq.analysis.caveats import caveats
from jm_cirq.analysis.operators import estimator_for, joint_part
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import issue_warnings
from jm_cirq.common.work import progress, threaded
from jm_cirq.estimation.averages import freedom_of, unseen_term_variances
from jm_cirq.estimation.blocks import block_sums, count_blocks
from jm_cirq.estimation.control import may_control
from jm_cirq.estimation.estimator import Estimator, faint_note
from jm_cirq.estimation.other_shots import parts_in_bases
from jm_cirq.estimation.rdm import Rdm, RdmMap, require_order
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.snapshots import TermReader
from jm_cirq.mitigation.combine import Mitigation, MitigationLike, undivided_note
from jm_cirq.mitigation.joining import Part, mitigated_parts
from jm_cirq.mitigation.readings import EACH_TERM

if TYPE_CHECKING:
    from jm_cirq.backends.results import ResultsLike


def rdm(
    record: Record | PathLike,
    *,
    results: "ResultsLike | None" = None,
    order: int = 2,
    real: bool = False,
    mitigation: MitigationLike = None,
) -> Rdm:
    """Estimates the one-body and, with `order` 2, the two-body reduced density matrix.

    The modes are the Hamiltonian's spin orbitals. `Rdm` gives the order of the indices.

    Args:
        record: As for `analyze`. Its scheme must cover every pair of Majoranas, and for order 2
            every quadruple, as the schemes "pairs" and "quadruples" do.
        results: As for `analyze`.
        order: 1 or 2.
        real: Estimates only the real parts, for a state of definite particle number. The four-round
            scheme covers those.
        mitigation: As for `analyze`.

    Returns:
        The matrices, with a standard error for each element.

    Example:
        >>> import jm_cirq
        >>> record = jm_cirq.Experiment("hubbard:1x2", scheme="pairs").collect(20_000, seed=1)
        >>> round(jm_cirq.rdm(record, order=1).one_body.trace().real)
        2
    """
    require_order(order)
    record = joined_record(record, results)
    if record.points:
        raise InputError("this is the record of a sweep: take one point's with record.at(place)")
    record, stages = supported(record, mitigation)
    notes, whole = caveats(record, stages), record.without_truth()
    if record.hamiltonian.reading.get("operator_spin_order") == "blocked":
        notes += ("the matrices are over interleaved spins, though the operator's were blocked",)
    if record.bases:
        return _of_other_shots(whole, stages, order, real, notes)
    record = joint_part(whole)
    if real and order == 2 and record.sector.electrons is None:
        raise InputError("the real parts alone need a state with a known number of electrons")
    table = RdmMap(record.hamiltonian.modes, order, real)
    terms, as_users = record.encoding.reading(table.terms)
    estimator = estimator_for(record, terms, "pooled")
    notes += faint_note(estimator)
    systematic: np.ndarray | float = 0.0

    def elements_of(rows: np.ndarray) -> np.ndarray:
        return np.array([table.matrix @ as_users(row) for row in rows])

    def variances_of(rows: np.ndarray) -> np.ndarray:
        return np.array([as_users(row, squared=True) for row in rows]) @ table.matrix.power(2).T

    if (
        stages
        or record.has_turns
        or any(may_control(record, variant) for variant in record.variants)
    ):
        outcome = stages.within(record, whole).apply(record, estimator)
        # Without a control variate or jobs, one row at a time serves, which large matrices need.
        rows = (table.matrix @ as_users(row) for row in outcome.values)
        if outcome.uncontrolled is not None or outcome.job_rows:
            rows = (row for row in outcome.combined(elements_of))
        scatter = _Scatter(values := next(rows))
        for row in rows:
            scatter.add(row)
        variances = scatter.powers[1]
        freedom = freedom_of(outcome.degrees_of_freedom + 1, variances, scatter.powers[3])
        systematic = sum(
            variances_of(row[None] ** 2)[0]
            if cause == EACH_TERM
            else elements_of(row[None])[0] ** 2
            for cause, row in outcome.doubts.items()
        )
        if residuals := outcome.residuals:
            measured = residuals.variances(elements_of, variances_of)
            freedom = residuals.joint_freedom(freedom, measured, variances + measured)
            systematic += measured
        notes += (*outcome.notes, *undivided_note(outcome.lost))
    else:
        values, variances, freedom = _plain(record, estimator, table, as_users)
    (unseen,) = variances_of(unseen_term_variances(record, estimator)[None])
    issue_warnings(notes)
    errors = np.sqrt(variances + unseen + systematic)
    return table.assemble(values, errors, freedom, whole.shots, notes)


def _of_other_shots(
    record: Record, stages: Mitigation, order: int, real: bool, notes: tuple[str, ...]
) -> Rdm:
    """Settings without masks see no Majorana term alone, so each element is an operator."""
    modes, what = record.hamiltonian.modes, f"the {order}-RDM"
    products = math.comb(modes, order)
    needed = products * (products + 1) // 2 if real else products**2
    if len(record.bases) * products < needed:
        raise InputError(
            f"the settings do not cover {what}: it takes at least {-(-needed // products)} "
            f"settings, and there are {len(record.bases)}. Give analyze the observables they span"
        )
    table = RdmMap(modes, order, False)
    require_memory(what, 40.0 * math.prod(table.matrix.shape), "Ask for order 1.")
    terms, signs = record.encoding.ordered_terms(table.terms)
    columns = table.matrix.toarray().T * signs[:, None]
    columns[:, table.count : 2 * table.count] *= not real
    parts = [Part(p, p.estimator, own) for p, own in parts_in_bases(record, terms, columns, what)]
    outcome, coefficients = mitigated_parts(record, parts, stages, None)
    values, *rows = outcome.values @ coefficients
    squares = (rows - values) ** 2
    variances = squares.sum(axis=0)
    freedom = freedom_of(outcome.degrees_of_freedom + 1, variances, (squares**2).sum(axis=0))
    unseen = np.hstack([unseen_term_variances(p.record, p.estimator) for p in parts])
    variances += unseen @ coefficients**2
    variances += sum((doubt @ coefficients) ** 2 for doubt in outcome.doubts.values())
    notes += (*outcome.notes, *undivided_note(outcome.lost))
    issue_warnings(notes)
    return table.assemble(values, np.sqrt(variances), freedom, record.shots, notes)


class _Scatter:
    """Running sums of the first four powers of rows, each less `centre`."""

    def __init__(self, centre: np.ndarray) -> None:
        self.centre, self.count, self.powers = centre, 0, np.zeros((4, len(centre)))

    def add(self, row: np.ndarray) -> None:
        power = deviation = row - self.centre
        for sums in self.powers:
            sums += power
            power = power * deviation
        self.count += 1

    def of_mean(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance of the rows' mean, and its degrees of freedom."""
        (first, second, third, fourth), count = self.powers, self.count
        mean = first / count
        squares = np.maximum(second - first * mean, 0)
        fourths = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**3 * first
        return squares / (count * (count - 1)), freedom_of(count, squares, fourths)


def _plain(
    record: Record,
    estimator: Estimator,
    table: RdmMap,
    as_users: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block of masks gives whole RDMs, whose spread is summed up without keeping them."""
    circuits = [
        (record.select(Variant.data(k)), TermReader(estimator, k), shares)
        for k, shares in enumerate(estimator.shares)
        if shares.any()
    ]
    blocks = count_blocks(record, (circuit[0][0].variant for circuit in circuits))

    def read(block: int) -> tuple[np.ndarray, np.ndarray]:
        part, alone = np.zeros((2, len(estimator.terms)))
        for batches, reader, weights in circuits:
            own = slice(block, block + 1)
            (sums,), (shots,) = block_sums(record, batches, reader, own, blocks)
            sums = sums * weights
            part += sums / sum(batch.shots for batch in batches)
            alone += sums / shots
        return part, table.matrix @ as_users(alone)

    values, scatter = np.zeros(len(estimator.terms)), None
    for part, elements in progress("Analysing", blocks, "blocks", threaded(read, range(blocks))):
        values += part
        scatter = scatter or _Scatter(elements)
        scatter.add(elements)
    assert scatter is not None
    return table.matrix @ as_users(values), *scatter.of_mean()
