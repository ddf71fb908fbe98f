"""Techniques, schemes and back ends are known by name once their class is defined."""

import runpy
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar, Self

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike

ENTRY_POINTS = ("jm_cirq.plugins", "jm_cirq.techniques")
_definitions: list[type] = []


class Plugin:
    """The base of a kind of thing that users may add to.

    A kind sets its own `registered` and `reserved`. Each subclass of it with a `name` is then
    listed there.
    """

    name: ClassVar[str]
    registered: ClassVar[dict[str, Any]]
    reserved: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        name = vars(cls).get("name")
        if name is None:
            return
        if not (isinstance(name, str) and name.replace("-", "_").isidentifier()):
            raise InputError(f"the name of {cls.__name__} must be one word, not {name!r}")
        if name in cls.reserved or (name in cls.registered and cls.registered[name].is_built_in()):
            raise InputError(f"the name {name} is taken: give {cls.__name__} another")
        cls.registered[name] = cls
        _definitions.append(cls)

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether it is part of this package."""
        return cls.__module__.startswith("jm_cirq.")

    @classmethod
    def named(cls, name: object) -> type[Self] | None:
        """The class called `name`, if need be from an installed package, or None."""
        if not isinstance(name, str):
            return None
        if name not in cls.registered and name not in cls.reserved:
            _import_installed()
        return cls.registered.get(name)

    @classmethod
    def known(cls) -> list[type[Self]]:
        """Every class of this kind, with those of installed packages."""
        _import_installed()
        return list(cls.registered.values())


@cache
def _import_installed() -> None:
    for group in ENTRY_POINTS:
        for entry in metadata.entry_points(group=group):
            entry.load()


def import_file(path: PathLike) -> None:
    """Runs Python code, so only the caller may name the file: never a study or a record.

    Its classes belong to no importable module, so a study sends its workers their code.
    """
    if Path(path).suffix != ".py" or not Path(path).is_file():
        raise InputError(f"techniques are read from a Python file, and {path} is none")
    before = len(_definitions)
    try:
        runpy.run_path(str(Path(path).resolve()), run_name="jm_cirq_user_techniques")
    except Exception as error:
        raise InputError(f"{path} failed: {type(error).__name__}: {error}") from error
    if all(cls.__module__.startswith("jm_cirq.") for cls in _definitions[before:]):
        raise InputError(
            f"{path} defines no subclass of jm_cirq.Technique, SchemeMaker or Backend with a name"
        )
