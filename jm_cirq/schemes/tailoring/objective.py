"""The variance of the off-diagonal terms on the reference, with its analytic gradient."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from jm_cirq.common.work import spans
from jm_cirq.fermions import monomials
from jm_cirq.fermions.states import GaussianState
from jm_cirq.schemes.correlations import LANES, Overlaps, TermPairs
from jm_cirq.schemes.guess import Guess
from jm_cirq.schemes.tailoring.shape import Shape
from jm_cirq.schemes.visibility import INVISIBLE

# Every term counts as if its coefficient were at least this share of the typical one. That keeps
# small terms visible, for other states, other observables and honest error bars.
SAFETY = 0.05
# Beyond this many pairs, only the classes with the largest terms keep their covariances.
MAX_PAIRS = 300_000
# On a reference that is a whole state, all covariances among this many of the largest terms count.
MOST_STRONG, FAINTEST_MEAN = 400, 1e-12
LEAST_WEIGHT = 1e-3


def safe_powers(values: np.ndarray) -> np.ndarray:
    return values**2 + (SAFETY * np.abs(values).mean()) ** 2


def uncorrelated_variance(powers: np.ndarray, seen: np.ndarray) -> tuple[float, np.ndarray]:
    """log Σ h²/S, and its gradient in S."""
    value = powers @ (1 / seen)
    return float(np.log(value)), -powers / seen**2 / value


class Objective:
    """Coefficients are scaled to unit norm. Arrays over terms and settings are [term, setting]."""

    def __init__(
        self,
        shape: Shape,
        terms: np.ndarray,
        coefficients: np.ndarray,
        reference: "np.ndarray | Guess",
    ) -> None:
        """The reference is the occupations of independent modes, or a guess that is a state."""
        self.shape, self.norm = shape, float(np.linalg.norm(coefficients))
        values = coefficients / self.norm
        self.powers = safe_powers(values)
        # Pairs mostly cancel against quadruples, so a run without covariances discounts them.
        self.rough_powers = self.powers * np.where(monomials.degrees(terms) == 2, 0.3, 1)
        self.singles = TermPairs(terms, terms)
        modes = shape.grid.modes
        expect: Callable[[np.ndarray], np.ndarray]
        if isinstance(reference, Guess):
            expect = partial(reference.expectations, modes=modes)
            strong = np.argsort(-np.abs(values), kind="stable")[:MOST_STRONG]
        else:
            expect = GaussianState.from_occupations(reference).expectations
            strong = np.zeros(0, int)
        # On independent modes only terms that flip the same modes are correlated, and have no mean.
        labels = _classes(terms, values) + 1
        labels[strong], self.means = 0, np.zeros((len(terms), 1))
        self.means[strong, 0] = values[strong] * expect(terms[strong])
        first, second = np.hstack(list(monomials.pairs_within(labels, 2**22)))
        product, signs = monomials.products(terms[first], terms[second])
        keep = (first < second) & (signs != 0) & monomials.is_balanced(product)
        means = expect(product[keep])
        means[np.abs(means) < FAINTEST_MEAN] = 0
        self.first, self.second = first[keep][means != 0], second[keep][means != 0]
        self.couplings = (2 * means[means != 0] * values[self.first] * values[self.second])[:, None]
        self.pairs = TermPairs(terms[self.first], terms[self.second])
        self.needed = self.singles.needed(modes) | self.pairs.needed(modes)
        # The visibility that each term would have if a setting saw them all equally.
        self.typical = min(1.0, modes**2 / 2 / len(terms))

    def uncorrelated(
        self, angles: np.ndarray, fractions: np.ndarray, blur: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """log Σ_A h²/(Σ_settings fraction·S), and its gradients in the angles and the fractions.

        Every zero of a visibility is a wall in this landscape. `blur` adds to S and lowers them.
        """
        rotations, overlaps, seen = self._visibilities(angles)
        total = seen @ fractions + blur * self.typical
        value, by_total = uncorrelated_variance(self.rough_powers, total)
        slopes = _lanes(np.outer(by_total, fractions))
        tables = [self.singles.values_and_gradient(o, w)[1] for o, w in zip(overlaps, slopes)]
        by_angle = self._pull_back(angles, rotations, overlaps, tables)
        return value, by_angle, by_total @ seen

    def correlated(
        self, angles: np.ndarray, roots: np.ndarray, blur: float
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """log Σ_settings σ, its gradients in the angles and the roots, and each setting's σ.

        Shots in proportion to σ make (Σσ)² the variance per shot. A term's share in a setting is
        in proportion to (root² + a floor)·S.
        """
        rotations, overlaps, seen = self._visibilities(angles)
        seen = seen + blur * self.typical
        weights = roots**2 + LEAST_WEIGHT
        total = (weights * seen).sum(axis=1, keepdims=True)
        gains = weights / total
        one, other = gains[self.first], gains[self.second]
        results = [
            self.pairs.values_and_gradient(o, w)
            for o, w in zip(overlaps, _lanes(self.couplings * one * other))
        ]
        links = self.couplings * np.hstack([values for values, _ in results])[:, : len(angles)]
        own = self.powers[:, None] * gains
        means = (self.means * gains * seen).sum(0)
        seconds = (own * gains * seen).sum(0) + (links * one * other).sum(0)
        spreads = np.sqrt(np.maximum(seconds - means**2, 1e-30))
        by_variance = 0.5 / spreads / spreads.sum()
        by_gain = 2 * (own - means * self.means) * seen
        for setting, column in enumerate(by_gain.T):
            column += np.bincount(self.first, links[:, setting] * other[:, setting], len(column))
            column += np.bincount(self.second, links[:, setting] * one[:, setting], len(column))
        by_gain *= by_variance
        by_total = -(by_gain * gains).sum(axis=1, keepdims=True) / total
        by_seen = (own - 2 * means * self.means) * gains * by_variance + by_total * weights
        tables = [
            self.singles.values_and_gradient(o, w)[1] + table * factor
            for o, w, (_, table), factor in zip(
                overlaps, _lanes(by_seen), results, _lanes(by_variance[None])
            )
        ]
        by_angle = self._pull_back(angles, rotations, overlaps, tables)
        by_root = 2 * roots * (by_gain / total + by_total * seen)
        return float(np.log(spreads.sum())), by_angle, by_root, spreads * self.norm

    def sees_all(self, angles: np.ndarray) -> bool:
        return bool(self._visibilities(angles)[2].sum(axis=1).min() > INVISIBLE)

    def _visibilities(self, angles: np.ndarray) -> tuple[np.ndarray, list[Overlaps], np.ndarray]:
        rotations = self.shape.rotations(angles)
        overlaps = [Overlaps(rotations[part], self.needed) for part in spans(len(angles), LANES)]
        seen = np.hstack([self.singles.values(part) for part in overlaps])[:, : len(angles)]
        return rotations, overlaps, np.maximum(seen, 0)

    def _pull_back(
        self,
        angles: np.ndarray,
        rotations: np.ndarray,
        overlaps: list[Overlaps],
        tables: list[np.ndarray],
    ) -> np.ndarray:
        slope = np.concatenate([part.pull_back(table) for part, table in zip(overlaps, tables)])
        return self.shape.pull_back(angles, rotations, slope)


def _lanes(values: np.ndarray) -> Iterator[np.ndarray]:
    for part in spans(values.shape[1], LANES):
        padded = np.zeros((len(values), LANES))
        padded[:, : part.stop - part.start] = values[:, part]
        yield padded


def _classes(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    labels = monomials.flip_classes(terms)
    sizes = np.bincount(labels)
    order = np.argsort(-np.bincount(labels, np.abs(values)) / sizes**1.5, kind="stable")
    dropped = order[np.cumsum(sizes[order] * (sizes[order] - 1) // 2) > MAX_PAIRS]
    return np.where(np.isin(labels, dropped), len(sizes) + np.arange(len(labels)), labels)
