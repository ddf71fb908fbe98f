"""Moves one fault over the couplers or qubits, and over the moments, of noiseless rounds."""

import numpy as np

from jm_cirq.bias.faults import Error, MomentLike, moments, numbered
from jm_cirq.bias.means import NONE_KEPT
from jm_cirq.bias.question import Question
from jm_cirq.bias.scan import FaultScan, RoundScan
from jm_cirq.bias.targets import Targets
from jm_cirq.circuits.variant import STATE, Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.devices.names import element_name
from jm_cirq.devices.stages import stage_spans
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.symmetry_checks import SELECTION, Checks
from jm_cirq.noise.circuit_parts import circuit_layers
from jm_cirq.noise.scanning import Placed, scanned
from jm_cirq.setups.drafting import blank_record, looked_at
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.simulation import Simulation

LONE_FAULT = Note("a scan is of the fault alone, so the noise plays no part in it", "lone-fault")


def require_scannable(mitigation: Mitigation) -> None:
    """Other techniques need circuits of their own for each fault."""
    stages = mitigation.stages
    if mitigation.automatic or any(
        s.provides != (SELECTION,) or not s.is_built_in() for s in stages
    ):
        raise InputError(
            f"a scan takes no mitigation but postselect: for {mitigation}, place the fault"
        )


def fault_scan(
    simulation: Simulation,
    question: Question,
    error: Error,
    when: MomentLike | None,
    mitigation: Mitigation,
) -> FaultScan:
    """At every moment unless `when` names one, and at every place unless the error has its own."""
    setup = question.setup(simulation)
    scheme, compiler, targets = (
        setup.scheme,
        setup.compiler,
        Targets.of(setup, question.kind, None, question.has_state),
    )
    gates = setup.whole_compiler.preparations.get((0, STATE)) if mitigation else None
    record = blank_record(setup, 0, looked_at(setup, gates)[0], None)
    checks = Checks(record) if mitigation.suited_to(record) else None
    notes, settings = question.notes(setup, targets, compiled=False), question.settings(setup)
    notes += [LONE_FAULT] * (simulation.options.model is not None)
    for left_out, cause in (
        (scheme.frame_of, "has a frame, before the mask"),
        (lambda k: checks and checks.counts(k), "counts electrons"),
    ):
        if skipped := list(filter(left_out, settings)):
            settings = [k for k in settings if k not in skipped]
            text = (
                f"setting {', '.join(map(str, skipped))} {cause}, and is left out of the scan. "
                "Place the fault to see its whole effect"
            )
            notes.append(Note.warning(text, "unscanned"))
    seen = targets.estimator.visibilities[
        :, targets.rows[targets.rows < len(targets.estimator.terms)]
    ]
    if not (settings := [k for k in settings if seen[k].any()]):
        raise InputError(f"no setting is left to scan: {notes[-1].removeprefix('WARNING: ')}")
    if when is None:
        asked = {k: range(stage_spans(compiler, k)[-1].first) for k in settings}
    else:
        asked = {k: range(m, m + 1) for k, m in moments(when, compiler, settings).items()}
    places = _places(setup, error)
    rounds = {
        k: _round(setup, question, targets, k, own, places, error, checks)
        for k, own in asked.items()
    }
    names = [element_name(tuple(_position(setup, q) for q in place)) for place in places]
    conditions = question.conditions(setup)._replace(fault=error.name, mitigation=str(mitigation))
    return FaultScan(targets.terms, names, rounds, conditions, tuple(notes))


def _position(setup: Setup, qubit: int) -> tuple[int, int]:
    row, column = setup.compiler.positions[qubit]
    return row, column


def _places(setup: Setup, error: Error) -> list[tuple[int, ...]]:
    """A two-qubit fault acts on each coupler's qubits in the order of their names."""
    if error.positions:
        if len(error.positions) != error.size:
            raise InputError(f"the fault {error.name} acts on {error.size} qubits")
        return [numbered(error.positions, setup.compiler)]
    qubits = sorted(range(setup.layout.size), key=lambda qubit: _position(setup, qubit))
    if error.size == 1:
        return [(qubit,) for qubit in qubits]
    at = {_position(setup, qubit): qubit for qubit in qubits}
    ends = ((a, (r + down, c + 1 - down)) for (r, c), a in at.items() for down in (0, 1))
    if couplers := [(qubit, at[other]) for qubit, other in ends if other in at]:
        return list(couplers)
    raise InputError("the circuit has no coupler for a two-qubit fault")


def _round(
    setup: Setup,
    question: Question,
    targets: Targets,
    setting: int,
    times: range,
    places: list[tuple[int, ...]],
    error: Error,
    checks: Checks | None,
) -> RoundScan:
    estimator, variant, size = targets.estimator, Variant.data(setting), setup.layout.size
    layers, stages = circuit_layers(setup.compiler, variant), stage_spans(setup.compiler, setting)
    last, shares = stages[-1].first - 1, estimator.shares[setting]
    faults = [Placed(min(moment, last), own, error.kraus) for moment in times for own in places]
    wanted, shape = estimator.visibilities[setting] > 0, (len(times), len(places))
    reading = (estimator, setting, wanted, setup.encoding)
    sets = checks.qubit_sets(variant) if checks else []
    ancillas = [[qubit] for qubit in range(setup.scheme.modes, size)]
    sums, kept, unflagged = scanned(layers, size, faults, reading, sets, ancillas)
    kept = np.where(kept < NONE_KEPT, 0, kept)
    dampings = sums / np.where(kept, kept, np.nan)[:, None]
    stakes = shares * setup.preparation.state.expectations(estimator.terms)
    biases = {
        name: (
            (dampings[:, wanted] - 1) @ (stakes * targets.operators[name][: len(stakes)])[wanted]
        ).reshape(shape)
        for name in question.operators(targets)
    }
    rows = np.flatnonzero(np.isin(targets.rows, np.flatnonzero(wanted)))
    listed = dampings[:, targets.rows[rows]].reshape(*shape, -1)
    selected = kept.reshape(shape), np.maximum(1 - unflagged, 0).reshape(shape)
    return RoundScan(
        np.array(times), stages, rows, shares[targets.rows[rows]], listed, biases, *selected
    )
