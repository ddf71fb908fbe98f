"""The back ends that start from the true state itself, and run no Cirq circuit."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.backends.backend import Backend, Changed
from jm_cirq.backends.jobs import Jobs
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.noise.density import require_density_size
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.sampling.fast import Starts, simulate_jobs
from jm_cirq.simulation.simulator import Simulator

if TYPE_CHECKING:
    from jm_cirq.noise.circuit import NoisyCompiler


class DirectBackend(Backend):
    """An experiment hands it the simulator."""

    is_measured = is_hardware = takes_circuits = False
    simulator: Simulator

    def __str__(self) -> str:
        return self.name


class FastBackend(DirectBackend):
    """Exact without noise, and with the noise's Pauli twirl otherwise."""

    name = "fast"

    def run(self, jobs: Jobs, places: Sequence[int], changed: Changed) -> Iterable[str]:
        def in_job(place: int) -> "tuple[Starts, NoisyCompiler | None]":
            simulator = self.simulator.in_job(jobs.record.origin.seed, place)
            return simulator.start, simulator.noise

        return simulate_jobs(jobs.record, in_job, changed).notes


class DensityBackend(DirectBackend):
    """Exact under any noise, for a few qubits."""

    name = "density"

    def run(self, jobs: Jobs, places: Sequence[int], changed: Changed) -> Iterable[str]:
        from jm_cirq.sampling.density import simulate_exactly

        def in_job(place: int) -> "tuple[Callable[[Variant], np.ndarray], NoisyCompiler]":
            simulator = self.simulator.in_job(jobs.record.origin.seed, place)
            assert simulator.noise is not None
            return simulator.coefficients, simulator.noise

        return simulate_exactly(jobs.record, in_job, changed).notes


def require_able(
    backend: Backend, qubits: Callable[[], int], noisy: bool, preparation: Preparation
) -> None:
    """Refuses, before the wait for tailoring, what a simulator cannot run."""
    if isinstance(backend, DensityBackend):
        if not noisy:
            raise InputError(
                "the density sampler needs a noise model: without noise, fast is exact"
            )
        advice = "use the fast sampler, or qsim for the untwirled model"
        require_density_size(qubits(), advice)
    if str(backend) in ("qsim", "QSimSimulator") and not preparation.has_gates:
        from jm_cirq.preparations.amplitudes import MOST_SPARSE_AMPLITUDES

        vectors = getattr(preparation.state, "vectors", ())
        if np.count_nonzero(vectors) > MOST_SPARSE_AMPLITUDES:
            raise InputError(
                f"qsim can prepare a vector of at most {MOST_SPARSE_AMPLITUDES} amplitudes: give "
                "the state as a circuit"
            )
