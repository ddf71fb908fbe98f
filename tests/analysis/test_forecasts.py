"""A large record, read as if it were smaller."""

import numpy as np
import pytest

import jm_cirq as jm
from jm_cirq.analysis.forecasts import Forecaster
from jm_cirq.mitigation.combine import Mitigation

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
NOISE = {"noise": "depolarize2=0.01,readout=0.02", "noisy_preparation": True}


def forecast(record, mitigation, share=1.0, forecaster=None):
    blind = record.without_truth()
    masks = {v: round(share * record.count_masks(v)) for v in record.variants}
    return (forecaster or Forecaster(blind, 0)).forecast(
        blind, Mitigation.parse(mitigation), masks, 2
    )


@pytest.mark.parametrize(
    ("scheme", "repetitions", "mitigation"),
    [
        ("tailored", 1, "postselect,readout,zne,train,symmetry"),
        ("tailored", 40, "readout,zne:linear"),
        ("fluid", 1, "postselect,readout,zne:linear"),
        ("shadows", 1, "calibrate"),
    ],
)
def test_at_the_records_own_size_it_is_the_ordinary_analysis(scheme, repetitions, mitigation):
    experiment = jm.Experiment("hubbard:1x2", "compact", scheme=scheme, **NOISE)
    record = experiment.collect(60_000, mitigation=mitigation, repetitions=repetitions, seed=1)
    found, plain = forecast(record, mitigation), jm.analyze(record)
    assert found.means[0] == pytest.approx(plain.energy, abs=1e-12)
    # An ordinary error bar also allows for one rare shot that was not seen.
    assert found.error_bars[0] == pytest.approx(plain.standard_error, rel=0.01)
    assert found.mean_errors == pytest.approx(found.spreads)


def test_the_shared_noise_model_is_close_to_the_one_fitted_anew():
    experiment = jm.Experiment("hubbard:1x2", "compact", **NOISE)
    record = experiment.collect(100_000, mitigation="postselect,calibrate", seed=1)
    found, plain = forecast(record, "postselect,calibrate"), jm.analyze(record)
    assert abs(found.means[0] - plain.energy) < 0.02 * plain.standard_error
    assert found.error_bars[0] == pytest.approx(plain.standard_error, rel=0.02)


def test_fewer_shots_widen_the_spread_alone_and_analyses_leave_no_trace():
    experiment = jm.Experiment("hubbard:1x2", "compact", observables="densities", **NOISE)
    record = experiment.collect(40_000, mitigation="readout,zne:linear", seed=1)
    used = Forecaster(record.without_truth(), 0)
    for other in ("postselect,readout,zne", "symmetry,purify", "none"):
        forecast(record, other, 0.1, used)
    whole, small = forecast(record, "zne:linear"), forecast(record, "zne:linear", 0.25, used)
    np.testing.assert_allclose(small.means, whole.means, atol=1e-12)
    np.testing.assert_allclose(small.mean_errors, whole.spreads, rtol=1e-9)
    np.testing.assert_allclose(small.spreads, 2 * whole.spreads, rtol=2e-3)
