import numpy as np
import plain
import pytest
from cases import kinds, noisy_experiment, run_protos

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.mitigation.calibrate import Calibrate
from jm_cirq.mitigation.readings import Readings, spread
from jm_cirq.mitigation.symmetry_checks import Checks
from jm_cirq.noise.dampings import PropagatedDampings


@pytest.mark.slow
def test_the_fit_finds_the_dampings_of_selected_shots_under_willows_noise():
    experiment = noisy_experiment(noisy_preparation=False)
    record = experiment.collect(1_000_000, seed=1, mitigation="postselect,calibrate,twirl")
    readings = Readings(record, record.estimator, [Checks(record)])
    Calibrate().apply(readings)
    for k in readings.settings[1:]:
        vacuum = Variant("calibration", k, preparation="vacuum", twirled=True)
        program, wanted = (
            experiment._resolved.simulation.noise.program(vacuum),
            readings.shares[k] != 0,
        )
        propagated = PropagatedDampings(program, readings.estimator, k, wanted, record.encoding)
        exact = propagated(None, readings.checks.qubit_sets(vacuum))
        weights = np.abs(readings.shares[k]) / np.abs(readings.shares[k]).sum()
        fitted = readings.dampings[k] @ weights
        # The selected shots alone would fix it several times more loosely.
        assert spread(fitted) < 0.12 * (1 - exact @ weights)
        assert abs(fitted[0] - exact @ weights) < 3 * spread(fitted)


def permuting(**options):
    """Its settings read the hopping sharply, and no term that the vacuum has."""
    hops = [np.eye(8)[:, order] for order in ([0, 3, 2, 5, 4, 7, 6, 1], [2, 1, 4, 3, 6, 5, 0, 7])]
    terms = {(0, 3): -1.0, (2, 5): -1.0, (4, 7): -1.0, (1, 2): 1.0, (3, 4): 1.0, (5, 6): 1.0}
    scheme = jm.Scheme.from_matrices(hops)
    noise = "depolarize2=0.02,dephasing=0.01,readout=0.01"
    return jm.Experiment(
        jm.Hamiltonian.from_terms(terms), scheme=scheme, **{"noise": noise} | options
    )


@pytest.mark.parametrize(
    ("mitigation", "sampler", "gate"),
    [("calibrate", "fast", "cz"), ("auto", "density", "cz"), ("auto", "fast", "sqrt-iswap")],
)
def test_a_setting_that_the_vacuum_cannot_see_is_calibrated_by_its_mirror(
    mitigation, sampler, gate
):
    experiment = permuting(gate=gate)
    result = experiment.estimate(400_000, seed=1, mitigation=mitigation, sampler=sampler)
    assert plain.within(result) and not result.warnings
    raw = jm.analyze(result.record, mitigation="none")
    assert 4 * result.standard_error < raw.energy - raw.exact_energy
    without = result.record.with_batches(b for b in result.record.batches if b.kind != "mirror")
    assert kinds(jm.analyze(without)) == ["blind"]


def test_a_mirror_is_the_identity_in_plain_cirq(tmp_path):
    experiment = permuting(device="weber", noise=None)
    experiment.export(tmp_path, shots=3000, repetitions=10, mitigation="calibrate,twirl", seed=1)
    record = jm.analyze(tmp_path, results=run_protos(tmp_path)).record
    readings = Readings(record, record.estimator)
    assert np.allclose(readings.vacuum_dampings(Variant.mirror(1))[0, readings.diagonal], 1)
