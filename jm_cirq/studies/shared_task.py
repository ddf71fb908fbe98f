"""A task that simulates one large record, and forecasts many mitigations from it."""

import copy
import gc
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.analysis.caveats import caveats
from jm_cirq.analysis.forecasts import Forecast, Forecaster
from jm_cirq.analysis.thinning import has_finish
from jm_cirq.backends.backend import Backend
from jm_cirq.common.files import Json
from jm_cirq.common.notes import as_notes
from jm_cirq.common.work import progress
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.studies.sharing import Planner, shared_masks, view_of
from jm_cirq.studies.tasks import TechniqueError, blaming, content_name, described, dressing

# The pairs of draws that a task shares out, and the least and most for one forecast.
ALL_PAIRS, FEWEST_PAIRS, MOST_PAIRS = 600, 2, 32
# At each number of shots, a few that lead get at least so many.
LEADER_PAIRS, MOST_LEADERS = 8, 6
# A mitigation's place in the task, and a number of shots.
Case = tuple[int, int]


@dataclass(frozen=True)
class SharedTask:
    """`runs` has each mitigation with its shot counts. `record_shots` may fix the record's size."""

    cell: str
    runs: tuple[tuple[Mitigation, tuple[int, ...]], ...]
    seeds: tuple[int, ...]
    repetitions: int
    sampler: Backend
    record_shots: int | None

    @cached_property
    def name(self) -> str:
        """It travels with the task, since a worker may not see a technique's source."""
        runs = [(described(mitigation, self.sampler), shots) for mitigation, shots in self.runs]
        how = (self.seeds, self.repetitions, self.sampler.name, self.record_shots)
        return content_name([self.cell, runs, *how])

    @property
    def seed(self) -> int:
        """The record's, which follows from all the study's seeds."""
        return int(np.random.SeedSequence([len(self.seeds), *self.seeds]).generate_state(1)[0])

    def run(self, experiment: Experiment) -> Json:
        """The "forecasts", each with the places of its "notes", and those that were "refused"."""
        work = _Work(self, experiment)
        finishing = [len(shots) for m, shots in self.runs if any(map(has_finish, m.stages))]
        pairs = min(max(ALL_PAIRS // max(1, sum(finishing)), FEWEST_PAIRS), MOST_PAIRS)
        for case in progress("Analysing", len(work.masks), "forecasts", list(work.masks)):
            work.forecast(case, pairs)
        for shots in sorted({shots for _, shots in work.found}):
            for _ in range(MOST_LEADERS):
                if leader := work.rough_leader(shots):
                    work.forecast(leader, LEADER_PAIRS)
        return work.to_json()


class _Work:
    def __init__(self, task: SharedTask, experiment: Experiment) -> None:
        self.task, planner = task, Planner(experiment, task.seed)
        workloads = [planner.workload(mitigation) for mitigation, _ in task.runs]
        self.masks = {
            (place, count): workloads[place].simulated_masks(count, task.repetitions)
            for place, (_, shots) in enumerate(task.runs)
            for count in shots
        }
        size = (task.repetitions, len(task.seeds), task.record_shots)
        masks = shared_masks(workloads[0].record, list(self.masks.values()), *size)
        sampler = copy.copy(task.sampler)
        self.record = record = planner.shared_record(workloads, masks, task.repetitions, sampler)
        self.views = [view_of(record, workload) for workload in workloads]
        self.blind = [view.without_truth() for view in self.views]
        self.forecaster = Forecaster(record.without_truth(), task.seed)
        self.names = list(self.forecaster.operators.operators)
        values = record.origin.exact_values or {}
        self.exact = np.array([values.get(n, record.origin.exact_energy) for n in self.names])
        self.found: dict[Case, Forecast] = {}
        self.caveats: dict[int, tuple[str, ...]] = {}
        self.refused: dict[Case, Json] = {}

    def stages(self, place: int) -> Mitigation:
        given = self.task.runs[place][0]
        return Mitigation.parse(self.views[place].mitigation) if given.automatic else given

    def forecast(self, case: Case, pairs: int) -> None:
        blind, stages = self.blind[case[0]], self.stages(case[0])
        self.found.pop(case, None)
        # Readings are few but large, and refer to themselves, so the collector would come too late.
        gc.collect(1)
        try:
            with blaming(stages):
                found = self.forecaster.forecast(blind, stages, self.masks[case], pairs)
                if case[0] not in self.caveats:
                    self.caveats[case[0]] = caveats(self.views[case[0]], stages)
        except TechniqueError as error:
            self.refused[case] = {"reason": str(error), "is_fault": True}
            return
        except (ValueError, ArithmeticError) as error:
            self.refused[case] = {"reason": str(error) or type(error).__name__}
            return
        if np.isfinite([found.means, found.mean_errors, found.spreads, found.error_bars]).all():
            self.found[case] = found
        else:
            self.refused[case] = {"reason": "its result is not a finite number"}

    def rough_leader(self, shots: int) -> Case | None:
        """The first on few draws that leads: for the energy, all observables, or any of them."""
        cases = [case for case in self.found if case[1] == shots]
        if not cases:
            return None
        found = [self.found[case] for case in cases]
        squares = np.array([(f.means - self.exact) ** 2 + f.spreads**2 for f in found]).T
        targets = [squares[0], squares[1:].sum(axis=0), *squares[1:]]
        leaders = (int(target.argmin()) for target in targets if target.any())
        return next((cases[k] for k in leaders if 0 < found[k].pairs < LEADER_PAIRS), None)

    def to_json(self) -> Json:
        places: dict[str, int] = {}
        forecasts, refused = [], []
        for case in self.masks:
            head = {"mitigation": str(self.task.runs[case[0]][0]), "shots": case[1]}
            if case in self.refused:
                refused.append(head | self.refused[case])
                continue
            found = self.found[case]
            notes = as_notes([*found.notes, *self.caveats[case[0]]])
            arrays = {k: v.tolist() for k, v in vars(found).items() if isinstance(v, np.ndarray)}
            own = [places.setdefault(note, len(places)) for note in notes]
            forecasts.append(head | arrays | {"notes": own})
        return {
            "seed": self.task.seed,
            "record_shots": self.record.shots,
            "dressing": dressing(self.record.variants),
            "exact": dict(zip(self.names, self.exact.tolist())),
            "notes": list(places),
            "note_kinds": [note.kind for note in as_notes(places)],
            "forecasts": forecasts,
            "refused": refused,
        }
