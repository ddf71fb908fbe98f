"""On how many qubits can an error reach one estimate? The paper says at most two."""

from collections import Counter

import numpy as np
from _output import new_figure, write_figure, write_table

import jm_cirq as jm

CASES = {
    "Round 4, paper's estimator": ({"scheme": "four-round", "estimator": "paper"}, 3),
    "Round 4, pooled": ({"scheme": "four-round"}, 3),
    "Tailored setting 1, pooled": ({}, 1),
    "Tailored identity": ({}, 0),
}


def qubits_reaching(
    experiment: jm.Experiment, setting: int, moment: int
) -> tuple[list[int], list[float]]:
    """For each term: the qubits whose errors reach it, and their exposures added up."""
    counts, exposures = Counter(), Counter()
    for qubit in experiment.qubits:
        for row in experiment.reach(qubit, moment=moment, setting=setting):
            counts[tuple(row["majoranas"])] += 1
            exposures[tuple(row["majoranas"])] += row["exposure"]
    return list(counts.values()), list(exposures.values())


rows = []
figure, (axes,) = new_figure(width=6.5)
for label, (options, setting) in CASES.items():
    experiment = jm.Experiment("h2", **options)
    last = len(experiment.circuits(native=True)[setting]) - 1
    moments = sorted({*range(0, last, 2), last})
    counts, exposures = zip(*(qubits_reaching(experiment, setting, moment) for moment in moments))
    medians = [float(np.median(values)) for values in exposures]
    rows.append(
        (
            label,
            len(experiment.qubits),
            max(counts[-1]),
            medians[-1],
            max(map(max, counts)),
            max(medians),
        )
    )
    axes.plot(np.array(moments) - last, medians, ".-", label=label)
header = (
    "Circuit",
    "Qubits",
    "Readout: most qubits",
    "Readout: exposure",
    "Gates: most qubits",
    "Gates: peak exposure",
)
write_table("locality", header, rows)
axes.axhline(2, color="black", linewidth=0.7)
axes.set(
    xlabel="moment, counted from the measurement",
    ylabel="median exposure of an estimate (qubits)",
    ylim=(0, None),
)
axes.legend(fontsize=8)
write_figure("locality", figure)
