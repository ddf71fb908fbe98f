import numpy as np
import pytest

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.estimator import unrotated
from jm_cirq.mitigation import exposures
from jm_cirq.mitigation.noise_fit import TYPICAL, Modelled, RateModel


def model_of(variant, checks, hamiltonian="hubbard:1x3", **options):
    setup = jm.Experiment(hamiltonian, **options)._resolved.setup
    estimator = unrotated(setup.estimator) if variant.reads_modes else setup.estimator
    wanted = estimator.visibilities[variant.setting] > 1e-6
    return RateModel(setup.compiler, [Modelled(variant, estimator, wanted, checks)])


@pytest.mark.parametrize(
    ("variant", "checks", "options"),
    [
        (Variant.calibration(1), [], {"hamiltonian": "h2", "effort": 0.1}),
        (Variant.calibration(1), [range(6)], {"scheme": "quadruples", "encoding": "parity"}),
        (Variant.mirror(2), [range(6)], {"gate": "sqrt-iswap"}),
        (Variant.readout(), [range(6)], {}),
        (Variant.calibration(0), [range(9), [9]], {"scheme": "four-round", "gamma": "ancilla"}),
        (Variant.calibration(1), [], {"scheme": "four-round", "estimator": "paper"}),
    ],
)
def test_the_slopes_are_those_of_the_exact_dampings(variant, checks, options):
    model, rng = (
        model_of(variant, [list(own) for own in checks], **options),
        np.random.default_rng(0),
    )
    direction = np.append(TYPICAL, rng.uniform(0, 1e-3, model.size - len(TYPICAL)))
    dampings, slopes = model.linearised(0 * direction)
    expected = (model(1e-5 * direction) - dampings) / 1e-5
    assert np.allclose(dampings, 1) and np.allclose(slopes @ direction, expected, atol=1e-6)
    # At real rates too, nearly.
    expected = (model(1.001 * direction) - model(direction)) / 0.001
    assert np.abs(expected).max() > 1e-3
    assert np.allclose(model.linearised(direction)[1] @ direction, expected, rtol=0.15, atol=2e-3)


def test_beyond_reach_the_first_order_is_close(monkeypatch):
    arguments = (Variant.calibration(1), [], "h2")
    exact = model_of(*arguments, effort=0.1)(TYPICAL)
    monkeypatch.setattr(exposures, "MOST_PROPAGATED", 0)
    rough = model_of(*arguments, effort=0.1)(TYPICAL)
    assert exact.min() < 0.9 and 0 < np.abs(rough / exact - 1).max() < 0.005
