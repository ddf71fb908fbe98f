"""How far the Pauli twirl of a noise model is from the exact density matrix."""

import numpy as np
from _output import MOLECULES, write_table

import jm_cirq as jm

CASES = (
    ("h2", {"device": "willow_pink", "noise": "device"}),
    ("h2", {"device": "weber", "noise": "device"}),
    ("h2", {"noise": "damping=0.002"}),
    ("h2", {"noise": "overrotation=0.02"}),
    ("h2", {"noise": "depolarize1=0.002", "gate": "sqrt-iswap"}),
    ("h2", {"noise": "depolarize1=0.002"}),
    ("lih", {"device": "willow_pink", "noise": "device"}),
)

rows = []
for name, options in CASES:
    experiment = jm.Experiment(name, **options)
    exact, twirled = (
        experiment.errors(engine=engine, breakdown=False) for engine in ("density", "propagation")
    )
    label = options.get("device") or f"`{options['noise']}`, {options.get('gate', 'cz')}"
    differences = np.abs(exact.dampings - twirled.dampings).round(12)
    rows.append(
        (
            MOLECULES[name],
            label,
            1000 * exact.energy_bias,
            1000 * twirled.energy_bias,
            float(np.median(differences)),
            float(differences.max()),
        )
    )
header = (
    "Molecule",
    "Noise",
    "Exact bias (mHa)",
    "Twirled bias (mHa)",
    "Median change in λ",
    "Largest change in λ",
)
write_table("twirl", header, rows)
