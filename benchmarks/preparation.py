"""Noisy preparations against ideal ones, and against qsim's trajectories."""

from functools import partial
from pathlib import Path

import cirq
import cirq_google
import numpy as np
import qsimcirq
from _measure import Table, command, seconds

import jm_cirq as jm
from jm_cirq.circuits.to_cirq import mask_sweep
from jm_cirq.circuits.variant import Variant

CIRCUITS = Path(__file__).resolve().parents[1] / "tests" / "data" / "circuits"
WILLOW = {"device": "willow_pink", "noise": "device"}
GATES, MILLION = 200, 1_000_000


def ladder(sites: int) -> tuple[cirq.Circuit, list[cirq.GridQubit]]:
    """Layers of Givens gates on each spin's rail and controlled phases on the rungs, cut short."""
    rails = [cirq.GridQubit.rect(1, sites, row, 0) for row in range(2)]
    rng, gates = np.random.default_rng(0), []
    while 2 * len(gates) < GATES:
        for first in range(2):
            pairs = (pair for rail in rails for pair in zip(rail[first::2], rail[first + 1 :: 2]))
            gates += [cirq.givens(rng.uniform(0.2, 0.7))(*pair) for pair in pairs]
        gates += [cirq.CZ(*rung) ** rng.uniform(0.1, 0.4) for rung in zip(*rails)]
    circuit = cirq.Circuit(cirq.X.on_each(*rails[0][::2], *rails[1][1::2]), gates[: GATES // 2])
    return circuit, rails[0] + rails[1]


def qsim_seconds(experiment: jm.Experiment, masks: int, repetitions: int) -> tuple[float, float]:
    """For one trajectory under a new mask, and for one more under the same mask."""
    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    preparation = experiment._resolved.setup.whole_compiler.preparation_circuit(Variant())
    record, total = experiment.collect(100, seed=1), np.zeros(2)
    for fraction, rest, batch in zip(
        experiment.scheme.fractions, experiment.circuits(), record.batches
    ):
        noisy = (preparation + rest).with_noise(model)
        sweep, times = mask_sweep(batch.masks[:masks], experiment.scheme.modes), []
        for threads in (1, 2):
            options = qsimcirq.QSimOptions(cpu_threads=threads, max_fused_gate_size=3)
            run = partial(qsimcirq.QSimSimulator(options).run_sweep, noisy, sweep)
            single, repeated = (seconds(partial(run, r), 1) / masks for r in (1, 1 + repetitions))
            times.append((single, (repeated - single) / repetitions))
        total += fraction * np.min(times, axis=0)
    return total[0], total[1]


with Table() as table:
    paired = (CIRCUITS / "lih_paired.fcidump", CIRCUITS / "lih_paired.json")
    ideal, noisy = (
        seconds(
            partial(jm.Experiment(*paired, noisy_preparation=on, **WILLOW).estimate, MILLION), 2
        )
        for on in (False, True)
    )
    name = "A million shots of `lih_paired`, noisy over ideal preparation"
    table.at_most(name, noisy / ideal, 3, "×", f"{noisy:.1f} s against {ideal:.1f} s")
    options = ("--device", "willow_pink", "--noise", "device", "--noisy-preparation")
    memory = command("estimate", paired[0], "--state", paired[1], "--shots", MILLION, *options)[1]
    table.at_most("Their memory", memory, 1, " GB")
    for sites, shots, repetitions, target in ((6, 400_000, 100, 1000), (10, 10_000, 6, 100)):
        circuit, order = ladder(sites)
        experiment = jm.Experiment(
            f"hubbard:1x{sites}",
            circuit,
            qubit_order=order,
            spin_order="blocked",
            noisy_preparation=True,
            **WILLOW,
        )
        assert experiment.resources().preparation["two_qubit_gates"] == GATES
        ours = seconds(partial(experiment.collect, shots, seed=1), 2) / shots
        peer, repeat = qsim_seconds(experiment, 2, repetitions)
        name = f"Shot rate over qsim's trajectories, {GATES} CZ on {2 * sites} qubits"
        detail = (
            f"{ours * 1e6:,.0f} µs against {peer * 1e3:,.0f} ms; {repeat / ours:,.0f}× over a "
            f"repetition of one mask, {repeat * 1e3:,.1f} ms"
        )
        table.at_least(name, peer / ours, target, "×", detail)
