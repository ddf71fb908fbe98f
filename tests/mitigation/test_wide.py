import numpy as np
import pytest

import jm_cirq as jm

STATE = "trotter:steps=4:time=0.6:start=2u0dd0u2u02d"


def wide(**options):
    named = "occupations,double-occupancy,bond-currents"
    return jm.Experiment(
        "hubbard:3x4:U=0", STATE, device="willow_pink", observables=named, **options
    )


def test_a_wide_and_deep_circuit_goes_without_selection_and_says_so():
    plan = wide().plan(20_000, mitigation="auto", seed=1)
    assert plan.to_json()["mitigation"] == "calibrate,zne:exponential,twirl:balanced"
    assert "unselected" in [note.kind for note in plan.notes] and not plan.warnings


@pytest.mark.slow
def test_its_intervals_cover():
    experiment = wide(noise="device", noisy_preparation=True)
    record = experiment.collect(2_000_000, mitigation="auto", repetitions=200, seed=1)
    raw, found = (jm.analyze(record, mitigation=own).observables for own in ("none", "auto"))
    before, after = (
        np.array([e.value - e.exact_energy for e in own.values()]) for own in (raw, found)
    )
    covered = [own.interval()[0] <= own.exact_energy <= own.interval()[1] for own in found.values()]
    assert np.mean(covered) > 0.88 and after[1:].std() < before[1:].std() / 4
    assert found["energy"].mitigation == record.mitigation


@pytest.mark.slow
def test_they_cover_the_densities_of_a_melting_domain_wall():
    state = "trotter:steps=6:time=0.8:start=222222000000"
    noisy = {"device": "willow_pink", "noise": "device", "noisy_preparation": True}
    experiment = jm.Experiment("hubbard:3x4:U=0", state, observables="densities", **noisy)
    result = experiment.estimate(1_000_000, mitigation="auto", repetitions=500, seed=2)
    assert (
        max(abs(e.value - e.exact_energy) / e.standard_error for e in result.observables.values())
        < 2.6
    )
