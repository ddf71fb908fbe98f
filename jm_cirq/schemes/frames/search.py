"""Searches for a hybrid's frames. Steps are counted, not timed, so a seed gives one result."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from jm_cirq.common.work import minimised, progress
from jm_cirq.schemes.frames.fragments import Fragments
from jm_cirq.schemes.frames.objective import Objective
from jm_cirq.schemes.frames.rotations import AnyRotations, Rotations

# Each is a list of (softness, share of the steps). A soft landscape has fewer poor minima.
Schedule = tuple[tuple[float, float], ...]
SCOUT: Schedule = ((0.1, 0.03), (0.02, 0.07))
REFINE: Schedule = ((0.015, 0.2), (5e-3, 0.25), (1.5e-3, 0.15), (4e-4, 0.07), (1e-4, 0.03))
STARTS, START_ANGLE, MEMORY = 3, 0.4, 15
# The steps: for each number that is free, at most, at least, and times the slots.
STEPS_PER_NUMBER, MOST_STEPS, FEWEST_STEPS, STEP_BUDGET = 25, 20_000, 1000, 6e7


class Candidate(NamedTuple):
    value: float
    point: np.ndarray
    rotations: Rotations
    objective: Objective

    @property
    def fragments(self) -> Fragments:
        return self.objective.fragments(self.point, self.rotations)[0]


def search(shapes: Sequence[tuple[Objective, Rotations]], seed: int, effort: float) -> Candidate:
    """The best frames of any of the shapes."""
    numbers = max(objective.entries + math.prod(turns.shape) for objective, turns in shapes)
    most = np.clip(STEP_BUDGET / shapes[0][0].problem.space.size, FEWEST_STEPS, MOST_STEPS)
    steps, rng = effort * min(STEPS_PER_NUMBER * numbers, most), np.random.default_rng(seed)
    total = sum(math.ceil(steps * share) for _, share in SCOUT * (STARTS * len(shapes)) + REFINE)
    with progress("Searching for frames", total, "steps") as bar:
        scouts = [
            _descend(_start(*shape, rng, guided=not k), SCOUT, steps, bar)
            for shape in shapes
            for k in range(STARTS)
        ]
        return _descend(min(scouts, key=lambda scout: scout.value), REFINE, steps, bar)


def _start(
    objective: Objective, rotations: Rotations, rng: np.random.Generator, guided: bool
) -> Candidate:
    """Empty fragments in random orbitals. If `guided`, the first makes the pairs diagonal."""
    rotations, numbers = rotations.recentred(rng.normal(scale=START_ANGLE, size=rotations.shape))
    if guided and isinstance(rotations, AnyRotations):
        space = objective.problem.space
        pairs = space.unpacked(objective.problem.vector)[0]
        orbitals = space.eigenvectors(pairs[space.place])
        for centre, rail in zip(rotations.centres[: objective.blocks], objective.rails):
            centre[:] = orbitals[np.ix_(rail, rail)]
    return Candidate(
        math.inf, np.append(numbers, np.zeros(objective.entries)), rotations, objective
    )


def _descend(start: Candidate, schedule: Schedule, steps: float, bar: tqdm) -> Candidate:
    value, point, rotations, objective = start
    for softness, share in schedule:
        count = math.ceil(steps * share)
        evaluate = partial(objective, rotations=rotations, softness=softness)
        options = {"maxfun": 3 * count + 20, "maxcor": MEMORY, "ftol": 1e-12, "gtol": 0}
        value, point = minimised(evaluate, point, count, bar, **options)
        numbers, entries = np.split(point, [-objective.entries])
        rotations, numbers = rotations.recentred(numbers.reshape(rotations.shape))
        point = np.append(numbers, entries)
    return Candidate(value, point, rotations, objective)
