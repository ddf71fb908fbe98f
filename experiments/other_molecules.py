"""Tailoring on molecules and models that are not built in. Needs the chem extra."""

import tempfile
from pathlib import Path

from _output import write_table

import jm_cirq as jm

GEOMETRIES = {
    "H4 chain, 0.9 Å": ([f"H 0 0 {0.9 * k}" for k in range(4)], {}),
    "H6 chain, 0.9 Å": ([f"H 0 0 {0.9 * k}" for k in range(6)], {}),
    "H6 chain, 2.5 Å": ([f"H 0 0 {2.5 * k}" for k in range(6)], {}),
    "HF": (["F 0 0 0", "H 0 0 0.917"], {}),
    "OH radical": (["O 0 0 0", "H 0 0 0.97"], {}),
    "N2, 6 electrons in 6 orbitals": (["N 0 0 0", "N 0 0 1.098"], {"active": (6, 6)}),
}

systems = {}
with tempfile.TemporaryDirectory() as directory:
    for name, (atoms, options) in GEOMETRIES.items():
        Path(directory, "atoms").write_text("\n".join(atoms))
        systems[name] = jm.load_hamiltonian(Path(directory, "atoms"), **options)
systems["Hubbard 2×3"] = jm.load_hamiltonian("hubbard:2x3")

rows = []
for name, hamiltonian in systems.items():
    paper = jm.Experiment(hamiltonian, scheme="four-round", estimator="paper-optimized").variance()
    experiment = jm.Experiment(hamiltonian)
    ours, result = experiment.variance().variance_per_shot, experiment.estimate(400_000, seed=1)
    distance = f"{(result.energy - result.exact_energy) / result.standard_error:+.1f}"
    rows.append(
        (
            name,
            paper.variance_per_shot,
            ours,
            result.variance_per_shot,
            paper.variance_per_shot / ours,
            distance,
        )
    )
write_table(
    "other-molecules",
    ("System", "Paper, optimised", "Tailored", "Tailored, sampled", "Gain", "Error in σ"),
    rows,
)
