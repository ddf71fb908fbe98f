"""`auto` under Willow's calibration, at five million shots in all."""

import numpy as np
from _output import MOLECULES, write_table

import jm_cirq as jm

SHOTS, SEEDS = 5_000_000, 12

rows = []
for name, sampler in (("h2", "fast"), ("h2", "density"), ("lih", "fast")):
    experiment = jm.Experiment(name, device="willow_pink", noise="device")
    results = [
        experiment.estimate(SHOTS, seed=seed, mitigation="auto", sampler=sampler)
        for seed in range(SEEDS)
    ]
    errors = 1000 * np.array([result.energy - result.exact_energy for result in results])
    standard = float(1000 * np.mean([result.standard_error for result in results]))
    covered = sum(r.interval()[0] < r.exact_energy < r.interval()[1] for r in results)
    raw, bias = (
        1000 * experiment.errors(breakdown=False).energy_bias,
        f"{errors.mean():.2f} ± {standard / SEEDS**0.5:.2f}",
    )
    noise = "twirled" if sampler == "fast" else "full"
    rows.append(
        (
            MOLECULES[name],
            noise,
            raw,
            bias,
            standard,
            float(np.sqrt(np.mean(errors**2))),
            f"{covered} of {SEEDS}",
        )
    )
write_table(
    "auto",
    ("Molecule", "Noise", "Raw bias", "Bias", "Standard error", "RMSE", "95% intervals that cover"),
    rows,
)
