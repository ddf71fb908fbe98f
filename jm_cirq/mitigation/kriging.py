"""The errors of one group of like terms, as a Gaussian process over the circuits.

A circuit's error in a term is δ·x + f, with x the term's signal. The loss δ is the group's. The
misfit f is the term's own: partly in proportion to x, and the more alike in two circuits the closer
their states are. Its size and shape are inferred from the training circuits.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Choices of the shares of the misfit's variance that all circuits have in common, however far
# apart, and that are a circuit's alone; each with its prior weight.
SHARES = {(0.5, 0.03): 1, (0.5, 0.3): 1, (0.98, 0.003): 0.1}
# A term without signal misses as if it had one of these times its group's mean square. In a
# Clifford circuit it is not missed at all, which says nothing about a state that is unlike that.
ADDITIVE, LEAST_SQUARE = (0.003, 1.0, 8.0), 1e-6
# A group with less signal than this square may miss as if it had that, with this prior weight.
PLAIN_SQUARE, PLAIN_WEIGHT = 0.1, 0.02
# This share of the misfit that goes with the signal is taken to move all terms the same way.
IN_STEP = 0.5
# The scale of the heavy-tailed priors for the loss and for the misfit, and the latter's grid.
TYPICAL_MISS, SIZES = 0.05, np.geomspace(1e-5, 1, 38)
# So many terms, with the clearest signal, serve to find the misfit's size.
TELLING_TERMS = 150
LEAST_DAMPING = 0.05
# A misfit is clear if its log likelihood is so far above that of none, with a signal this large.
CLEAR_EVIDENCE, CLEAR_SIGNAL = 5, 0.3


class Misfit(NamedTuple):
    """A systematic error over terms: independent variances, and one change that they all share."""

    loose: np.ndarray
    shared: np.ndarray


class Shape(NamedTuple):
    """Two circuits' misfits have the covariance size²·(x·x′ + floor)·correlation."""

    common: float
    alone: float
    floor: float

    def correlations(self, closeness: np.ndarray, kinship: np.ndarray) -> np.ndarray:
        """By how alike the circuits' states are, and their angles."""
        return self.common + (1 - self.common - self.alone) * closeness + self.alone * kinship

    def covariances(self, signals: np.ndarray, closeness: np.ndarray) -> np.ndarray:
        """[term, circuit, circuit] at size 1, from [term, circuit]."""
        correlations = self.correlations(closeness, np.eye(len(closeness)))
        return (signals[:, :, None] * signals[:, None] + self.floor) * correlations


@dataclass(frozen=True)
class Fit:
    """Of the training circuits.

    Attributes:
        signals: [circuit, term], without noise.
        errors: [circuit, replicate, term].
        noise: [circuit, term], the errors' variances from the shots.
        variance: The misfit's squared size.
        clear_variance: What that is at least, where it is clearly there, and otherwise 0.
        inverse: [term, circuit, circuit], of the errors' covariance.
    """

    signals: np.ndarray
    errors: np.ndarray
    noise: np.ndarray
    shape: Shape
    variance: float
    clear_variance: float
    inverse: np.ndarray

    @classmethod
    def of(
        cls, signals: np.ndarray, errors: np.ndarray, noise: np.ndarray, closeness: np.ndarray
    ) -> "Fit":
        """The size is the posterior median, so a misfit that shot noise could hide still counts.

        `closeness` is [circuit, circuit], from 0 to 1.
        """
        square = float(np.mean(signals**2)) + LEAST_SQUARE
        telling = np.argsort(-((signals**2 + square) / noise).sum(axis=0))[:TELLING_TERMS]
        x, seen, variances = (each[:, telling].T for each in (signals, errors[:, 0], noise))
        floors = {more * square: 1.0 for more in ADDITIVE}
        floors |= {PLAIN_SQUARE: PLAIN_WEIGHT} if max(floors) < PLAIN_SQUARE / 10 else {}
        shapes = [Shape(*own, floor) for own, floor in itertools.product(SHARES, floors)]
        logs = np.array(
            [_evidence(s.covariances(x, closeness), x, seen, variances) for s in shapes]
        )
        chances = np.exp(logs - logs.max()) * SIZES / (1 + (SIZES / TYPICAL_MISS) ** 2)
        chances *= [[SHARES[own[:2]] * floors[own.floor]] for own in shapes]
        shape = shapes[best := int(np.argmax(chances.sum(axis=1)))]
        variance = float(quantile(SIZES, chances[best], 0.5)) ** 2
        covariances = variance * shape.covariances(signals.T, closeness)
        inverse = np.linalg.inv(covariances + noise.T[:, None] * np.eye(len(noise)))
        is_clear = logs.max() - logs[0, 0] > CLEAR_EVIDENCE and np.abs(x).max() > CLEAR_SIGNAL
        least = is_clear * float(quantile(SIZES, chances[best], 0.1)) ** 2
        return cls(signals, errors, noise, shape, variance, least, inverse)

    def corrected(
        self, measured: np.ndarray, closeness: np.ndarray, kinship: np.ndarray
    ) -> tuple[np.ndarray, Misfit]:
        """The state's signals, and the bias that may be left in them.

        Args:
            measured: Its signals with their errors, as [replicate, term]. Row 0 alone may be given.
            closeness: The state's to each circuit.
            kinship: The same by their angles, as far as that is known.
        """
        errors, weights = self.errors[:, : len(measured)], self._solved(self.signals)
        loss, doubt = _shrunk(
            np.einsum("ct,crt->r", weights, errors), (weights * self.signals).sum()
        )
        damping = np.maximum(1 + loss, LEAST_DAMPING)[:, None]
        guess, floor = measured[0] / damping[0], self.shape.floor
        links = self.shape.correlations(closeness, kinship)[:, None] * (
            guess * self.signals + floor
        )
        weights = self._solved(self.variance * links)
        trained = (weights * self.signals).sum(axis=0)
        misses = np.einsum("ct,crt->rt", weights, errors) - loss[:, None] * trained
        left = self.variance * (guess**2 + floor - (weights * links).sum(axis=0))
        left -= (weights**2 * self.noise).sum(axis=0)
        misfit = self._misfit(left, guess, doubt * (guess - trained), damping[0])
        return (measured - misses) / damping, misfit

    def unseen(self, state: np.ndarray, elsewhere: float) -> np.ndarray:
        """For each term, the variance that a state unrelated to the circuits has beyond the fit's.

        The circuits may all be spared an error by chance, or by being Clifford circuits. So its
        misfit is taken to be as large as that found `elsewhere`, and to reach terms without signal.
        """
        square = max(np.mean(state**2), np.mean(self.signals**2))
        whole = max(self.variance, elsewhere) * (state**2 + square)
        return np.maximum(whole - self.variance * (state**2 + self.shape.floor), 0)

    def left_out(self) -> tuple[np.ndarray, Misfit]:
        """Each circuit's errors once the others have corrected it, and what the fit expects."""
        own, weights = np.einsum("tcc->ct", self.inverse), self._solved(self.signals)
        misses = (self.inverse @ self.errors.transpose(2, 0, 1)).transpose(1, 2, 0) / own[:, None]
        seen = np.einsum("ct,crt->r", weights, self.errors)
        seen = seen - np.einsum("ct,crt->cr", weights, misses)
        precisions = (weights * self.signals).sum() - (weights**2 / own).sum(axis=1)
        losses, doubts = map(np.array, zip(*map(_shrunk, seen, precisions)))
        dampings, untrained = np.maximum(1 + losses[:, :1], LEAST_DAMPING), weights / own
        misses -= losses[:, :, None] * untrained[:, None]
        left = 1 / own - np.einsum("tcd,dt->ct", self.inverse**2, self.noise) / own**2
        misfit = self._misfit(left, self.signals, doubts[:, None] * untrained, dampings)
        return misses / dampings[:, None], misfit

    def _solved(self, columns: np.ndarray) -> np.ndarray:
        return np.einsum("tcd,dt->ct", self.inverse, columns)

    def _misfit(
        self, variances: np.ndarray, signals: np.ndarray, by_loss: np.ndarray, damping: np.ndarray
    ) -> Misfit:
        variances = np.maximum(variances, 0)
        in_step = IN_STEP * signals**2 / (signals**2 + self.shape.floor)
        shared = np.copysign(np.sqrt(variances * in_step + by_loss**2), signals)
        return Misfit(variances * (1 - in_step) / damping**2, shared / damping)


def quantile(grid: np.ndarray, chances: np.ndarray, level: float) -> np.ndarray:
    """Along the first axis of `chances`, which are those of the cells of a geometric `grid`."""
    chances = chances / chances.sum(axis=0)
    below = np.clip((level - chances.cumsum(axis=0) + chances) / (chances + 1e-100), 0, 1).sum(
        axis=0
    )
    return grid[0] * (grid[1] / grid[0]) ** (below - 0.5)


def _evidence(
    covariances: np.ndarray, signals: np.ndarray, errors: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The log likelihood of each of the `SIZES`, whatever the loss is."""
    scales = noise**-0.5
    heights, vectors = np.linalg.eigh(covariances * scales[:, :, None] * scales[:, None])
    x, e = (np.einsum("tcd,tc->td", vectors, own * scales).ravel() for own in (signals, errors))
    weights = 1 / (1 + SIZES[:, None] ** 2 * np.maximum(heights, 0).ravel())
    precision = weights @ x**2 + 1
    squares = weights @ e**2 - (weights @ (x * e)) ** 2 / precision
    return (np.log(weights).sum(axis=1) - np.log(precision) - squares) / 2


def _shrunk(seen: np.ndarray, precision: float) -> tuple[np.ndarray, float]:
    """The loss seen/precision, drawn towards 0 if it is uncertain, and the bias that this risks."""
    precision = max(precision, 1e-9)
    prior = max(TYPICAL_MISS**2, (seen[0] / precision) ** 2 - 4 / precision)
    return seen / (precision + 1 / prior), prior**0.5 / (1 + prior * precision)
