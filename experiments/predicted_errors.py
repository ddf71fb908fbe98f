"""The real error of exports, over the predicted one, on many states."""

import sys
import warnings
from collections import defaultdict

import numpy as np
from _output import write_table
from _states import Case, cases

import jm_cirq as jm

RUNS, SHOTS = 6, 1_000_000


def ratio(case: Case) -> float:
    """The very jobs of a plan go to the noiseless simulator, each time with new outcomes."""
    experiment = jm.Experiment(**case.options, device="willow_pink")
    plan = experiment.plan(SHOTS, seed=0)
    errors = [
        jm.analyze(experiment.collect(plan=plan, seed=seed)).standard_error for seed in range(RUNS)
    ]
    print(case.name, end=" ")
    return np.mean(np.square(errors)) ** 0.5 / plan.to_json()["noiseless_standard_error"]


warnings.simplefilter("ignore", jm.AccuracyWarning)
results = defaultdict(list)
for case in cases(int(sys.argv[1]) if sys.argv[1:] else 1):
    results[case.kind].append(ratio(case))
    print(f"{results[case.kind][-1]:.2f}", flush=True)
rows = [(kind, len(own), min(own), np.median(own), max(own)) for kind, own in results.items()]
write_table("predicted", ("States", "Exports", "Least", "Median", "Most"), rows)
