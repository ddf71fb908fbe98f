"""Reading an FCIDUMP file of ten million distinct integrals, and of a tenth of that."""

import tempfile
from pathlib import Path

import numpy as np
from _measure import Table, seconds

from jm_cirq.inputs.load import read_source

ORBITALS = 95


def write(path: Path, lines: int) -> None:
    pairs = np.column_stack(np.tril_indices(ORBITALS)) + 1
    first, second = (indices[:lines] for indices in np.tril_indices(len(pairs)))
    labels, values = (
        [f"{i} {j}" for i, j in pairs.tolist()],
        np.random.default_rng(0).normal(size=lines),
    )
    with path.open("w") as file:
        file.write(f"&FCI NORB={ORBITALS}, NELEC=10, MS2=0\n&END\n")
        file.writelines(
            f"{v:.15E} {labels[a]} {labels[b]}\n".replace("E", "D")
            for v, a, b in zip(values, first, second)
        )
        file.write("-1.0 1 1 0 0\n1.0 0 0 0 0\n")


with Table() as table, tempfile.TemporaryDirectory() as directory:
    path, times = Path(directory, "FCIDUMP"), []
    for lines in (10**6, 10**7):
        write(path, lines)
        times.append(seconds(lambda: read_source(path), repeats=1))
    detail = f"one million take {times[0]:.1f} s"
    table.at_most("Reading ten million FCIDUMP lines", times[1], 60, " s", detail)
