"""Runs what is left of a study, and writes its report."""

from contextlib import ExitStack, closing
from pathlib import Path

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, PathLike
from jm_cirq.common.limits import counted
from jm_cirq.common.notes import WARNING, Note, issue_warnings, notes_json
from jm_cirq.common.version import VERSION
from jm_cirq.common.work import progress
from jm_cirq.estimation.pending_jobs import listed
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.mitigation.postselect import KEPT_NOTE
from jm_cirq.setups.setup import Setup
from jm_cirq.studies.executors import connect, run_locally, run_on_cluster
from jm_cirq.studies.journal import finished_tasks, open_journal
from jm_cirq.studies.report import write_report
from jm_cirq.studies.spec import Cell, read_study
from jm_cirq.studies.summary import Row, ranking, summarise, warnings_text
from jm_cirq.studies.tasks import Arguments, Task, notes_of


def run_study(
    file: PathLike, out: PathLike, *, scheduler: str | None = None, workers: int | None = None
) -> Json:
    """Runs the tasks of a study file that `out` does not hold yet, then writes tables and a report.

    A study is a grid of experiments, and a task is one estimate: one experiment with one mitigation
    and one seed. The same call resumes an interrupted study. With more than one worker, a script
    must make it under `if __name__ == "__main__":`.

    Args:
        file: The study, in TOML.
        out: Its directory, which gets report.html, summary.csv, runs.csv and results.jsonl.
        scheduler: The address of a Dask scheduler, in place of local processes.
        workers: The number of local processes; by default one for each core.

    Returns:
        The counts of "tasks", and of those that "ran" now; the "summary" rows; the "ranking"; the
            "failures" of tasks that could not be finished; and the "notes" and "warnings".

    Example:
        >>> import pathlib, tempfile, jm_cirq
        >>> with tempfile.TemporaryDirectory() as out:
        ...     file = pathlib.Path(out, "study.toml")
        ...     _ = file.write_text("hamiltonians = 'hubbard:1x2'")
        ...     jm_cirq.run_study(file, out, workers=1)["ran"]
        4
    """
    workers = None if workers is None else counted("the number of workers", workers)
    directory = Path(out)
    study = read_study(file, finished_tasks(directory))
    groups = [
        (cell.labels | {"mitigation": label}, study.tasks(cell, mitigation))
        for cell in study.cells
        for label, mitigation in study.mitigations.items()
    ]
    tasks = {task.name: task for _, group in groups for task in group}
    failed: dict[str, str] = {}
    releases: set[str] = set()
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        journal = stack.enter_context(open_journal(directory))
        pending = [task for name, task in tasks.items() if name not in journal.results]
        facts: Json = {
            t.cell: journal.results.get(name, {}).get("facts") for name, t in tasks.items()
        }
        arguments, unfinished = {}, {task.cell for task in pending}
        for cell in study.cells:
            # The journal of an earlier release has no facts.
            if cell.name in unfinished or not facts[cell.name]:
                setup = Experiment(**cell.arguments)._resolved.setup
                arguments[cell.name] = _settled(cell.arguments, setup)
                facts[cell.name] = _facts(cell, setup)
        results = (
            run_on_cluster(client, pending, arguments)
            if client
            else run_locally(pending, arguments, workers)
        )
        with progress("Running the study", len(pending), "tasks") as bar, closing(results):
            for result in results:
                if "failure" in result:
                    failed[result["task"]] = result["failure"]
                else:
                    journal.add(result | {"facts": facts[tasks[result["task"]].cell]})
                    releases.add(result["jm_cirq"])
                bar.update()
        rows, runs, failures, notes = _tabulate(groups, journal.results, failed)
        if others := sorted(releases - {VERSION}):
            text = (
                f"workers ran jm_cirq {', '.join(others)}, and not this {VERSION}, so their "
                "numbers may differ"
            )
            notes.insert(0, Note.warning(text, "release"))
        if journal.damaged:
            notes.append(
                f"line {listed(journal.damaged)} of {journal.path.name} is damaged, so its task "
                "ran again"
            )
        if not rows:
            raise InputError(f"no task of the study could finish: {failures[0]}")
        write_report(directory, study, facts, rows, runs, failures + notes)
    issue_warnings(notes)
    ranked = [{"mitigation": name, "relative_rmse": ratio} for name, ratio in ranking(rows)]
    return {
        "tasks": len(tasks),
        "ran": len(pending),
        "summary": rows,
        "ranking": ranked,
        "failures": failures,
    } | notes_json(notes)


def _settled(arguments: Arguments, setup: Setup) -> Arguments:
    """Schemes and fits are made once, here, so that every worker uses the very same angles."""
    found = {"state": setup.preparation} if setup.preparation.has_gates else {}
    return arguments | {"scheme": setup.scheme} | found


def _facts(cell: Cell, setup: Setup) -> Row:
    """What the report says of a cell beyond its labels. The journal keeps it for resuming."""
    scheme, preparation = setup.scheme, "ideal, with no known gates"
    if setup.preparation.has_gates:
        kind = "noisy" if cell.arguments.get("noisy_preparation") else "ideal"
        gates = setup.native_preparation.circuit.two_qubit_gates
        preparation = f"{kind}, {gates} {setup.gate} gates"
    qubits = " ".join(f"{row}_{column}" for row, column in setup.compiler.positions)
    return {
        "modes": setup.hamiltonian.modes,
        "preparation": preparation,
        "scheme": f"{scheme.name}, {len(scheme.settings)} circuits on {scheme.grid}",
        "qubits": qubits if setup.device else None,
    }


def _tabulate(
    groups: list[tuple[Row, list[Task]]], results: dict[str, Row], failed: dict[str, str]
) -> tuple[list[Row], list[Row], list[str], list[str]]:
    rows, runs, failures = [], [], []
    warned: dict[tuple[str, str], str] = {}
    informed: dict[str, str] = {}
    for labels, tasks in groups:
        done = [results[task.name] for task in tasks if task.name in results]
        rows += [summarise(labels, done)] if done else []
        keys = ("seed", "shots", "energy", "standard_error", "exact_energy", "task")
        runs += [
            labels | {key: result[key] for key in keys} | {"warnings": warnings_text([result])}
            for result in done
        ]
        where = f"{labels['hamiltonian']} with {labels['mitigation']}"
        # Notes of one kind differ only in their figures, so the first stands for the others.
        for note in (note for result in done for note in notes_of(result)):
            if note.level == WARNING:
                warned.setdefault((where, note.kind or note), Note(f"{note} ({where})"))
            elif note.kind != KEPT_NOTE:
                informed.setdefault(note.kind or note, note)
        failures += [
            f"{where}, seed {task.seed}, failed: {failed[task.name]}"
            for task in tasks
            if task.name in failed
        ]
    notes = [*warned.values(), *sorted(informed.values())]
    if len(releases := {results[run["task"]].get("jm_cirq") for run in runs}) > 1:
        notes.append(f"the tasks were run by {len(releases)} different releases of jm_cirq")
    return rows, runs, failures, notes
