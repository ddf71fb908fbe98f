"""Full two-body RDMs with their errors, from saved records of Gaussian states."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.stats
from _measure import Table, command

import jm_cirq as jm

with Table() as table, tempfile.TemporaryDirectory() as directory:
    record, out = Path(directory, "record"), Path(directory, "rdm.npz")
    for lattice, modes, shots, limit in (("2x4", 16, 10**6, 30), ("3x6", 36, 10**5, 120)):
        turn = scipy.stats.ortho_group.rvs(2 * modes, random_state=0)
        state = jm.GaussianState(turn @ np.kron(np.eye(modes), [[0, 1], [-1, 0]]) @ turn.T)
        jm.Experiment(f"hubbard:{lattice}", state, scheme="quadruples").collect(
            shots, seed=1, save=record
        )
        time, memory = command("rdm", record, "--out", out)
        table.at_most(f"2-RDM of {modes} modes from {shots:,} shots", time, limit, " s")
    table.at_most("Memory for the larger", memory, 4, " GB")
