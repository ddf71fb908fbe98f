"""Turns a study's finished tasks into its rows, its failures and its notes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from jm_cirq.common.files import Json
from jm_cirq.studies.advice import for_study
from jm_cirq.studies.agenda import Agenda, Entry
from jm_cirq.studies.remarks import Remarks
from jm_cirq.studies.shared_task import SharedTask
from jm_cirq.studies.summary import Row, estimates_of, forecast_rows, summarise, warnings_text
from jm_cirq.studies.tasks import notes_of


@dataclass
class Tables:
    """What a study found.

    Attributes:
        rows: Those of summary.csv.
        runs: Those of runs.csv.
        left_out: For each reason, how many of the combinations that "all" brought in.
        record_shots: The size of each shared record, by its task.
        dressings: The kinds of twirls and echoes that the tasks' circuits had.
        releases: Those of jm_cirq that ran the tasks.
    """

    rows: list[Row] = field(default_factory=list)
    runs: list[Row] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    left_out: Counter[str] = field(default_factory=Counter)
    record_shots: dict[str, int] = field(default_factory=dict)
    dressings: set[str] = field(default_factory=set)
    releases: set[str | None] = field(default_factory=set)


def tabulate(agenda: Agenda, results: Mapping[str, Json], failed: Mapping[str, str]) -> Tables:
    """`results` and `failed` go by the tasks' names."""
    tables = Tables()
    for survey in agenda.surveys.values():
        tables.left_out.update({for_study(why): n for why, n in survey["left_out"].items()})
    for cell in agenda.study.cells:
        for name, why in agenda.surveys.get(cell.name, {}).get("failed", {}).items():
            tables.failures.append(f"{cell.labels['hamiltonian']} with {name} failed: {why}")
    for entry in agenda.entries:
        where = f"{entry.labels['hamiltonian']} with {entry.labels['mitigation']}"
        done = [results[task.name] for task in entry.tasks if task.name in results]
        tables.releases |= {result.get("jm_cirq") for result in done}
        tables.dressings |= {result["dressing"] for result in done if "dressing" in result}
        for task in (task for task in entry.tasks if task.name in failed):
            tables.failures.append(
                f"{where}, seed {task.seed}, failed: {for_study(failed[task.name])}"
            )
        if done and isinstance(entry.tasks[0], SharedTask):
            if refusal := _add_forecast(tables, entry, done[0], agenda):
                reason = for_study(refusal["reason"])
                if str(entry.mitigation) in agenda.study.optional and "is_fault" not in refusal:
                    tables.left_out[f"at {entry.shots:,} shots, {reason}"] += 1
                else:
                    tables.failures.append(f"{where}, {entry.shots:,} shots, failed: {reason}")
        elif done:
            _add_runs(tables, entry, done)
    return tables


def _add_runs(tables: Tables, entry: Entry, results: list[Json]) -> None:
    tables.rows += [summarise(entry.labels, results, name) for name in estimates_of(results[0])]
    for result in results:
        tables.remarks.add(notes_of(result), entry.labels, entry.mitigation, result["shots"])
        text = warnings_text(notes_of(result))
        for name, each in estimates_of(result).items():
            numbers = (each["value"], each["standard_error"], each["exact"])
            tables.runs.append(_run(entry, result, result["shots"], numbers, text, name))


def _add_forecast(tables: Tables, entry: Entry, result: Json, agenda: Agenda) -> Json | None:
    """Or else returns the refusal, whose "reason" says why there is none."""
    name, study = str(entry.mitigation), agenda.study
    found = (*result["forecasts"], *result["refused"])
    forecast = next(f for f in found if f["shots"] == entry.shots and f["mitigation"] == name)
    if "reason" in forecast:
        return forecast
    shots, every = entry.shots // study.repetitions * study.repetitions, notes_of(result)
    notes = [every[place] for place in forecast["notes"]]
    own = (forecast | {"shots": shots}, result["exact"], notes, len(study.seeds))
    for row, value in zip(forecast_rows(entry.labels, *own), forecast["means"]):
        numbers = (value, row["bias_error"], result["exact"][row["observable"]])
        tables.rows.append(row)
        tables.runs.append(
            _run(entry, result, shots, numbers, row["warning_texts"], row["observable"])
        )
    tables.remarks.add(notes, entry.labels, entry.mitigation, shots)
    tables.record_shots[result["task"]] = result["record_shots"]
    return None


def _run(
    entry: Entry, result: Json, shots: int, numbers: tuple[float, ...], text: str, observable: str
) -> Row:
    """Columns of earlier releases keep their places."""
    labels = {key: label for key, label in entry.labels.items() if key != "gate"}
    return (
        labels
        | {"seed": result["seed"], "shots": shots}
        | dict(zip(("energy", "standard_error", "exact_energy"), numbers))
        | {"task": result["task"], "warnings": text}
        | {"observable": observable, "gate": entry.labels["gate"]}
    )
