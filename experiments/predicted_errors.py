"""The real error of exports, over the predicted one, on many states."""

import sys
import tempfile
import warnings
from collections import defaultdict

import numpy as np
from _output import write_table
from _states import Case, cases

import jm_cirq as jm
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.options import RunOptions

RUNS, SHOTS = 6, 1_000_000


def ratio(case: Case) -> float:
    """The very jobs of an export go to the noiseless simulator, each time with new outcomes."""
    experiment = jm.Experiment(**case.options, device="willow_pink")
    simulator, variances = experiment._run(RunOptions(), Mitigation()).simulator, []
    with tempfile.TemporaryDirectory() as folder:
        manifest = experiment.export(folder, shots=SHOTS, seed=0)
        record = jm.Record.load(f"{folder}/plan.record")
    for seed in range(RUNS):
        shots = simulator.run_fast(record.with_origin(seed=seed, export=None), lambda *_: None)
        variances.append(jm.analyze(shots).standard_error ** 2)
    print(case.name, manifest["masks"], manifest["repetitions"], end=" ")
    return np.mean(variances) ** 0.5 / manifest["noiseless_standard_error"]


warnings.simplefilter("ignore", jm.AccuracyWarning)
results = defaultdict(list)
for case in cases(int(sys.argv[1]) if sys.argv[1:] else 1):
    results[case.kind].append(ratio(case))
    print(f"{results[case.kind][-1]:.2f}", flush=True)
rows = [(kind, len(own), min(own), np.median(own), max(own)) for kind, own in results.items()]
write_table("predicted", ("States", "Exports", "Least", "Median", "Most"), rows)
