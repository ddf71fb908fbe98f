"""The one place that sees the true state and the true noise, and turns them into shots."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.circuits.variant import STATE, VACUUM, Variant
from jm_cirq.common.errors import TooLarge
from jm_cirq.common.notes import Note
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeGate
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.states import GaussianState, State, energy
from jm_cirq.preparations.preparation import NativeGates, Preparation
from jm_cirq.simulation.noise_options import NoiseOptions

if TYPE_CHECKING:
    import cirq

    from jm_cirq.devices.device import Device
    from jm_cirq.noise.circuit import NoisyCompiler
    from jm_cirq.sampling.prepared import NoisyPreparation

MEAN_OVER_JOBS = Note.warning(
    "exact figures take detuning_spread as a dephasing in each moment. Within a job its angles add "
    "up, and differ from the other jobs': estimate with this noise to see that",
    "mean-over-jobs",
)


@dataclass(frozen=True, eq=False)
class Simulator:
    """The truth behind a plan's circuits.

    Attributes:
        preparations: One for each point of a sweep.
        compiler: The plan's.
        noise: The model on those circuits.
        is_native: Whether Cirq's samplers get native gates.
        notes: On the noise, as the exact engines take it.
    """

    preparations: Sequence[Preparation]
    compiler: Compiler
    options: NoiseOptions
    noise: "NoisyCompiler | None" = None
    is_native: bool = True
    notes: tuple[Note, ...] = ()
    _starts: dict[Hashable, "State | NoisyPreparation"] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        preparations: Sequence[Preparation],
        compiler: Compiler,
        options: NoiseOptions,
        device: "Device | None",
        *,
        is_native: bool = True,
        earlier: "NoisyCompiler | None" = None,
    ) -> "Simulator":
        """`earlier` is this noise on the same settings, with what other runs worked out of it."""
        noise = replace(earlier, compiler=compiler) if earlier else options.on(compiler, device)
        notes = options.notes
        if noise is not None:
            from jm_cirq.noise.misses import miss_warnings

            notes += tuple(miss_warnings(noise, preparations[0], device is not None))
            notes += (MEAN_OVER_JOBS,) * noise.varies_by_job
        return cls(preparations, compiler, options, noise, is_native, notes)

    @property
    def noisy_preparation(self) -> bool:
        return self.options.noisy_preparation

    @property
    def is_as_planned(self) -> bool:
        """Whether it adds nothing to the plan's circuits, which could so run anywhere."""
        return self.noise is None and self.is_native and bool(self.compiler.preparations)

    @property
    def varies_by_job(self) -> bool:
        return self.noise is not None and self.noise.varies_by_job

    def in_job(self, seed: int, place: int) -> "Simulator":
        """With the noise of one job of a run."""
        if self.noise is None or not self.varies_by_job:
            return self
        return replace(self, noise=self.noise.in_job(seed, place))

    def annotated(self, record: Record, *, insist: bool = True) -> Record:
        """With the noise's name and the exact values. Unless it must `insist`, only if in reach."""
        try:
            exact = [_exact_values(record, each.state) for each in self.preparations]
        except TooLarge:
            if insist:
                raise
            exact = [{} for _ in self.preparations]
        points = tuple(replace(point, **own) for point, own in zip(record.points, exact))
        noise = {"noise": self.options.name, "noise_scale": self.options.scale}
        facts = noise | {"noisy_preparation": self.noisy_preparation} | ({} if points else exact[0])
        notes = (note for note in self.notes if note is not MEAN_OVER_JOBS)
        return replace(record, points=points).with_origin(**facts).noting(*notes)

    def fingerprint(self) -> str:
        """Of the noise and the noisy gates. A model without a `repr` of its own never matches."""
        gates = [each.signature() for each in self.preparations if self.noisy_preparation]
        return repr((self.noise and self.noise.model, gates))

    def circuit(self, variant: Variant, switches: np.ndarray | None = None) -> "cirq.Circuit":
        """For Cirq's samplers: with the noise, and from a state that may have no native gates."""
        preparation, rest = self.compiler.circuit_parts(variant, switches, native=self.is_native)
        own = self.preparations[variant.point]
        is_plain = not self.is_native and replace(variant.before_mask, point=0) == Variant()
        if variant.preparation == STATE and (is_plain or not own.has_gates):
            preparation = own.as_cirq(self.compiler.qubits)
        if self.noise is None:
            return preparation + rest
        if self.noisy_preparation:
            return self.noise.with_noise(preparation + rest)
        return preparation + self.noise.with_noise(rest)

    def start(self, variant: Variant) -> "State | NoisyPreparation":
        """What the fast sampler starts from."""
        noisy = self.noise and self.is_noisy(variant)
        key = (
            variant.before_mask,
            self.noise and noisy and self.noise.digest(variant, "preparation"),
        )
        if key not in self._starts:
            self._starts[key] = self._noisy(variant) if noisy else self.ideal(variant)
        return self._starts[key]

    def is_noisy(self, variant: Variant) -> bool:
        """Whether a circuit's preparation has noise."""
        return self.noisy_preparation and variant.preparation != VACUUM

    def ideal(self, variant: Variant) -> State:
        """The state that a circuit's preparation makes without noise."""
        encoding = self.compiler.encoding
        if variant.preparation == STATE:
            return self.preparations[variant.point].state
        if variant.preparation == VACUUM:
            return GaussianState.from_occupations(np.zeros(encoding.modes))
        return NativeGates(encoding=encoding, circuit=self.compiler.preparation(variant)).state

    def _noisy(self, variant: Variant) -> "NoisyPreparation":
        from jm_cirq.noise.known_qubits import with_exact_returns, with_exact_start
        from jm_cirq.noise.program import Program
        from jm_cirq.sampling.prepared import NoisyPreparation

        assert self.noise is not None
        circuit = self.compiler.preparation(variant)
        events = self.noise.preparation_events(variant)
        # A model may reorder gates on different qubits, and faults count rotations in its order.
        gates = tuple(event for event in events if isinstance(event, NativeGate))
        circuit = replace(circuit, layers=(gates,))
        events = with_exact_returns(events, circuit.size, variant.preparation_fold)
        events = with_exact_start(events, circuit.size)
        program = Program.of(events, circuit.size, circuit.gate)
        return NoisyPreparation.of(circuit, program, self.compiler.encoding)

    def coefficients(self, variant: Variant) -> np.ndarray:
        """Of the state that reaches the mask."""
        from jm_cirq.noise import density

        vector = self.prepared_coefficients(variant)
        if self.noise is None or not (events := self.noise.frame_events(variant)):
            return vector
        vector = density.padded(vector, self.compiler.layout.size)
        return density.evolve(vector, density.fused(events))

    def prepared_coefficients(self, variant: Variant) -> np.ndarray:
        from jm_cirq.noise import density
        from jm_cirq.sampling.density import coefficients_of

        if not (self.noise and self.is_noisy(variant)):
            return coefficients_of(self.ideal(variant), self.compiler.encoding)
        blocks = density.fused(self.noise.preparation_events(variant))
        size = self.compiler.preparation(variant).size
        return density.in_qubit_order(*density.from_vacuum(blocks, size))


def _exact_values(record: Record, state: State) -> dict[str, Any]:
    ordered = record.encoding.ordered_hamiltonian
    values = {name: energy(ordered(each), state) for name, each in record.observables.items()}
    return {"exact_energy": energy(record.measured, state), "exact_values": values or None}
