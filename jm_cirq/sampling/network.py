"""A circuit as the fast samplers see it: Majorana rotations, then measured pairs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.paulis import as_pairs, majorana_strings
from jm_cirq.common.work import inlined
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.schemes.gates import majorana_rotations
from jm_cirq.schemes.setting import Setting

if TYPE_CHECKING:
    from jm_cirq.noise.program import Program

NO_TURNS = np.zeros((0, 0), np.int8)
# A `Network` as kernels take it: pairs, each angle's cosine and sine, outputs and inverted.
Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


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

    @classmethod
    def of_program(cls, program: "Program", encoding: Encoding, modes: int) -> "Network":
        """A setting as it was compiled, rotation by rotation."""
        majoranas = majorana_strings(encoding, modes)
        rotated = as_pairs(program.axes, majoranas, program.size)
        measured = as_pairs(program.measured[:modes], majoranas, program.size)
        assert rotated and measured, "a setting is Gaussian"
        (pairs, signs), (outputs, output_signs) = rotated, measured
        # Putting the X-type first lets the vector sampler see that its gates are real.
        turned = outputs[:, 0] % 2 > outputs[:, 1] % 2
        outputs[turned] = outputs[turned, ::-1]
        return cls(pairs, program.angles * signs, outputs.ravel(), (output_signs > 0) ^ turned)

    @property
    def is_identity(self) -> bool:
        return not len(self.pairs) and bool(np.all(np.diff(self.outputs) == 1))

    @property
    def keeps_types(self) -> bool:
        """Whether X-type and Y-type Majoranas stay apart, so that all gates are real."""
        in_place = np.all(self.outputs % 2 == np.arange(len(self.outputs)) % 2)
        return bool(in_place and not (self.pairs.sum(axis=1) % 2).any())

    def arrays(self) -> Arrays:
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
