"""A scheme: settings, and the fraction of the shots that each receives."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike, load_archive, save_archive
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.setting import Setting

FORMAT_VERSION = 1
SHADOWS = "shadows"


@dataclass(frozen=True, eq=False)
class Scheme:
    """What is measured.

    Attributes:
        name: The kind of scheme. In "shadows" the one setting is a template, whose gates are
            switched on or off for each mask.
        settings: The Gaussian unitaries, all on one grid.
        fractions: Each setting's share of the shots.
        terms: For a tailored scheme, the terms that it was made for.
        shares: For those, [setting, term]: the part of each that is read from each setting.
        randomized: Whether each mask's setting is drawn at random, with those fractions as chances.
    """

    name: str
    settings: tuple[Setting, ...]
    fractions: tuple[float, ...]
    terms: np.ndarray | None = None
    shares: np.ndarray | None = None
    randomized: bool = False

    def __post_init__(self) -> None:
        if not self.settings or len(self.fractions) != len(self.settings):
            raise InputError("a scheme needs at least one setting, and a shot fraction for each")
        if any(setting.grid != self.grid for setting in self.settings):
            raise InputError("all settings of a scheme must lie on the same grid")
        if not (min(self.fractions) > 0 and abs(sum(self.fractions) - 1) < 1e-9):
            raise InputError("a scheme's shot fractions must be positive and add up to 1")
        if self.terms is not None and getattr(self.shares, "shape", ()) != (
            len(self.settings),
            len(self.terms),
        ):
            raise InputError("a tailored scheme needs one share for each setting and term")

    @classmethod
    def evenly(cls, name: str, settings: Sequence[Setting]) -> "Scheme":
        return cls(name, tuple(settings), tuple(1 / len(settings) for _ in settings))

    @classmethod
    def from_matrices(cls, matrices: Sequence[np.ndarray]) -> "Scheme":
        """The general protocol: one setting for each R in O(2N), with equal shots."""
        return cls.evenly("custom", [Setting.from_matrix(matrix) for matrix in matrices])

    @property
    def grid(self) -> Grid:
        return self.settings[0].grid

    @property
    def modes(self) -> int:
        return self.grid.modes

    @property
    def is_shadows(self) -> bool:
        return self.name == SHADOWS

    def on_line(self) -> "Scheme":
        return dataclasses.replace(self, settings=tuple(s.on_line() for s in self.settings))

    def to_data(self) -> dict[str, Any]:
        return vars(self) | {"settings": [setting.to_data() for setting in self.settings]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Scheme":
        settings = tuple(Setting.from_data(setting) for setting in data["settings"])
        rest = (data["terms"], data["shares"], data["randomized"])
        return cls(data["name"], settings, tuple(data["fractions"]), *rest)

    def save(self, path: PathLike) -> None:
        save_archive(path, "scheme", FORMAT_VERSION, self.to_data())

    @classmethod
    def load(cls, path: PathLike) -> "Scheme":
        return load_archive(path, "scheme", FORMAT_VERSION, cls.from_data)

    def __repr__(self) -> str:
        return f"<Scheme {self.name}: {len(self.settings)} settings on {self.grid}>"
