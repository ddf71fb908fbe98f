"""Exports on cirq-google's noisy virtual machine, against the exact bias under our noise models."""

import tempfile
import warnings

import cirq
import cirq_google
from _output import write_table

import jm_cirq as jm

SYSTEM, STATE = "hubbard:1x2", "compact"
MASKS, REPETITIONS = 1000, 2000


def on_the_machine(device: str) -> jm.Estimate:
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        device, cirq.DensityMatrixSimulator, seed=1
    )
    sampler, experiment = engine.get_sampler(device), jm.Experiment(SYSTEM, STATE, device=device)
    with tempfile.TemporaryDirectory() as folder:
        manifest = experiment.export(
            folder, shots=MASKS * REPETITIONS, repetitions=REPETITIONS, seed=1
        )
        results = []
        for job in manifest["jobs"]:
            circuit, sweep = (cirq.read_json(f"{folder}/{job[k]}") for k in ("circuit", "sweep"))
            results.append(sampler.run_sweep(circuit, sweep, job["repetitions"]))
        return jm.analyze(folder, results=results)


class OnSortedPairs(cirq_google.NoiseModelFromGoogleNoiseProperties):
    """The machine's model as an export meets it: each two-qubit gate has its qubits sorted."""

    def noisy_moments(self, moments, system_qubits):
        def in_order(op: cirq.Operation) -> cirq.Operation:
            is_gate = len(op.qubits) == 2 and not cirq.is_measurement(op)
            return op.with_qubits(*sorted(op.qubits)) if is_gate else op

        ordered = [cirq.Moment(map(in_order, moment)) for moment in moments]
        return super().noisy_moments(ordered, system_qubits)


def bias(device: str, noise: object, *, prepared: bool = True) -> str:
    options = {"device": device, "noise": noise, "noisy_preparation": prepared}
    report = jm.Experiment(SYSTEM, STATE, **options).errors(engine="density", breakdown=False)
    assert report.exact
    return f"{report.energy_bias:.4f}"


def column(device: str) -> dict[str, str]:
    properties = cirq_google.engine.load_device_noise_properties(device)
    theirs = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    sampled = on_the_machine(device)
    return {
        "`--noise device`": bias(device, "device", prepared=False),
        "With `--noisy-preparation`": bias(device, "device"),
        "With noise on virtual gates too": bias(device, theirs),
        "With each gate's qubits sorted too": bias(device, OnSortedPairs(properties)),
        "The virtual machine": (
            f"{sampled.energy - sampled.exact_energy:.4f} ± {sampled.standard_error:.4f}"
        ),
    }


warnings.simplefilter("ignore", jm.AccuracyWarning)
columns = {f"`{device}`": column(device) for device in ("willow_pink", "weber")}
labels = list(columns["`weber`"])
rows = [(label, *(each[label] for each in columns.values())) for label in labels]
write_table("virtual-machine", ("Noise", *columns), rows)
