"""One fault and its scan, against Cirq's density-matrix simulator on the same circuit."""

import cirq
import numpy as np
import openfermion
from _measure import Table, seconds

import jm_cirq as jm
from jm_cirq.schemes.visibility import pair_determinants

ROUND, MOMENT = 3, 80
# Neither unital nor a Pauli channel.
CHANNEL = cirq.KrausChannel(
    [
        cirq.unitary(cirq.FSimGate(0.4, 0.7)) @ np.kron(decay, np.eye(2))
        for decay in cirq.kraus(cirq.amplitude_damp(0.3))
    ]
)


def rounds(modes: int, **device: str) -> jm.Experiment:
    return jm.Experiment(modes, scheme="four-round", gamma="ancilla", **device)


def by_cirq(experiment: jm.Experiment, fault: cirq.Operation, pair: np.ndarray) -> float:
    """One pair's damping in one round, from a pass of the state (1 + iγγ)/2⁹."""
    qubits, circuit = experiment.qubits, experiment.circuits()[ROUND]
    term = openfermion.jordan_wigner(openfermion.MajoranaOperator(tuple(pair.tolist()), 1j))
    matrix = openfermion.get_sparse_operator(term, 9).toarray()
    start = np.kron((np.eye(512) + matrix) / 512, np.diag([1, 0, 0, 0]))
    noisy = circuit[1 : MOMENT + 1] + cirq.Circuit(fault) + circuit[MOMENT + 1 : -1]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    # The fault is not unital, so the identity's part has to be taken off.
    identity = np.kron(np.eye(512) / 512, np.diag([1, 0, 0, 0]))
    ends = [simulator.simulate(noisy, None, qubits, own + 0j) for own in (start, identity)]
    chances = np.diagonal(ends[0].final_density_matrix - ends[1].final_density_matrix).real
    outcomes = 2 * (np.arange(2**11)[:, None] >> np.arange(10, 1, -1) & 1) - 1
    weights = pair_determinants(experiment.scheme.settings[ROUND].matrix, *pair[:, None])[0]
    return float(chances @ outcomes @ weights / (weights @ weights))


with Table() as table:
    chip = rounds(9, device="sycamore")
    fault = (CHANNEL.on(chip.qubits[1], chip.qubits[4]), MOMENT)
    report, found = chip.errors(fault=fault, setting=ROUND), []
    worst = int(np.argmin(report.dampings))
    peer = seconds(lambda: found.append(by_cirq(chip, fault[0], report.terms[worst, :2])), 1) / 2

    def every_term() -> None:
        experiment = rounds(9, device="sycamore")
        found.extend(
            len(experiment.errors(terms=t, fault=fault).terms) for t in ("pairs", "quadruples")
        )

    ours = seconds(every_term, 1)
    detail = f"{found[1] + found[2]:,} terms in all rounds; {peer / ours:.0f}× as fast as "
    detail += f"Cirq's {peer:.0f} s for one term in one round"
    table.at_most(
        "3×3 on Sycamore: all pairs and quadruples under one fault", ours, 120, " s", detail
    )
    table.at_most("Our damping less Cirq's", abs(report.dampings[worst] - found[0]), 1e-9, "")
    scans = []
    ours = seconds(lambda: scans.append(rounds(9, device="sycamore").scan(CHANNEL)), 1)
    faults = len(scans[0].rows())
    detail = f"{faults:,} faults, in {ours / peer:.2f} of Cirq's time for one fault and one term"
    table.at_most("The pairs under a scan of all couplers and moments", ours, 300, " s", detail)

    def on_large_grid() -> None:
        experiment = rounds(36)
        experiment.errors(fault=(CHANNEL.on(*experiment.qubits[14:16]), MOMENT))

    detail = "39 qubits, beyond any density matrix"
    table.at_most("6×6: the pairs under one fault", seconds(on_large_grid, 1), 60, " s", detail)
