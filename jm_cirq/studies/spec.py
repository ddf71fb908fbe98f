"""Reads a study file, and reports all of its mistakes at once."""

import dataclasses
import difflib
import itertools
import math
import os
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from jm_cirq.backends.backend import as_backend
from jm_cirq.circuits.layout import GAMMAS
from jm_cirq.common.errors import InputError, require_choice, require_count
from jm_cirq.common.files import Json, PathLike
from jm_cirq.common.limits import counted, require_within
from jm_cirq.devices.device import load_device
from jm_cirq.estimation.estimator import ESTIMATORS
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.fermions.ground import spin_adapted
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.inputs.load import read_hamiltonian
from jm_cirq.inputs.options import Reading
from jm_cirq.inputs.states import read_state
from jm_cirq.inputs.text import read_text
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.preparations.named import NamedState, state_named
from jm_cirq.preparations.preparation import GROUND
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.selection.options import SchemeOptions
from jm_cirq.studies.preflight import preflight
from jm_cirq.studies.tasks import Arguments, Task, content_name

FORMAT_VERSION, MAX_TASKS = 1, 1_000_000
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
}
COLUMNS = [axis.removesuffix("s") for axis in AXES]
OTHERS: Json = {
    "mitigations": "none",
    "seeds": 4,
    "shots": 100_000,
    "repetitions": 1,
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
    name: str
    cells: list[Cell]
    mitigations: dict[str, Mitigation]
    seeds: list[int]
    shots: int
    repetitions: int
    sampler: str

    def tasks(self, cell: Cell, mitigation: Mitigation) -> list[Task]:
        """One for each seed."""
        run = (self.shots, self.repetitions, as_backend(self.sampler))
        return [Task(cell.name, mitigation, seed, *run) for seed in self.seeds]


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
        run = self.run_options()
        with self.checking("name"):
            _text(self.data["name"])
        with self.checking("version"):
            if self.data["version"] != FORMAT_VERSION:
                raise InputError(f"this release reads only version {FORMAT_VERSION}")
        if type(self.data["seeds"]) is int:
            if self.data["seeds"] > MAX_TASKS:
                raise InputError(f"{self.path} has more than the limit of {MAX_TASKS:,} tasks")
            self.data["seeds"] = list(range(self.data["seeds"]))
        seeds, mitigations = self.axis("seeds", _seed), self.axis("mitigations", _mitigation)
        axes = [self.axis(axis, getattr(self, "_" + column)) for axis, column in zip(AXES, COLUMNS)]
        study = Study(self.data["name"] or self.path.stem, [], mitigations, list(seeds), *run)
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
            if math.prod(map(len, [seeds, mitigations, *axes])) > MAX_TASKS:
                raise InputError(f"it has more than the limit of {MAX_TASKS:,} tasks")
            for chosen in itertools.product(*(axis.items() for axis in axes)):
                labels, arguments = (dict(zip(COLUMNS, column)) for column in zip(*chosen))
                # Left out when off, so that tasks keep the names that stored studies know.
                if noisy and arguments["noise"] is not None:
                    arguments["noisy_preparation"] = True
                study.cells.append(Cell(labels, arguments | shared))
                self.check_cell(study, study.cells[-1], finished)
        if self.mistakes:
            listed = "".join(f"\n  - {where}{mistake}" for mistake, where in self.mistakes.items())
            raise InputError(f"{self.path} cannot be run:{listed}")
        return study

    def run_options(self) -> tuple[int, int, str]:
        """Defaults stand in for wrong values, so that the other checks can go on."""
        valid = dict(OTHERS)
        for key in ("shots", "repetitions", "sampler"):
            with self.checking(key):
                if key == "sampler":
                    as_backend(_text(self.data[key]))
                valid[key] = self.data[key] if key == "sampler" else counted(key, self.data[key])
        return valid["shots"], valid["repetitions"], valid["sampler"]

    def check_cell(self, study: Study, cell: Cell, finished: Collection[str]) -> None:
        where = " / ".join(cell.labels[column] for column in ("hamiltonian", "scheme", "device"))
        with self.checking(where):
            due = [
                mitigation
                for mitigation in study.mitigations.values() or [Mitigation()]
                if not finished
                or any(t.name not in finished for t in study.tasks(cell, mitigation))
            ]
            if not due:
                return
            experiment = Experiment(**cell.arguments)
            for mitigation in due:
                with self.checking(where):
                    preflight(experiment, mitigation, study.shots, study.repetitions, study.sampler)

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


def _mitigation(entry: object) -> tuple[str, Mitigation]:
    label = ",".join(map(_text, entry)) or "none" if isinstance(entry, list) else _text(entry)
    return label, Mitigation.parse(label)
