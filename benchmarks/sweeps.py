"""What a further point of a mitigated sweep costs beyond its shots."""

import warnings

import cirq
import numpy as np
import sympy
from _measure import Table, seconds

import jm_cirq as jm

WILLOW = {"device": "willow_pink", "noise": "device", "noisy_preparation": True}
FEW, MANY, SHOTS, STEPS = 2, 4, 5_000, 2


def quench(sites: int) -> jm.Experiment:
    """Trotter steps of a Hubbard chain, with a rail for each spin."""
    step, rails = (
        sympy.Symbol("t") / STEPS / np.pi,
        [cirq.GridQubit.rect(1, sites, row) for row in (0, 1)],
    )
    circuit = cirq.Circuit(cirq.X.on_each(rails[0][::2] + rails[1][1::2]))
    bonds = [*range(0, sites - 1, 2), *range(1, sites - 1, 2)]
    for _ in range(STEPS):
        circuit += [cirq.ISWAP(*rail[j : j + 2]) ** (2 * step) for j in bonds for rail in rails]
        circuit += [cirq.CZ(*rung) ** (-4 * step) for rung in zip(*rails)]
    order = {"qubit_order": rails[0] + rails[1], "spin_order": "blocked"}
    return jm.Experiment(f"hubbard:1x{sites}", circuit, **order, **WILLOW)


def report(table: Table, sites: int) -> None:
    experiment = quench(sites)

    def sweep(points: int, shots: int = SHOTS) -> jm.Sweep:
        return experiment.sweep(f"t=0.2:1:{points}", shots, mitigation="auto", seed=1)

    def per_point(shots: int) -> float:
        few, many = (seconds(lambda n=n: sweep(n, shots), 2) for n in (FEW, MANY))
        return (many - few) / (MANY - FEW)

    gates, alone = sweep(FEW).record.points[0].preparation_gates, seconds(lambda: sweep(1))
    cost, dearer = per_point(SHOTS), per_point(5 * SHOTS)
    cost -= (dearer - cost) / 4
    detail = f"{cost / alone:.2f}× a run of one point, which takes {alone:.2f} s"
    table.at_most(f"A further point, {2 * sites} qubits and {gates} CZs", cost, 0.2, " s", detail)


warnings.simplefilter("ignore", jm.AccuracyWarning)
with Table() as table:
    for sites in (2, 4, 6):
        report(table, sites)
