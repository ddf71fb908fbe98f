"""Noiseless shots against qsim and ffsim, post-processing, memory and start-up."""

from functools import partial

import cirq
import ffsim
import numpy as np
import qsimcirq
from _measure import Table, command, seconds

import jm_cirq as jm
from jm_cirq.circuits.to_cirq import mask_sweep
from jm_cirq.common.work import thread_count


def against_qsim(experiment: jm.Experiment, shots: int) -> tuple[float, float]:
    """Seconds a shot, on the circuits that have gates. qsim is spared preparing the state."""
    ours = seconds(partial(experiment.collect, shots, seed=1))
    record = experiment.collect(shots, seed=1)
    batches = [batch for batch in record.batches if record.scheme.settings[batch.setting].gates]
    circuits = experiment.circuits()

    def sweep(simulator: cirq.Sampler) -> None:
        for batch in batches:
            simulator.run_sweep(
                circuits[batch.setting], mask_sweep(batch.masks[:30], record.scheme.modes)
            )

    peer = min(
        seconds(partial(sweep, qsimcirq.QSimSimulator({"t": threads})))
        for threads in {1, thread_count()}
    )
    return ours / sum(batch.shots for batch in batches), peer / (30 * len(batches))


with Table() as table:
    for name, scheme, shots, target in (
        ("h2", "four-round", 400_000, 100),
        ("lih", "tailored", 400_000, 100),
        ("nh3", "four-round", 20_000, 20),
    ):
        experiment = jm.Experiment(name, scheme=scheme)
        ours, peer = against_qsim(experiment, shots)
        label = f"Shot rate over qsim's, {experiment.scheme.modes} qubits"
        table.at_least(
            label, peer / ours, target, "×", f"{ours * 1e6:.1f} µs against {peer * 1e3:.1f} ms"
        )

    orbitals = ffsim.random.random_unitary(100, seed=0)
    density = orbitals[:, :50].conj() @ orbitals[:, :50].T
    covariance = np.kron(2 * density.real - np.eye(100), [[0, 1], [-1, 0]]) - np.kron(
        2 * density.imag, np.eye(2)
    )
    experiment = jm.Experiment("hubbard:5x10", jm.GaussianState(covariance), scheme="four-round")
    ours = seconds(partial(experiment.collect, 8000, seed=1)) / 8000
    peer = (
        seconds(partial(ffsim.sample_slater, 100, list(range(50)), orbitals, shots=2000, seed=0))
        / 2000
    )
    table.at_least(
        "Gaussian shot rate over ffsim's, 100 modes",
        peer / ours,
        1,
        "×",
        f"{ours * 1e3:.2f} ms against {peer * 1e3:.2f} ms",
    )

    for estimator in ("pooled", "paper"):
        record = jm.Experiment(
            "nh3", "hartree-fock", scheme="four-round", estimator=estimator
        ).collect(10**6, seed=1)
        table.at_most(
            f"Analysing a million NH3 shots, {estimator}",
            seconds(partial(jm.analyze, record)),
            10,
            " s",
        )

    small, large = (command("estimate", "h2", "--shots", shots)[1] for shots in (10**6, 41 * 10**6))
    table.at_most(
        "Memory for each further H2 shot",
        (large - small) * 1e9 / 4e7,
        3.3,
        " bytes",
        "the packed record takes 3",
    )
    table.at_most("`jm-cirq --help`", min(command("--help")[0] for _ in range(3)), 0.5, " s")
