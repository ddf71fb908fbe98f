"""A `cirq.Sampler` that plays native circuits on a faulty chip. It uses nothing of jm_cirq."""

import time
from collections.abc import Mapping

import _blind_channels as channels
import cirq
import numpy as np
from _blind_chip import Chip
from _blind_network import Network
from _blind_schedule import ALONE, CROSSTALK, CZ, Schedule

# Bounds the memory of a long sweep's channels.
CHANNELS_AT_ONCE = 200_000


class Processor(cirq.Sampler):
    """Each sweep is a job. All repetitions of a point are drawn from that point's exact chances."""

    def __init__(self, chip: Chip, rng: np.random.Generator) -> None:
        self.chip, self.shots_taken, self.cpu_seconds = chip, 0, 0.0
        self._detunings, self._outcomes = rng.spawn(2)
        self._schedules: dict[tuple[int, ...], tuple[Schedule, tuple[cirq.Moment, ...]]] = {}

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        started = time.process_time()
        schedule, (values, resolvers) = self.schedule_of(program), _points_of(params)
        shots = len(resolvers) * repetitions
        chip = self.chip.during_job(schedule.qubits, self.shots_taken + shots / 2, self._detunings)
        chances = outcome_chances(chip, schedule, values, len(resolvers)).clip(0)
        counts = self._outcomes.multinomial(repetitions, chances / chances.sum(1, keepdims=True))
        gate, outcomes = schedule.measurement.gate, np.arange(chances.shape[1])
        bits = outcomes[:, None, None] >> np.arange(gate.num_qubits())[::-1] & 1
        bits = (bits ^ gate.full_invert_mask()).astype(np.int8)
        draws = (self._outcomes.permutation(outcomes.repeat(row)) for row in counts)
        results = [
            cirq.ResultDict(params=resolver, records={gate.key: bits.take(draw, axis=0)})
            for resolver, draw in zip(resolvers, draws)
        ]
        self.shots_taken += shots
        self.cpu_seconds += time.process_time() - started
        return results

    def schedule_of(self, circuit: cirq.AbstractCircuit) -> Schedule:
        # Hashing symbols is slow. Moments never change, and those that are kept keep their ids.
        key = tuple(map(id, circuit))
        if key not in self._schedules:
            crosstalk = [pair for pair, own in self.chip.couplers.items() if own.crosstalk]
            self._schedules[key] = Schedule(circuit, crosstalk), tuple(circuit)
        return self._schedules[key][0]


def outcome_chances(
    chip: Chip, schedule: Schedule, values: Mapping[str, np.ndarray], points: int
) -> np.ndarray:
    """[point, outcome], with the first measured qubit as the highest bit."""
    batch, parts = max(1, CHANNELS_AT_ONCE // len(schedule.stretches.qubit)), []
    for start in range(0, points, batch):
        some = {name: column[start : start + batch] for name, column in values.items()}
        parts.append(_uncorrelated_chances(chip, schedule, some, min(batch, points - start)))
    chances, measured = np.concatenate(parts, dtype=float), schedule.measurement.qubits
    axis = {qubit: 1 + index for index, qubit in enumerate(schedule.qubits)}
    for pair, coupler in chip.couplers.items():
        if (coupler.joint_flip or coupler.spill) and set(pair).issubset(measured):
            axes = [axis[qubit] for qubit in pair]
            confusion = channels.pair_confusion(coupler).reshape(2, 2, 2, 2)
            chances = np.moveaxis(np.tensordot(confusion, chances, ([2, 3], axes)), [0, 1], axes)
    chances = np.moveaxis(chances, [axis[qubit] for qubit in measured], range(1, 1 + len(measured)))
    return chances.reshape(points, 2 ** len(measured), -1).sum(axis=2)


def _uncorrelated_chances(
    chip: Chip, schedule: Schedule, values: Mapping[str, np.ndarray], points: int
) -> np.ndarray:
    qubits = [chip.qubits[qubit] for qubit in schedule.qubits]
    exponents = schedule.exponents(values, points)
    clock = schedule.clock(values, exponents[0])
    stretches = iter(channels.stretch_channels(qubits, schedule.stretches, exponents, clock))
    between = {
        (kind, tuple(map(schedule.qubits.index, pair))): channel(coupler)
        for pair, coupler in chip.couplers.items()
        for kind, channel in ((CZ, channels.cz_channel), (CROSSTALK, channels.crosstalk_channel))
    }
    network = Network([channels.initial_state(qubit) for qubit in qubits])
    for kind, indices in schedule.steps:
        if kind == ALONE:
            network.add_single(indices[0], next(stretches))
        elif (kind, indices) in between:
            network.add_pair(indices, between[kind, indices])
        else:
            raise ValueError(f"no coupler joins {[schedule.qubits[index] for index in indices]}")
    return network.chances([channels.readout_channel(qubit) for qubit in qubits], points)


def _points_of(params: cirq.Sweepable) -> tuple[dict[str, np.ndarray], list[cirq.ParamResolver]]:
    """Each symbol's values, and each point's resolver."""
    if isinstance(params, cirq.Zip) and all(isinstance(s, cirq.Points) for s in params.sweeps):
        names = [str(sweep.key) for sweep in params.sweeps]
        # Cirq takes longer to walk through such a sweep than we take to simulate it.
        if len({len(sweep) for sweep in params.sweeps}) == 1:
            columns = [sweep.points for sweep in params.sweeps]
            resolvers = [cirq.ParamResolver(dict(zip(names, row))) for row in zip(*columns)]
            return dict(zip(names, np.array(columns, float))), resolvers
    resolvers = list(cirq.to_resolvers(params))
    names = [str(name) for name in resolvers[0]]
    return {
        name: np.array([r.value_of(name) for r in resolvers], float) for name in names
    }, resolvers
