"""Runs what is left of a study, and writes its report."""

from contextlib import ExitStack, closing
from pathlib import Path

from jm_cirq.common.cluster import connect
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, PathLike
from jm_cirq.common.limits import counted
from jm_cirq.common.notes import Note, issue_warnings, notes_json
from jm_cirq.common.version import VERSION
from jm_cirq.common.work import progress
from jm_cirq.estimation.pending_jobs import listed
from jm_cirq.studies.agenda import Agenda
from jm_cirq.studies.executors import run_locally, run_on_cluster
from jm_cirq.studies.findings import Findings
from jm_cirq.studies.journal import finished_tasks, open_journal
from jm_cirq.studies.report import write_report
from jm_cirq.studies.spec import read_study
from jm_cirq.studies.tables import tabulate


def run_study(
    file: PathLike, out: PathLike, *, scheduler: str | None = None, workers: int | None = None
) -> Json:
    """Runs the tasks of a study file that `out` does not hold yet, then writes tables and a report.

    A study is a grid of experiments. A task is one estimate, or one large record from which many
    mitigations are forecast. The same call resumes an interrupted study. With more than one worker,
    a script must make it under `if __name__ == "__main__":`.

    Args:
        file: The study, in TOML.
        out: Its directory, which gets report.html, its plots, CSV tables and results.jsonl.
        scheduler: The address of a Dask scheduler, in place of local processes.
        workers: The number of local processes; by default one for each core.

    Returns:
        The counts of "tasks", and of those that "ran" now; the "answer" in a sentence; the
            "winners" with their ties; the "ranking"; the "summary" rows; how many combinations were
            "left_out" for each reason; the "failures" of tasks that could not be finished; and the
            "notes" and "warnings".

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
    failed: dict[str, str] = {}
    releases: set[str] = set()
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        journal = stack.enter_context(open_journal(directory))
        agenda = Agenda(study)
        agenda.lay_out(journal)
        results = (
            run_on_cluster(client, agenda.pending, agenda.arguments)
            if client
            else run_locally(agenda.pending, agenda.arguments, workers)
        )
        with progress("Running the study", len(agenda.pending), "tasks") as bar, closing(results):
            for result in results:
                if "failure" in result:
                    failed[result["task"]] = result["failure"]
                else:
                    journal.add(result | {"facts": agenda.facts[agenda.tasks[result["task"]].cell]})
                    releases.add(result["jm_cirq"])
                bar.update()
        tables, notes = tabulate(agenda, journal.results, failed), list[Note]()
        if not tables.rows:
            cause = next(iter([*tables.failures, *tables.left_out]))
            raise InputError(f"no task of the study could finish: {cause}")
        if others := sorted(releases - {VERSION}):
            text = (
                f"workers ran jm_cirq {', '.join(others)}, and not this {VERSION}, so their "
                "numbers may differ"
            )
            notes.append(Note.warning(text, "release"))
        if (count := len(tables.releases)) > 1:
            notes.append(Note(f"the tasks were run by {count} different releases of jm_cirq"))
        if journal.damaged:
            lines = f"line {listed(journal.damaged)} of {journal.path.name}"
            notes.append(Note(f"{lines} is damaged, so its task ran again"))
        findings = Findings(agenda, tables, notes)
        write_report(directory, findings)
    issue_warnings(findings.notes)
    counts = {"tasks": len(agenda.tasks), "ran": len(agenda.pending)}
    return counts | findings.to_json() | notes_json(findings.notes)
