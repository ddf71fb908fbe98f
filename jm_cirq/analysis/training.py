"""Training on a user's own solvable circuits, whose records and exact values are given."""

import numbers
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jm_cirq.analysis.exact_terms import exact_terms
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError, located
from jm_cirq.estimation.metadata import Symmetries
from jm_cirq.estimation.pending_jobs import without_pending
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import is_same
from jm_cirq.fermions.states import State
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.joining import Part, aligned
from jm_cirq.mitigation.readings import Outcome, Readings
from jm_cirq.mitigation.regression import Terms, Training
from jm_cirq.mitigation.train import Train
from jm_cirq.preparations.charges import symmetries_within

TrainingLike: TypeAlias = Sequence[tuple[Any, Any]]


class Solved(NamedTuple):
    """A training circuit's record, and its energy or its state."""

    record: Record
    exact: float | State


@dataclass(frozen=True)
class OnGiven(Train):
    """Stands for `train` among the techniques, and leaves the work to `trained`."""

    def require(self, record: Record) -> None:
        pass

    def why_idle(self, record: Record, provided: Collection[str]) -> None:
        return None

    def needs(self, variant: Variant) -> bool:
        return False

    def apply(self, readings: Readings) -> None:
        pass


def with_given(mitigation: Mitigation, record: Record, *, is_stated: bool) -> Mitigation:
    """The same techniques, with the given circuits in place of any twin."""
    if mitigation.automatic:
        mitigation = mitigation.suited_to(record)
    elif is_stated and Train.name not in mitigation.names:
        raise InputError(f"training circuits have no effect unless the mitigation has {Train.name}")
    return Mitigation.parse([*(s for s in mitigation.stages if s.name != Train.name), OnGiven()])


def read_solved(own: Record, exact: object, record: Record) -> Solved:
    """One pair of `training`, checked against the `record` that it is to correct."""
    if own.points:
        raise InputError("it is the record of a sweep: give each point's, by record.at(place)")
    if not _measures_alike(own, record):
        raise InputError("it must have the same modes, spin order and settings as the record")
    own = without_pending(own.with_turns())[0].without_truth()
    if isinstance(exact, numbers.Number) or getattr(exact, "ndim", None) == 0:
        if isinstance(exact, bool) or not (np.isfinite(exact) and np.imag(exact) == 0):  # type: ignore[call-overload]
            raise InputError(f"its energy must be a real number, not {exact!r}")
        if not is_same(own.hamiltonian, record.hamiltonian, with_constant=True):
            raise InputError("its energy is that of another Hamiltonian: give its state")
        return Solved(own, float(np.real(exact)))  # type: ignore[call-overload]
    from jm_cirq.preparations.choice import StateOptions

    stated = Encoding(record.encoding.modes, record.encoding.name, record.encoding.spin_order)
    preparation = StateOptions().checked(exact, own.hamiltonian, stated)()  # type: ignore[arg-type]
    if not preparation.encoding.is_same(stated):
        raise InputError("its state has orbitals or an order of its own: give it as a vector")
    electrons = Symmetries(electrons=own.sector.electrons)
    if symmetries_within(preparation.state, electrons, stated) != electrons:
        raise InputError(f"its state does not have its record's {electrons.electrons} electrons")
    return Solved(own, preparation.state)


def _measures_alike(one: Record, other: Record) -> bool:
    def matrices(record: Record) -> list[np.ndarray]:
        frames = [frame.orbitals for frame in record.scheme.frames]
        return [*(setting.matrix for setting in record.scheme.settings), *frames, *record.bases]

    first, second = matrices(one), matrices(other)
    if one.encoding.modes != other.encoding.modes or len(first) != len(second):
        return False
    is_alike = all(
        a.shape == b.shape and np.allclose(a, b, atol=1e-6) for a, b in zip(first, second)
    )
    return (
        is_alike
        and one.encoding.is_same(other.encoding)
        and one.encoding.spin_order == other.encoding.spin_order
    )


class Reading(NamedTuple):
    """A training circuit's terms after the other techniques, and its parts."""

    outcome: Outcome
    parts: list[Part]
    exact: float | State


def trained(
    outcome: Outcome, parts: list[Part], circuits: Sequence[Reading], constant: float | None
) -> tuple[Outcome, np.ndarray]:
    """Regresses term by term, or on the whole energy if a circuit has only that.

    Args:
        outcome: The state's terms after the other techniques.
        parts: Those that they come from.
        circuits: The same for each training circuit.
        constant: The Hamiltonian's, if that alone is asked for, and otherwise None.

    Returns:
        The corrected outcome, and [its column, operator] the coefficients.
    """
    coefficients = np.vstack([part.coefficients for part in parts])
    outcomes = [outcome, *(own.outcome for own in circuits)]
    values, *measured = aligned([each.values for each in outcomes], outcomes)
    exact = [_exact(place, own) for place, own in enumerate(circuits)]
    owners = np.repeat(np.arange(len(parts)), [len(part.coefficients) for part in parts])
    terms, lost, doubts = Terms.of(outcome.terms, owners), outcome.lost, outcome.doubts
    if any(isinstance(own, float) for own in exact):
        if constant is None:
            raise InputError(
                "an energy trains only the energy: for other observables give each training "
                "circuit's state"
            )
        exact = [
            np.array([own - constant]) if isinstance(own, float) else own @ coefficients
            for own in exact
        ]
        values, measured = values @ coefficients, [own @ coefficients for own in measured]
        doubts = {cause: doubt @ coefficients for cause, doubt in doubts.items()}
        terms, lost = Terms(np.zeros(1, int), np.full(1, -1)), lost @ np.abs(coefficients)
        coefficients = np.ones((1, 1))
    job_rows = max(each.job_rows for each in outcomes)
    own = replace(
        outcome, values=values, doubts=doubts, lost=lost, uncontrolled=None, job_rows=job_rows
    )
    shots = np.outer([each.outcome.record.shots for each in circuits], np.ones(len(lost)))
    return own.trained(Training(np.array(measured), np.array(exact), shots), terms), coefficients


def _exact(place: int, circuit: Reading) -> float | np.ndarray:
    if isinstance(circuit.exact, float):
        return circuit.exact
    with located(f"training circuit {place}"):
        return np.concatenate([exact_terms(part, circuit.exact) for part in circuit.parts])
