"""Training on solvable circuits, in the manner of Clifford data regression.

A twin of the preparation has the same native gates, at other angles for which its state can be
computed classically. It meets nearly the same noise, so its errors predict the state's.
"""

import contextlib
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from jm_cirq.circuits.variant import DATA, TWIN, VACUUM, Variant
from jm_cirq.common.errors import InputError, require_count
from jm_cirq.common.files import Json
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.readings import WIDE, Readings, TooFewShots
from jm_cirq.mitigation.regression import Training
from jm_cirq.mitigation.single_twin import plan_single, subtract_single
from jm_cirq.mitigation.technique import MEANS, TRAINING, Technique
from jm_cirq.mitigation.twin_choice import chosen_twins, usable_twin
from jm_cirq.preparations.solvable import SolvableState
from jm_cirq.preparations.twins import Twin

USUAL_CIRCUITS, MOST_CIRCUITS = 6, 50
STATES = "states"
# The twins share the errors of a calibration on the vacuum, which so needs fewer shots.
CALIBRATION_LEFT = 0.5
# A twin shows nothing of a term of which more than this is unread or stayed damped.
MOST_LOST = 0.01


@dataclass(frozen=True)
class Train(Technique):
    """Runs solvable copies of the preparation, its twins, and regresses the result on them.

    The twins have the same native gates at other angles, and share their jobs. They go through all
    the other techniques, so their errors are what those leave. Each is also predicted from the
    others, and how far that misses gives the systematic error.

    Attributes:
        circuits: The most twins to run, as in "train:circuits=10". Fewer than three give no
            systematic error, and a warning.
    """

    name = "train"
    order = 50
    works_on = MEANS
    provides = (TRAINING,)
    knows_frames = True
    circuits: int = USUAL_CIRCUITS

    def __post_init__(self) -> None:
        require_count("the number of training circuits", self.circuits)
        if self.circuits > MOST_CIRCUITS:
            raise InputError(f"train takes at most {MOST_CIRCUITS} circuits, not {self.circuits}")

    def require(self, record: Record) -> None:
        if record.batches and self.name not in record.known:
            raise InputError(
                "the record holds no twin circuits: ask for this mitigation when the run is "
                "planned, or give analyze your own as training"
            )
        if record.batches and self.circuits not in (USUAL_CIRCUITS, _planned_circuits(record)):
            raise InputError(f"the record was not planned with {self}")

    @classmethod
    def found_in(cls, record: Record) -> list["Train"]:
        """Itself, if the `record` holds twins."""
        return [cls(_planned_circuits(record))] if cls.name in record.known else []

    def why_idle(self, record: Record, provided: Collection[str]) -> str | None:
        if record.wiring.preparation_gates:
            return None
        return "train needs a preparation with two-qubit gates, to make a twin of"

    def reaches_preparation(self, record: Record) -> bool:
        return True

    def plan(self, planning: Planning) -> None:
        if (closest := usable_twin(planning.preparation, planning.record)) is None:
            raise InputError(
                "train finds no solvable twin of this circuit with its electrons and spin. Give "
                "the circuit in its own gates, not compiled, or use zne alone"
            )
        planning.known[self.name] = self._add_twins(planning, closest)

    def _add_twins(self, planning: Planning, closest: Twin) -> Json:
        """Returns what analysis will need."""
        record, family = planning.record, _family(self.circuits)
        twins, factors = chosen_twins(planning.preparation, record, self.circuits)
        planning.add_family(family.preparation, [twin.circuit for twin in twins])
        for number, twin in enumerate(twins):
            if (covariance := twin.state.covariance) is not None:
                planning.covariances[family.member(number).preparation] = covariance
        for variant, share in list(planning.shots.items()):
            if variant.preparation == VACUUM:
                planning.shots[variant] *= CALIBRATION_LEFT
            elif variant.kind == DATA:
                alike = replace(variant, kind=TWIN, preparation=family.preparation)
                shares = enumerate(share * factors[:, variant.setting])
                planning.shots |= {alike.member(k): float(own) for k, own in shares}
        states, closeness = zip(*((twin.state.to_data(), twin.closeness) for twin in twins))
        return {STATES: list(states), "closeness": list(closeness), "circuits": self.circuits}

    def extra_terms(self, record: Record) -> np.ndarray:
        """So that every observable is corrected by a fit to many terms."""
        if STATES not in record.known.get(self.name, ()):
            return record.fragment.terms
        diagonal = monomials.diagonal_terms(modes := record.encoding.modes)
        # On a wide circuit most pairs of modes are uncorrelated, and say no more than each mode.
        diagonal = diagonal[: modes if modes > WIDE else None]
        return monomials.stacked(record.fragment.terms, diagonal)

    def needs(self, variant: Variant) -> bool:
        return variant.kind == TWIN

    def apply(self, readings: Readings) -> None:
        if STATES not in (known := readings.record.known[self.name]):
            subtract_single(readings, known, self)
            return
        states, frame = map(SolvableState.from_data, known[STATES]), readings.record.frame
        turned = (state.turned(frame.rotation.matrix) if frame else state for state in states)
        exact = np.array([own.expectations(readings.terms[: readings.wanted]) for own in turned])
        measured = np.zeros((len(exact), readings.blocks + 1, readings.wanted))
        shots, family = np.zeros(exact.shape), _family(known["circuits"])
        for number in range(len(exact)):
            with contextlib.suppress(TooFewShots):
                measured[number], shots[number] = self._read(readings, family.member(number))
        readings.training = Training(measured, exact, shots, np.array(known["closeness"]))

    def _read(self, readings: Readings, base: Variant) -> tuple[np.ndarray, np.ndarray]:
        """A twin's terms after all the other techniques, and the shots that each rests on."""
        twin = readings.of_preparation(base, before=self)
        if not twin.settings:
            raise TooFewShots(f"{base} did not run")
        for technique in readings.techniques[readings.techniques.index(self) + 1 :]:
            technique.apply(twin)
        outcome, shares = twin.finish(), twin.shares[twin.settings, : twin.wanted]
        shots = [twin.kept(twin.variant(k)) for k in twin.settings] @ np.abs(shares)
        is_shown = np.abs(1 - shares.sum(axis=0)) + outcome.lost < MOST_LOST
        return outcome.values, shots * is_shown


@dataclass(frozen=True)
class OnOneTwin(Train):
    """Plans as the second release did, to go on with a run that it began."""

    def _add_twins(self, planning: Planning, closest: Twin) -> Json:
        return plan_single(planning, closest)


def _family(circuits: int) -> Variant:
    """Named by its size, as a study may run several."""
    return Variant(TWIN, preparation=f"{circuits} twins")


def _planned_circuits(record: Record) -> int:
    return int(record.known[Train.name].get("circuits", USUAL_CIRCUITS))
