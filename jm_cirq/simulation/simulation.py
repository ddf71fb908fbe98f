"""Joins a plan, which knows no truth, to the simulator that does."""

import dataclasses
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from jm_cirq.backends.jobs import CircuitMaker
from jm_cirq.common.errors import TooLarge
from jm_cirq.devices.compiler import Compiler
from jm_cirq.plans.draft import Draft
from jm_cirq.plans.masks import resolve_seed
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.planner import first_shots
from jm_cirq.plans.running import Run
from jm_cirq.plans.workload import Workload
from jm_cirq.preparations.named import hartree_fock
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.setups.drafting import drafted
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.backends import DirectBackend
from jm_cirq.simulation.noise_options import NoiseOptions
from jm_cirq.simulation.simulator import Simulator

if TYPE_CHECKING:
    import cirq

    from jm_cirq.noise.circuit import NoisyCompiler


@dataclass(frozen=True, eq=False)
class Simulation:
    """A setup with its true noise. Hartree-Fock may stand in for a state that was not chosen."""

    setup: Setup
    options: NoiseOptions
    state_was_chosen: bool

    @cached_property
    def noise(self) -> "NoisyCompiler | None":
        return self.options.on(
            self.setup.whole_compiler if self.options.noisy_preparation else self.setup.compiler,
            self.setup.device,
        )

    @cached_property
    def with_gates(self) -> Setup:
        """The setup, on the Hartree-Fock state if the user chose none."""
        if self.state_was_chosen:
            return self.setup
        own = hartree_fock(self.setup.hamiltonian, self.setup.encoding)
        return dataclasses.replace(self.setup, preparation=own)

    @cached_property
    def within_reach(self) -> Setup:
        """For predictions: Hartree-Fock stands in for a default ground state that is too large."""
        try:
            _ = self.setup.preparation.state
        except TooLarge:
            if self.state_was_chosen:
                raise
            note = "the ground state is out of reach, so this is for the Hartree-Fock state"
            return dataclasses.replace(self.with_gates, notes=(*self.setup.notes, note))
        return self.setup

    def draft(self, setups: Sequence[Setup], options: RunOptions) -> Draft:
        """A preparation is compiled only if the run needs its native gates."""
        backend, seed = options.backend, resolve_seed(options.seed)
        needed = backend.takes_circuits and (self.setup.is_native or backend.is_hardware)
        needed |= self.options.noisy_preparation
        return drafted(setups, options.mitigation, seed, params=options.points, with_gates=needed)

    def simulator(self, preparations: Sequence[Preparation], compiler: Compiler) -> Simulator:
        own = (preparations, compiler, self.options, self.setup.device)
        return Simulator.of(*own, is_native=self.setup.is_native, earlier=self.noise)

    def run(self, plan: Plan, preparations: Sequence[Preparation], options: RunOptions) -> Run:
        simulator = self.simulator(preparations, plan.workload.compiler)
        asked = (first_shots(plan.workload, options), options.precision)
        return simulated_run(plan, simulator, options, asked)


def simulated_run(
    plan: Plan, simulator: Simulator, options: RunOptions, asked: object = None
) -> Run:
    """On any back end. One that takes circuits gets them with the simulator's noise, if it has any.

    The record gains the exact values. A saved run is known again by what was `asked` for, or else
    by the plan itself.
    """
    backend, workload = options.backend, plan.workload
    if simulator.varies_by_job and not backend.takes_circuits:
        workload = workload.in_several_jobs()
    is_portable = backend.is_measured and simulator.is_as_planned
    record = plan.blank_record() if is_portable else workload.record
    record = simulator.annotated(record, insist=not backend.is_measured)
    if isinstance(backend, DirectBackend):
        backend.simulator = simulator
    if is_portable and asked is None:
        record = record.with_origin(run=plan.identity)
    elif options.save is not None or backend.is_measured:
        digest = _digest(workload, simulator, options, asked or plan.identity)
        record = record.with_origin(run=digest)

    def in_job(seed: int, place: int) -> CircuitMaker:
        return simulator.in_job(seed, place).circuit

    varying = in_job if simulator.varies_by_job else None
    return Run(workload, options, record, simulator.circuit, varying)


def _digest(workload: Workload, simulator: Simulator, options: RunOptions, request: object) -> str:
    """For a sampler it must stay as it is, as records of earlier releases are known by it."""
    record, variants = workload.record, list(workload.shares)
    keys = [(variant.kind, variant.setting, variant.fold) for variant in variants]
    plan: tuple[object, ...] = (request, options.repetitions or 1, keys, record.mitigation)
    plan += ([point.params for point in record.points],) if record.points else ()
    measured = record.measured
    target = (measured.terms.tolist(), measured.coefficients.tolist(), measured.constant)
    if options.backend.is_measured:
        circuits = [
            list(map(_as_released, simulator.circuit(v).all_operations())) for v in variants
        ]
        whole: object = (plan, circuits, target, record.estimator.name)
    else:
        # Simulators need no circuits, and a state without gates is known by its energy.
        matrices = [setting.matrix.tolist() for setting in record.scheme.settings]
        origin = dataclasses.replace(simulator.annotated(record).origin, seed=0)
        truth = (str(options.backend), origin, record.wiring, simulator.fingerprint())
        whole = (plan, matrices, target, record.estimator.name, truth)
    return hashlib.sha256(repr(whole).encode()).hexdigest()


def _as_released(operation: "cirq.Operation") -> str:
    """Earlier releases had Givens gates as matrices, and rounded flips that are just short."""
    from jm_cirq.circuits.givens_gate import matrix_repr

    return re.sub(r"x_exponent=0\.9{8}[0-9]*", "x_exponent=1.0", matrix_repr(operation))
