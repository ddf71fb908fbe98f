"""Whether intervals cover, or runs warn, under noise that no fitted model holds."""

import itertools

import cirq
import numpy as np
from _output import write_table
from _systems import covers, minimal_hydrogen

import jm_cirq as jm
from jm_cirq.estimation.rdm import RdmMap
from jm_cirq.fermions.ground import ground_state

SHOTS, SEEDS, RDM_SEEDS = 1_000_000, 20, 3
BASE = {"depolarize1": 0.0005, "depolarize2": 0.004, "readout01": 0.005, "readout10": 0.015}


class PairedReadout(cirq.NoiseModel):
    """Neighbouring bits are also flipped together, 1% of the time for each pair."""

    def noisy_moment(self, moment: cirq.Moment, system_qubits: list) -> cirq.OP_TREE:
        pairs = itertools.combinations(system_qubits, 2) if cirq.is_measurement(moment) else ()
        flips = [cirq.XX.with_probability(0.01)(a, b) for a, b in pairs if a.is_adjacent(b)]
        return [*map(cirq.Moment, flips), jm.Noise(**BASE).noisy_moment(moment, system_qubits)]


NOISES = {
    "The base alone": jm.Noise(**BASE),
    "Correlated readout, 1% a pair": PairedReadout(),
    "Z of 0.04 rad a moment": jm.Noise(**BASE, detuning=0.04),
    "ZZ of 0.04 rad a moment": jm.Noise(**BASE, crosstalk=0.04),
    "Over-rotation of 5%, relaxation": jm.Noise(**BASE, overrotation=0.05, damping=0.002),
}
SYSTEM = {"hamiltonian": minimal_hydrogen(), "state": "compact"}


def energies(experiment: jm.Experiment, mitigation: str) -> str:
    results = [
        experiment.estimate(SHOTS, seed=seed, mitigation=mitigation, sampler="density")
        for seed in range(SEEDS)
    ]
    score = np.mean([(r.energy - r.exact_energy) / r.standard_error for r in results])
    honest = sum(covers(r) or bool(r.warnings) for r in results)
    return f"{honest} / {sum(bool(r.warnings) for r in results)} / {score:+.1f}σ"


def elements(noise: cirq.NoiseModel, exact: np.ndarray) -> str:
    experiment = jm.Experiment(**SYSTEM, scheme="quadruples", noise=noise, noisy_preparation=True)
    inside, warned = [], 0
    for seed in range(RDM_SEEDS):
        rdm = jm.rdm(experiment.collect(SHOTS, seed=seed, mitigation="auto", sampler="density"))
        low, high = (bound.real for bound in rdm.interval(2))
        inside.append(((low < exact) & (exact < high))[low < high])
        warned += bool(rdm.warnings)
    return f"{np.mean(inside):.0%} / {warned}"


# Two electrons in two orbitals: the compact state is the ground state.
table = RdmMap(4, 2, real=False)
values = ground_state(SYSTEM["hamiltonian"])[0].expectations(table.terms)
exact = table.assemble(table.matrix @ values, table.offset, table.offset, 0, ())
rows = []
for name, noise in NOISES.items():
    noisy, ideal = (
        jm.Experiment(**SYSTEM, noise=noise, noisy_preparation=each) for each in (True, False)
    )
    cells = (energies(noisy, "auto"), energies(ideal, "postselect,calibrate"))
    rows.append((name, *cells, elements(noise, exact.two_body.real)))
    print(rows[-1], flush=True)
header = ("Noise", "`auto`", "`postselect,calibrate`, ideal preparation", "2-RDM with `auto`")
write_table("honest", header, rows)
