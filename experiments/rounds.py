"""The pictures of docs/circuits.md."""

from _output import write_figure

import jm_cirq as jm

experiment = jm.Experiment(9, scheme="four-round", gamma="ancilla")
write_figure("round", experiment.draw_round(setting=0))
write_figure("layers", experiment.draw_round(setting=0, view="layers"))
