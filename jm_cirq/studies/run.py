"""Runs what is left of a study, and writes its report."""

import dataclasses
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from jm_cirq.backends.backend import as_backend
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.common.limits import counted
from jm_cirq.common.notes import WARNING, Note, issue_warnings, notes_json
from jm_cirq.common.version import VERSION
from jm_cirq.common.work import progress
from jm_cirq.estimation.pending_jobs import listed
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.fermions.ground import spin_adapted
from jm_cirq.mitigation.postselect import KEPT_NOTE
from jm_cirq.preparations.preparation import COMPACT, GROUND
from jm_cirq.setups.setup import Setup
from jm_cirq.studies.executors import connect, run_locally, run_on_cluster
from jm_cirq.studies.journal import open_journal
from jm_cirq.studies.report import write_report
from jm_cirq.studies.spec import Cell, read_study
from jm_cirq.studies.summary import Row, ranking, summarise, warnings_text
from jm_cirq.studies.tasks import Task, content_name, notes_of


def run_study(
    file: PathLike, out: PathLike, *, scheduler: str | None = None, workers: int | None = None
) -> dict[str, Any]:
    """Runs the tasks of a study file that `out` does not hold yet, then writes tables and a report.

    Args:
        file: The study, in TOML.
        out: Its directory.
        scheduler: The address of a Dask scheduler, in place of local processes.
        workers: The number of local processes; by default one for each core.

    Returns:
        The counts of "tasks", and of those that "ran" now; the "summary" rows; the "ranking";
        the "failures" of tasks that could not be finished; and the "notes" and "warnings".
    """
    workers = None if workers is None else counted("the number of workers", workers)
    study, directory = read_study(file), Path(out)
    cells = [(content_name(_as_named(cell.arguments)), cell) for cell in study.cells]
    groups = [
        (
            cell.labels | {"mitigation": label},
            [
                Task(name, stages, seed, study.shots, study.repetitions, as_backend(study.sampler))
                for seed in study.seeds
            ],
        )
        for name, cell in cells
        for label, stages in study.mitigations.items()
    ]
    tasks = {task.name: task for _, group in groups for task in group}
    failed: dict[str, str] = {}
    releases: set[str] = set()
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        journal = stack.enter_context(open_journal(directory))
        pending = [task for name, task in tasks.items() if name not in journal.results]
        setups = {name: Experiment(**cell.arguments)._resolved.setup for name, cell in cells}
        arguments = {name: _settled(cell.arguments, setups[name]) for name, cell in cells}
        results = (
            run_on_cluster(client, pending, arguments)
            if client
            else run_locally(pending, arguments, workers)
        )
        with progress("Running the study", len(pending), "tasks") as bar, closing(results):  # type: ignore[type-var]
            for result in results:
                if "failure" in result:
                    failed[result["task"]] = result["failure"]
                else:
                    journal.add(result)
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
        facts = [_facts(cell, setups[name]) for name, cell in cells]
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


def _as_named(arguments: dict[str, Any]) -> dict[str, Any]:
    """A multiplicity that changes no state stays out of the names, which stored studies know."""
    hamiltonian, state = arguments["hamiltonian"], arguments["state"]
    if hamiltonian.multiplicity is None:
        return arguments
    is_solved = isinstance(state, str) and state.partition(":")[0] in (GROUND, COMPACT)
    if is_solved and spin_adapted(hamiltonian).coefficients is not hamiltonian.coefficients:
        return arguments
    return arguments | {"hamiltonian": dataclasses.replace(hamiltonian, multiplicity=None)}


def _settled(arguments: dict[str, Any], setup: Setup) -> dict[str, Any]:
    """Schemes and fits are made once, here, so that every worker uses the very same angles."""
    found = {"state": setup.preparation} if setup.preparation.has_gates else {}
    return arguments | {"scheme": setup.scheme} | found


def _facts(cell: Cell, setup: Setup) -> Row:
    labels, scheme, preparation = cell.labels, setup.scheme, "ideal, with no known gates"
    if setup.preparation.has_gates:
        kind = "noisy" if cell.arguments.get("noisy_preparation") else "ideal"
        preparation = (
            f"{kind}, {setup.native_preparation.circuit.two_qubit_gates} {setup.gate} gates"
        )
    qubits = " ".join(f"{row}_{column}" for row, column in setup.compiler.positions)
    return {
        "Hamiltonian": f"{labels['hamiltonian']} ({setup.hamiltonian.modes} modes)",
        "State": labels["state"],
        "Preparation": preparation,
        "Scheme": f"{scheme.name}, {len(scheme.settings)} circuits on {scheme.grid}",
        "Estimator": labels["estimator"],
        "Device": f"{labels['device']}, qubits {qubits}" if setup.device else "none",
        "Noise": labels["noise"],
        "Noise scale": labels["noise_scale"],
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
