"""A native circuit as the stretches that each qubit spends alone, and the gates between them."""

import functools
from collections.abc import Collection, Mapping
from typing import NamedTuple

import cirq
import numpy as np
import sympy
from _blind_chip import CZ_NS, PULSE_NS, Pair

ALONE, CZ, CROSSTALK = "alone", "cz", "crosstalk"
NO_GATE = (0.0, 0.0, 0.0)
# A smaller x_exponent is rounding, and plays no pulse.
SMALLEST_PULSE = 1e-9


class Stretch(NamedTuple):
    """A qubit idles from the moment `start` to `end`, with at most one gate, at `middle`."""

    qubit: int
    start: int
    middle: int
    end: int


class Schedule:
    """A moment plays its gates, then any crosstalk, and then all qubits idle for its duration.

    Attributes:
        steps: A kind and its qubits' indices, in order. Each `ALONE` takes the next stretch.
        stretches: The fields of `Stretch`, as arrays.
    """

    def __init__(self, circuit: cirq.AbstractCircuit, crosstalk: Collection[Pair]) -> None:
        self.qubits = sorted(circuit.all_qubits())
        self.steps: list[tuple[str, tuple[int, ...]]] = []
        self._index = {qubit: index for index, qubit in enumerate(self.qubits)}
        self._closed: list[tuple[Stretch, tuple]] = []
        self._starts = [0] * len(self.qubits)
        self._gates: dict[int, tuple[int, tuple]] = {}
        self._least_durations = np.zeros(len(circuit))
        self._waits: list[tuple[int, object]] = []
        self.measurement: cirq.Operation | None = None
        crosstalk = [pair for pair in crosstalk if set(pair).issubset(self.qubits)]
        for time, moment in enumerate(circuit):
            for operation in moment:
                self._add(operation, time)
            for pair in crosstalk if self._least_durations[time] else ():
                self._join(CROSSTALK, pair, time)
        if self.measurement is None:
            raise ValueError("the circuit has no measurement")
        for qubit in range(len(self.qubits)):
            self._close(qubit, len(circuit))
        stretches, self._exponents = zip(*self._closed)
        self.stretches = Stretch(*np.array(stretches).T)

    def exponents(self, values: Mapping[str, np.ndarray], points: int) -> np.ndarray:
        """[x, z or axis; stretch; point], each in the range -1 to 1."""
        table = np.empty((3, len(self._exponents), points))
        for stretch, exponents in enumerate(self._exponents):
            for kind, exponent in enumerate(exponents):
                table[kind, stretch] = _evaluated(exponent, values)
        table -= 2 * np.round(table / 2)
        table[0][np.abs(table[0]) < SMALLEST_PULSE] = 0
        return table

    def clock(self, values: Mapping[str, np.ndarray], x_exponents: np.ndarray) -> np.ndarray:
        """[moment, point]: nanoseconds until it starts. Virtual gates take no time."""
        durations = np.repeat(self._least_durations[:, None], x_exponents.shape[1], axis=1)
        pulsed = np.zeros(durations.shape, bool)
        stretches, points = np.nonzero(x_exponents)
        pulsed[self.stretches.middle[stretches], points] = True
        durations = np.maximum(durations, PULSE_NS * pulsed)
        for time, nanoseconds in self._waits:
            durations[time] = np.maximum(durations[time], _evaluated(nanoseconds, values))
        return np.vstack([np.zeros(durations.shape[1]), durations.cumsum(axis=0)])

    def _add(self, operation: cirq.Operation, time: int) -> None:
        gate = operation.gate
        if self.measurement and not set(operation.qubits).isdisjoint(self.measurement.qubits):
            raise ValueError(f"{operation} comes after the measurement")
        if isinstance(gate, cirq.PhasedXZGate):
            qubit = self._index[operation.qubits[0]]
            if qubit in self._gates:
                self._close(qubit, time)
            self._gates[qubit] = time, (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
        elif gate == cirq.CZ:
            self._least_durations[time] = CZ_NS
            self._join(CZ, operation.qubits, time)
        elif isinstance(gate, cirq.WaitGate):
            self._waits.append((time, gate.duration.total_nanos()))
        elif isinstance(gate, cirq.MeasurementGate) and not (
            self.measurement or gate.confusion_map
        ):
            self.measurement = operation
        elif not isinstance(gate, cirq.IdentityGate):
            raise ValueError(f"the processor cannot play {operation!r}")

    def _join(self, kind: str, qubits: Collection[cirq.Qid], time: int) -> None:
        pair = tuple(sorted(map(self._index.__getitem__, qubits)))
        for qubit in pair:
            if qubit in self._gates or self._starts[qubit] < time:
                self._close(qubit, time)
        self.steps.append((kind, pair))

    def _close(self, qubit: int, time: int) -> None:
        start, self._starts[qubit] = self._starts[qubit], time
        middle, exponents = self._gates.pop(qubit, (start, NO_GATE))
        self._closed.append((Stretch(qubit, start, middle, time), exponents))
        self.steps.append((ALONE, (qubit,)))


def _evaluated(expression: object, values: Mapping[str, np.ndarray]) -> np.ndarray | float:
    if isinstance(expression, sympy.Symbol):
        return values[expression.name]
    if isinstance(expression, sympy.Add):
        return sum(_evaluated(term, values) for term in expression.args)
    if isinstance(expression, sympy.Expr) and expression.free_symbols:
        names, function = _compiled(expression)
        return function(*(values[name] for name in names))
    return float(expression)


@functools.cache
def _compiled(expression: sympy.Expr) -> tuple[list[str], object]:
    symbols = list(expression.free_symbols)
    return [symbol.name for symbol in symbols], sympy.lambdify(symbols, expression, "numpy")
