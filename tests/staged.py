"""Runs whose outcomes are set by hand, so that a test can work out every figure exactly."""

import cirq
import numpy as np
import openfermion

import jm_cirq as jm

Q = cirq.LineQubit.range(4)
# 1, 2, 4 and 8 times the occupations, so that every wrong bit shows.
LEVELS = sum(openfermion.number_operator(4, mode, 2.0**mode) for mode in range(4))
FIRST = openfermion.number_operator(4, 0)
# Mode 0 is filled, mode 1 is empty, and there are gates to fold.
FOCK = cirq.Circuit(cirq.X.on_each(Q[1], Q[2]), cirq.ISWAP(Q[0], Q[1]))


def counting(state=FOCK, operator=LEVELS, settings=1, **options):
    """An experiment whose settings have no gates: bit j, less the mask, is mode j's occupation."""
    scheme = jm.Scheme.from_matrices([np.eye(8)] * settings)
    return jm.Experiment(operator, state, scheme=scheme, **options)


def flipped(record, counts, modes=(0,)):
    """With the modes' bits wrong in `counts(batch)` shots of each mask: one number, or one each."""
    batches, pattern = [], np.uint8(sum(0x80 >> mode for mode in modes))
    for batch in record.batches:
        wrong = np.broadcast_to(counts(batch), len(batch.masks))
        shots = np.arange(batch.repetitions) < wrong[:, None]
        batches.append(batch.with_bits(batch.bits ^ shots.reshape(-1, 1) * pattern))
    return record.with_batches(batches)


class Recorder(cirq.Sampler):
    """Keeps each job's circuit and sweep, and reads every bit as 0."""

    def __init__(self):
        self.jobs = []

    def run_sweep(self, program, params, repetitions=1):
        self.jobs.append((program, list(params)))
        (measurement,) = program[-1]
        bits = np.zeros((repetitions, len(measurement.qubits)), np.uint8)
        found = {cirq.measurement_key_name(measurement): bits}
        return [cirq.ResultDict(params=point, measurements=found) for point in params]


def played(experiment, mitigation, masks):
    """For each variant, the circuit that a processor gets, and the points of all its jobs."""
    options = {"repetitions": 1, "seed": 1, "mitigation": mitigation}
    record, found = experiment.collect(masks, sampler=(recorder := Recorder()), **options), {}
    for batch, (circuit, points) in zip(record.batches, recorder.jobs, strict=True):
        found.setdefault(batch.variant, (circuit, []))[1].extend(points)
    return found
