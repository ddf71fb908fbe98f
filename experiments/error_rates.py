"""LiH's energy error against the two-qubit error rate, at equal shots, beside shadows."""

import numpy as np
from _output import new_figure, write_figure, write_table

import jm_cirq as jm

SHOTS, SEEDS, RATES = 200_000, 4, (0.0003, 0.001, 0.003, 0.01, 0.03)
SCHEMES = {
    "Shadows": {"scheme": "shadows"},
    "Four rounds, pooled": {"scheme": "four-round"},
    "Tailored": {},
}


def rmse(experiment: jm.Experiment, mitigation: str) -> float:
    """In mHa: the bias, less its own noise, joined with the standard error."""
    results = [
        experiment.estimate(SHOTS, seed=seed, mitigation=mitigation) for seed in range(SEEDS)
    ]
    variance = np.mean([result.standard_error**2 for result in results])
    bias = np.mean([result.energy - result.exact_energy for result in results])
    return float(1000 * np.sqrt(max(0, bias**2 - variance / SEEDS) + variance))


rows = []
figure, (axes,) = new_figure(width=6.5)
for colour, (label, options) in enumerate(SCHEMES.items()):
    experiments = [jm.Experiment("lih", noise={"depolarize2": rate}, **options) for rate in RATES]
    for mitigation, style in (("none", "o-"), ("auto", "s--")):
        rows.append(
            (label, mitigation, *(rmse(experiment, mitigation) for experiment in experiments))
        )
        axes.loglog(RATES, rows[-1][2:], style, color=f"C{colour}", label=f"{label}, {mitigation}")
write_table("error-rates", ("Scheme", "Mitigation", *(f"{rate:.2%}" for rate in RATES)), rows)
axes.set(xlabel="two-qubit depolarising rate", ylabel="RMSE (mHa)")
axes.legend(fontsize=8)
write_figure("error_rates", figure)
