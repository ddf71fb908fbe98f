"""The report of what mitigation leaves, from the report without it."""

from dataclasses import replace

import numpy as np
import scipy.stats

from jm_cirq.bias.engines import DENSITY, Engines
from jm_cirq.bias.means import NeedsShots
from jm_cirq.bias.mitigated import DEFAULT_SHOTS, Mitigated, Trial, exactly, sampled
from jm_cirq.bias.report import ErrorReport, Selected
from jm_cirq.bias.targets import Targets
from jm_cirq.fermions.states import GaussianState
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.mitigation.readings import spread
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.simulation import Simulation

# A mitigated mean gives a damping where the ideal value is this large, and this many of the mean's
# standard errors.
LEAST_SIGNAL, CLEAR_SIGNAL = 1e-6, 10


def mitigated_report(
    raw: ErrorReport,
    simulation: Simulation,
    targets: Targets,
    ideal: np.ndarray,
    trial: Trial,
    engine: str,
) -> ErrorReport:
    """`raw` has no breakdown, and `ideal` has the noiseless values of the targets' table."""
    assert simulation.noise is not None
    engines = Engines(simulation.noise, engine)
    try:
        found = exactly(simulation, targets, trial, engines)
    except NeedsShots as reason:
        engines = Engines(simulation.noise, engine)
        if not targets.has_state:
            simulation = replace(simulation, setup=_with_signal(simulation.setup))
            ideal = simulation.setup.preparation.state.expectations(targets.estimator.terms)
        found = sampled(simulation, targets, trial, str(reason))
    dampings, biases, errors = _of_terms(found, targets, ideal)
    named = _of_operators(found, targets, ideal)
    return replace(
        raw,
        dampings=dampings,
        biases=biases,
        bias_errors=errors,
        energy_bias=named[ENERGY]["bias"],
        energy_bias_error=named[ENERGY]["bias_error"],
        observables={
            k: own | {"raw_bias": own["bias"]} | named[k] for k, own in raw.observables.items()
        },
        engine=DENSITY if DENSITY in (raw.engine, engines.used) else raw.engine,
        exact=not (engines.approximations or found.shots),
        conditions=raw.conditions._replace(mitigation=found.name),
        notes=(*raw.notes, *found.notes, *engines.approximations),
        shots=(trial.shots or DEFAULT_SHOTS) if found.shots else None,
        selected=_selected(found, simulation.setup),
    )


def _of_terms(found: Mitigated, targets: Targets, ideal: np.ndarray) -> tuple[np.ndarray, ...]:
    """The listed terms' dampings, biases and the errors of those."""
    means = np.where(found.lost, np.nan, found.outcome.values[0])
    errors = spread(found.outcome.values) if found.shots else np.zeros(len(means))
    is_clear = np.abs(ideal) > LEAST_SIGNAL + CLEAR_SIGNAL * errors
    signals = np.where(is_clear, ideal, np.nan)
    dampings = np.where(is_clear | found.lost, means / signals, found.dampings)
    if found.shots and not targets.has_state:
        errors = errors / np.abs(signals)
    return (
        *targets.listed(dampings, means - ideal),
        np.abs(targets.coefficients) * errors[targets.rows],
    )


def _of_operators(
    found: Mitigated, targets: Targets, ideal: np.ndarray
) -> dict[str, dict[str, float]]:
    columns = np.column_stack(list(targets.operators.values()))
    sums = found.outcome.combined(lambda values: values @ columns)
    biases = np.where(found.lost @ (columns != 0), np.nan, sums[0] - ideal @ columns)
    errors = spread(sums) if found.shots else np.zeros(len(biases))
    return {
        name: {"bias": bias, "bias_error": error}
        for name, bias, error in zip(targets.operators, biases.tolist(), errors.tolist())
    }


def _with_signal(setup: Setup) -> Setup:
    """Shots need a state. Unless electrons are stated, a generic one has signal in every term."""
    own = setup.preparation
    if setup.hamiltonian.electrons is not None:
        return setup
    assert isinstance(own.state, GaussianState)
    turn = scipy.stats.special_ortho_group.rvs(len(own.state.covariance), random_state=0)
    generic = GaussianState(turn @ own.state.covariance @ turn.T)
    return setup.with_preparation(
        Preparation(encoding=own.encoding, known=generic, known_sector=own.sector)
    )


def _selected(found: Mitigated, setup: Setup) -> Selected:
    """Over the data of the settings that are read, each with its fraction of the shots."""
    if not found.selected:
        return Selected()
    weights = np.array(setup.scheme.fractions)[list(found.selected)]
    weights /= weights.sum()
    kept, flagged = np.array(list(found.selected.values())).T
    shots = np.array([*found.shots.values()]) if found.shots else np.inf
    error = np.sqrt(weights**2 @ np.maximum(kept * (1 - kept) / shots, 0))
    by_setting = dict(zip(found.selected, kept.tolist()))
    return Selected(float(weights @ kept), float(weights @ flagged), float(error), by_setting)
