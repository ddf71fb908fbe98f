import numpy as np
import pytest
from plain import within

import jm_cirq as jm
from jm_cirq.schemes.visibility import scheme_visibilities


def lattice(size, observables, **options):
    state = "trotter:steps=3:time=0.5:start=" + ("2u0dd0u2u" if size == "3x3" else "neel")
    own = {"device": "willow_pink", "observables": observables} | options
    return jm.Experiment(f"hubbard:{size}:U=0", state, **own)


def most_gates(experiment):
    return max(own["two_qubit_gates"] for own in experiment.resources().settings)


@pytest.mark.parametrize(("kind", "seen"), [("kinetic", 1), ("bond-currents", 0.5)])
def test_each_bond_is_seen_by_one_short_setting(kind, seen):
    experiment = lattice("3x3", kind)
    terms = experiment._resolved.request.target.terms
    assert np.allclose(scheme_visibilities(experiment.scheme, terms).sum(axis=0), seen)
    assert len(experiment.scheme.settings) == 5 and most_gates(experiment) < 40
    found = experiment.estimate(40_000, seed=1).observables
    assert all(map(within, found.values()))
    assert kind == "kinetic" or max(abs(own.value) for own in found.values()) > 0.3


def test_a_device_prunes_the_walls():
    pruned, whole = (
        lattice("2x3", "kinetic", device=own, effort=0.2) for own in ("willow_pink", None)
    )
    assert most_gates(pruned) < 0.6 * most_gates(whole)
    assert pruned.scheme.variance < 1.3 * whole.scheme.variance


@pytest.mark.slow
def test_pairs_and_momenta_take_half_the_gates_of_a_full_wall():
    assert most_gates(lattice("4x4", "pair-correlations,momentum-distribution")) < 300
