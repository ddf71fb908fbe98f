"""Puts the report of `errors` together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jm_cirq.bias.breakdown import Alone, Breakdown
from jm_cirq.bias.effects import Effects
from jm_cirq.bias.engines import DENSITY, ENGINES, Engines
from jm_cirq.bias.faults import Error, MomentLike, placed, placing_notes
from jm_cirq.bias.mitigated import Trial
from jm_cirq.bias.question import Question
from jm_cirq.bias.remainder import mitigated_report
from jm_cirq.bias.report import Conditions, ErrorReport, PlaceEffect
from jm_cirq.bias.targets import Targets
from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.notes import Note
from jm_cirq.fermions.states import energy
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.noise.density import require_density_size
from jm_cirq.noise.models import Noise
from jm_cirq.noise.transfer import FAULT
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.noise_options import NoiseOptions
from jm_cirq.simulation.simulation import Simulation


def require_engine(
    engine: str, options: NoiseOptions, has_fault: bool, find_sketch: Callable[[], Setup]
) -> None:
    """Before the wait for tailoring."""
    require_choice("engine", engine, ENGINES)
    if options.model is None and not has_fault:
        raise InputError("there is no noise to study: give a noise model with --noise, or a fault")
    if engine == DENSITY:
        require_density_size(find_sketch().layout.size, "use the propagation engine")


class Reporter:
    """Reports on one simulation's noise, and of any fault on top.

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
        settings, self.fault, self.fault_notes = question.settings(setup), None, list[Note]()
        if fault:
            self.fault = placed(*fault, setup.compiler, settings)
            self.fault_notes = placing_notes(self.fault, fault[1], setup.compiler, settings)
        options = replace(self.given, model=self.given.model or Noise(), fault=self.fault)
        self.simulation = Simulation(setup, options, simulation.state_was_chosen)
        self.targets = Targets.of(setup, question.kind, question.setting, question.has_state)

    def report(self, breakdown: bool, trial: Trial) -> ErrorReport:
        """With mitigation the breakdown is in the report's `raw`."""
        effects, engines, notes = self._effects(self.simulation)
        plain = self._plain(effects, engines, notes)
        raw = self._broken_down(plain, effects, engines) if breakdown else plain
        if not trial.mitigation:
            return raw
        how = (self.simulation, self.targets, effects.ideal, trial, self.engine)
        return replace(mitigated_report(plain, *how), raw=raw)

    def _effects(self, simulation: Simulation) -> tuple[Effects, Engines, list[str]]:
        setup, noise = self.setup, simulation.noise
        assert noise is not None
        simulator = simulation.simulator([setup.preparation], noise.compiler)
        assert simulator.noise is not None
        engines = Engines(simulator.noise, self.engine)
        notes = self.question.notes(setup, self.targets, compiled=simulator.noisy_preparation)
        notes += (*simulator.notes, *self.fault_notes)
        return Effects(setup, simulator, self.targets, engines), engines, notes

    def _plain(self, effects: Effects, engines: Engines, notes: list[str]) -> ErrorReport:
        setup, targets, state = self.setup, self.targets, self.setup.preparation.state
        dampings, biases = targets.listed(effects.dampings, effects.changes)
        totals, measured = targets.biases(effects.changes), setup.encoding.ordered_hamiltonian
        expectations = effects.ideal[targets.rows] * targets.signs
        frames = np.pad(targets.frames, (len(targets.estimator.terms), 0))[targets.rows]
        return ErrorReport(
            terms=targets.terms,
            coefficients=targets.coefficients,
            expectations=expectations if targets.has_state else np.ones(len(expectations)),
            dampings=dampings,
            biases=biases,
            lengths=targets.lengths(setup),
            energy_bias=totals[ENERGY],
            exact_energy=energy(setup.measured, state),
            observables={
                name: {"bias": totals[name], "exact": energy(measured(operator), state)}
                for name, operator in setup.observables.items()
            },
            engine=engines.used,
            exact=not engines.approximations,
            conditions=self._conditions(),
            notes=(*notes, *engines.approximations),
            frames=frames if setup.scheme.frames else None,
        )

    def _conditions(self) -> Conditions:
        noise, conditions = self.given, self.question.conditions(self.setup)
        if noise.name:
            name = noise.name + f" × {noise.scale:g}" * (noise.scale != 1)
            name += ", also in the preparation" * noise.noisy_preparation
            conditions = conditions._replace(noise=name)
        if self.fault:
            conditions = conditions._replace(fault=self.fault.name, moments=self.fault.moments)
        return conditions

    def _broken_down(self, report: ErrorReport, effects: Effects, engines: Engines) -> ErrorReport:
        if self.given.model is None:
            return replace(report, sources={FAULT: report.energy_bias})
        parts, notes, targets = Breakdown(effects, engines.noise), report.notes, self.targets
        if parts.is_too_long:
            text = "the breakdown by source and coupler was left out, as it would take too long"
            return replace(report, notes=(*notes, text))
        groups = parts.groups()
        if self.fault:
            options = NoiseOptions(Noise(), None, 1.0, False, self.fault)
            lone = self._effects(replace(self.simulation, options=options))[0]
            groups["source"][FAULT] = alone = Alone(lone.dampings, lone.changes)
            parts.add(groups, self.fault.qubits, alone)
        sources, couplers, qubits, prepared = (
            {name: targets.biases(alone.changes)[ENERGY] for name, alone in groups[kind].items()}
            for kind in ("source", "coupler", "qubit", PREPARATION)
        )
        sources["interplay"] = report.energy_bias - sum(sources.values())
        if parts.is_twirled and engines.used == DENSITY:
            notes += ("the breakdown uses the Pauli twirl, and its interplay holds the difference",)
        places = {
            name: PlaceEffect(*targets.listed(*alone), targets.biases(alone.changes))
            for name, alone in (groups["coupler"] | groups["qubit"]).items()
        }
        return replace(
            report,
            sources=sources,
            couplers=couplers,
            qubits=qubits,
            preparation_couplers=prepared,
            places=places,
            notes=notes,
        )
