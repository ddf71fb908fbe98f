"""The one place that sees the true state and the true noise, and turns them into shots."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.variant import STATE, VACUUM, Variant
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeGate
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.states import GaussianState, State
from jm_cirq.preparations.forms import GaussianForm, VectorForm
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.sampling.fast import Finished, simulate

if TYPE_CHECKING:
    import cirq

    from jm_cirq.noise.circuit import NoisyCompiler
    from jm_cirq.sampling.prepared import NoisyPreparation


@dataclass(frozen=True, eq=False)
class Simulator:
    """Carries out a plan's circuits. Without `noisy_preparation`, noise starts after that.

    `preparations` has one for each point of a sweep.
    """

    preparations: Sequence[Preparation]
    compiler: Compiler
    noise: "NoisyCompiler | None" = None
    noisy_preparation: bool = False
    _starts: dict[Hashable, "State | NoisyPreparation"] = field(default_factory=dict, init=False)

    def run_fast(self, record: Record, finished: Finished) -> Record:
        return simulate(record, self._start, self.noise, finished)

    def run_exactly(self, record: Record, finished: Finished) -> Record:
        from jm_cirq.sampling.density import simulate_exactly

        assert self.noise is not None
        return simulate_exactly(record, self._coefficients, self.noise, finished)

    def fingerprint(self) -> str:
        """Of the noise and the noisy gates. A model without a `repr` of its own never matches."""
        gates = [each.operations for each in self.preparations if self.noisy_preparation]
        return repr((self.noise and self.noise.model, gates))

    def with_noise(self, preparation: "cirq.Circuit", rest: "cirq.Circuit") -> "cirq.Circuit":
        """The two parts of a circuit as one, for Cirq's samplers."""
        if self.noise is None:
            return preparation + rest
        if self.noisy_preparation:
            return self.noise.with_noise(preparation + rest)
        return preparation + self.noise.with_noise(rest)

    def _start(self, variant: Variant) -> "State | NoisyPreparation":
        noisy = self.noise and self._is_noisy(variant)
        key = (
            variant.before_mask,
            self.noise and noisy and self.noise.digest(variant, "preparation"),
        )
        if key not in self._starts:
            self._starts[key] = self._noisy(variant) if noisy else self._ideal(variant)
        return self._starts[key]

    def _is_noisy(self, variant: Variant) -> bool:
        return self.noisy_preparation and variant.preparation != VACUUM

    def _ideal(self, variant: Variant) -> State:
        encoding = self.compiler.encoding
        if variant.preparation == STATE:
            return self.preparations[variant.point].state
        if variant.preparation == VACUUM:
            return GaussianState.from_occupations(np.zeros(encoding.modes))
        circuit = self.compiler.preparation(variant)
        return (GaussianForm.of(circuit, encoding) or VectorForm.of(circuit, encoding)).state()

    def _noisy(self, variant: Variant) -> "NoisyPreparation":
        from jm_cirq.noise.frame import Program
        from jm_cirq.noise.fresh import with_exact_returns, with_exact_start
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

    def _coefficients(self, variant: Variant) -> np.ndarray:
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

        if not (self.noise and self._is_noisy(variant)):
            return coefficients_of(self._ideal(variant), self.compiler.encoding)
        blocks = density.fused(self.noise.preparation_events(variant))
        size = self.compiler.preparation(variant).size
        return density.in_qubit_order(*density.from_vacuum(blocks, size))
