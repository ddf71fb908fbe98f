"""Searches for the angles and shares with the lowest variance.

The landscape has many local minima. Cheap runs that ignore covariances sort the starting points,
the best go on with the true variance, and the winner is refined. Steps are counted, not timed,
so that a seed always gives the same scheme.

With a `price`, by which each CZ raises the logarithm of a setting's spread, gates must pay for
themselves: a smooth count of them joins the objective, and those that it draws to zero are dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from tqdm import tqdm

from jm_cirq.common.work import minimised, progress
from jm_cirq.schemes.tailoring.objective import Objective
from jm_cirq.schemes.tailoring.phased import PhasedObjective
from jm_cirq.schemes.tailoring.shape import Shape

# Each is a list of (blur, L-BFGS steps).
Schedule = tuple[tuple[float, int], ...]
SCOUT: Schedule = ((0.1, 110), (0.01, 40))
RACE: Schedule = ((0.03, 40), (0.01, 15))
REFINE: Schedule = ((0.01, 40), (1e-3, 60), (1e-5, 50), (1e-9, 30))
MEND: Schedule = ((1e-9, 40),)
PHASED_REFINE: Schedule = ((0.01, 150), (1e-3, 100), (1e-5, 50), (1e-9, 30))
# In multiply-adds for one step. Larger problems get fewer starts, and at last fewer steps.
SCOUT_BUDGET, RACE_BUDGET, PHASED_BUDGET, LARGEST_FULL_STEP = 1.2e6, 1.6e7, 2e7, 3e8
# Angles this close to a quarter turn are fixed there, if that saves CZs for little variance.
SNAP_TOLERANCES, SNAP_LOSS = (0.1, 0.02), 0.02
# A gate whose squared sines add up to this counts as half a gate.
HALF_GATE = 0.04
# Under more blur than this, dropping all gates that a term needs would cost too little.
PRICED_BELOW = 5e-3
# Walls of these depths are tried, in rising order, until so many in a row do not pay.
DEPTHS, PATIENCE = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64), 2
TRIAL: Schedule = ((0.01, 50),)


class Candidate(NamedTuple):
    """`value` is the logarithm of what was last minimised."""

    value: float
    angles: np.ndarray
    roots: np.ndarray


def search(
    objective: Objective, count: int, seed: int, effort: float, spins: np.ndarray, price: float = 0
) -> Candidate:
    """The best `count` settings found. `spins` has that of each mode."""
    groups = -(-count // 4)
    # Forming W dominates where the terms are few for the modes. It runs in BLAS, about 8× faster.
    forming = (objective.needed.sum() / 2) ** 2 * objective.shape.grid.modes / 8
    scout_cost, race_cost = (
        groups * max(pairs.work, forming) for pairs in (objective.singles, objective.pairs)
    )
    starts = max(1, round(effort * np.clip(SCOUT_BUDGET / scout_cost, 3, 24)))
    racers = min(starts, max(1, round(effort * np.clip(RACE_BUDGET / race_cost, 1, 6))))
    pace = float(np.clip(LARGEST_FULL_STEP / race_cost, 0.3, 1))
    plan = ((starts, SCOUT), (racers, RACE), (1, REFINE), (len(SNAP_TOLERANCES), MEND))
    total = sum(times * round(pace * steps) for times, schedule in plan for _, steps in schedule)
    with progress("Tailoring", total, "steps") as bar:
        run = _Run(objective, np.random.default_rng(seed), pace, bar, price)
        scouts = [run.scout(run.start(count, spins if k % 4 < 3 else None)) for k in range(starts)]
        scouts.sort(key=lambda candidate: candidate.value)
        raced = [run.descend(scout, RACE) for scout in scouts[:racers]]
        best = run.descend(min(raced, key=lambda candidate: candidate.value), REFINE)
        for tolerance in SNAP_TOLERANCES:
            angles, fixed = _snapped(best.angles, tolerance)
            mended = run.descend(best._replace(angles=angles), MEND, fixed) if fixed.any() else best
            if 2 * (mended.value - best.value) < SNAP_LOSS:
                return mended
    return best


def phased_search(
    objective: PhasedObjective,
    count: int,
    seed: int,
    effort: float,
    spins: np.ndarray,
    price: float = 0,
) -> Candidate:
    """The same for a complex operator. The roots are those of each setting's fraction."""
    cost = count * objective.work
    starts = max(1, round(effort * np.clip(PHASED_BUDGET / cost, 2, 12)))
    pace = float(np.clip(LARGEST_FULL_STEP / cost, 0.3, 1))
    total = sum(round(pace * steps) for _, steps in SCOUT * starts + PHASED_REFINE)
    with progress("Tailoring", total, "steps") as bar:
        run = _Run(objective, np.random.default_rng(seed), pace, bar, price)
        scouts = [run.scout(run.start(count, spins if k % 4 < 3 else None)) for k in range(starts)]
        best = run.scout(min(scouts, key=lambda candidate: candidate.value).angles, PHASED_REFINE)
        for tolerance in SNAP_TOLERANCES if price else ():
            turns, fixed = _snapped(best.angles[:, 2:], tolerance)
            angles = np.hstack([best.angles[:, :2], turns])
            mended = run.scout(angles, MEND, np.hstack([np.zeros_like(fixed), fixed]))
            if mended.value - best.value < SNAP_LOSS:
                return mended
    return best


def taken_as_is(objective: Objective | PhasedObjective, angles: np.ndarray) -> Candidate:
    """For settings that need no search. A phase of π/4 sees real and imaginary parts alike."""
    roots = np.ones((len(objective.powers), len(angles)))
    if isinstance(objective, Objective):
        return Candidate(0.0, angles, roots)
    phases = (angles[:, :1] != angles[:, 1:]) * [[0], [np.pi / 4]]
    return Candidate(0.0, np.hstack([phases, angles]), roots)


def paying_depth(
    on: Callable[[Shape], Objective | PhasedObjective], shape: Shape, count: int, price: float
) -> Shape:
    """The shape with the depth at which a short search finds the least noisy variance."""
    longest, tried = max(map(len, shape.lines)), list[tuple[float, int]]()
    depths = [depth for depth in DEPTHS if depth < longest] + [longest]
    with progress("Choosing the depth", TRIAL[0][1] * len(depths), "steps") as bar:
        for depth in depths:
            run = _Run(on(replace(shape, depth=depth)), np.random.default_rng(0), 1, bar)
            angles = run.start(count, None)
            if depth == longest or run.objective.sees_all(angles):
                value = run.scout(angles, TRIAL).value
                tried.append((value + 2 * price * 2 * angles.shape[2], depth))
            if tried and len(tried) - 1 - tried.index(min(tried)) >= PATIENCE:
                break
    return replace(shape, depth=min(tried)[1])


@dataclass
class _Run:
    objective: Objective | PhasedObjective
    rng: np.random.Generator
    pace: float
    bar: tqdm
    price: float = 0

    def start(self, count: int, by_spin: np.ndarray | None) -> np.ndarray:
        if isinstance(self.objective, Objective):
            return _start(self.objective.shape, count, self.rng, by_spin)
        angles = _start(self.objective.shape.plain, count, self.rng, by_spin)
        return np.hstack([self.rng.uniform(-np.pi / 2, np.pi / 2, angles.shape), angles])

    def _cost(self, angles: np.ndarray) -> tuple[float, np.ndarray]:
        """Of the mean setting's gates, two CZs each, and its gradient."""
        turns, slopes = angles[:, -2:], np.zeros(angles.shape)
        sizes = (np.sin(turns) ** 2).sum(axis=1, keepdims=True) + HALF_GATE
        each = 2 * self.price / len(angles)
        slopes[:, -2:] = each * HALF_GATE / sizes**2 * np.sin(2 * turns)
        return each * float((1 - HALF_GATE / sizes).sum()), slopes

    def scout(
        self, angles: np.ndarray, schedule: Schedule = SCOUT, fixed: np.ndarray | None = None
    ) -> Candidate:
        count = len(angles)

        def fractions(logits: np.ndarray) -> np.ndarray:
            # A setting left without shots would stop learning.
            return 0.85 * scipy.special.softmax(logits) + 0.15 / count

        def evaluate(point: np.ndarray, blur: float) -> tuple[float, np.ndarray]:
            turned, logits = point[:-count].reshape(angles.shape), point[-count:]
            value, by_angle, by_share = self.objective.uncorrelated(turned, fractions(logits), blur)
            if self.price and blur < PRICED_BELOW:
                cost, slopes = self._cost(turned)
                value, by_angle = value + 2 * cost, by_angle + 2 * slopes
            if fixed is not None:
                by_angle[fixed] = 0
            soft = scipy.special.softmax(logits)
            return value, np.append(by_angle, 0.85 * soft * (by_share - by_share @ soft))

        value, point = self._minimise(
            evaluate, np.append(angles, np.zeros(count)), schedule, angles.size * (fixed is None)
        )
        roots = np.tile(np.sqrt(count * fractions(point[-count:])), (len(self.objective.powers), 1))
        return Candidate(value, point[:-count].reshape(angles.shape), roots)

    def descend(
        self, start: Candidate, schedule: Schedule, fixed: np.ndarray | None = None
    ) -> Candidate:
        """Moves the angles, each root, and a common factor on each setting's roots."""
        size, count, objective = start.angles.size, len(start.angles), self.objective
        assert isinstance(objective, Objective)
        # In these units the variance curves about equally in every direction.
        units = np.minimum(0.07 / np.sqrt(objective.powers), 7)[:, None]

        def unpack(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            scales = units * np.exp(np.tanh(point[size : size + count] / 6) * 3)
            roots = point[size + count :].reshape(start.roots.shape) * scales
            return point[:size].reshape(start.angles.shape), roots, scales

        def evaluate(point: np.ndarray, blur: float) -> tuple[float, np.ndarray]:
            angles, roots, scales = unpack(point)
            value, by_angle, by_root, _ = objective.correlated(angles, roots, blur)
            if self.price and blur < PRICED_BELOW:
                cost, slopes = self._cost(angles)
                value, by_angle = value + cost, by_angle + slopes
            if fixed is not None:
                by_angle[fixed] = 0
            slope = 1 - np.tanh(point[size : size + count] / 6) ** 2
            by_factor = (by_root * roots).sum(axis=0) * slope / 2
            return value, np.concatenate([by_angle.ravel(), by_factor, (by_root * scales).ravel()])

        point = np.concatenate(
            [start.angles.ravel(), np.zeros(count), (start.roots / units).ravel()]
        )
        value, point = self._minimise(evaluate, point, schedule, size if fixed is None else 0)
        return Candidate(value, *unpack(point)[:2])

    def _minimise(
        self,
        evaluate: Callable[..., tuple[float, np.ndarray]],
        point: np.ndarray,
        schedule: Schedule,
        shaken: int,
    ) -> tuple[float, np.ndarray]:
        for blur, steps in schedule:
            # At a symmetric point a visibility and its gradient can vanish together.
            point[:shaken] += self.rng.normal(scale=0.004, size=shaken)
            blurred = partial(evaluate, blur=blur)
            value, point = minimised(blurred, point, round(self.pace * steps), self.bar)
        return value, point


def _start(
    shape: Shape, count: int, rng: np.random.Generator, by_spin: np.ndarray | None
) -> np.ndarray:
    """Random angles. `by_spin` mixes only equal spins, and sorts the two to opposite sides."""
    angles = rng.uniform(-np.pi / 2, np.pi / 2, (count, 2, len(shape.pairs)))
    if by_spin is None:
        return angles
    for setting in angles:
        spins = by_spin.copy()
        for gate, (i, j) in enumerate(shape.pairs.tolist()):
            if spins[i] != spins[j]:
                step = shape.grid.position(j)[1] - shape.grid.position(i)[1]
                swap = step * (spins[i] - spins[j]) > 0 if step else rng.random() < 0.5
                setting[:, gate] = swap * np.pi / 2 + rng.normal(scale=0.05, size=2)
                if swap:
                    spins[[i, j]] = spins[[j, i]]
    return angles


def _snapped(angles: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """A gate needs no CZ if both angles are half turns, and one if the other is a quarter turn."""
    quarters = np.round(angles / (np.pi / 2))
    near = (np.abs(angles - quarters * np.pi / 2) < tolerance).all(axis=1)
    fixed = np.repeat((near & (quarters % 2 == 0).any(axis=1))[:, None], 2, axis=1)
    return np.where(fixed, quarters * np.pi / 2, angles), fixed
