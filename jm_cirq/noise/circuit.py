"""A native circuit with the channels that a noise model puts around each of its moments."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import cirq
import numpy as np
import sympy

from jm_cirq.circuits.operations import FRAME, PREPARATION
from jm_cirq.circuits.variant import DATA, VACUUM, Variant
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeCircuit, NativeGate
from jm_cirq.devices.pulses import physical_part
from jm_cirq.devices.to_cirq import native_moments
from jm_cirq.devices.twirling import FRAME_PART, PREPARATION_PART
from jm_cirq.noise.channels import KnownMatrices, Sides, channel_maker, grouped, is_own, named_rates
from jm_cirq.noise.circuit_parts import Parts, circuit_layers, is_framed, parts_of
from jm_cirq.noise.cirq_models import noisy_pieces, noisy_steps, refusal
from jm_cirq.noise.known_qubits import within
from jm_cirq.noise.overrotation import overrotated
from jm_cirq.noise.placed import Fault
from jm_cirq.noise.program import Event, Program
from jm_cirq.noise.transfer import Channel, kraus_operators
from jm_cirq.noise.twirled import averaged

RESET = "reset"


@dataclass(frozen=True, eq=False)
class NoisyCompiler:
    """`scale` raises every channel to that power: 2 applies it twice, and 0 not at all.

    Our models are asked moment by moment. A user's may look anywhere, so it gets whole circuits.
    A `fault` comes on top, unscaled, for the exact engines and our own samplers.
    """

    compiler: Compiler
    model: cirq.NoiseModel
    scale: float = 1.0
    noisy_preparation: bool = False
    fault: Fault | None = None
    _programs: dict[Hashable, Program] = field(default_factory=dict, repr=False)
    _matrices: KnownMatrices = field(default_factory=dict, repr=False)
    _moments: dict[Hashable, Sides] = field(default_factory=dict, repr=False)
    # A copy for another plan may have other preparations under the same names.
    _wholes: dict[Variant, Parts] = field(default_factory=dict, repr=False, init=False)
    _digests: dict[tuple[Variant, str], bytes] = field(default_factory=dict, repr=False, init=False)

    @property
    def is_own(self) -> bool:
        """Whether the model is one of ours."""
        return is_own(self.model)

    def has(self, key: str) -> bool:
        """Whether the model has this key of `Noise`."""
        return self.is_own and bool(self.scale) and named_rates(self.model).has(key)

    @property
    def varies_by_job(self) -> bool:
        return self.has("detuning_spread")

    def in_job(self, seed: int, place: int) -> "NoisyCompiler":
        """The noise during one job of a run."""
        if not (self.varies_by_job and is_own(self.model)):
            return self
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(place, 4)))
        model = self.model.in_job(self.compiler.qubits, rng)
        return replace(self, model=model, _programs={}, _matrices=dict(self._matrices), _moments={})

    def program(self, variant: Variant) -> Program:
        """A circuit's noise from its mask on. Non-Pauli noise is replaced by its Pauli twirl."""
        if not (self.is_own or is_framed(self.compiler, variant)) and (self._parts(variant).frame):
            raise refusal(
                self.model,
                "acts before the mask, which changes the state unless it is Pauli noise: use the "
                "density sampler or a Cirq sampler",
            )
        return self._program(variant, variant.after_mask, self.events, "setting", "readout")

    def frame_program(self, variant: Variant) -> Program:
        """The same for the frame, the orbital rotation before the mask."""
        return self._program(variant, variant.in_frame, self.frame_events, "frame")

    def digest(self, variant: Variant, *parts: str) -> tuple[bytes, ...]:
        """Of circuits with the same gates in these `Parts`, equal for those with the same noise."""
        if self.is_own:
            return tuple(repr(self._starting(variant, part)).encode() for part in parts)
        for part in (part for part in parts if (variant, part) not in self._digests):
            events = getattr(self._parts(variant), part)
            listing = (
                (repr(e.qubits).encode(), (e.matrix.round(14) + 0).tobytes()) for e in events
            )
            self._digests[variant, part] = hashlib.sha256(b"".join(map(b"".join, listing))).digest()
        return tuple(self._digests[variant, part] for part in parts)

    def require_alike(self, variants: Iterable[Variant], what: str, *parts: str) -> None:
        """For an engine that works out once what these circuits share."""
        if len({self.digest(variant, *parts) for variant in variants}) > 1:
            raise refusal(
                self.model,
                f"gives {what} other noise in each circuit, which the exact engines cannot follow: "
                "estimate with noise to sample its bias",
            )

    def frame_events(self, variant: Variant) -> list[Event]:
        """A frame belongs to the measurement, so it is noisy even where the preparation is not."""
        if self.is_own:
            events = self._with_channels(self.compiler.frame(variant), FRAME_PART, FRAME)
            events = [*self._reset_errors(variant, "frame"), *events]
        else:
            events = self._parts(variant).frame
        if self.fault and is_framed(self.compiler, variant):
            events = self.fault.in_frame(events, self.compiler, variant)
        return self._averaged(events, variant)

    def events(self, variant: Variant) -> list[Event]:
        """The gates and channels after the mask, in time order."""
        readout: Sequence[Event]
        if self.is_own:
            around = self._around(self.compiler.measuring_circuit(variant, native=True))
            layers = circuit_layers(self.compiler, variant)
            events = _interleaved(layers, _all_grouped(layers, around, "idle"))
            events = [*self._reset_errors(variant, "setting"), *events]
            readout = grouped(next(around)[0], [], "readout")
        else:
            events, readout = self._parts(variant)[2:]
        if self.fault:
            events = self.fault.after_mask(events, self.compiler, variant)
        return [*self._averaged(events, variant), *readout]

    def preparation_events(self, variant: Variant) -> list[Event]:
        """The gates and channels before the mask, on the qubits that the preparation has."""
        if not self.is_own:
            return averaged(self._parts(variant).preparation, self.compiler.gate)
        native = self.compiler.preparation(variant)
        events = self._with_channels(native, PREPARATION_PART, PREPARATION)
        events = [*self._reset_errors(variant, "preparation"), *events]
        return self._averaged(within(events, native.size), variant)

    def with_noise(self, circuit: cirq.Circuit) -> cirq.Circuit:
        """For Cirq and qsim: the full model, untwirled, on all of a circuit that is noisy."""
        if self.scale == 1:
            moments = [moment for piece in noisy_pieces(self.model, circuit) for moment in piece]
            return cirq.Circuit.from_moments(*moments, circuit[-1])
        channel = self._channel_maker()

        def scaled(operation: cirq.Operation) -> cirq.Operation:
            turn = operation.gate
            if isinstance(turn, cirq.PhasedXZGate) and self.is_own and not turn.z_exponent:
                # A pulse's error may have symbols.
                x, axis = turn.x_exponent * self.scale, turn.axis_phase_exponent
                turn = cirq.PhasedXZGate(x_exponent=x, z_exponent=0, axis_phase_exponent=axis)
                return turn.on(*operation.qubits)
            _, matrix, _, switch, _ = channel(operation)
            gate: cirq.Gate = cirq.KrausChannel(kraus_operators(matrix))
            gate = gate.with_probability(sympy.Symbol(switch)) if switch else gate
            return gate.on(*operation.qubits)

        steps = noisy_steps(self.model, circuit)
        return cirq.Circuit((scaled(op) if noise else op for _, op, noise in steps), circuit[-1])

    def _averaged(self, events: list[Event], variant: Variant) -> list[Event]:
        if not self.has("overrotation1"):
            return averaged(events, self.compiler.gate)
        rates = named_rates(self.model).on_each("overrotation1", self.compiler.qubits)
        excess = [self.scale * rate for rate in rates]
        return overrotated(events, self.compiler.gate, excess, variant.has_balanced_pulses)

    def _starting(self, variant: Variant, part: str) -> range:
        """The qubits that are reset, as far as noise goes, at the start of one of the `Parts`."""
        if not self.has(RESET):
            return range(0)
        prepared = 0
        if self.noisy_preparation and variant.preparation != VACUUM:
            prepared = self.compiler.preparation(variant.undressed).size
        following = "frame" if is_framed(self.compiler, variant) else "setting"
        rest = range(prepared, self.compiler.layout.size)
        return {"preparation": range(prepared), following: rest}.get(part, range(0))

    def _reset_errors(self, variant: Variant, part: str) -> list[Channel]:
        qubits, channel = self.compiler.qubits, self._channel_maker()
        starting = [qubits[k] for k in self._starting(variant, part)]
        flips = named_rates(self.model).reset_errors(starting)
        return [channel(flip)._replace(source=RESET) for flip in flips]

    def _program(
        self, variant: Variant, name: Variant, events: Callable[[Variant], list[Event]], *parts: str
    ) -> Program:
        key = name, self.digest(variant, *parts)
        if key not in self._programs:
            size, gate = self.compiler.layout.size, self.compiler.gate
            self._programs[key] = Program.of(events(variant), size, gate)
        return self._programs[key]

    def _parts(self, variant: Variant) -> Parts:
        name = replace(variant, kind=DATA, point=variant.point * self.noisy_preparation)
        if name not in self._wholes:
            self._wholes[name] = parts_of(
                self.model, self.compiler, variant, self.noisy_preparation, self._channel_maker()
            )
        return self._wholes[name]

    def _channel_maker(self) -> Callable[[cirq.Operation], Channel]:
        known = self._matrices if self.is_own else {}
        return channel_maker(self.model, self.compiler.qubits, self.scale, known)

    def _around(self, circuit: cirq.Circuit) -> Iterator[Sides]:
        assert is_own(self.model)
        channel, qubits = self._channel_maker(), sorted(self.compiler.qubits)
        for moment in circuit:
            before, after = self.model.around(physical_part(moment), qubits)
            yield list(map(channel, before)), list(map(channel, after))

    def _with_channels(self, native: NativeCircuit, part: str, idle: str) -> list[Event]:
        """Folds, twins and the points of a sweep differ in no more than their angles."""

        def remembered(gates: list[NativeGate]) -> Sides:
            key = (idle, *((g.qubits, g.source, g.pulses, g.tags, g.written) for g in gates))
            if key not in self._moments:
                alone = replace(native, layers=(tuple(gates),))
                moments = native_moments(alone, self.compiler.qubits, part)
                around = self._around(cirq.Circuit.from_moments(*moments))
                self._moments[key] = next(_all_grouped(alone.layers, around, idle))
            return self._moments[key]

        return _interleaved(native.layers, map(remembered, native.moments()))


def _interleaved(layers: Iterable[Sequence[NativeGate]], around: Iterator[Sides]) -> list[Event]:
    """`around` has the channels of each layer in which a gate runs."""
    events: list[Event] = []
    for layer in layers:
        before, after = next(around) if any(gate.run for gate in layer) else ([], [])
        events += [*before, *layer, *after]
    return events


def _all_grouped(
    layers: Iterable[Sequence[NativeGate]], around: Iterator[Sides], idle: str
) -> Iterator[Sides]:
    for layer in layers:
        if running := [gate for gate in layer if gate.run]:
            before, after = next(around)
            yield grouped(before, running, idle), grouped(after, running, idle)
