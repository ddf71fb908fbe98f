"""A back end of a user's own: Cirq's simulator, with one bit in thirty read wrongly."""

import cirq
import numpy as np

import jm_cirq


class Blurry(jm_cirq.Backend):
    name = "blurry"

    def sample(self, job):
        rng = np.random.default_rng(job.place)
        simulator = cirq.Simulator(seed=job.place, split_untangled_states=False)
        results = simulator.run_sweep(job.circuit, job.sweep, job.repetitions)
        bits = np.array([result.measurements["m"] for result in results])
        return bits ^ (rng.random(bits.shape) < 1 / 30)
