import numpy as np
import plain
import pytest
from cases import google_model

import jm_cirq as jm

DIMER = plain.DATA / "dimer_base.fcidump"


def test_scaling_noise_by_two_applies_it_twice():
    doubled = jm.Experiment(DIMER, noise="damping=0.1", noise_scale=2).errors()
    np.testing.assert_allclose(
        doubled.dampings, jm.Experiment(DIMER, noise="damping=0.19").errors().dampings
    )


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"noise": "readout=1.5"}, "between 0 and 1"),
        ({"noise": "readout=nan"}, "between 0 and 1"),
        ({"noise": "depol=0.1"}, "unknown noise 'depol'"),
        ({"noise": "readout=high"}, "needs a number"),
        ({"noise": {"channel1": [np.eye(2) / 2]}}, "does not preserve the trace"),
        ({"noise": "device"}, "published calibration"),
        ({"noise": "device", "device": "sycamore"}, "published calibration"),
        ({"noise": "device", "device": "weber", "gate": "cz"}, "no data for CZPowGate"),
        ({"noise": google_model("willow_pink")}, "no data for PhasedXZGate"),
        ({"noise": "readout=0.1,readout@9_9=0.2"}, "9_9, which does not exist"),
        ({"noise": "readout=0.1", "noisy_preparation": True}, "no gates are known"),
        ({"noise": "readout=0.1", "scheme": "shadows"}, "no exact dampings"),
    ],
)
def test_bad_noise_is_refused(options, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.Experiment(DIMER, **options).errors()
