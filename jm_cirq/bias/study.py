"""Puts the report of `errors` together."""

import dataclasses
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.stats

from jm_cirq.bias.breakdown import Breakdown
from jm_cirq.bias.effects import Effects
from jm_cirq.bias.engines import DENSITY, ENGINES, Engines
from jm_cirq.bias.faults import Error, MomentLike, placed
from jm_cirq.bias.means import NeedsShots
from jm_cirq.bias.mitigated import DEFAULT_SHOTS, Mitigated, Trial, exactly, sampled
from jm_cirq.bias.question import Question
from jm_cirq.bias.report import ErrorReport, PlaceEffect, Selected
from jm_cirq.bias.targets import Targets
from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.fermions.states import GaussianState, energy
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.mitigation.readings import spread
from jm_cirq.noise.density import require_density_size
from jm_cirq.noise.models import Noise
from jm_cirq.noise.transfer import FAULT
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.noise_options import NoiseOptions
from jm_cirq.simulation.simulation import Simulation

# A mitigated mean gives a damping where the ideal value is this large, and this many of the mean's
# standard errors.
LEAST_SIGNAL, CLEAR_SIGNAL = 1e-6, 10


def require_engine(
    engine: str, options: NoiseOptions, has_fault: bool, find_sketch: Callable[[], Setup]
) -> None:
    """Before the wait for tailoring."""
    require_choice("engine", engine, ENGINES)
    if options.model is None and not has_fault:
        raise InputError("there is no noise to study: give a noise model with --noise, or a fault")
    if engine == DENSITY:
        require_density_size(find_sketch().layout.size, "use the propagation engine")


class Study:
    """Of one simulation's noise, and of any fault on top.

    Args:
        simulation: The state, the circuits and the true noise.
        question: The terms and the setting.
        fault: What it is, and the moment or stage that it follows.
        engine: "density", "propagation", or "auto" for the first where it is needed and quick.
    """

    def __init__(
        self,
        simulation: Simulation,
        question: Question,
        fault: tuple[Error, MomentLike] | None,
        engine: str,
    ) -> None:
        self.question, self.engine, self.given = question, engine, simulation.options
        self.setup = setup = question.setup(simulation)
        self.fault = fault and placed(*fault, setup.compiler, question.settings(setup))
        options = replace(self.given, model=self.given.model or Noise(), fault=self.fault)
        self.simulation = Simulation(setup, options, simulation.state_was_chosen)
        self.targets = Targets.of(setup, question.kind, question.setting)

    def report(self, breakdown: bool, trial: Trial) -> ErrorReport:
        """With mitigation there is no breakdown, but in the report's `raw`."""
        effects, engines, notes = self._effects(self.simulation)
        setup, targets, state = self.setup, self.targets, self.setup.preparation.state
        biases = self._operator_biases(effects.changes)
        exact = {
            name: energy(setup.encoding.ordered_hamiltonian(operator), state)
            for name, operator in setup.observables.items()
        }
        expectations = effects.ideal[targets.rows] * targets.signs
        fault = {"fault": self.fault.name, "moments": self.fault.moments} if self.fault else {}
        scale, prepared = (
            self.given.scale,
            ", also in the preparation" * self.given.noisy_preparation,
        )
        noise = self.given.name and self.given.name + f" × {scale:g}" * (scale != 1) + prepared
        conditions = self.question.conditions(setup)._replace(noise=noise, **fault)  # type: ignore[arg-type]
        frames = np.pad(targets.frames, (len(targets.estimator.terms), 0))[targets.rows]
        report = ErrorReport(
            targets.terms,
            targets.coefficients,
            expectations if self.question.has_state else np.ones(len(expectations)),
            *self._listed(effects.dampings, effects.changes),
            targets.lengths(setup),
            biases[ENERGY],
            energy(setup.measured, state),
            {name: {"bias": biases[name], "exact": value} for name, value in exact.items()},
            engines.used,
            not engines.approximations,
            conditions,
            (*notes, *engines.approximations),
            frames if setup.scheme.frames else None,
        )
        if breakdown:
            report = self._broken_down(report, effects, engines)
        return self._mitigated(report, effects, trial) if trial.mitigation else report

    def _effects(self, simulation: Simulation) -> tuple[Effects, Engines, list[str]]:
        setup, noise = self.setup, simulation.noise
        assert noise is not None
        simulator = simulation.simulator([setup.preparation], noise.compiler)
        assert simulator.noise is not None
        engines = Engines(simulator.noise, self.engine)
        notes = self.question.notes(setup, self.targets, compiled=simulator.noisy_preparation)
        notes += simulator.notes
        return Effects(setup, simulator, self.targets, engines), engines, notes

    def _listed(self, dampings: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The listed terms' dampings and biases."""
        targets, own = self.targets, dampings[self.targets.rows]
        if not self.question.has_state:
            return own, own - 1
        return own, targets.coefficients * targets.signs * changes[targets.rows]

    def _operator_biases(self, changes: np.ndarray) -> dict[str, float]:
        columns = self.targets.operators.items()
        return {name: float(own[own != 0] @ changes[own != 0]) for name, own in columns}

    def _broken_down(self, report: ErrorReport, effects: Effects, engines: Engines) -> ErrorReport:
        if self.given.model is None:
            return replace(report, sources={FAULT: report.energy_bias})
        parts, notes = Breakdown(effects, engines.noise), report.notes
        if parts.is_too_long:
            text = "the breakdown by source and coupler was left out, as it would take too long"
            return replace(report, notes=(*notes, text))
        groups, stakes = parts.groups(), self.targets.operators[ENERGY]
        sources, couplers, qubits, prepared = (
            {name: float(stakes @ alone.changes) for name, alone in groups[kind].items()}
            for kind in ("source", "coupler", "qubit", PREPARATION)
        )
        if self.fault:
            options = NoiseOptions(Noise(), None, 1.0, False, self.fault)
            lone = self._effects(replace(self.simulation, options=options))[0]
            sources[FAULT] = float(stakes @ lone.changes)
        sources["interplay"] = report.energy_bias - sum(sources.values())
        if parts.is_twirled and engines.used == DENSITY:
            notes += ("the breakdown uses the Pauli twirl, and its interplay holds the difference",)
        places = {
            name: PlaceEffect(*self._listed(*alone), self._operator_biases(alone.changes))
            for name, alone in (groups["coupler"] | groups["qubit"]).items()
        }
        by_place = {"couplers": couplers, "qubits": qubits, "preparation_couplers": prepared}
        return replace(report, sources=sources, places=places, notes=notes, **by_place)  # type: ignore[arg-type]

    def _mitigated(self, raw: ErrorReport, effects: Effects, trial: Trial) -> ErrorReport:
        assert self.simulation.noise is not None
        targets, ideal, engines = (
            self.targets,
            effects.ideal,
            Engines(self.simulation.noise, self.engine),
        )
        try:
            found = exactly(self.simulation, targets, trial, engines)
        except NeedsShots as reason:
            engines.approximations.clear()
            setup = self._with_signal()
            if setup is not self.setup:
                ideal = setup.preparation.state.expectations(targets.estimator.terms)
            found = sampled(replace(self.simulation, setup=setup), targets, trial, str(reason))
        values, errors = found.outcome.values[0], spread(found.outcome.values)
        values = np.where(found.lost, np.nan, values)
        is_clear = np.abs(ideal) > LEAST_SIGNAL + CLEAR_SIGNAL * errors
        ratios = values / np.where(is_clear, ideal, np.nan)
        dampings = np.where(is_clear | found.lost, ratios, found.dampings)
        sizes = targets.coefficients if self.question.has_state else ratios[targets.rows] * 0 + 1
        errors = (
            errors if self.question.has_state else errors / np.maximum(abs(ideal), LEAST_SIGNAL)
        )
        columns = np.column_stack(list(targets.operators.values()))
        sums = found.outcome.combined(lambda own: own @ columns)
        sums = np.where(found.lost @ (columns != 0), np.nan, sums)
        named = dict(
            zip(targets.operators, zip(sums[0] - ideal @ columns, spread(sums) * bool(found.shots)))
        )
        observables = {
            name: own
            | {"raw_bias": own["bias"]}
            | dict(zip(("bias", "bias_error"), map(float, named[name])))
            for name, own in raw.observables.items()
        }
        dampings, biases = self._listed(dampings, values - ideal)
        kept = [note for note in raw.notes if "breakdown" not in note]
        return dataclasses.replace(
            raw,
            dampings=dampings,
            biases=biases,
            bias_errors=np.abs(sizes) * errors[targets.rows] if found.shots else 0 * biases,
            energy_bias=float(named[ENERGY][0]),
            energy_bias_error=float(named[ENERGY][1]),
            observables=observables,
            engine=DENSITY if DENSITY in (raw.engine, engines.used) else raw.engine,
            exact=not (engines.approximations or found.shots),
            conditions=raw.conditions._replace(mitigation=found.name),
            notes=(*kept, *found.notes, *engines.approximations),
            raw=raw,
            shots=(trial.shots or DEFAULT_SHOTS) if found.shots else None,
            selected=self._selected(found),
            **{
                name: {}
                for name in ("sources", "couplers", "qubits", "preparation_couplers", "places")
            },  # type: ignore[arg-type]
        )

    def _with_signal(self) -> Setup:
        """Shots need a state. If none is given, a generic one has some signal in every term."""
        setup, modes = self.setup, self.setup.hamiltonian.modes
        if self.question.has_state or setup.hamiltonian.electrons is not None:
            return setup
        turn = scipy.stats.special_ortho_group.rvs(2 * modes, random_state=0)
        state = setup.preparation.state
        assert isinstance(state, GaussianState)
        generic = GaussianState(turn @ state.covariance @ turn.T)
        known = {"known": generic, "known_sector": setup.preparation.sector}
        return setup.with_preparation(Preparation(encoding=setup.encoding, **known))  # type: ignore[arg-type]

    def _selected(self, found: Mitigated) -> Selected:
        if not found.selected:
            return Selected()
        weights = np.array(self.setup.scheme.fractions)[list(found.selected)]
        weights, (kept, flagged) = (
            weights / weights.sum(),
            np.array(list(found.selected.values())).T,
        )
        shots = np.array([*found.shots.values()]) if found.shots else np.inf
        error = np.sqrt(weights**2 @ np.maximum(kept * (1 - kept) / shots, 0))
        by_setting = dict(zip(found.selected, kept.tolist()))
        return Selected(float(weights @ kept), float(weights @ flagged), float(error), by_setting)
