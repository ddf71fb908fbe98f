"""Carries a plan out with the chosen sampler, and tops it up to a precision."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import (
    require_memory,
    require_positive,
)
from jm_cirq.common.notes import WARNING, Note, issue_warnings
from jm_cirq.estimation.averages import FEW_MASKS
from jm_cirq.estimation.control import FEWEST_REPETITIONS
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.estimation.record import Record
from jm_cirq.plans.masks import MIN_MASKS
from jm_cirq.plans.options import DEFAULT_SHOTS, RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.plans.saving import (
    IMPRECISE,
    UNSAVED,
    Journal,
    is_paid,
    resumed,
    whereabouts,
    without_notes,
)
from jm_cirq.simulation.simulator import Simulator

if TYPE_CHECKING:
    import cirq

PILOT_SHOTS = 10_000
# For an average circuit: in the pilot, and in any later round.
PILOT_MASKS, LEAST_MASKS = 50, 10
# A round aims a little beyond the precision, and multiplies the shots by a factor in this range.
MARGIN, LEAST_GROWTH, MOST_GROWTH = 1.05, 1.1, 30
# A fitted noise model leaves a floor that no shots remove. The variance per shot then grows.
STALLED_GROWTH = 8
# Through a Cirq sampler, an interruption loses at most this many masks.
MASKS_PER_CALL = 500


class Run:
    """One collection of shots."""

    def __init__(self, plan: Plan, simulator: Simulator, options: RunOptions) -> None:
        self.plan, self.simulator, self.options = plan, simulator, options
        self.repetitions = options.repetitions or 1

    def collect(self) -> Record:
        with self._handing_over():
            self._start(self._in_all(self.options.shots or DEFAULT_SHOTS), None)
        return self.plan.record

    def estimate(self, precision: float | None, read: Callable[[Record], Estimate]) -> Estimate:
        """Collects the shots, or as many as the precision needs, and reads them."""
        with self._handing_over():
            return read(self.collect()) if precision is None else self._reach(precision, read)

    @contextmanager
    def _handing_over(self) -> Iterator[None]:
        """Whatever ends a run that has measured shots carries them, as its `record`."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            record, path = self.plan.record, self.options.save
            is_dear = record.origin.is_measured and any(map(is_paid, record.batches))
            if is_dear and not hasattr(error, "record"):
                error.record = record  # type: ignore[union-attr]
                unsaved = [note for note in record.notes if note.kind == UNSAVED]
                where = f"It is saved in {path}: call again to go on" if path else ""
                if not path and self.options.is_hardware:
                    where = whereabouts(record)
                where = unsaved[0] if unsaved else where
                error.add_note(f"The jobs so far are in this error's `record`. {where}".strip())
            raise

    def _reach(self, precision: float, read: Callable[[Record], Estimate]) -> Estimate:
        """Each round sizes the next. All rounds count, and `shots`, if given, is the limit."""
        require_positive("the precision", precision)
        limit = self._in_all(self.options.shots) if self.options.shots else math.inf
        circuits = len(self.plan.fractions)
        pilot = max(self._in_all(PILOT_SHOTS), PILOT_MASKS * self.repetitions * circuits)
        self._start(int(min(pilot, limit)), precision)
        if self.options.is_processor and self.plan.record.scheme.draws_circuits:
            from jm_cirq.backends.shadows import MOST_JOBS

            limit = min(limit, MOST_JOBS * self.repetitions)
        failed_before = 0
        least, lowest_variance = LEAST_MASKS * self.repetitions * circuits, math.inf
        while (result := read(self.plan.record)).standard_error > precision:
            record = self.plan.record
            wanted = MARGIN * result.variance_per_shot / precision**2
            if math.isinf(limit):
                what = f"a record of the {wanted:.2g} shots for this precision"
                require_memory(what, wanted * self.plan.setup.scheme.modes / 8, "Ask for less.")
            wanted = max(wanted, LEAST_GROWTH * result.shots + least)
            more = int(min(wanted, MOST_GROWTH * result.shots)) - result.shots
            more = int(min(more, limit - record.shots))
            stalled = result.variance_per_shot > STALLED_GROWTH * lowest_variance
            # One round may make up for failed jobs, but none for those that wait to be fetched.
            failing = len(record.pending) > failed_before > 0
            failing |= any(is_paid(record.batches[place]) for place in record.pending)
            if stalled or failing or more < least:
                cause = "more shots no longer help" if stalled else "the shots ran out"
                cause = "jobs failed" if failing else cause
                text = f"the precision {precision:g} was not reached: {cause}"
                self._keep(record.noting(Note.warning(text, IMPRECISE)))
                return read(self.plan.record)
            lowest_variance = min(lowest_variance, result.variance_per_shot)
            failed_before = len(record.pending)
            self._extend(more)
            self._run(first=len(record.batches))
        return result

    def _in_all(self, shots: int) -> int:
        return self.plan.shots_in_all(shots)

    def _start(self, shots: int, precision: float | None) -> None:
        options, record = self.options, self.plan.record
        if options.save is not None or not options.is_simulated:
            request = self._request(shots, precision)
            record = resumed(options.save, record, request, options.seed is not None)
            self.plan = self.plan.with_record(record)
        if record.batches:
            self.repetitions = record.batches[-1].repetitions
        elif options.is_hardware and not record.scheme.draws_circuits:
            self._plan_as_export(shots, precision)
        else:
            self._extend(shots)
        self._run()

    def _request(self, shots: int, precision: float | None) -> object:
        """What a saved run must share with this one, to be taken up again."""
        record, variants = self.plan.record, list(self.plan.fractions)
        keys = [(variant.kind, variant.setting, variant.fold) for variant in variants]
        plan: tuple[object, ...] = ((shots, precision), self.repetitions, keys, record.mitigation)
        if record.points:
            plan = (*plan, [point.params for point in record.points])
        measured = record.measured
        target = (measured.terms.tolist(), measured.coefficients.tolist(), measured.constant)
        if not self.options.is_simulated:
            circuits = [list(map(repr, self._circuit(v).all_operations())) for v in variants]
            return plan, circuits, target, record.estimator.name
        # Simulators need no circuits, and a state without gates is known by its energy.
        matrices = [setting.matrix.tolist() for setting in record.scheme.settings]
        origin = dataclasses.replace(record.origin, seed=0)
        simulation = (self.options.sampler, origin, record.wiring, self.simulator.fingerprint())
        return plan, matrices, target, record.estimator.name, simulation

    def _plan_as_export(self, shots: int, precision: float | None) -> None:
        from jm_cirq.devices.engine import Rates
        from jm_cirq.plans.sizing import Sizer

        options = self.options
        sizer = Sizer(self.plan, Rates(options.shot_rate, options.point_rate), options.repetitions)
        issue_warnings(sizer.notes)
        sizing = sizer.for_precision(precision) if precision else sizer.for_shots(shots)
        if options.shots and sizing.shots > self._in_all(options.shots):
            sizing = sizer.for_shots(self._in_all(options.shots))
        self.plan, self.repetitions = sizer.with_jobs(sizing), sizing.repetitions

    def _extend(self, shots: int) -> None:
        repetitions = self.repetitions
        if self.options.is_built_in:
            wanted = FEW_MASKS if repetitions >= FEWEST_REPETITIONS else MIN_MASKS
            self.plan = self.plan.extended(shots, repetitions, wanted_masks=wanted)
            return
        # Masks are dear here, so no circuit is left with too few of them.
        most = min(MASKS_PER_CALL, self.plan.masks_per_job(repetitions))
        if self.options.is_hardware and self.plan.record.scheme.draws_circuits:
            self._note_shadow_jobs((self.plan.record.shots + shots) // repetitions)
            most = 1 if self.options.is_processor else most
        self.plan = self.plan.extended(shots, repetitions, wanted_masks=FEW_MASKS, most_masks=most)

    def _note_shadow_jobs(self, masks: int) -> None:
        from jm_cirq.backends.shadows import cost_note
        from jm_cirq.devices.engine import Rates

        options, circuit = self.options, self._circuit(Variant())
        rates = Rates(options.shot_rate, options.point_rate)
        note = cost_note(circuit, masks, self.repetitions, rates, on_processor=options.is_processor)
        issue_warnings([note])
        if note.level != WARNING:
            self.plan = self.plan.with_record(
                without_notes(self.plan.record, note.kind).noting(note)
            )

    def _run(self, first: int = 0) -> None:
        """The jobs without results, from the place `first` on."""
        record, options = self.plan.record, self.options
        journal = Journal(record, options.save, eager=options.is_hardware)
        try:
            with journal:
                if options.is_built_in:
                    simulator, is_fast = self.simulator, options.sampler == "fast"
                    run = simulator.run_fast if is_fast else simulator.run_exactly
                    journal.start = run(record, journal.add)
                else:
                    from jm_cirq.backends.collection import Collection

                    jobs = Collection(
                        record, self._sampler_for, self._circuit, self.plan.sweep, journal.add
                    )
                    jobs.run(
                        (p for p in record.pending if p >= first), tolerant=options.is_hardware
                    )
        finally:
            self.plan = self.plan.with_record(journal.record)

    def _sampler_for(self, place: int) -> "cirq.Sampler":
        """A named one is seeded for each job, so that a resumed run gets the same shots."""
        from jm_cirq.simulation.sampler import named_sampler

        sampler, seed = self.options.sampler, self.plan.record.origin.seed
        return named_sampler(sampler, seed, place) if isinstance(sampler, str) else sampler

    def _circuit(self, variant: Variant, switches: np.ndarray | None = None) -> "cirq.Circuit":
        return self.simulator.with_noise(*self.plan.circuit_parts(variant, switches))

    def _keep(self, record: Record) -> None:
        with Journal(record, self.options.save) as journal:
            pass
        self.plan = self.plan.with_record(journal.record)
