"""The variance of the off-diagonal terms on the reference, with its analytic gradient."""

from collections.abc import Iterator

import numpy as np

from jm_cirq.common.work import spans
from jm_cirq.fermions import monomials
from jm_cirq.fermions.states import GaussianState
from jm_cirq.schemes.correlations import LANES, Overlaps, TermPairs
from jm_cirq.schemes.tailoring.shape import Shape

# Every term counts as if its coefficient were at least this share of the typical one. That keeps
# small terms visible, for other states, other observables and honest error bars.
SAFETY = 0.05
# Beyond this many pairs, only the classes with the largest terms keep their covariances.
MAX_PAIRS = 300_000
LEAST_WEIGHT = 1e-3


class Objective:
    """Coefficients are scaled to unit norm. Arrays over terms and settings are [term, setting]."""

    def __init__(
        self, shape: Shape, terms: np.ndarray, coefficients: np.ndarray, reference: np.ndarray
    ) -> None:
        self.shape, self.norm = shape, float(np.linalg.norm(coefficients))
        values = coefficients / self.norm
        self.powers = values**2 + (SAFETY * np.abs(values).mean()) ** 2
        # Pairs mostly cancel against quadruples, so a run without covariances discounts them.
        self.rough_powers = self.powers * np.where(monomials.degrees(terms) == 2, 0.3, 1)
        self.singles = TermPairs(terms, terms)
        # On independent modes only terms that flip the same modes are correlated.
        first, second = np.hstack(list(monomials.pairs_within(_classes(terms, values), 2**22)))
        product, signs = monomials.products(terms[first], terms[second])
        keep = (first < second) & (signs != 0) & monomials.is_balanced(product)
        means = GaussianState.from_occupations(reference).expectations(product[keep])
        self.first, self.second = first[keep][means != 0], second[keep][means != 0]
        self.couplings = (2 * means[means != 0] * values[self.first] * values[self.second])[:, None]
        self.pairs = TermPairs(terms[self.first], terms[self.second])
        modes = shape.grid.modes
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
        value = self.rough_powers @ (1 / total)
        by_total = -self.rough_powers / total**2 / value
        slopes = _lanes(np.outer(by_total, fractions))
        tables = [self.singles.values_and_gradient(o, w)[1] for o, w in zip(overlaps, slopes)]
        by_angle = self._pull_back(angles, rotations, overlaps, tables)
        return float(np.log(value)), by_angle, by_total @ seen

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
        spreads = np.sqrt(
            np.maximum((own * gains * seen).sum(0) + (links * one * other).sum(0), 1e-30)
        )
        by_variance = 0.5 / spreads / spreads.sum()
        by_gain = 2 * own * seen
        for setting, column in enumerate(by_gain.T):
            column += np.bincount(self.first, links[:, setting] * other[:, setting], len(column))
            column += np.bincount(self.second, links[:, setting] * one[:, setting], len(column))
        by_gain *= by_variance
        by_total = -(by_gain * gains).sum(axis=1, keepdims=True) / total
        by_seen = own * gains * by_variance + by_total * weights
        tables = [
            self.singles.values_and_gradient(o, w)[1] + table * factor
            for o, w, (_, table), factor in zip(
                overlaps, _lanes(by_seen), results, _lanes(by_variance[None])
            )
        ]
        by_angle = self._pull_back(angles, rotations, overlaps, tables)
        by_root = 2 * roots * (by_gain / total + by_total * seen)
        return float(np.log(spreads.sum())), by_angle, by_root, spreads * self.norm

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
