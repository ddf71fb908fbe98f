"""Training on several twins, whose left-out residuals measure the systematic error in the run."""

from dataclasses import replace

import numpy as np

from jm_cirq.circuits.variant import DATA, Variant
from jm_cirq.common.files import Json
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.readings import Readings, Stage
from jm_cirq.preparations.charges import symmetries_within
from jm_cirq.preparations.solvable import SolvableState
from jm_cirq.preparations.twin_search import searched_twins
from jm_cirq.preparations.twins import Twin

TWIN, STATES = "twin", "states"
# A twin is a new one if it differs from every other by this much in some term.
DISTINCT = 0.02


def keeps_sector(twin: Twin, record: Record) -> bool:
    """Whether post-selection would treat it like the state."""
    return symmetries_within(twin.state, record.sector, record.encoding) == record.sector


def plan_twins(planning: Planning, closest: Twin, most: int) -> Json:
    """Together they get as many shots as the data. Returns what analysis will need."""
    record, chosen = planning.record, [closest]
    values = [closest.state.expectations(record.fragment.terms)]
    for _, twin in searched_twins(planning.preparation, record.encoding, lambda t: -t.closeness):
        own = twin.state.expectations(record.fragment.terms)
        if np.abs(own - values).max(axis=1).min() > DISTINCT and keeps_sector(twin, record):
            chosen.append(twin)
            values.append(own)
        if len(chosen) == most:
            break
    data = {variant: share for variant, share in planning.shots.items() if variant.kind == DATA}
    for place, twin in enumerate(chosen):
        planning.add_preparation(name := f"{TWIN}{place}", twin.circuit)
        if (covariance := twin.state.covariance) is not None:
            planning.covariances[name] = covariance
        for variant, share in data.items():
            planning.shots[replace(variant, kind=TWIN, preparation=name)] = share / len(chosen)
    return {STATES: [twin.state.to_data() for twin in chosen], "circuits": most}


def read_twins(readings: Readings, known: Json, caller: Stage) -> None:
    """Puts each twin through all other techniques, and leaves the regression to the readings."""
    later = readings.techniques[readings.techniques.index(caller) + 1 :]
    measured, exact = [], []
    for place, state in enumerate(map(SolvableState.from_data, known[STATES])):
        twin = readings.of_preparation(Variant(TWIN, preparation=f"{TWIN}{place}"), before=caller)
        for technique in later:
            technique.apply(twin)
        outcome = twin.finish()
        measured.append(outcome.values)
        exact.append(state.expectations(outcome.terms))
    readings.training = np.array(measured), np.array(exact)
