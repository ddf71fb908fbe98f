"""A Pauli noise model with a few rates, which predicts every damping from those measured.

The rates are: depolarising of two-qubit gates and of one-qubit gates, relaxation and dephasing
while time passes, and readout of one qubit and of two neighbours together. A two-qubit gate may
also swap its qubits, turn their joint phase, or have one flip midway. Each coupler's and qubit's
own rates may differ from the chip's. The model is built from the circuits alone.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.work import progress, threaded
from jm_cirq.devices.compiler import Compiler
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.mitigation.exposures import Exposures, within_reach
from jm_cirq.noise.dampings import PropagatedDampings
from jm_cirq.noise.program import Event, Program, Site
from jm_cirq.noise.transfer import Channel, commutation_signs

# A place in a circuit, a Pauli there, a rate, and how much of that rate the Pauli decays by.
Entry = tuple[int, int, int, float]


def _decay(*errors: str) -> np.ndarray:
    """Of each two-qubit Pauli, where these errors are equally likely."""
    rows = [4 * "IXYZ".index(error[0]) + "IXYZ".index(error[1]) for error in errors]
    return 1 - commutation_signs(2)[rows].mean(axis=0)


# How fast each Pauli decays under each kind of noise.
PATTERNS = {
    "gate2": np.array([0.0] + [1] * 15),
    "gate1": np.array([0.0, 1, 1, 1]),
    "relaxation": np.array([0.0, 0.5, 0.5, 1]),
    "dephasing": np.array([0.0, 1, 1, 0]),
    "readout": np.array([0.0, 0, 0, 1]),
    "readout2": np.isin(np.arange(16), (3, 12)) * 1.0,
    "swap": _decay("XX", "YY"),
    "phase": _decay("ZZ"),
    "midway": _decay("XZ", "YZ", "ZX", "ZY"),
}
# Each of those rates' rough size, which the fit starts from.
TYPICAL = np.array([2e-3, 4e-4, 4e-4, 4e-4, 2e-2, 1e-3, 7e-4, 7e-4, 7e-4])
GATE_KINDS = {1: ("gate1",), 2: ("gate2", "swap", "phase", "midway")}
# The kinds of noise whose rates differ from place to place. Those with one name differ together.
LOCAL = {
    **dict.fromkeys(GATE_KINDS[2], "gate"),
    "relaxation": "waiting",
    "dephasing": "waiting",
    "readout": "readout",
    "readout2": "readout2",
}
# Local rates are expected within this share of the chip's. Checked on Willow's calibration.
LOCAL_SCATTER = 0.5
# A fit that would need more slopes than this has the chip's rates alone.
MOST_SLOPES = 1e8
# Qubits that share a readout line flip together, and other neighbours do not.
SCATTERS = {"readout2": 1.5}
# A two-qubit gate's duration over a pulse's. Checked on Willow's specification.
TWO_QUBIT_MOMENT = 1.5
# Half of a mask's Paulis are X or Y, and need a pulse.
MASK_PULSES = 0.5


class Modelled(NamedTuple):
    """A circuit, the terms whose dampings are `wanted`, and the qubits whose parity is checked."""

    variant: Variant
    estimator: Estimator
    wanted: np.ndarray
    checks: Sequence[Sequence[int]]


class _Part(NamedTuple):
    """Of one circuit: the slopes of the terms that it has `seen`, and the values of the `exact`."""

    design: scipy.sparse.csr_array
    exposures: Exposures
    seen: np.ndarray
    propagated: PropagatedDampings
    exact: np.ndarray


class RateModel:
    """A function from error rates to dampings: the factors by which noise shrinks terms.

    The rates are the chip's, in the order of `PATTERNS`, and then each coupler's and qubit's
    departure from them, which is 0 if left out. The result has the `wanted` terms of each circuit
    in turn.

    Args:
        compiler: Gives the circuits' native gates and qubits.
        circuits: Those to model.
    """

    def __init__(self, compiler: Compiler, circuits: Sequence[Modelled]) -> None:
        self.circuits, self.names = circuits, {name: k for k, name in enumerate(PATTERNS)}
        programs = [self._program(compiler, circuit.variant) for circuit in circuits]
        slopes = len(self.names) * sum(2 ** len(c.checks) * c.wanted.sum() for c in circuits)
        self.size = len(self.names) if slopes < MOST_SLOPES else len(PATTERNS)
        self.parts = []
        for circuit, (program, entries) in progress(
            "Modelling the noise", len(circuits), "circuits", zip(circuits, programs)
        ):
            variant, estimator, wanted, checks = circuit
            table, (sites, paulis, rates, values) = (
                program.eigenvalue_table(),
                np.transpose(entries),
            )
            places = ((sites * table.shape[1] + paulis).astype(int), rates.astype(int))
            design = scipy.sparse.csr_array((values, places), (table.size, len(self.names)))
            design = design[:, : self.size]
            encoding = Encoding(estimator.scheme.modes) if variant.bare else compiler.encoding
            seen = wanted & (estimator.visibilities[variant.setting] > 0)
            reading = (estimator, variant.setting)
            exact = seen & within_reach(estimator)
            self.parts.append(
                _Part(
                    design,
                    Exposures(program, design, *reading, seen, encoding, checks),
                    seen,
                    PropagatedDampings(program, *reading, exact, encoding),
                    exact,
                )
            )

    def __call__(self, rates: np.ndarray) -> np.ndarray:
        return self.linearised(rates)[0]

    def linearised(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dampings, and their derivatives by the first len(rates) rates."""
        whole = np.pad(rates, (0, self.size - len(rates)))

        def of_circuit(own: tuple[_Part, Modelled]) -> np.ndarray:
            (design, exposures, seen, propagated, exact), circuit = own
            found = np.zeros((len(seen), 1 + len(rates)))
            dampings, slopes = exposures.selected(whole)
            found[:, 0], found[seen] = 1, np.column_stack([dampings, slopes[:, : len(rates)]])
            eigenvalues = np.exp(-(design @ whole)).reshape(propagated.eigenvalues.shape)
            found[exact, 0] = propagated(eigenvalues, circuit.checks)[exact]
            return found[circuit.wanted]

        found = np.vstack(list(threaded(of_circuit, zip(self.parts, self.circuits))))
        return found[:, 0], found[:, :1] * found[:, 1:]

    def prior_widths(self, chip: np.ndarray) -> np.ndarray:
        """The chip's rates are left almost free, and the local ones are held near zero."""
        shared = defaultdict(list)
        for name, rate in zip(PATTERNS, chip):
            shared[LOCAL.get(name)].append(rate)
        local = [
            SCATTERS.get(kind, LOCAL_SCATTER) * np.mean(shared[kind]) + 1e-6
            for kind, *_ in map(str.split, list(self.names)[len(chip) : self.size])
        ]
        return np.append(2 * chip + TYPICAL, local)

    def _program(self, compiler: Compiler, variant: Variant) -> tuple[Program, list[Entry]]:
        """The circuit with the sites where noise acts, and the entries that give their decay."""
        native, events = compiler.native(variant), list[Event]()
        waited = np.ones(native.size)

        def add(name: str, qubits: tuple[int, ...], amount: float = 1) -> None:
            events.append(Channel(qubits, np.diag(amount * PATTERNS[name]), name))

        def wait(qubit: int) -> None:
            add("relaxation", (qubit,), waited[qubit])
            add("dephasing", (qubit,), waited[qubit])
            waited[qubit] = 0

        for qubit in range(compiler.scheme.modes):
            add("gate1", (qubit,), MASK_PULSES)
        for layer in native.layers:
            for gate in layer:
                for qubit in gate.qubits if gate.run else ():
                    wait(qubit)
                events.append(gate)
                for name in GATE_KINDS[len(gate.qubits)] if gate.pulses else ():
                    add(name, gate.qubits, gate.pulses)
            widest = max((len(gate.qubits) for gate in layer if gate.pulses), default=0)
            waited += (0, 1, TWO_QUBIT_MOMENT)[widest]
        for qubit in range(native.size):
            wait(qubit)
            add("readout", (qubit,))
        places = np.array(compiler.positions)
        for pair in np.argwhere(
            np.triu(np.abs(places[:, None] - places).sum(axis=2) == 1)
        ).tolist():
            add("readout2", tuple(pair))
        program = Program.of(events, native.size, native.gate)
        merged: dict[Hashable, list[Site]] = defaultdict(list)
        for site in program.sites:
            merged[site.position, site.axes].append(site)
        entries = []
        for place, group in enumerate(merged.values()):
            for site in group:
                name = site.channel.source
                local = [f"{LOCAL[name]} {sorted(site.channel.qubits)}"] if name in LOCAL else []
                for rate in (
                    self.names.setdefault(label, len(self.names)) for label in [name, *local]
                ):
                    entries += [
                        (place, p, rate, w) for p, w in enumerate(site.eigenvalues) if w > 1e-12
                    ]
        sites = [group[0] for group in merged.values()]
        return dataclasses.replace(program, sites=sites), entries


class TangentModel:
    """A `RateModel` whose log-dampings are linear in the rates, for many fits to like data.

    It touches the `model` at the chip's rates that fit the `measured` dampings. The arguments are
    those of `fitted_dampings`.
    """

    def __init__(
        self, model: RateModel, probes: np.ndarray, measured: np.ndarray, errors: np.ndarray
    ) -> None:
        self.size, self.prior_widths = model.size, model.prior_widths
        self.chip = _chip_rates(model, probes, measured[0], errors)
        self.centre = np.pad(self.chip, (0, self.size - len(self.chip)))
        self.dampings, slopes = model.linearised(self.centre)
        self.logarithmic = slopes / np.maximum(self.dampings, 1e-6)[:, None]

    def __call__(self, rates: np.ndarray) -> np.ndarray:
        moves = np.pad(rates, (0, self.size - len(rates))) - self.centre
        return self.dampings * np.exp(np.minimum(self.logarithmic @ moves, 20))

    def linearised(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dampings, and their derivatives by the first len(rates) rates."""
        dampings = self(rates)
        return dampings, dampings[:, None] * self.logarithmic[:, : len(rates)]


def fitted_dampings(
    model: RateModel | TangentModel,
    probes: np.ndarray,
    measured: np.ndarray,
    errors: np.ndarray,
    job_rows: int = 0,
) -> tuple[np.ndarray, float]:
    """Fits the model's rates to the dampings that were measured, and predicts all the others.

    Args:
        model: The circuits, and the terms whose dampings are wanted.
        probes: The places of the measured dampings in the model's result.
        measured: [replicate, probe]. Row 0 is the estimate, and the others are its jackknife.
        errors: Each probe's standard error.
        job_rows: How many of the last replicates compare jobs, and get no random deviation.

    Returns:
        [replicate, damping] for all of the model's result, and the misfit: the measurements'
        relative scatter about the fit, beyond their errors. That, and whatever the data leave
        undetermined, are added to the replicates as random deviations.
    """
    chip = _chip_rates(model, probes, measured[0], errors)
    rates, widths = np.pad(chip, (0, model.size - len(chip))), model.prior_widths(chip)
    centre = rates
    dampings, slopes = model.linearised(rates)
    misfit = 1e-3
    for _ in range(3):
        weights = 1 / (errors**2 + (misfit * dampings[probes]) ** 2)
        inverse = np.linalg.inv(slopes[probes].T * weights @ slopes[probes] + np.diag(widths**-2))
        gain = inverse @ (slopes[probes].T * weights)
        rates = (
            rates
            + gain @ (measured[0] - dampings[probes])
            - inverse @ ((rates - centre) / widths**2)
        )
        dampings = model(rates)
        freedom = len(probes) - np.trace(gain @ slopes[probes])
        misfit = _excess_scatter(measured[0] - dampings[probes], errors, dampings[probes], freedom)
    rng, count = np.random.default_rng(0), len(measured) - 1 - job_rows
    unknown = rng.normal(size=(count, model.size)) / widths @ inverse
    unknown = np.pad(unknown, ((0, job_rows), (0, 0)))
    shifts = ((measured[1:] - measured[0]) @ gain.T + unknown / count**0.5) @ slopes.T
    shifts[:count] += rng.normal(size=(count, len(dampings))) * misfit * dampings / count**0.5
    return np.vstack([dampings, dampings + shifts]), misfit


def _chip_rates(
    model: RateModel | TangentModel, probes: np.ndarray, measured: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    if isinstance(model, TangentModel):
        return _fit_chip(model, model.chip, probes, measured, errors)
    rough = _fit_chip(model, TYPICAL, probes, measured, errors)
    return _fit_chip(model, rough, probes, measured, errors)


def _fit_chip(
    model: RateModel | TangentModel,
    rates: np.ndarray,
    probes: np.ndarray,
    measured: np.ndarray,
    errors: np.ndarray,
) -> np.ndarray:
    """Dampings are close to exponential in the rates, so one linearisation reaches far."""
    dampings, slopes = (part[probes] for part in model.linearised(rates))
    logarithmic = slopes / np.maximum(dampings, 1e-6)[:, None]

    def residuals(trial: np.ndarray) -> np.ndarray:
        predicted = dampings * np.exp(np.minimum(logarithmic @ (trial - rates), 20))
        return np.append((predicted - measured) / np.hypot(errors, 0.01), 0.1 * trial / TYPICAL)

    return scipy.optimize.least_squares(residuals, rates, bounds=(0, 1), x_scale=TYPICAL).x


def _excess_scatter(
    residuals: np.ndarray, errors: np.ndarray, sizes: np.ndarray, freedom: float
) -> float:
    def excess(scatter: float) -> float:
        return float((residuals**2 / (errors**2 + (scatter * sizes) ** 2)).sum() - max(freedom, 1))

    if excess(0) <= 0:
        return 0.0
    return 1.0 if excess(1) >= 0 else scipy.optimize.brentq(excess, 0, 1)
