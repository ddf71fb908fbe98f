"""The sum of a hybrid's spreads, with its analytic gradient.

The identity reads all that the frames leave on the diagonal. The rest goes to joint measurement,
whose spread is taken to be κ·Σ|h_A|/√C(N, 2): the least that settings can have, times a factor.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from jm_cirq.schemes.frames.fragments import Fragments
from jm_cirq.schemes.frames.problem import Problem
from jm_cirq.schemes.frames.rotations import PullBack, Rotations

# Settings see pairs more easily than quadruples. Checked on the exact variances of H4.
PAIR_COST = 0.5
# A fragment's coefficients move in these units of the operator's size, which suit the angles'.
COEFFICIENT_UNIT = 0.3
# A spread and a coefficient are softened by these shares of the given amount.
SOFT_SPREAD, SOFT_COEFFICIENT = 1 / 3, 1 / 10


@dataclass(frozen=True)
class Costs:
    """What each spread is multiplied by, and how often errors move electrons before it."""

    joint: float
    frame: float = 1.0
    identity: float = 1.0
    moved_in_frame: float = 0.0
    moved_in_identity: float = 0.0


class Objective:
    """A point is the numbers of the rotations, then each frame's distinct entries of c and Z."""

    def __init__(self, problem: Problem, count: int, costs: Costs) -> None:
        self.problem, self.count, space = problem, count, problem.space
        first = np.flatnonzero(space.rails == 0)
        second = np.flatnonzero(space.rails) if space.mirror is None else space.mirror[first]
        self.rails = [modes for modes in (first, second) if len(modes)]
        # The rotations that a frame has, and the place among them of each rail's.
        self.blocks = len(self.rails) if space.mirror is None else 1
        self.places = [place % self.blocks for place in range(len(self.rails))]
        outside = space.counts * ~space.is_diagonal
        self.size = float(outside @ problem.vector**2) ** 0.5
        self.ties = _ties(space.modes, space.mirror) * (COEFFICIENT_UNIT * self.size)
        self.untie = self.ties.T.tocsr()
        self.weights = costs.joint * outside * np.where(space.is_pair, PAIR_COST, 1)
        self.weights /= math.comb(space.modes, 2) ** 0.5
        self.factors = np.append(np.full(count, costs.frame), costs.identity)
        self.moved = np.append(np.full(count, costs.moved_in_frame), costs.moved_in_identity)

    @property
    def entries(self) -> int:
        return self.count * self.ties.shape[1]

    def fragments(self, point: np.ndarray, rotations: Rotations) -> tuple[Fragments, PullBack]:
        modes = self.problem.space.modes
        matrices, pull_back = rotations(point[: -self.entries].reshape(rotations.shape))
        orbitals = np.zeros((self.count, modes, modes))
        for rail, place in zip(self.rails, self.places):
            orbitals[:, rail[:, None], rail] = matrices[place :: self.blocks]
        # The fields lie on the diagonal of Z, which has no other use.
        tables = (self.ties @ point[-self.entries :].reshape(-1, self.count)).T.reshape(
            orbitals.shape
        )
        fields = np.diagonal(tables, 0, 1, 2)
        return Fragments(orbitals, fields, tables * (1 - np.eye(modes))), pull_back

    def __call__(
        self, point: np.ndarray, rotations: Rotations, softness: float
    ) -> tuple[float, np.ndarray]:
        """In units of the operator's size."""
        space, soft = self.problem.space, softness * self.size
        found, pull_back = self.fragments(point, rotations)
        held = space.expand(*found)
        left = self.problem.vector - held.sum(axis=1)
        vectors = np.column_stack([held, left * space.is_diagonal])
        pulled = self.problem.spreads(vectors, self.moved)
        spreads = np.sqrt(
            np.einsum("sf,sf->f", vectors, pulled).clip(0) + (SOFT_SPREAD * soft) ** 2
        )
        sizes = np.sqrt(left**2 + (SOFT_COEFFICIENT * soft) ** 2)
        value = self.factors @ spreads + self.weights @ (sizes - SOFT_COEFFICIENT * soft)

        pulled *= self.factors / spreads
        by_left = pulled[:, -1] * space.is_diagonal + self.weights * left / sizes
        by_orbital, by_field, by_table = space.pull_back(*found, pulled[:, :-1] - by_left[:, None])
        each = np.arange(space.modes)
        by_table[:, each, each] = 2 * by_field
        by_matrix = np.zeros((self.count * self.blocks, *[len(self.rails[0])] * 2))
        for rail, place in zip(self.rails, self.places):
            by_matrix[place :: self.blocks] += by_orbital[:, rail[:, None], rail]
        by_entry = self.untie @ by_table.reshape(self.count, -1).T / 2
        return value / self.size, np.append(pull_back(by_matrix), by_entry) / self.size


def _ties(modes: int, mirror: np.ndarray | None) -> scipy.sparse.csr_array:
    """From the distinct entries of a symmetric matrix to all of them."""
    labels = np.arange(modes**2).reshape(modes, modes)
    labels = np.minimum(labels, labels.T)
    if mirror is not None:
        labels = np.minimum(labels, labels[np.ix_(mirror, mirror)])
    places = np.unique(labels.ravel(), return_inverse=True)[1]
    return scipy.sparse.csr_array((np.ones(modes**2), places, np.arange(modes**2 + 1)))
