"""A scheme: settings, and the fraction of the shots that each receives."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, PathLike, load_archive, save_archive
from jm_cirq.schemes.frames.frame import OrbitalFrame
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.setting import Setting

FORMAT_VERSION = 2
SHADOWS = "shadows"
_NEWER = ("frames", "variance", "jumps", "order")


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
        frames: One for each of the last settings, which have no gates of their own. The settings
            before those read what the frames leave of the operator.
        variance: The noiseless variance per shot on the reference that it was made for.
        jumps: With frames: what an error that moves electrons adds to each setting's variance.
        order: The qubit of each interleaved spin orbital, if it was made for one order alone.
    """

    name: str
    settings: tuple[Setting, ...]
    fractions: tuple[float, ...]
    terms: np.ndarray | None = None
    shares: np.ndarray | None = None
    randomized: bool = False
    frames: tuple[OrbitalFrame, ...] = ()
    variance: float | None = None
    jumps: tuple[float, ...] = ()
    order: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if not self.settings or len(self.fractions) != len(self.settings):
            raise InputError("a scheme needs at least one setting, and a shot fraction for each")
        if any(setting.grid != self.grid for setting in self.settings):
            raise InputError("all settings of a scheme must lie on the same grid")
        if not (min(self.fractions) > 0 and abs(sum(self.fractions) - 1) < 1e-9):
            raise InputError("a scheme's shot fractions must be positive and add up to 1")
        shape = getattr(self.shares, "shape", ())
        if self.terms is not None and shape != (len(self.settings), len(self.terms)):
            raise InputError("a tailored scheme needs one share for each setting and term")
        if self.frames:
            self._require_sharp_frames()

    def _require_sharp_frames(self) -> None:
        if self.first_frame < 0 or any(s.stages for s in self.settings[self.first_frame :]):
            raise InputError("each frame needs a setting of its own, without gates")
        if any(frame.rotation.modes != self.modes for frame in self.frames):
            raise InputError("the frames must have as many modes as the settings")
        if len(self.jumps) != len(self.settings):
            raise InputError("a scheme with frames needs a jump for each setting")
        if self.randomized:
            raise InputError(f"the {self.name} scheme has frames, so it cannot be randomized")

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
    def draws_circuits(self) -> bool:
        """Whether each mask comes with a random pairing of the Majoranas, and its own circuit."""
        return self.name == SHADOWS

    @property
    def first_frame(self) -> int:
        """The number of settings that have no frame."""
        return len(self.settings) - len(self.frames)

    def frame_of(self, setting: int) -> OrbitalFrame | None:
        return self.frames[setting - self.first_frame] if setting >= self.first_frame else None

    def unframed(self) -> "Scheme":
        """The ordinary joint measurement of what the frames leave."""
        count, own = self.first_frame, np.array(self.fractions[: self.first_frame])
        shares = None if self.shares is None else self.shares[:count]
        fractions = tuple((own / own.sum()).tolist())
        return Scheme(self.name, self.settings[:count], fractions, self.terms, shares)

    def on_line(self) -> "Scheme":
        return dataclasses.replace(self, settings=tuple(s.on_line() for s in self.settings))

    def to_data(self) -> Json:
        """Keys of version 2 are left out if unused, as a study names its tasks by this."""
        data = vars(self) | {
            "settings": [setting.to_data() for setting in self.settings],
            "frames": [frame.to_data() for frame in self.frames],
        }
        return {key: value for key, value in data.items() if key not in _NEWER or value}

    @classmethod
    def from_data(cls, data: Json) -> "Scheme":
        settings = tuple(Setting.from_data(setting) for setting in data["settings"])
        rest = (data["terms"], data["shares"], data["randomized"])
        frames = tuple(map(OrbitalFrame.from_data, data.get("frames", ())))
        predicted = (data.get("variance"), tuple(data.get("jumps", ())))
        order = tuple(data.get("order", ())) or None
        return cls(
            data["name"], settings, tuple(data["fractions"]), *rest, frames, *predicted, order
        )

    def save(self, path: PathLike) -> None:
        save_archive(path, "scheme", FORMAT_VERSION, self.to_data())

    @classmethod
    def load(cls, path: PathLike) -> "Scheme":
        return load_archive(path, "scheme", FORMAT_VERSION, cls.from_data)

    def __repr__(self) -> str:
        return f"<Scheme {self.name}: {len(self.settings)} settings on {self.grid}>"
