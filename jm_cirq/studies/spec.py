"""Reads a study file, and reports all of its mistakes at once."""

import dataclasses
import difflib
import itertools
import math
import os
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, get_args

from jm_cirq.backends.backend import as_backend
from jm_cirq.circuits.layout import GAMMAS
from jm_cirq.common.errors import InputError, require_choice, require_count
from jm_cirq.common.files import Json, PathLike
from jm_cirq.common.limits import counted, require_within
from jm_cirq.devices.device import load_device
from jm_cirq.devices.synthesis import GATES
from jm_cirq.estimation.estimator import ESTIMATORS
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.fermions.ground import spin_adapted
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.inputs.load import read_hamiltonian
from jm_cirq.inputs.observables import named_beside_energy
from jm_cirq.inputs.options import Reading
from jm_cirq.inputs.states import read_state
from jm_cirq.inputs.text import read_text
from jm_cirq.mitigation.combinations import all_combinations
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.preparations.named import NamedState, state_named
from jm_cirq.preparations.preparation import GROUND
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.selection.options import SchemeOptions
from jm_cirq.simulation.backends import DirectBackend
from jm_cirq.studies.preflight import preflight, varies_by_job
from jm_cirq.studies.tasks import Arguments, Task, TechniqueError, blaming, content_name, described

FORMAT_VERSION, MAX_TASKS = 1, 1_000_000
ALL, SHARED, SEPARATE = "all", "shared", "separate"
# The axes of the grid that make an experiment, each with its default.
AXES: Json = {
    "hamiltonians": None,
    "states": GROUND,
    "schemes": "default",
    "estimators": "pooled",
    "layouts": "default",
    "gammas": "ladder",
    "devices": "none",
    "noises": "none",
    "noise_scales": 1.0,
    "gates": "default",
}
COLUMNS = [axis.removesuffix("s") for axis in AXES]
OTHERS: Json = {
    "mitigations": "none",
    "seeds": 4,
    "shots": 100_000,
    "repetitions": 1,
    "observables": None,
    "without": [],
    "records": None,
    "record_shots": None,
    "sampler": "fast",
    "noisy_preparation": False,
    "encoding": None,
    "spin_order": None,
    "name": "",
    "version": FORMAT_VERSION,
}
# The type of each option of a Hamiltonian, as TOML gives it.
_SOURCE_OPTIONS = {f.name: get_args(f.type)[0] for f in dataclasses.fields(Reading)}
_SOURCE_OPTIONS["active"] = list


@dataclass(frozen=True)
class Cell:
    """One experiment of the grid: a label for each column, and the arguments of `Experiment`."""

    labels: Json
    arguments: Arguments

    @cached_property
    def name(self) -> str:
        """By its content. A multiplicity that changes no state stays out, as in stored studies."""
        hamiltonian, kind = self.arguments["hamiltonian"], state_named(self.arguments["state"])
        if hamiltonian.multiplicity is not None:
            is_solved = kind is not None and kind.follows_multiplicity
            if not is_solved or spin_adapted(hamiltonian).coefficients is hamiltonian.coefficients:
                hamiltonian = dataclasses.replace(hamiltonian, multiplicity=None)
        return content_name(self.arguments | {"hamiltonian": hamiltonian})


@dataclass(frozen=True)
class Study:
    """What a study file asks for.

    Attributes:
        mitigations: By their labels.
        optional: Those, as text, that only "all" brought in. They are left out where they are void.
        shots: Rising.
        is_shared: Whether the mitigations are forecast from shared records, and not each run.
        record_shots: The size of each such record, if the file gives it.
        sources: Each Hamiltonian's "source" and options as the file gives them, by its label.
        observables: As the file gives them: kinds, and name=FILE.
        without: The techniques that "all" leaves out.
    """

    name: str
    cells: list[Cell]
    mitigations: dict[str, Mitigation]
    optional: frozenset[str]
    seeds: list[int]
    shots: list[int]
    repetitions: int
    sampler: str
    is_shared: bool
    record_shots: int | None
    sources: dict[str, Json] = dataclasses.field(default_factory=dict)
    observables: tuple[str, ...] = ()
    without: tuple[str, ...] = ()

    @cached_property
    def varies_by_job(self) -> bool:
        """Whether any experiment's noise differs from job to job. Each noise is asked once."""
        noisy = {
            tuple(cell.labels[key] for key in ("noise", "noise_scale", "device")): cell
            for cell in self.cells
            if cell.arguments["noise"] is not None
        }
        return any(varies_by_job(cell.arguments) for cell in noisy.values())

    def tasks(self, cell: Cell, mitigation: Mitigation, shots: int) -> list[Task]:
        """A separate run for each seed."""
        run = (shots, self.repetitions, as_backend(self.sampler))
        return [Task(cell.name, mitigation, seed, *run) for seed in self.seeds]

    def survey_name(self, cell: Cell) -> str | None:
        """Under which the journal keeps a cell's `survey`, or None if the study needs none."""
        return content_name([cell.name, self._plans]) if self.is_shared or self.optional else None

    @cached_property
    def _plans(self) -> str:
        backend = as_backend(self.sampler)
        texts = [described(mitigation, backend) for mitigation in self.mitigations.values()]
        return content_name(
            [texts, sorted(self.optional), self.shots, self.repetitions, self.sampler]
        )

    def is_checked(self, cell: Cell, mitigation: Mitigation, finished: Collection[str]) -> bool:
        """Whether the journal shows that the cell can run with this mitigation."""
        if not finished or (name := self.survey_name(cell)):
            return bool(finished) and name in finished
        tasks = (task for shots in self.shots for task in self.tasks(cell, mitigation, shots))
        return all(task.name in finished for task in tasks)


def read_study(path: PathLike, finished: Collection[str] = ()) -> Study:
    """Reads a study, and checks that it can run, except for the tasks named in `finished`."""
    try:
        data = tomllib.loads(read_text(path, numeric=False, comments="#"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    except RecursionError:
        raise InputError(f"{path} is not a study: it is nested too deeply") from None
    return _Reader(Path(path), data).study(finished)


class _Reader:
    def __init__(self, path: Path, data: Json) -> None:
        self.path, self.data = path, AXES | OTHERS | data
        self.mistakes: dict[str, str] = {}
        self.sources: dict[str, Json] = {}
        self.observed: dict[str, None] = {}
        self.without: tuple[str, ...] = ()
        for key in sorted(set(data) - set(AXES | OTHERS)):
            near = difflib.get_close_matches(key, AXES | OTHERS, 1)
            hint = f": did you mean {near[0]}?" if near else ""
            self.mistakes[f"unknown key {key!r}{hint}"] = ""

    @contextmanager
    def checking(self, where: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.mistakes.setdefault(str(error), f"{where}: ")

    def study(self, finished: Collection[str]) -> Study:
        repetitions, sampler, record_shots = self.run_options()
        with self.checking("name"):
            _text(self.data["name"])
        with self.checking("version"):
            if self.data["version"] != FORMAT_VERSION:
                raise InputError(f"this release reads only version {FORMAT_VERSION}")
        if type(self.data["seeds"]) is int:
            if self.data["seeds"] > MAX_TASKS:
                raise InputError(f"{self.path} has more than the limit of {MAX_TASKS:,} tasks")
            self.data["seeds"] = list(range(self.data["seeds"]))
        seeds, (mitigations, optional) = self.axis("seeds", _seed), self.mitigations()
        shots = sorted(self.axis("shots", partial(_shots, repetitions)).values())
        is_shared = self.is_shared(bool(optional), sampler, record_shots)
        axes = [self.axis(axis, getattr(self, "_" + column)) for axis, column in zip(AXES, COLUMNS)]
        run = (shots or [OTHERS["shots"]], repetitions, sampler, is_shared, record_shots)
        title = self.data["name"] or self.path.stem
        observables = {label: self.observables(label, each) for label, each in axes[0].items()}
        given = (self.sources, tuple(self.observed), self.without)
        study = Study(title, [], mitigations, optional, list(seeds), *run, *given)
        noisy, shared = self.data["noisy_preparation"] is True, {}
        for key in (key for key in ("encoding", "spin_order") if self.data[key] is not None):
            with self.checking(key):
                shared[key] = _text(self.data[key])
        with self.checking("noisy_preparation"):
            if not isinstance(self.data["noisy_preparation"], bool):
                raise InputError(f"expected true or false, not {self.data['noisy_preparation']!r}")
            if noisy and self.data["noises"] in ("none", ["none"]):
                raise InputError("a noisy preparation needs a noise model in noises")
        with self.checking("the grid"):
            if math.prod(map(len, [seeds, mitigations, study.shots, *axes])) > MAX_TASKS:
                raise InputError(f"it has more than the limit of {MAX_TASKS:,} tasks")
            for chosen in itertools.product(*(axis.items() for axis in axes)):
                labels, arguments = (dict(zip(COLUMNS, column)) for column in zip(*chosen))
                # Left out when off, so that tasks keep the names that stored studies know.
                if noisy and arguments["noise"] is not None:
                    arguments["noisy_preparation"] = True
                if arguments["gate"] is None:
                    del arguments["gate"]
                if named := observables[labels["hamiltonian"]]:
                    arguments["observables"] = named
                study.cells.append(Cell(labels, arguments | shared))
        if self.is_better_separate(study, finished):
            study = dataclasses.replace(study, is_shared=False)
        for cell in study.cells:
            self.check_cell(study, cell, finished)
        if self.mistakes:
            listed = "".join(f"\n  - {where}{mistake}" for mistake, where in self.mistakes.items())
            raise InputError(f"{self.path} cannot be run:{listed}")
        return study

    def run_options(self) -> tuple[int, str, int | None]:
        """Defaults stand in for wrong values, so that the other checks can go on."""
        valid = dict(OTHERS)
        for key in ("repetitions", "sampler", "record_shots"):
            with self.checking(key):
                if key == "sampler":
                    as_backend(_text(self.data[key]))
                    valid[key] = self.data[key]
                elif self.data[key] is not None:
                    valid[key] = counted(key.removeprefix("record_"), self.data[key])
        return valid["repetitions"], valid["sampler"], valid["record_shots"]

    def mitigations(self) -> tuple[dict[str, Mitigation], frozenset[str]]:
        """All by their labels, and as text those that are there only because of "all"."""
        named = self.axis("mitigations", _mitigation)
        if named.pop(ALL, False) is False:
            if self.data["without"] != []:
                self.mistakes['without takes techniques out of mitigations = "all" alone'] = ""
            return named, frozenset()
        every, listed = [], set(map(str, named.values()))
        with self.checking("all"):
            given = self.data["without"]
            texts = map(_text, given if isinstance(given, list) else [given])
            names = [name.strip() for text in texts for name in text.split(",")]
            self.without = tuple(names)
            every = [*all_combinations(names), Mitigation(automatic=True)]
        optional = {str(each): each for each in every if str(each) not in listed}
        return optional | named, frozenset(optional)

    def is_shared(self, has_all: bool, sampler: str, record_shots: int | None) -> bool:
        """A file that an earlier release could read keeps its separate runs, and its numbers."""
        is_able, given = isinstance(as_backend(sampler), DirectBackend), self.data["records"]
        if given is None and record_shots is None:
            return is_able and (has_all or isinstance(self.data["shots"], list))
        with self.checking("records"):
            require_choice(
                "kind of records", SHARED if given is None else given, (SHARED, SEPARATE)
            )
            if given == SEPARATE and record_shots is not None:
                raise InputError(
                    "record_shots is the size of a shared record, and these are separate"
                )
            if given != SEPARATE and not is_able:
                raise InputError(f"shared records need the fast or density sampler, not {sampler}")
        return given != SEPARATE

    def is_better_separate(self, study: Study, finished: Collection[str]) -> bool:
        """A record has too few jobs for noise that differs between them.

        It stays shared if the file asks for that, if it has "all", or if it was begun so.
        """
        if not study.is_shared or study.optional or study.record_shots or self.data["records"]:
            return False
        if finished and any(study.survey_name(cell) in finished for cell in study.cells):
            return False
        # The check of each cell reports the mistake.
        with suppress(InputError):
            return study.varies_by_job
        return False

    def observables(self, label: str, hamiltonian: Hamiltonian) -> dict[str, Hamiltonian]:
        """Kinds and name=FILE as in `--observables`, or tables of names and files."""
        given, entries = self.data["observables"], list[object]()
        with self.checking(f"observables of {label}"):
            for entry in [] if given is None else given if isinstance(given, list) else [given]:
                if isinstance(entry, dict):
                    entries.append({name: self._file(_text(file)) for name, file in entry.items()})
                    self.observed |= {f"{name}={file}": None for name, file in entry.items()}
                    continue
                for item in _text(entry).split(","):
                    name, equals, file = (part.strip() for part in item.partition("="))
                    entries.append({name: self._file(file)} if equals else name)
                    self.observed[name + equals + file] = None
            return named_beside_energy(entries, hamiltonian) if entries else {}
        return {}

    def check_cell(self, study: Study, cell: Cell, finished: Collection[str]) -> None:
        where = " / ".join(cell.labels[column] for column in ("hamiltonian", "scheme", "device"))
        listed = [each for each in study.mitigations.values() if str(each) not in study.optional]
        with self.checking(where):
            due = [m for m in listed or [Mitigation()] if not study.is_checked(cell, m, finished)]
            if not due:
                return
            experiment, run = Experiment(**cell.arguments), (study.repetitions, study.sampler)
            for mitigation in due:
                # A technique's own fault is reported with the results, as that run's failure.
                with self.checking(where), suppress(TechniqueError), blaming(mitigation):
                    preflight(experiment, mitigation, study.shots[0], *run)

    def axis(self, key: str, read: Callable[[Any], tuple[Any, Any]]) -> dict[Any, Any]:
        """Labels and values. A single value stands for a list of one."""
        given, values = self.data[key], {}
        if given is None or given == []:
            self.mistakes[f"{key} needs at least one entry"] = ""
        for entry in [] if given is None else given if isinstance(given, list) else [given]:
            with self.checking(key):
                label, value = read(entry)
                if label in values:
                    raise InputError(f"{label!r} is listed twice")
                values[label] = value
        return values

    def _file(self, name: str) -> Path | str:
        """A file in the study's folder, or failing that the working one; or else the name."""
        return next(filter(os.path.isfile, (self.path.parent / name, Path(name))), name)

    def _hamiltonian(self, entry: object) -> tuple[str, Hamiltonian]:
        options: Json = dict(entry) if isinstance(entry, dict) else {"source": entry}
        source = _text(options.pop("source", None))
        label = _text(options.pop("name", source))
        for key, value in options.items():
            if type(value) is not _SOURCE_OPTIONS.get(key) or (key == "active" and len(value) != 2):
                raise InputError(f"{label!r} cannot take {key} = {value!r}")
        self.sources[label] = {"source": source} | options
        return label, read_hamiltonian(self._file(source), Reading(**options))

    def _state(self, entry: str) -> tuple[str, object]:
        kind = NamedState.registered.get(_text(entry))
        given = entry if kind and not kind.yields_to_file else self._file(entry)
        return entry, given if state_named(given) else read_state(given)

    def _scheme(self, entry: str) -> tuple[str, object]:
        scheme = SchemeOptions(None if _text(entry) == "default" else self._file(entry)).scheme
        return entry, Scheme.load(scheme) if isinstance(scheme, Path) else scheme

    def _estimator(self, entry: str) -> tuple[str, object]:
        require_choice("estimator", entry, ESTIMATORS)
        return entry, entry

    def _layout(self, entry: str) -> tuple[str, object]:
        return entry, SchemeOptions(layout=None if _text(entry) == "default" else entry).layout

    def _gamma(self, entry: str) -> tuple[str, object]:
        require_choice("gamma", entry, GAMMAS)
        return entry, entry

    def _gate(self, entry: str) -> tuple[str, object]:
        require_choice("gate", entry, ("default", *GATES))
        return entry, None if entry == "default" else entry

    def _device(self, entry: str) -> tuple[str, object]:
        if _text(entry) == "none":
            return entry, None

        device = load_device(given := self._file(entry))
        # A specification travels with its tasks, since workers may not see the file.
        return entry, entry if isinstance(given, str) else device.chip

    def _noise(self, entry: str) -> tuple[str, object]:
        if _text(entry) not in ("none", "device"):
            from jm_cirq.noise.models import Noise

            Noise.parse(entry.removeprefix("device,"))
        return entry, None if entry == "none" else entry

    def _noise_scale(self, entry: float) -> tuple[float, float]:
        if type(entry) not in (int, float) or not 0 <= entry < math.inf:
            raise InputError(f"a noise scale must be a number of 0 or more, not {entry!r}")
        require_within("the noise scale", entry)
        return float(entry), float(entry)


def _text(entry: object) -> str:
    if not isinstance(entry, str):
        raise InputError(f"expected text in quotes, not {entry!r}")
    return entry


def _seed(entry: int) -> tuple[int, int]:
    require_count("a seed", entry, 0)
    return entry, entry


def _shots(repetitions: int, entry: int) -> tuple[int, int]:
    """Labelled as a run rounds them, to whole masks."""
    shots = counted("shots", entry)
    return shots // repetitions * repetitions or shots, shots


def _mitigation(entry: object) -> tuple[str, Mitigation | None]:
    label = ",".join(map(_text, entry)) or "none" if isinstance(entry, list) else _text(entry)
    if label.strip() == ALL:
        return ALL, None
    if ALL in map(str.strip, label.split(",")):
        raise InputError(f'"all" stands for every combination, and cannot be part of {label!r}')
    if label.lower().strip(". ") == ALL:
        raise InputError(f'unknown mitigation {label!r}: did you mean "all"?')
    return label, Mitigation.parse(label)
