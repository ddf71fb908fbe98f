"""The Cirq simulators that can be chosen by name."""

import cirq
import numpy as np

from jm_cirq.common.errors import InputError


def named_sampler(name: str, seed: int, place: int) -> cirq.Sampler:
    """Cirq's or qsim's state-vector simulator. Under noise each follows one trajectory a shot."""
    own_seed = int(np.random.SeedSequence(seed, spawn_key=(place, 2)).generate_state(1)[0])
    if name == "cirq":
        return cirq.Simulator(seed=own_seed)
    try:
        import qsimcirq
    except ImportError as error:
        raise InputError("the qsim sampler needs qsimcirq: install the bench extra") from error
    return qsimcirq.QSimSimulator(seed=own_seed)
