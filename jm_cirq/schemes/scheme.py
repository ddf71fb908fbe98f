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
    """What is measured: a few settings, and the fraction of the shots that each receives.

    A *setting* is a free-fermion rotation between the mask (a random Pauli on each qubit) and the
    measurement. A *frame* is an orbital rotation before the mask, after which one part of the
    operator is diagonal. `Experiment.scheme` is the one in use, and the option `scheme` takes one.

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
        variance: The noiseless variance per shot on the reference state that it was made for.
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
        """A scheme called `name` that gives each of the `settings` the same share of the shots."""
        return cls(name, tuple(settings), tuple(1 / len(settings) for _ in settings))

    @classmethod
    def from_matrices(cls, matrices: Sequence[np.ndarray]) -> "Scheme":
        """The general protocol: any rotations of the Majoranas, with equal shots.

        Args:
            matrices: For each setting, a real orthogonal R of size 2N × 2N. Its rows belong to the
                state's Majoranas, and columns 2j and 2j + 1 to measured qubit j.

        Returns:
            A scheme called "custom", on a line of N qubits.

        >>> import numpy as np
        >>> from jm_cirq import Scheme
        >>> Scheme.from_matrices([np.eye(4), np.eye(4)[[0, 2, 1, 3]]])
        <Scheme custom: 2 settings on 1x2>
        """
        return cls.evenly("custom", [Setting.from_matrix(matrix) for matrix in matrices])

    @property
    def grid(self) -> Grid:
        """The rectangle of modes that all settings act on."""
        return self.settings[0].grid

    @property
    def modes(self) -> int:
        """The modes on the grid. Any beyond the Hamiltonian's are padding, and stay empty."""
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
        """The frame of the setting with the place `setting`, or None if it has none."""
        return self.frames[setting - self.first_frame] if setting >= self.first_frame else None

    def unframed(self) -> "Scheme":
        """The ordinary joint measurement of what the frames leave."""
        count, own = self.first_frame, np.array(self.fractions[: self.first_frame])
        shares = None if self.shares is None else self.shares[:count]
        fractions = tuple((own / own.sum()).tolist())
        return Scheme(self.name, self.settings[:count], fractions, self.terms, shares)

    def on_line(self) -> "Scheme":
        """The same rotations, as gates on a line of qubits."""
        return dataclasses.replace(self, settings=tuple(s.on_line() for s in self.settings))

    def to_data(self) -> Json:
        """Its fields, as stored files hold them.

        Keys of version 2 are left out if unused, as a study names its tasks by this.
        """
        data = vars(self) | {
            "settings": [setting.to_data() for setting in self.settings],
            "frames": [frame.to_data() for frame in self.frames],
        }
        return {key: value for key, value in data.items() if key not in _NEWER or value}

    @classmethod
    def from_data(cls, data: Json) -> "Scheme":
        """The scheme whose `to_data` gave `data`."""
        settings = tuple(Setting.from_data(setting) for setting in data["settings"])
        rest = (data["terms"], data["shares"], data["randomized"])
        frames = tuple(map(OrbitalFrame.from_data, data.get("frames", ())))
        predicted = (data.get("variance"), tuple(data.get("jumps", ())))
        order = tuple(data.get("order", ())) or None
        return cls(
            data["name"], settings, tuple(data["fractions"]), *rest, frames, *predicted, order
        )

    def save(self, path: PathLike) -> None:
        """Writes it to the file `path`, which `load` and the option `scheme` read."""
        save_archive(path, "scheme", FORMAT_VERSION, self.to_data())

    @classmethod
    def load(cls, path: PathLike) -> "Scheme":
        """The scheme that `save`, of this or an earlier release, wrote to `path`."""
        return load_archive(path, "scheme", FORMAT_VERSION, cls.from_data)

    def __repr__(self) -> str:
        return f"<Scheme {self.name}: {len(self.settings)} settings on {self.grid}>"
