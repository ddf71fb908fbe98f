"""A noise model with a few named rates."""

import copy
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import cirq
import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.devices.names import Element, as_element, as_positions, element_name
from jm_cirq.devices.pulses import physical_part, when_pulsed
from jm_cirq.devices.to_cirq import phased_xz

# One rate, or one for each qubit or coupler. Those not listed have the "default", or none.
Rate = float | Mapping[Any, float]
ChannelLike = cirq.Gate | Sequence[np.ndarray]
ON_COUPLERS = ("depolarize2", "overrotation", "crosstalk", "channel2")
SIGNED = ("overrotation", "overrotation1", "detuning", "crosstalk")
# The channels before and after a moment.
Surroundings = tuple[list[cirq.Operation], list[cirq.Operation]]
CHANNELS = ("channel1", "channel2")


@dataclass(frozen=True, kw_only=True, eq=False)
class Noise(cirq.NoiseModel):
    """Noise on a native circuit. It is a `cirq.NoiseModel`, so `circuit.with_noise` takes it.

    Each rate is a number, or a mapping from qubits (or couplers) to numbers, where those not
    listed have the rate of the key "default", or none. Identities and virtual Z gates add no noise,
    and a moment of only those does not count.

    Attributes:
        depolarize1: `cirq.depolarize` after each one-qubit pulse, the mask's included.
        depolarize2: `cirq.depolarize(p, n_qubits=2)` after each two-qubit gate.
        readout: The chance that a measured bit is flipped.
        readout01: That chance for a true 0 alone, in place of `readout`.
        readout10: That chance for a true 1 alone.
        damping: `cirq.amplitude_damp` on every qubit, busy or idle, after each moment.
        dephasing: `cirq.phase_damp`, likewise.
        overrotation: Each two-qubit gate G becomes G^(1 + overrotation).
        overrotation1: Each pulse turns by 1 + overrotation1 times its angle, which lies between −π
            and π. That holds for the pulses of the mask and of a twirl too.
        reset: The chance that a qubit starts in 1: a bit flip before the first noisy moment.
        detuning: Every qubit turns about Z by this many radians after each moment.
        detuning_spread: The standard deviation of a further such angle, which a run draws anew for
            each job and qubit. Outside a run each moment gets its mean, which is a dephasing.
        crosstalk: Likewise exp(−i·crosstalk/2·Z⊗Z) on every pair of neighbours.
        channel1: Kraus operators, or a Cirq gate, applied after each one-qubit pulse. Like a rate,
            it may be a mapping from qubits to those.
        channel2: The same after each two-qubit gate. A coupler's own channel acts on its qubits in
            the order of its key.

    Example:
        >>> import cirq, jm_cirq
        >>> noise = jm_cirq.Noise(depolarize2=0.01, readout={"default": 0.02, "0_1": 0.05})
        >>> circuit = cirq.Circuit(cirq.CZ(*cirq.GridQubit.rect(1, 2))).with_noise(noise)
        >>> circuit[1].operations[0].gate == cirq.depolarize(0.01, n_qubits=2)
        True
    """

    depolarize1: Rate = 0.0
    depolarize2: Rate = 0.0
    readout: Rate = 0.0
    readout01: Rate | None = None
    readout10: Rate | None = None
    damping: Rate = 0.0
    dephasing: Rate = 0.0
    overrotation: Rate = 0.0
    overrotation1: Rate = 0.0
    reset: Rate = 0.0
    detuning: Rate = 0.0
    detuning_spread: Rate = 0.0
    crosstalk: Rate = 0.0
    channel1: ChannelLike | Mapping[Any, ChannelLike] | None = None
    channel2: ChannelLike | Mapping[Any, ChannelLike] | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                check = _checked_channels if name in CHANNELS else _checked_rate
                object.__setattr__(self, name, check(name, value))

    @classmethod
    def parse(cls, text: str) -> "Noise":
        """Reads the text that `--noise` takes.

        Args:
            text: "key=value,…". A key such as readout@3_4 or depolarize2@3_4-3_5 sets the rate of
                one qubit or coupler, named by row and column.

        Returns:
            The model with those rates.
        """
        keys = [field.name for field in fields(cls) if field.name not in CHANNELS]
        rates: dict[str, Any] = {}
        for entry in filter(str.strip, text.split(",")):
            target, equals, value = (part.strip() for part in entry.partition("="))
            key, _, place = target.partition("@")
            if key not in keys or not equals:
                raise InputError(
                    f"unknown noise {target!r}: give device, or key=value with keys from "
                    f"{', '.join(keys)}"
                )
            if (place or "default") in rates.setdefault(key, {}):
                raise InputError(f"the noise key {target} is given twice")
            try:
                rates[key][place or "default"] = float(value)
            except ValueError:
                raise InputError(f"the noise key {target} needs a number, not {value!r}") from None
        return cls(**rates)

    @property
    def local_only(self) -> dict[str, list[Element]]:
        """The rates that have no default, each with the qubits or couplers that it lists."""
        rates = {name: rate for name, rate in vars(self).items() if isinstance(rate, dict)}
        return {name: sorted(rate) for name, rate in rates.items() if rate and () not in rate}

    def require_within(self, elements: set[Element]) -> None:
        """Refuses a rate for a qubit or coupler that does not exist, which would do nothing.

        Args:
            elements: Those that exist, each as a tuple of one or two (row, column).
        """
        for name, rate in vars(self).items():
            if isinstance(rate, dict) and (absent := set(rate) - elements - {()}):
                where = element_name(min(absent))
                raise InputError(f"{name} is given for {where}, which does not exist here")

    def has(self, key: str) -> bool:
        """Says whether a rate is above or below zero anywhere.

        Args:
            key: The rate's name.

        Returns:
            False if it is zero for all qubits or couplers.
        """
        return any((getattr(self, key) or {}).values())

    def on_each(self, key: str, qubits: Sequence[cirq.Qid]) -> list[float]:
        """Looks a rate up.

        Args:
            key: The name of a rate that belongs to qubits.
            qubits: Any qubits.

        Returns:
            The rate of each.
        """
        return [self._rate(key, (qubit,)) for qubit in qubits]

    def in_job(self, qubits: Sequence[cirq.Qid], rng: np.random.Generator) -> "Noise":
        """Draws what differs from job to job.

        Args:
            qubits: All of the job's qubits.
            rng: The job's own random numbers.

        Returns:
            The model with a detuning for each qubit in place of `detuning_spread`.
        """
        spreads = np.array(self.on_each("detuning_spread", qubits))
        angles = self.on_each("detuning", qubits) + spreads * rng.standard_normal(len(qubits))
        drawn = {as_element((qubit,)): float(angle) for qubit, angle in zip(qubits, angles)}
        # A draw may lie outside the range that a user's rate must.
        own = copy.copy(self)
        vars(own).update(detuning=drawn, detuning_spread={(): 0.0})
        return own

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        """Cirq's hook for a whole circuit.

        Args:
            moments: The circuit's.
            system_qubits: All of its qubits.

        Returns:
            Each moment with its noise, and the first after the errors of the reset too.
        """
        noisy = [self.noisy_moment(moment, system_qubits) for moment in moments]
        return self.after_reset(noisy, system_qubits)

    def after_reset(
        self, pieces: list[cirq.OP_TREE], qubits: Sequence[cirq.Qid]
    ) -> list[cirq.OP_TREE]:
        """Starts a noisy circuit with the errors of the reset.

        Args:
            pieces: The circuit's moments, each with its noise.
            qubits: All of its qubits.

        Returns:
            As many pieces.
        """
        flips = virtual_moments(self.reset_errors(qubits))
        return [[*flips, pieces[0]], *pieces[1:]] if flips and pieces else pieces

    def reset_errors(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """The channels of `reset`.

        Args:
            qubits: Those that start here.

        Returns:
            A bit flip on each that has a rate.
        """
        rates = zip(qubits, self.on_each("reset", qubits))
        return [_channel("readout", rate, rate).on(qubit) for qubit, rate in rates if rate]

    def pulse_errors(self, moment: cirq.Moment) -> list[cirq.Operation]:
        """The turns of `overrotation1`.

        Args:
            moment: Only the gates that take time.

        Returns:
            What each pulse turns too far, to be applied before its gate. It has the gate's symbols.
        """
        singles = (op for op in moment if len(op.qubits) == 1 and not cirq.is_measurement(op))
        rates = ((op, self._rate("overrotation1", op.qubits)) for op in singles)
        return [turn.on(*op.qubits) for op, rate in rates if rate and (turn := _excess(op, rate))]

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        """Cirq's hook, which `circuit.with_noise` calls.

        Args:
            moment: Native gates, or a measurement.
            system_qubits: All of the circuit's qubits, since idle ones have noise too.

        Returns:
            The moment between its channels, which are tagged as virtual.
        """
        if self.is_virtual_moment(moment):
            return moment
        before, after = self.around(physical_part(moment), system_qubits)
        before += self.pulse_errors(physical_part(moment))
        return [*virtual_moments(before), moment, *virtual_moments(after)]

    def around(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> Surroundings:
        """The channels of one moment that depend on no angle of a pulse.

        Args:
            moment: Only the gates that take time, or a measurement.
            system_qubits: All of the circuit's qubits.

        Returns:
            The channels before it, which are readout errors, and those after it.
        """
        before, after = [], []
        for operation in moment:
            qubits = operation.qubits
            if cirq.is_measurement(operation):
                before += [gate.on(q) for q in qubits if (gate := self._readout(q))]
            elif not isinstance(operation.gate, cirq.WaitGate):
                after += [when_pulsed(noise, operation) for noise in self._after_gate(operation)]
        if moment.operations and not cirq.is_measurement(moment):
            for name in ("damping", "dephasing", "detuning", "detuning_spread"):
                rates = ((qubit, self._rate(name, (qubit,))) for qubit in system_qubits)
                after += [_channel(name, rate).on(qubit) for qubit, rate in rates if rate]
            after += self._crosstalk(tuple(system_qubits))
        return before, after

    def _after_gate(self, operation: cirq.Operation) -> Iterator[cirq.Operation]:
        qubits = operation.qubits
        if len(qubits) > 2:
            raise InputError(f"the noise model has no data for {operation}: it is not native")
        if len(qubits) == 2 and (excess := self._rate("overrotation", qubits)):
            yield _channel("overrotation", excess, operation.gate).on(*qubits)
        channel, order = getattr(self, f"channel{len(qubits)}"), list(qubits)
        if isinstance(channel, dict):
            order = sorted(qubits) if as_element(qubits) in channel else order
            channel = channel.get(as_element(qubits), channel.get(()))
        if channel:
            yield channel.on(*order)
        if chance := self._rate(f"depolarize{len(qubits)}", qubits):
            yield _channel("depolarize", chance, len(qubits)).on(*qubits)

    def _crosstalk(self, qubits: tuple[cirq.Qid, ...]) -> Iterator[cirq.Operation]:
        for pair in _neighbours(qubits) if self.crosstalk != {(): 0} else ():
            if angle := self._rate("crosstalk", pair):
                yield _channel("crosstalk", angle).on(*pair)

    def _readout(self, qubit: cirq.Qid) -> cirq.Gate | None:
        both = self._rate("readout", (qubit,))
        up, down = (self._rate(name, (qubit,), both) for name in ("readout01", "readout10"))
        return _channel("readout", up, down) if up or down else None

    def _rate(self, name: str, qubits: Sequence[cirq.Qid], otherwise: float = 0.0) -> float:
        rates = getattr(self, name) or {}
        element = as_element(tuple(qubits)) if set(rates) - {()} else ()
        return rates.get(element, rates.get((), otherwise))


def _excess(operation: cirq.Operation, share: float) -> cirq.Gate | None:
    """A share of a gate's pulse. Hardware plays the shorter way round."""
    gate = operation.gate
    if isinstance(gate, cirq.WaitGate | cirq.ZPowGate):
        return None
    if isinstance(gate, cirq.PhasedXZGate):
        x, axis = gate.x_exponent, gate.axis_phase_exponent
    elif isinstance(gate, cirq.XPowGate | cirq.YPowGate | cirq.PhasedXPowGate):
        x, axis = (
            gate.exponent,
            getattr(gate, "phase_exponent", isinstance(gate, cirq.YPowGate) / 2),
        )
    elif cirq.has_unitary(operation):
        played = phased_xz(*cirq.unitary(operation).ravel().tolist())
        x, axis = played.x_exponent, played.axis_phase_exponent
    else:
        raise InputError(f"overrotation1 finds no pulse's angle in {operation}")
    x = x if cirq.is_parameterized(x) else math.remainder(float(x), 2)
    return cirq.PhasedXZGate(x_exponent=x * share, z_exponent=0, axis_phase_exponent=axis)


@lru_cache(maxsize=16)
def _neighbours(qubits: tuple[Any, ...]) -> list[tuple[cirq.Qid, ...]]:
    if not all(hasattr(qubit, "is_adjacent") for qubit in qubits):
        raise InputError("crosstalk needs qubits on a grid or a line")
    return [(a, b) for a, b in itertools.combinations(qubits, 2) if a.is_adjacent(b)]


def virtual_moments(operations: list[cirq.Operation]) -> Sequence[cirq.Moment]:
    tagged = [operation.with_tags(cirq.VirtualTag()) for operation in operations]
    return cirq.Circuit(tagged).moments


def require_trace_preserving(what: str, operators: Sequence[np.ndarray]) -> None:
    total = sum(operator.conj().T @ operator for operator in operators)
    deviation = np.abs(total - np.eye(len(operators[0]))).max()
    if not deviation < 1e-7:
        raise InputError(
            f"{what} does not preserve the trace: Σ K†K is {deviation:.3g} off identity"
        )


def _checked_rate(name: str, given: object) -> dict[Element, float]:
    rates = {}
    for place, rate in given.items() if isinstance(given, Mapping) else [("default", given)]:
        element, lowest = _element_for(name, place), -1 if name in SIGNED else 0
        if not isinstance(rate, numbers.Real) or not lowest <= float(rate) <= 1:
            raise InputError(f"{name} must lie between {lowest} and 1, not {rate!r}")
        rates[element] = float(rate)
    return rates


def _element_for(name: str, place: object) -> Element:
    element = () if place in ("default", ()) else as_element(place)
    if element and len(element) != 1 + (name in ON_COUPLERS):
        kind = "couplers" if name in ON_COUPLERS else "qubits"
        raise InputError(f"{name} belongs to {kind}, not to {element_name(element)}")
    return element


def _checked_channels(name: str, given: object) -> cirq.Gate | dict[Element, cirq.Gate]:
    """A coupler's channel is kept for its qubits in increasing order."""
    if not isinstance(given, Mapping):
        return checked_channel(name, given, int(name[-1]))
    channels = {}
    for place, own in given.items():
        element, gate = _element_for(name, place), checked_channel(name, own, int(name[-1]))
        if element in channels:
            raise InputError(f"{name} is given twice for {element_name(element) or 'the default'}")
        if element and as_positions(place) != element:
            swap = cirq.unitary(cirq.SWAP)
            gate = cirq.KrausChannel([swap @ operator @ swap for operator in cirq.kraus(gate)])
        channels[element] = gate
    return channels


def checked_channel(name: str, given: object, qubits: int) -> cirq.Gate:
    """From a Cirq gate or channel, or from Kraus matrices, on so many qubits."""
    size = 2**qubits
    try:
        operators = np.array(cirq.kraus(given) if isinstance(given, cirq.Gate) else given, complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a Cirq channel or a list of Kraus matrices") from error
    if operators.ndim != 3 or operators.shape[1:] != (size, size) or not len(operators):
        raise InputError(f"{name} needs a list of {size}×{size} Kraus matrices")
    require_trace_preserving(name, list(operators))
    return given if isinstance(given, cirq.Gate) else cirq.KrausChannel(list(operators))


@lru_cache(maxsize=4096)
def _channel(name: str, rate: float, detail: Any = None) -> cirq.Gate:
    if name == "depolarize":
        return cirq.depolarize(rate, n_qubits=detail)
    if name == "overrotation":
        return detail**rate
    if name == "detuning":
        return cirq.rz(rate)
    if name == "detuning_spread":
        return cirq.phase_damp(-math.expm1(-(rate**2)))
    if name == "crosstalk":
        return cirq.ZZ ** (rate / np.pi)
    if name != "readout":
        return (cirq.amplitude_damp if name == "damping" else cirq.phase_damp)(rate)
    if rate == detail:
        return cirq.bit_flip(rate)
    if rate + detail <= 1:
        return cirq.generalized_amplitude_damp(detail / (rate + detail), rate + detail)
    roots = np.sqrt([[1 - rate, detail], [rate, 1 - detail]])
    return cirq.KrausChannel(
        [roots * np.eye(2), roots * [[0, 1], [0, 0]], roots * [[0, 0], [1, 0]]]
    )
