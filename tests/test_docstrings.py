"""What users can reach explains itself in `help`, and the examples there run."""

import doctest
import functools
import importlib
import inspect
import itertools
import re
from pathlib import Path

import pytest

import jm_cirq as jm
from jm_cirq.common.notes import Note
from jm_cirq.estimation.batch import Batch
from jm_cirq.schemes.gates import Gate
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.setting import Setting, Stage

PACKAGE = Path(jm.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if re.search(r"^\s*>>> ", path.read_text(), re.MULTILINE)
)
EXPORTED = [getattr(jm, name) for name in jm.__all__ if name != "__version__"]
RETURNED = [Batch, Gate, Grid, Note, Setting, Stage]


def members(owner):
    """The public methods and properties that a class has from this package."""
    for name in dir(owner) if inspect.isclass(owner) else ():
        member = inspect.getattr_static(owner, name)
        for wrapped in ("fget", "func", "__func__"):
            member = getattr(member, wrapped, member)
        is_ours = inspect.isfunction(member) and member.__module__.startswith("jm_cirq")
        if is_ours and not name.startswith("_"):
            yield name, member


def text_of(thing):
    """Python makes up a docstring for a dataclass or a named tuple that has none."""
    text = thing.__doc__ or ""
    if inspect.isclass(thing):
        text = "" if text.startswith(f"{thing.__name__}(") else text
        if inspect.isfunction(thing.__init__):
            text += thing.__init__.__doc__ or ""
    return text


def described(text, owner, seen=()):
    """Names under Args or Attributes or in backticks, and those of what it refers to by name."""
    listed = re.findall(r"^\s+((?:\**\w+, )*\**\w+):(?: |$)", text, re.MULTILINE)
    quoted = re.findall(r"`([\w.]+)`", text)
    names = {*re.findall(r"\w+", " ".join(listed)), *quoted}
    for path, home in itertools.product(quoted, (owner, jm)):
        other = functools.reduce(lambda on, k: getattr(on, k, None), path.split("."), home)
        if callable(other) and other not in seen:
            names |= arguments(other) & described(text_of(other), home, (*seen, other))
    return names


def arguments(function):
    if inspect.isclass(function) and issubclass(function, Warning):
        return set()
    names = inspect.signature(function).parameters
    return {name for name in names if not name.startswith("_")} - {"self", "cls"}


def gaps(thing):
    found = []
    for name, each in [("", thing), *members(thing)]:
        label = f"{thing.__name__}.{name}".rstrip(".")
        # A method that overrides another may leave the description to that.
        text = text_of(each) or (name and inspect.getdoc(getattr(thing, name))) or ""
        if not text.strip():
            found.append(f"{label} has no docstring")
        else:
            missing = arguments(each) - described(text, thing)
            found += [f"{label} does not describe {argument}" for argument in sorted(missing)]
    return found


@pytest.mark.parametrize("thing", EXPORTED + RETURNED, ids=lambda thing: thing.__name__)
def test_all_that_is_public_is_described(thing):
    assert not gaps(thing)


def test_gaps_are_found():
    def silent():
        pass

    def partly(shots, seed):
        """Takes some `shots`."""

    assert gaps(silent) == ["silent has no docstring"]
    assert gaps(partly) == ["partly does not describe seed"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name):
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted and not result.failed
