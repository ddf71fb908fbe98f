"""Lays a study out in tasks. An experiment is built only if the journal lacks something of it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jm_cirq.backends.backend import as_backend
from jm_cirq.common.files import Json
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.studies.journal import Journal
from jm_cirq.studies.shared_task import SharedTask
from jm_cirq.studies.sharing import Planner
from jm_cirq.studies.spec import Cell, Study
from jm_cirq.studies.survey import survey
from jm_cirq.studies.tasks import Arguments, Task


class Entry(NamedTuple):
    """One experiment with one mitigation and one number of shots, and the tasks that answer it."""

    labels: Json
    mitigation: Mitigation
    shots: int
    tasks: Sequence[Task | SharedTask]


class Agenda:
    """All that a study has to run, or has run.

    Attributes:
        surveys: By each cell's name, if the study needs them.
        tasks: By their names.
        pending: Those that the journal lacks.
        arguments: For each cell that was built, those of its `Experiment` on a worker.
        facts: What the report says of each cell beyond its labels.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.surveys = study, dict[str, Json]()
        self.arguments: dict[str, Arguments] = {}
        self.facts: dict[str, Json] = {}
        self.entries: list[Entry] = []
        self.tasks: dict[str, Task | SharedTask] = {}
        self.pending: list[Task | SharedTask] = []

    def lay_out(self, journal: Journal) -> None:
        """Finds the tasks. Each survey that the journal lacks is made, and added to it at once."""
        study = self.study
        for cell in study.cells:
            if name := study.survey_name(cell):
                if name not in journal.results:
                    journal.add({"task": name} | survey(study, Planner(self._built(cell))))
                self.surveys[cell.name] = journal.results[name]
        self.entries = [entry for cell in study.cells for entry in self._entries(cell)]
        self.tasks = {task.name: task for entry in self.entries for task in entry.tasks}
        self.pending = [task for name, task in self.tasks.items() if name not in journal.results]
        for name, task in self.tasks.items():
            # The journal of the first release has no facts.
            if stored := journal.results.get(name, {}).get("facts"):
                self.facts.setdefault(task.cell, stored)
        unfinished = {task.cell for task in self.pending}
        for cell in study.cells:
            is_due = cell.name in unfinished or cell.name not in self.facts
            if is_due and cell.name not in self.arguments:
                self._built(cell)

    def _built(self, cell: Cell) -> Experiment:
        """Schemes and fits are made once, here, so that every worker uses the very same angles."""
        experiment = Experiment(**cell.arguments)
        setup = experiment._resolved.setup
        scheme, preparation = setup.scheme, "ideal, with no known gates"
        self.arguments[cell.name] = cell.arguments | {"scheme": scheme}
        if setup.preparation.has_gates:
            self.arguments[cell.name]["state"] = setup.preparation
            kind = "noisy" if cell.arguments.get("noisy_preparation") else "ideal"
            gates = setup.native_preparation.circuit.two_qubit_gates
            preparation = f"{kind}, {gates} {setup.gate} gates"
        qubits = " ".join(f"{row}_{column}" for row, column in setup.compiler.positions)
        self.facts[cell.name] = {
            "modes": setup.hamiltonian.modes,
            "preparation": preparation,
            "scheme": f"{scheme.name}, {len(scheme.settings)} circuits on {scheme.grid}",
            "qubits": qubits if setup.device else None,
        }
        return experiment

    def _entries(self, cell: Cell) -> Iterator[Entry]:
        study, shared = self.study, dict[str, SharedTask]()
        by_text = {str(each): each for each in study.mitigations.values()}
        everything = {"groups": [dict.fromkeys(by_text, study.shots)]}
        groups = self.surveys.get(cell.name, everything)["groups"]
        for group in groups if study.is_shared else ():
            runs = tuple((by_text[text], tuple(shots)) for text, shots in group.items())
            how = (study.repetitions, as_backend(study.sampler), study.record_shots)
            shared |= dict.fromkeys(group, SharedTask(cell.name, runs, tuple(study.seeds), *how))
        counts = {text: shots for group in groups for text, shots in group.items()}
        for label, mitigation in study.mitigations.items():
            for shots in counts.get(text := str(mitigation), ()):
                tasks = [shared[text]] if shared else study.tasks(cell, mitigation, shots)
                yield Entry(cell.labels | {"mitigation": label}, mitigation, shots, tasks)
