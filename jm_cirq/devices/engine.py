"""Quantum Engine's limits, its protos and its run-time model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import cirq
import cirq_google
import numpy as np
from cirq_google.api import v2
from cirq_google.engine import engine_validator, runtime_estimator

from jm_cirq.common.errors import InputError, require_positive
from jm_cirq.common.notes import Note
from jm_cirq.devices.device import Device

# Keeps a job's files small, and what an interruption loses.
MAX_MASKS = 5_000
LONGEST_CIRCUIT_NS = 40_000
FEW_POINTS = 8


def masks_per_job(symbols: int, repetitions: int) -> int:
    """The most sweep points in one job, by Engine's limits on its size and its repetitions."""
    limit = engine_validator.MAX_TOTAL_REPETITIONS
    if repetitions > limit:
        raise InputError(f"Engine runs at most {limit:,} repetitions in a job, not {repetitions:,}")
    # A sweep point may take twelve bytes for each symbol, in single and in double precision.
    by_size = int(0.9 * engine_validator.MAX_MESSAGE_SIZE) // (symbols * 12)
    return min(MAX_MASKS, limit // repetitions, by_size)


def as_serialised(circuit: cirq.Circuit) -> cirq.Circuit:
    """Rounds angles and orders pairs as Engine's protos do, so all exported forms are equal."""

    def rounded(operation: cirq.Operation) -> cirq.Operation:
        gate = operation.gate
        if len(operation.qubits) == 2 and not cirq.is_measurement(operation):
            return operation.with_qubits(*sorted(operation.qubits))
        if not isinstance(gate, cirq.PhasedXZGate) or cirq.is_parameterized(gate):
            return operation
        x, z, axis = np.array(
            [gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent], np.float32
        ).tolist()
        gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
        return gate.on(*operation.qubits).with_tags(*operation.tags)

    return cirq.Circuit.from_moments(*(cirq.Moment(map(rounded, moment)) for moment in circuit))


def program_proto(circuit: cirq.Circuit, device: Device) -> bytes:
    """Serialises a circuit once it has passed the device's checks and Engine's."""
    try:
        device.chip.validate_circuit(circuit)
    except ValueError as error:
        raise InputError(f"the circuit does not run on {device.name}: {error}") from error
    if len(circuit) > engine_validator.MAX_MOMENTS:
        limit = engine_validator.MAX_MOMENTS
        raise InputError(f"the circuit has {len(circuit):,} moments, and Engine takes {limit:,}")
    try:
        program = cirq_google.CircuitSerializer().serialize(circuit)
    except ValueError as error:
        raise InputError(f"Engine's format cannot hold the circuit: {error}") from error
    data = program.SerializeToString(deterministic=True)
    if len(data) > engine_validator.MAX_MESSAGE_SIZE:
        limit = engine_validator.MAX_MESSAGE_SIZE
        raise InputError(f"the program has {len(data):,} bytes, and Engine takes {limit:,}")
    return data


def run_context_proto(sweep: cirq.Sweep, repetitions: int) -> bytes:
    """A job's sweep and repetitions, serialised as Engine takes them."""
    return v2.run_context_to_proto(sweep, repetitions).SerializeToString(deterministic=True)


def length_note(nanoseconds: float) -> tuple[Note, ...]:
    """The limit is rough and differs between processors, so this is no refusal."""
    if nanoseconds <= LONGEST_CIRCUIT_NS:
        return ()
    text = (
        f"the longest circuit lasts {nanoseconds / 1000:.0f} µs, and Google's processors fail one "
        f"of more than about {LONGEST_CIRCUIT_NS // 1000} µs as too long"
    )
    return (Note.warning(text, "too-long"),)


@dataclass(frozen=True)
class Rates:
    """A processor's shots and sweep points a second. Google's model stands in for a missing one."""

    shots: float | None = None
    points: float | None = None

    def __post_init__(self) -> None:
        for what, rate in (("the shot rate", self.shots), ("the point rate", self.points)):
            require_positive(what, 1 if rate is None else rate)

    def seconds(
        self, circuit: cirq.AbstractCircuit, jobs: Mapping[int, int], repetitions: int
    ) -> float:
        """`jobs` says how many there are with each number of masks."""
        total, shape = 0.0, (len(circuit.all_qubits()), len(circuit))
        for masks, count in jobs.items():
            loading, whole = (_googles_seconds(*shape, masks, each) for each in (0, repetitions))
            total += count * (masks / self.points if self.points else loading)
            total += count * (masks * repetitions / self.shots if self.shots else whole - loading)
        return total

    def __str__(self) -> str:
        rates = ((self.shots, "shots"), (self.points, "sweep points"))
        own = " and ".join(f"{rate:,g} {what} a second" for rate, what in rates if rate)
        google = "cirq-google's runtime_estimator, a rough fit to Sycamore in 2021"
        if self.shots and self.points:
            return own
        return f"{own}, and otherwise {google}" if own else google


@lru_cache(maxsize=4096)
def _googles_seconds(width: int, depth: int, masks: int, repetitions: int) -> float:
    """The estimator lists every point of a sweep, though beyond a few its time is linear."""
    if masks > 2 * FEW_POINTS:
        few, more = (_googles_seconds(width, depth, k * FEW_POINTS, repetitions) for k in (1, 2))
        return few + (more - few) * (masks / FEW_POINTS - 1)
    first = cirq.Moment(cirq.I.on_each(cirq.LineQubit.range(width)))
    circuit = cirq.Circuit.from_moments(first, *[cirq.Moment()] * (depth - 1))
    sweep = cirq.Linspace("x", 0, 1, masks)
    return runtime_estimator.estimate_run_sweep_time(circuit, sweep, repetitions)
