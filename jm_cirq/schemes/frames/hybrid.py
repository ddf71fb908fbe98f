"""The hybrid scheme: a few optimised frames, the identity, and tailored settings for the rest.

A frame is an orbital rotation after which occupations are measured, and the identity measures them
with no rotation. A rail is the modes of one spin, which a frame rotates among themselves. A spread
is the standard deviation of one shot, and the search lowers the sum of all circuits' spreads.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from jm_cirq.common.errors import require_count, require_positive
from jm_cirq.fermions.observables import joined, off_diagonal_size
from jm_cirq.schemes.frames.fragments import DUST, LEAST_FRAME_FRACTION, Fragments, remainder
from jm_cirq.schemes.frames.frame import OrbitalFrame
from jm_cirq.schemes.frames.objective import Costs, Objective
from jm_cirq.schemes.frames.problem import Problem
from jm_cirq.schemes.frames.rotations import AnyRotations, BrickWalls, Rotations
from jm_cirq.schemes.frames.search import Candidate, search
from jm_cirq.schemes.gates import brick
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.tailoring.tailor import (
    require_tailorable,
    shot_split,
    tailored_settings,
    tailored_shape,
)

HYBRID, CIRCUITS = "hybrid", 12
# The spread of one, two and three tailored settings over the least possible: `objective`'s κ.
# Fitted to what frames leave of molecules.
JOINT_FACTORS = {1: 4.0, 2: 3.0, 3: 2.5}
# Frames leave little of an operator on up to so many modes, and then one setting serves.
FEW_MODES = 16
# Less rests on the remainder than on a whole Hamiltonian.
REMAINDER_EFFORT = 0.4
# On a device: the layers of gates that are tried, the frames, and the most errors in one of them.
DEPTHS, NOISY_FRAMES, MOST_FAULTS = (1, 2, 4), 4, 0.3
# The weights of folds 1 and 3 are 3/2 and −1/2, which doubles a spread. Running them again on a
# twin, the solvable copy of the preparation that `train` uses, doubles it again.
FOLDS, TWIN = 2.0, 2.0
# Calibration multiplies a spread by this. Checked on sampled spreads under weak noise.
CALIBRATION = 1.2
# The errors over all folds that get past a count, and the rate at which all raise a spread.
# Checked on the exact number of shots that the count keeps.
MOVED_SHARE, LOSS_RATE = 0.5, 0.7
# A frame that lowers the objective by less is not worth its circuits.
LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Hardware:
    """What the search knows of the noise.

    Attributes:
        gate_faults: The expected errors for each two-qubit gate, by a calibration.
        preparation_gates: The preparation's two-qubit gates.
    """

    gate_faults: float
    preparation_gates: int


def hybrid(
    problem: Problem,
    grid: Grid,
    circuits: int = CIRCUITS,
    seed: int = 0,
    effort: float = 1.0,
    hardware: Hardware | None = None,
) -> Scheme:
    """Searches for the hybrid scheme with the least variance on a guess at the state.

    A wrong guess raises the variance, and never biases the estimate.

    Args:
        problem: The operator and the guess.
        grid: The qubits' layout.
        circuits: The most in all, and at least 3.
        seed: Of the search.
        effort: Scales its steps.
        hardware: If given, frames are shallow, and noise and its mitigation count in the variance.

    Returns:
        A scheme with the identity, the tailored settings and the frames, in that order.
    """
    _require_circuits(circuits)
    require_count("the scheme's seed", seed, 0)
    require_positive("the effort", effort)
    require_tailorable(problem.operator, HYBRID)
    space = problem.space
    joint = 1 if space.modes <= FEW_MODES and hardware is None else min(3, (circuits - 1) // 2)
    frames: tuple[OrbitalFrame, ...] = ()
    with threadpool_limits(1):
        if shapes := _shapes(problem, circuits - 1 - joint, joint, hardware):
            best = search(shapes, seed, effort)
            frames = _useful(best).frames(space.rails)
    left = remainder(problem.operator, frames)
    spins = np.argsort(problem.positions) % 2
    effort *= REMAINDER_EFFORT if frames and hardware is None else 1
    target = left
    if problem.observables:
        target = joined(left, list(problem.observables), off_diagonal_size(problem.operator))
    found = tailored_settings(target, grid, problem.guess, 1 + joint, seed, effort, spins)
    vectors = np.column_stack(
        [
            space.vector(left) * space.is_diagonal,
            *(space.expand(f.orbitals[None], f.fields[None], f.couplings[None]) for f in frames),
        ]
    )
    places = [1] * (len(found.settings) - 1)
    spreads = np.insert(np.sqrt(problem.spreads.variances(vectors)), places, found.spreads[1:])
    if problem.observables:
        spreads[0] = max(spreads[0], found.spreads[0])
    fractions, variance = shot_split(spreads, LEAST_FRAME_FRACTION)
    return Scheme(
        HYBRID,
        (*found.settings, *[Setting(grid)] * len(frames)),
        fractions,
        target.terms,
        np.pad(found.shares, ((0, len(frames)), (0, 0))),
        order=tuple(problem.positions.tolist()),
        frames=frames,
        variance=variance,
        jumps=tuple(np.insert(problem.spreads.jumps(vectors), places, 0).tolist()),
    )


def hybrid_shape(problem: Problem, grid: Grid, circuits: int) -> Scheme:
    """Circuits of the kinds that a search would give, for checks that should not wait for one."""
    _require_circuits(circuits)
    modes, settings = grid.modes, (*tailored_shape(grid, 2).settings, Setting(grid))
    orbitals = problem.space.eigenvectors(np.eye(modes, k=1) + np.eye(modes, k=-1) + 1)
    frame = OrbitalFrame.of(problem.rails, orbitals, np.zeros(modes), np.zeros((modes, modes)))
    return dataclasses.replace(Scheme.evenly(HYBRID, settings), frames=(frame,), jumps=(0, 0, 0))


def _require_circuits(circuits: int) -> None:
    require_count("the hybrid's number of circuits", circuits, 3)


def _shapes(
    problem: Problem, count: int, joint: int, hardware: Hardware | None
) -> list[tuple[Objective, Rotations]]:
    """The searches for up to `count` frames beside `joint` settings: one for each depth."""
    space = problem.space
    size = int(np.count_nonzero(space.rails == 0))
    if size < 2 or np.abs(problem.vector[~space.is_diagonal]).max() <= DUST * problem.scale:
        return []
    if hardware is None:
        objective = Objective(problem, count, Costs(JOINT_FACTORS[joint]))
        return [(objective, AnyRotations.identities(count * objective.blocks, size))]
    shapes: list[tuple[Objective, Rotations]] = []
    # Modes that do not lie rail by rail are sorted first.
    swaps = int(np.cumsum(space.rails != space.rails[0])[space.rails == space.rails[0]].sum())
    for depth in sorted({min(depth, size) for depth in DEPTHS}):
        frame, setting = (
            2 * (swaps + space.modes // size * len(brick(size, d))) for d in (depth, size)
        )
        if hardware.gate_faults * frame <= MOST_FAULTS:
            costs = _noisy_costs(hardware, frame, setting, JOINT_FACTORS[joint])
            objective = Objective(problem, min(count, NOISY_FRAMES), costs)
            shapes.append((objective, BrickWalls(objective.count * objective.blocks, size, depth)))
    return shapes


def _noisy_costs(hardware: Hardware, frame_gates: int, setting_gates: int, joint: float) -> Costs:
    """Under `auto`, which folds all gates before the mask, and trains where the state has any."""
    before, frame, setting = (
        hardware.gate_faults * gates
        for gates in (hardware.preparation_gates, frame_gates, setting_gates)
    )
    folds, twin = (FOLDS, TWIN) if hardware.preparation_gates else (1.0, 1.0)
    return Costs(
        joint * folds * CALIBRATION * math.exp(LOSS_RATE * (before + setting)),
        FOLDS * twin * math.exp(LOSS_RATE * (before + frame)),
        folds * twin * math.exp(LOSS_RATE * before),
        MOVED_SHARE * (before + frame),
        MOVED_SHARE * before,
    )


def _useful(best: Candidate) -> Fragments:
    """Without the frames whose fragments have all but vanished."""
    found, objective = best.fragments, best.objective
    worth = objective.weights @ np.abs(objective.problem.space.expand(*found)) / objective.size
    return found.select(worth > LEAST_GAIN * best.value)
