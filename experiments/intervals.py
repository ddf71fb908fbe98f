"""How often the 95% interval holds the exact energy."""

from _output import MOLECULES, write_table

import jm_cirq as jm

SEEDS = 300
PAPER = {"scheme": "four-round", "estimator": "paper"}
CASES = (
    ("Four rounds", PAPER, 1000, 1),
    ("Four rounds", PAPER, 8000, 100),
    ("Tailored", {}, 2000, 1),
    ("Tailored", {}, 8000, 100),
)


def coverage(experiment: jm.Experiment, shots: int, repetitions: int) -> str:
    results = (
        experiment.estimate(shots, repetitions=repetitions, seed=seed) for seed in range(SEEDS)
    )
    return f"{sum(r.interval()[0] < r.exact_energy < r.interval()[1] for r in results) / SEEDS:.1%}"


rows = [
    (
        label,
        shots,
        repetitions,
        *(coverage(jm.Experiment(name, **options), shots, repetitions) for name in MOLECULES),
    )
    for label, options, shots, repetitions in CASES
]
write_table("coverage", ("Scheme", "Shots", "Repetitions", *MOLECULES.values()), rows)
