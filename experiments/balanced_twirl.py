"""What the balanced twirl's extra pulses cost under Willow's calibration."""

import warnings

from _output import MOLECULES, write_table

import jm_cirq as jm

OTHERS = "postselect,calibrate,zne:linear,train"
TWIRLS = ("twirl", "twirl:balanced")

warnings.simplefilter("ignore", jm.AccuracyWarning)
rows = []
for name in ("h2", "lih"):
    noisy = {"device": "willow_pink", "noise": "device", "noisy_preparation": True}
    experiment = jm.Experiment(name, "compact", **noisy)
    reports = [
        experiment.errors(mitigation=own, engine="propagation", breakdown=False) for own in TWIRLS
    ]
    plans = [
        experiment.plan(precision=1e-3, mitigation=f"{OTHERS},{own}", seed=0) for own in TWIRLS
    ]
    rows.append(
        [MOLECULES[name], *(1000 * r.energy_bias for r in reports), *(p.seconds for p in plans)]
    )
write_table(
    "balanced",
    ["State", "Bias, plain", "Bias, balanced", "Seconds, plain", "Seconds, balanced"],
    rows,
)
