"""A circuit as the fast samplers see it: Majorana rotations, then measured pairs."""

from dataclasses import dataclass

import numpy as np

from jm_cirq.common.work import inlined
from jm_cirq.schemes.gates import majorana_rotations
from jm_cirq.schemes.setting import Setting

NO_TURNS = np.zeros((0, 0), np.int8)


@dataclass(frozen=True, eq=False)
class Network:
    """Each shot may bring `turns[shot, rotation]`: 1 runs it, −1 reverses it and 0 skips it.

    Attributes:
        pairs: The two Majoranas of each rotation.
        angles: Its angle.
        outputs: Qubit i measures iγ_aγ_b with (a, b) = outputs[2i : 2i + 2].
        inverted: For each qubit, whether its bit is then flipped.
    """

    pairs: np.ndarray
    angles: np.ndarray
    outputs: np.ndarray
    inverted: np.ndarray

    @classmethod
    def of(cls, setting: Setting) -> "Network":
        # The setting's signs move to the end, reversing the rotations that they pass.
        pairs, angles = majorana_rotations(setting.gates)
        inverted = setting.signs.reshape(-1, 2).prod(axis=1) < 0
        angles = angles * setting.signs[pairs].prod(axis=1)
        return cls(pairs, angles, np.arange(2 * setting.modes), inverted)

    @property
    def is_identity(self) -> bool:
        return not len(self.pairs) and bool(np.all(np.diff(self.outputs) == 1))

    @property
    def keeps_types(self) -> bool:
        """Whether X-type and Y-type Majoranas stay apart, so that all gates are real."""
        in_place = np.all(self.outputs % 2 == np.arange(len(self.outputs)) % 2)
        return bool(in_place and not (self.pairs.sum(axis=1) % 2).any())

    def arrays(self) -> tuple[np.ndarray, ...]:
        trig = np.column_stack([np.cos(self.angles), np.sin(self.angles)])
        return self.pairs, trig, self.outputs, self.inverted


@inlined
def lane_turn(
    scratch: np.ndarray, trig: np.ndarray, turns: np.ndarray, rotation: int, shots: np.ndarray
) -> None:
    """Writes each lane's cosine and sine to the first two vectors of `scratch`."""
    for lane in range(len(shots)):
        turn = turns[shots[lane], rotation] if len(turns) else 1
        scratch[0, lane] = trig[rotation, 0] if turn else 1.0
        scratch[1, lane] = trig[rotation, 1] * turn
