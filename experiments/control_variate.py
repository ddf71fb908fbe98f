"""Whether the control variate ever enlarges an error, over many states and observables."""

import sys
import warnings
from collections import defaultdict

import numpy as np
from _output import write_table
from _states import Case, cases, observables
from _systems import covers

import jm_cirq as jm

MASKS, REPETITIONS, RUNS = 30, 2000, 40


def errors(case: Case) -> dict[str, tuple[float, float]]:
    """For each observable: its RMS error with the control over that without, and its coverage."""
    modes = jm.Experiment(**case.options).hamiltonian.modes
    named = observables(modes)
    if case.options.get("scheme") == "four-round":
        del named["current"]
    experiment = jm.Experiment(**case.options, observables=named)
    shots, found = MASKS * REPETITIONS * len(experiment.scheme.settings), defaultdict(list)
    for seed in range(RUNS):
        record = experiment.collect(shots, repetitions=REPETITIONS, seed=seed)
        both = [jm.analyze(record, control=control).observables for control in (True, False)]
        for name, result in both[0].items():
            own = [each[name].value - result.exact_energy for each in both]
            found[name].append([*own, covers(result) or abs(own[0]) < 1e-9])
    squares = {name: np.mean(np.square(rows), axis=0) for name, rows in found.items()}
    return {n: (((s[0] + 1e-18) / (s[1] + 1e-18)) ** 0.5, s[2]) for n, s in squares.items()}


warnings.simplefilter("ignore", jm.AccuracyWarning)
results = defaultdict(list)
for case in cases(int(sys.argv[1]) if sys.argv[1:] else 1):
    own = errors(case)
    print(case.name, {name: np.round(each, 2).tolist() for name, each in own.items()}, flush=True)
    results[case.kind] += own.values()
rows = []
for kind, own in results.items():
    ratios, covered = np.transpose(own)
    rows.append((kind, len(own), np.median(ratios), ratios.max(), f"{covered.mean():.1%}"))
write_table("control-harm", ("States", "Observables", "Median ratio", "Worst", "Coverage"), rows)
