"""Which circuit a job runs: a preparation, a frame, the mask, a setting and the measurement."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache

from jm_cirq.common.errors import InputError, require_count
from jm_cirq.common.limits import require_within

DATA, CALIBRATION, READOUT, MIRROR = "data", "calibration", "readout", "mirror"
TWIN = "twin"
# The state that the user asked for, and no preparation at all.
STATE, VACUUM = "state", "vacuum"
# Between the name of a family of preparations and the number of a member.
MEMBER = ", member "


@dataclass(frozen=True)
class Variant:
    """One of a run's circuits: preparation → frame → mask → setting → measurement.

    The mask is a random Pauli on each qubit, and the setting a free-fermion rotation. Only some
    schemes have frames, which are orbital rotations. A mitigation technique may ask for any
    variant.

    Attributes:
        kind: What it is for: "data", or any name that a technique gives it.
        setting: The setting's place in the scheme.
        fold: How many times the setting's gates are run (forward, backward, forward, …), to amplify
            their noise. It is odd, or on the vacuum 2: there and back.
        preparation: "state", "vacuum", or the name of one that a technique adds, such as a *twin*:
            a classically solvable circuit with the same gates at other angles. It may be a
            *family* of such circuits, which share their jobs.
        preparation_fold: How many times the gates before the mask are run.
        bare: Leaves out all between the mask and the measurement.
        twirled: Puts fresh random Paulis around all two-qubit gates, for each mask.
        decoupled: Adds echoes on idle qubits.
        point: In a sweep, the place of the preparation's values. A technique leaves it at 0.
        balanced: If it is twirled, also draws how each pulse is played, so that errors of the
            pulses' angles cancel. Some gates then take two pulses.

    >>> from jm_cirq import Variant
    >>> print(Variant(setting=1, fold=3))
    data circuits folded 3 times
    """

    kind: str = DATA
    setting: int = 0
    fold: int = 1
    preparation: str = STATE
    preparation_fold: int = 1
    bare: bool = False
    twirled: bool = False
    decoupled: bool = False
    point: int = 0
    balanced: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.kind, str) and isinstance(self.preparation, str)):
            raise InputError("a circuit's kind and preparation must be names")
        require_count("a setting's number", self.setting, 0)
        for fold in (self.fold, self.preparation_fold):
            require_count("a fold", fold)
            require_within("a fold", fold)
        for fold in (1 if self.is_mirror else self.fold, self.preparation_fold):
            if fold % 2 == 0:
                raise InputError(f"a fold must be an odd number, not {fold}")

    @classmethod
    def data(cls, setting: int) -> "Variant":
        """The plain circuit of the user's state, for the setting with the place `setting`."""
        return cls(DATA, setting)

    @classmethod
    def calibration(cls, setting: int) -> "Variant":
        """The gates of `setting` on the vacuum, which the mask turns into every Fock state."""
        return cls(CALIBRATION, setting, preparation=VACUUM)

    @classmethod
    def readout(cls) -> "Variant":
        """The mask alone on the vacuum."""
        return cls(READOUT, preparation=VACUUM, bare=True)

    @classmethod
    def mirror(cls, setting: int) -> "Variant":
        """The gates of `setting` forward and backward, on the vacuum."""
        return cls(MIRROR, setting, 2, VACUUM)

    def member(self, number: int) -> "Variant":
        """The circuit that starts with the member `number` of this one's family of preparations."""
        return dataclasses.replace(self, preparation=f"{self.preparation}{MEMBER}{number}")

    @property
    def family(self) -> "Variant":
        """The circuit whose jobs run this one: itself, unless it is a `member`."""
        return dataclasses.replace(self, preparation=self.preparation.partition(MEMBER)[0])

    @property
    def member_number(self) -> int:
        """Its place in its `family`, and 0 if it has none."""
        return int(self.preparation.partition(MEMBER)[2] or 0)

    @property
    def is_mirror(self) -> bool:
        """Whether it runs a setting forward and backward on the vacuum."""
        return self.fold == 2 and self.preparation == VACUUM

    @property
    def has_balanced_pulses(self) -> bool:
        """Whether it has a twirl that cancels errors of the pulses too."""
        return self.twirled and self.balanced

    @property
    def reads_modes(self) -> bool:
        """Whether no rotation is left between the mask and the measurement."""
        return self.bare or self.is_mirror

    @property
    def after_mask(self) -> "Variant":
        """Equal for variants that differ only before the mask."""
        return dataclasses.replace(
            self, kind=CALIBRATION, preparation=VACUUM, preparation_fold=1, point=0
        )

    @property
    def before_mask(self) -> "Variant":
        """Equal for variants that differ only after the preparation."""
        return dataclasses.replace(self, kind=DATA, setting=0, fold=1, bare=False)

    @property
    def in_frame(self) -> "Variant":
        """Equal for variants whose frames have the same gates."""
        return dataclasses.replace(self, kind=DATA, fold=1, preparation=STATE, point=0)

    @property
    def undressed(self) -> "Variant":
        """Twirls and echoes change no ideal outcome, so a circuit is looked up without them."""
        return _undressed(self)

    def __str__(self) -> str:
        folds = max(self.fold, self.preparation_fold)
        return f"{self.kind} circuits" + (f" folded {folds} times" if folds > 1 else "")


@lru_cache(maxsize=4096)
def _undressed(variant: Variant) -> Variant:
    return dataclasses.replace(variant, twirled=False, decoupled=False, balanced=False)


# Circuits, each with its share of the shots.
Weights = dict[Variant, float]
