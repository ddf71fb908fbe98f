"""What mitigation leaves of each estimate's bias: exactly where it can be, or else from shots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from jm_cirq.bias.engines import Engines
from jm_cirq.bias.means import ExactMeans, Means, NeedsShots
from jm_cirq.bias.targets import Targets
from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.notes import Note
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import Selection, unpacked
from jm_cirq.estimation.splitting import parts_of, unframed_part
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.combine import Mitigation, undivided_note
from jm_cirq.mitigation.joining import Part, mitigated_parts
from jm_cirq.mitigation.postselect import KEPT_NOTE
from jm_cirq.mitigation.readings import Outcome, Readings
from jm_cirq.mitigation.symmetry_checks import SELECTION, Checks
from jm_cirq.mitigation.technique import OWN_MEANS, SHOTS, Technique
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.planner import first_plan
from jm_cirq.sampling.density import TABLE_QUBITS
from jm_cirq.sampling.fast import TWIRL_NOTE
from jm_cirq.simulation.simulation import Simulation

DEFAULT_SHOTS = 1_000_000
SAMPLERS = FAST, DENSITY = "fast", "density"
# The exact route runs no shot, but its circuits are those of a plan with this many.
NOMINAL_SHOTS = 10_000
# With a smaller share of a setting's shots kept, the analysis has too little to go on.
LEAST_KEPT = 0.02
# A result counts as exact if standard errors of about the first size move it by under the second.
JITTER, UNMOVED = 1e-8, 1e-6


@dataclass(frozen=True)
class Trial:
    """The mitigation, and how to sample it where that is needed. Any `shots` make it sample."""

    mitigation: Mitigation
    shots: int | None = None
    seed: int = 0
    sampler: str | None = None

    def __post_init__(self) -> None:
        require_choice("sampler for errors", self.sampler or FAST, SAMPLERS)
        RunOptions(self.shots, seed=self.seed)
        if not self.mitigation and (self.shots, self.seed, self.sampler) != (None, 0, None):
            raise InputError("errors takes shots, a seed and a sampler only with mitigation")


class Mitigated(NamedTuple):
    """Over the targets' table.

    Attributes:
        name: The techniques.
        outcome: Their result. Its replicates are all alike if it is exact.
        lost: The terms that have no estimate, as a setting keeps no shot.
        dampings: What is left of a term whose value is 1, or NaN where that depends on the state.
        selected: The shares that are kept and flagged, for each setting's own data.
        shots: For each of those settings, or None if nothing was sampled.
        notes: On the techniques and the method.
    """

    name: str
    outcome: Outcome
    lost: np.ndarray
    dampings: np.ndarray
    selected: dict[int, tuple[float, float]]
    shots: dict[int, int] | None
    notes: list[str]


class ExactReadings(Readings):
    """Readings in the limit of many shots. A technique that asks for the bits cannot have them.

    Means are exact, and only the other replicates have a `jitter`. With `unit` all terms are 1.
    """

    def __init__(
        self,
        record: Record,
        estimator: Estimator,
        selections: Sequence[Selection],
        *,
        means: ExactMeans,
        found: dict[Variant, Means],
        unit: bool,
        jitter: float,
    ) -> None:
        self.means, self.found, self.unit, self.jitter = means, found, unit, jitter
        super().__init__(record, estimator, selections)

    def batches(self, variant: Variant) -> list[Batch]:
        raise NeedsShots("the wrong bits that get past a count are learnt from shots")

    def _start(self, base: Variant, settings: list[int]) -> None:
        self.blocks = 2
        super()._start(base, settings)

    def _measure(self, variant: Variant) -> np.ndarray:
        needed = (self.shares[variant.setting] != 0) & (variant.preparation != VACUUM)
        reading = (self.estimator_of(variant), needed | monomials.is_diagonal(self.terms))
        as_run = super().batches(variant)[0].variant
        self.found[variant] = self.means.of(as_run, *reading, self.checks, unit=self.unit)
        # An analysis refuses data that mostly fails its checks. Here that is an answer.
        self._kept[variant], self._filled_blocks[variant] = self.record.count_shots(variant), 2
        noise = np.random.default_rng(len(self.found)).normal(size=(self.blocks, len(self.terms)))
        return self.found[variant].values + self.jitter * np.pad(noise, ((1, 0), (0, 0)))


def exactly(simulation: Simulation, targets: Targets, trial: Trial, engines: Engines) -> Mitigated:
    """Raises `NeedsShots`, with the reason, where there is no exact answer."""
    setup = simulation.setup
    if trial.shots or trial.sampler:
        raise NeedsShots("that was asked for")
    if setup.scheme.frames:
        raise NeedsShots("the scheme has frames")
    draft = simulation.draft([setup], RunOptions(seed=0, mitigation=trial.mitigation))
    workload = draft.workload.extended(NOMINAL_SHOTS, 1)
    simulator = simulation.simulator([setup.preparation], workload.compiler)
    assert simulator.noise is not None
    engines.noise = simulator.noise
    record, means = workload.record.without_truth(), ExactMeans(simulator, engines)
    mitigation, shares = Mitigation.parse(record.mitigation), targets.estimator.shares

    for stage in (stage for stage in mitigation.stages if stage.works_on == SHOTS):
        raise NeedsShots(f"{stage.name} works on the shots themselves")

    def applied(found: dict[Variant, Means], unit: bool) -> tuple[Outcome, np.ndarray]:
        """And which terms would come out otherwise if shot noise weighed them differently."""
        own = partial(ExactReadings, means=means, found=found, unit=unit)
        with np.errstate(divide="ignore", invalid="ignore"):
            still, shaken = (
                mitigation.apply(record, targets.estimator, reader=partial(own, jitter=jitter))
                for jitter in (0, JITTER)
            )
        return still, ~(np.abs(still.values[0] - shaken.values[0]) < UNMOVED)

    found: dict[Variant, Means] = {}
    (outcome, moved), dampings = applied(found, unit=False), np.full(targets.size, np.nan)
    if all(s.works_on == OWN_MEANS for s in mitigation.stages) and not simulator.noisy_preparation:
        of_ones, unsteady = applied({}, unit=True)
        dampings = np.where(unsteady, np.nan, of_ones.values[0])
        moved |= unsteady & (not targets.has_state)
        checks = Checks(record) if SELECTION in mitigation.provided else None
        counted = [k for k in targets.settings if checks and checks.counts(k)]
        dampings[shares[counted].any(axis=0)] = np.nan
    notes = [note for note in outcome.notes if Note(note).kind != KEPT_NOTE]
    empty = sorted({variant.setting for variant, own in found.items() if not own.kept})
    lost = np.count_nonzero(shares[empty], axis=0) > 0
    if (moved & ~lost).any():
        raise NeedsShots("a fit here depends on how shot noise weighs the terms")
    if empty:
        text = f"post-selection discards every shot of setting {', '.join(map(str, empty))}"
        notes.append(Note.warning(text + ", so its terms have no estimate", "none-kept"))
    else:
        notes += undivided_note(outcome.lost)
    selected = {k: found[Variant.data(k)][1:] for k in targets.settings}
    return Mitigated(str(mitigation), outcome, lost, dampings, selected, None, notes)


def sampled(simulation: Simulation, targets: Targets, trial: Trial, reason: str) -> Mitigated:
    """From one simulated run, with a mask for each shot."""
    setup, noise = simulation.setup, simulation.noise
    assert noise is not None
    is_pauli = not any(noise.program(Variant.data(k)).twirled for k in targets.settings)
    is_pauli &= not (setup.scheme.frames or noise.noisy_preparation)
    sampler = trial.sampler or (FAST if is_pauli or setup.layout.size > TABLE_QUBITS else DENSITY)
    shots = trial.shots or DEFAULT_SHOTS
    options = RunOptions(shots, 1, trial.seed, sampler, mitigation=trial.mitigation)
    plan = first_plan(simulation.draft([setup], options), options, None)
    whole = simulation.run(plan, [setup.preparation], options).collect()
    record = whole.without_truth()
    mitigation = trial.mitigation.suited_to(record)
    parts = _parts(record, targets)
    for stage in mitigation.stages if record.scheme.frames else ():
        if type(stage).read_together is not Technique.read_together:
            raise InputError(f"{stage.name} joins the frames, so no term has a bias of its own")
    counts = {k: _selected(part.record, own, mitigation) for part, k, own in _data(parts, record)}
    for setting, (taken, kept, _) in counts.items():
        if kept < LEAST_KEPT * taken:
            raise InputError(
                f"post-selection keeps {kept:,} of the {taken:,} shots of setting {setting}, too "
                "few to sample the other techniques on: ask for postselect alone"
            )
    outcome = mitigated_parts(record, parts, mitigation, None)[0]
    notes = [
        f"the mitigated figures were sampled, as {reason}: {whole.shots:,} shots from the "
        f"{sampler} sampler, with the seed {trial.seed}",
        *(note for note in (*whole.notes, *outcome.notes) if Note(note).kind != KEPT_NOTE),
        *undivided_note(outcome.lost),
    ]
    if TWIRL_NOTE in notes:
        text = f"{TWIRL_NOTE} for the mitigated figures. A single term can be far from that"
        notes[notes.index(TWIRL_NOTE)] = Note.warning(text, TWIRL_NOTE.kind)
    selected = {k: (kept / taken, flagged / taken) for k, (taken, kept, flagged) in counts.items()}
    unknown, taken_by = np.full(targets.size, np.nan), {k: own[0] for k, own in counts.items()}
    lost = np.zeros(targets.size, bool)
    return Mitigated(str(mitigation), outcome, lost, unknown, selected, taken_by, notes)


def _parts(record: Record, targets: Targets) -> list[Part]:
    """The targets' table, as parts of the record."""
    estimator = targets.estimator
    own = [(unframed_part(record), estimator.unframed())] if targets.settings else []
    framed = [part for part in parts_of(record) if part.frame]
    own += [(framed[k - 1], framed[k - 1].estimator) for k in np.unique(targets.frames)]
    return [Part(part, reader, np.zeros((len(reader.terms), 1))) for part, reader in own]


def _data(parts: list[Part], record: Record) -> list[tuple[Part, int, int]]:
    """Each part with a setting that it reads: by its number in the scheme, and in the part."""
    scheme = record.scheme
    return [
        (part, scheme.first_frame + scheme.frames.index(frame) if frame else k, k)
        for part in parts
        for frame in [part.record.frame]
        for k, shares in enumerate(part.estimator.shares)
        if shares.any()
    ]


def _selected(record: Record, setting: int, mitigation: Mitigation) -> tuple[int, int, int]:
    """How many of a setting's shots were taken, kept, and flagged by an ancilla."""
    selections = [own for stage in mitigation.stages if (own := stage.selection(record))]
    taken = kept = flagged = 0
    for batch in record.select(Variant.data(setting)):
        for shots in unpacked(record, batch):
            passed = np.all(
                [np.ones_like(shots.flagged), *(s(batch, shots) for s in selections)], 0
            )
            taken, kept = taken + len(passed), kept + int(passed.sum())
            flagged += int(shots.flagged.sum()) * bool(selections)
    return taken, kept, flagged
