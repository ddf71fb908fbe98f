"""One estimate of a study: its name, and how any process runs it to the same numbers."""

import copy
import hashlib
import inspect
import itertools
import json
import linecache
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from jm_cirq.backends.backend import Backend
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json
from jm_cirq.common.notes import AccuracyWarning, Note
from jm_cirq.common.version import VERSION
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.studies.advice import for_study

# The keyword arguments of an `Experiment`.
Arguments = dict[str, Any]
_lock = threading.Lock()
_latest: dict[str, Experiment] = {}


class TechniqueError(ValueError):
    """Any exception but a refusal, from a combination with a user's own technique."""


@contextmanager
def blaming(mitigation: Mitigation) -> Iterator[None]:
    """Raises `TechniqueError` for what a user's technique raises, so that only its runs fail."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) or all(each.is_built_in() for each in mitigation.stages):
            raise
        raise TechniqueError(f"{type(error).__name__}: {error}".removesuffix(": ")) from error


class Work(Protocol):
    """What a worker needs of any kind of task."""

    @property
    def cell(self) -> str: ...
    @property
    def name(self) -> str: ...
    def run(self, experiment: Experiment) -> Json: ...


@dataclass(frozen=True)
class Task:
    """`cell` names the experiment's content, and `name` that of the whole task."""

    cell: str
    mitigation: Mitigation
    seed: int
    shots: int
    repetitions: int
    sampler: Backend

    @cached_property
    def name(self) -> str:
        """It travels with the task, since a worker may not see a technique's source."""
        mitigation = described(self.mitigation, self.sampler)
        return content_name(
            [self.cell, mitigation, self.seed, self.shots, self.repetitions, self.sampler.name]
        )

    def run(self, experiment: Experiment) -> Json:
        """The estimate, as `--json` prints it."""
        with blaming(self.mitigation):
            result = experiment.estimate(
                self.shots,
                mitigation=self.mitigation,
                repetitions=self.repetitions,
                seed=self.seed,
                sampler=copy.copy(self.sampler),
            )
        assert result.record is not None
        kinds = [Note(note).kind for note in result.notes]
        return {
            "note_kinds": kinds,
            "dressing": dressing(result.record.variants),
        } | result.to_json()


def dressing(variants: Iterable[Variant]) -> str:
    """Names the twirls and echoes that these circuits have: such as "twirled", or "plain"."""
    pairs = ((vars(each), vars(each.undressed)) for each in variants)
    names = {" ".join(key for key in own if own[key] != plain[key]) for own, plain in pairs}
    return ", ".join(sorted(name or "plain" for name in names))


def described(mitigation: Mitigation, sampler: Backend) -> str:
    """The mitigation as text, with the source of whatever is the user's own."""
    own = (type(each) for each in (*mitigation.stages, sampler) if not each.is_built_in())
    return str(mitigation) + "".join(map(_source_of, own))


def _source_of(technique: type) -> str:
    """So that editing a user's own technique runs its tasks again, where the source is at hand."""
    methods = (each for each in vars(technique).values() if inspect.isfunction(each))
    files = sorted({method.__code__.co_filename for method in methods})
    for file in files:
        linecache.checkcache(file)
    return "".join(line for file in files for line in linecache.getlines(file))


def content_name(content: object) -> str:
    """Depends on what files hold, never on their names or on labels."""

    def encode(value: Any) -> object:
        if isinstance(value, np.ndarray):
            return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, Hamiltonian):
            return value.to_data() | {"notes": None}
        if hasattr(value, "to_data"):
            return value.to_data()
        if hasattr(value, "to_proto"):
            qubits, pairs = value.metadata.qubit_set, map(sorted, value.metadata.qubit_pairs)
            return [sorted(map(str, p)) for p in (qubits, pairs, value.to_proto().valid_gates)]
        import cirq

        return cirq.to_json(value)

    text = json.dumps(content, default=encode, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def run_task(task: Work, arguments: Arguments) -> Json:
    """Tasks in one process take turns: each is threaded itself, and BLAS limits are global."""
    quiet = warnings.catch_warnings(action="ignore", category=AccuracyWarning)
    with _lock, threadpool_limits(1), quiet:
        try:
            if task.cell not in _latest:
                _latest.clear()
                _latest[task.cell] = Experiment(**arguments)
            result = task.run(_latest[task.cell])
        except (ValueError, ArithmeticError, MemoryError) as error:
            return {"task": task.name, "failure": str(error) or type(error).__name__}
    return {"task": task.name, "jm_cirq": VERSION} | result


def notes_of(result: Json) -> list[Note]:
    """A finished task's notes. The first release kept no kinds."""
    texts = map(for_study, result["notes"])
    return list(map(Note, texts, result.get("note_kinds") or itertools.repeat("")))
