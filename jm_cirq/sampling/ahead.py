"""Compiles the samplers' kernels in a second process, while the first tailors a scheme.

Numba compiles one function at a time in each process, and both share its cache on disk.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jm_cirq.common.work import thread_count
from jm_cirq.fermions.states import VectorState
from jm_cirq.sampling.network import NO_TURNS, Network
from jm_cirq.sampling.vector import VectorSampler, measure_lanes
from jm_cirq.schemes.setting import Setting

# The sampler comes first. By the time of the estimate, the other process has cached most of what
# that needs, except for the reading of shots.
REHEARSAL = """
import gc, os
gc.disable()
import jm_cirq.sampling.ahead
jm_cirq.sampling.ahead.sample_once()
jm_cirq.estimate("hubbard:1x2", scheme="four-round", shots=100)
os._exit(0)
"""


def sample_once() -> None:
    """With arrays of the types that a real run has."""
    network = Network.of(Setting.from_matrix(np.eye(4)[[2, 3, 0, 1]]))
    sampler = VectorSampler(VectorState(np.eye(1, 4)), network)
    sampler.sample(np.ones((4, 2), np.int8), NO_TURNS, np.random.default_rng(0))


def is_compiled() -> bool:
    """Also where no folder can hold the cache, as a second process would not help there."""
    folder = measure_lanes.stats.cache_path
    return folder is None or any(Path(folder).glob("vector.measure_lanes-*.nbi"))


@contextlib.contextmanager
def compiled_meanwhile(is_needed: bool) -> Iterator[None]:
    """If the second process fails, the kernels are compiled as usual when they are first called."""
    process = None
    if is_needed and thread_count() > 1 and sys.executable and not is_compiled():
        own = {"JM_CIRQ_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", REHEARSAL],
                env=os.environ | own,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    try:
        yield
        if process is not None:
            process.wait()
    finally:
        if process is not None:
            process.kill()
            process.wait()
