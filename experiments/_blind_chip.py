"""A Willow-class chip whose faults and their sizes are drawn from a seed, and its calibration."""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import cirq
import cirq_google
import numpy as np

DEVICE = "willow_pink"
PULSE_NS, CZ_NS = 25, 42
# A fault's size is log-uniform in its range. Angles are in radians.
FAULTS = {
    "overrotation": (0.004, 0.02),  # Of every pulse's angle
    "reset": (0.005, 0.03),
    "detuning": (0.002, 0.02),  # In the time of a pulse
    "detuning-spread": (0.002, 0.02),  # The same, anew for each job
    "uneven-readout": (1.5, 4),  # A factor between qubits, beyond the usual spread
    "correlated-readout": (0.002, 0.01),
    "cz-phase": (0.015, 0.06),
    "crosstalk": (0.005, 0.04),  # The conditional phase in each moment of CZs
    "drift": (0.1, 0.4),  # Of all error rates
    "stale-calibration": (1.3, 2),
}
FAULT_CHANCE = 0.45
SHARE_WITH_CROSSTALK = 0.35
# Drift's period is counted in shots, so that splitting a job changes nothing.
DRIFT_PERIODS = (2e7, 2e8)
# How far the phases wander for each unit of drift.
DETUNING_DRIFT, CZ_PHASE_DRIFT = 0.01, 0.05

Pair = tuple[cirq.GridQubit, cirq.GridQubit]


@dataclass(frozen=True)
class Qubit:
    """Rates and detunings are for a nanosecond. Coherences decay by relaxation/2 + dephasing."""

    relaxation: float
    dephasing: float
    pauli_error: float
    zero_error: float
    one_error: float
    reset: float
    overrotation: float
    detuning: float
    detuning_spread: float
    detuning_drift: float


@dataclass(frozen=True)
class Coupler:
    """In readout both bits flip by `joint_flip`, and then a lone 1 raises the other by `spill`."""

    pauli_error: float
    phase: float
    phase_drift: float
    qubit_phases: tuple[float, float]
    crosstalk: float
    joint_flip: float
    spill: float


@dataclass(frozen=True)
class Chip:
    """`faults` holds the sizes of those that it has. A coupler's qubits are sorted."""

    qubits: dict[cirq.GridQubit, Qubit]
    couplers: dict[Pair, Coupler]
    faults: dict[str, float]
    drift_period: float
    drift_start: float

    def during_job(
        self, qubits: Sequence[cirq.GridQubit], shots_so_far: float, rng: np.random.Generator
    ) -> "Chip":
        """The part on `qubits`, as it has drifted and with this job's detunings."""
        swing = np.sin(2 * np.pi * (shots_so_far / self.drift_period + self.drift_start))
        scale = 1 + self.faults.get("drift", 0) * swing

        def drifted(part: Qubit | Coupler, rates: Sequence[str], **phases: float):
            scaled = {rate: scale * getattr(part, rate) for rate in rates}
            return dataclasses.replace(part, **scaled, **phases)

        def qubit_now(q: Qubit) -> Qubit:
            rates = ("relaxation", "dephasing", "pauli_error", "zero_error", "one_error", "reset")
            offset = swing * q.detuning_drift + rng.normal() * q.detuning_spread
            return drifted(q, rates, detuning=q.detuning + offset)

        couplers = {
            pair: drifted(c, ["pauli_error"], phase=c.phase + swing * c.phase_drift)
            for pair, c in self.couplers.items()
            if set(pair).issubset(qubits)
        }
        now = {qubit: qubit_now(self.qubits[qubit]) for qubit in qubits}
        return dataclasses.replace(self, qubits=now, couplers=couplers)


def draw_faults(rng: np.random.Generator, without: Collection[str] = ()) -> dict[str, float]:
    drawn = {name: (rng.random(), log_uniform(rng, *sizes)) for name, sizes in FAULTS.items()}
    return {
        name: size
        for name, (chance, size) in drawn.items()
        if chance < FAULT_CHANCE and name not in without
    }


def draw_chip(faults: dict[str, float], rng: np.random.Generator) -> Chip:
    """The same numbers are drawn whatever the faults, so leaving one out changes nothing else."""
    size = dict.fromkeys(FAULTS, 0.0) | {"uneven-readout": 1.0} | faults
    quality, sign = log_uniform(rng, 0.8, 1.6), rng.choice([-1, 1])

    def about(median: float, spread: float = 0.35) -> float:
        return median * quality * rng.lognormal(0, spread)

    def near(fault: str) -> float:
        return size[fault] * rng.uniform(0.7, 1.3)

    def qubit() -> Qubit:
        readout = size["uneven-readout"] ** rng.uniform(-0.3, 1)
        return Qubit(
            relaxation=about(1 / 70_000, 0.2),
            dephasing=about(1 / 75_000),
            pauli_error=about(1.5e-4, 0.7),
            zero_error=about(0.0037) * readout,
            one_error=about(0.0106, 0.25) * readout,
            reset=near("reset"),
            overrotation=sign * near("overrotation"),
            detuning=rng.normal() * size["detuning"] / PULSE_NS,
            detuning_spread=near("detuning-spread") / PULSE_NS,
            detuning_drift=rng.normal() * size["drift"] * DETUNING_DRIFT / PULSE_NS,
        )

    def coupler() -> Coupler:
        return Coupler(
            pauli_error=about(0.0024, 0.5),
            phase=rng.normal() * size["cz-phase"],
            phase_drift=rng.normal() * size["drift"] * CZ_PHASE_DRIFT,
            qubit_phases=tuple(rng.normal(size=2) * size["cz-phase"] / 2),
            crosstalk=near("crosstalk") * (rng.random() < SHARE_WITH_CROSSTALK),
            joint_flip=rng.random() * size["correlated-readout"],
            spill=rng.random() * size["correlated-readout"],
        )

    qubits, pairs = _layout()
    return Chip(
        {each: qubit() for each in qubits},
        {pair: coupler() for pair in pairs},
        faults,
        log_uniform(rng, *DRIFT_PERIODS),
        rng.random(),
    )


def calibration_of(chip: Chip, rng: np.random.Generator) -> cirq_google.Calibration:
    """What benchmarks once said. They show no coherent, reset or correlated errors."""
    most, shared = chip.faults.get("stale-calibration", 1), rng.uniform(-1, 1)

    def stale() -> float:
        return most ** np.clip(shared + rng.uniform(-0.7, 0.7), -1, 1)

    def decay(qubit: cirq.GridQubit) -> float:
        return chip.qubits[qubit].relaxation + chip.qubits[qubit].dephasing

    metrics: dict[str, dict] = {}
    for qubit, own in chip.qubits.items():
        gates = stale()
        for name, value in {
            "idle_t1_micros": 1e-3 / (own.relaxation * gates),
            "rb_incoherent_error_per_gate": gates * PULSE_NS * decay(qubit) / 3,
            "rb_pauli_error_per_gate": gates * (own.pauli_error + PULSE_NS * decay(qubit) / 2),
            "p00_error": stale() * own.zero_error,
            "p11_error": stale() * own.one_error,
        }.items():
            metrics.setdefault(f"single_qubit_{name}", {})[qubit,] = [float(value)]
    metrics["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"] = {
        pair: [float(stale() * (own.pauli_error + CZ_NS * sum(map(decay, pair)) / 2))]
        for pair, own in chip.couplers.items()
    }
    return cirq_google.Calibration(metrics=metrics)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


@functools.cache
def _layout() -> tuple[list[cirq.GridQubit], list[Pair]]:
    metadata = cirq_google.engine.create_device_from_processor_id(DEVICE).metadata
    return sorted(metadata.qubit_set), sorted(tuple(sorted(p)) for p in metadata.qubit_pairs)
