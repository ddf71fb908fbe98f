"""Regression on training circuits, and the systematic error that their left-out residuals give.

For each term, measured = offset + damping·exact. The offset is the term's own. Its damping is drawn
towards that of its group, because its exact values may hardly vary between the circuits. A state's
value is then read off that line, and drawn towards the training circuits' mean as far as the line
misses them, unless the state is seen to lie elsewhere.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from jm_cirq.common.notes import Note
from jm_cirq.fermions import monomials

# With fewer circuits, those that are left out say nothing about the bias.
FEWEST_CIRCUITS = 3
# A term that lies this many of its errors from the training mean is taken to be really there.
CLEAR_DISTANCE = 2
# A state that is this many times as far from the circuits as they are from each other is outside.
FAR_OUTSIDE = 2
# How far a damping may be from the guess that takes the offsets for noise.
GUESS_DOUBT = 0.25
LEAST_DAMPING, TINY = 0.05, 1e-20
TOO_FEW = Note.warning(
    f"with fewer than {FEWEST_CIRCUITS} training circuits none can be left out, so the bias that "
    "remains is not in the error bar",
    "few-trained",
)


class Terms(NamedTuple):
    """Each term's group, and whether the group's mean is no signal, as for occupations."""

    groups: np.ndarray
    centred: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, parts: np.ndarray | int = 0) -> "Terms":
        """By each term's part and degree, with the diagonal terms apart."""
        diagonal = monomials.is_diagonal(terms)
        kinds = np.column_stack(np.broadcast_arrays(parts, monomials.degrees(terms), diagonal))
        return cls(np.unique(kinds, axis=0, return_inverse=True)[1], diagonal)


@dataclass(frozen=True)
class Residuals:
    """What the fit misses, as a sample of the bias that it leaves in the state.

    Attributes:
        left_out: [circuit, replicate, term]: each circuit's error, by the fit to the others.
        loose: For each term, the variance that drawing it towards the mean adds to that.
        distance: How far the state is from the circuits, over how far they are from each other.
    """

    left_out: np.ndarray
    loose: np.ndarray
    distance: float

    def joint_freedom(self, others: np.ndarray, own: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Satterthwaite's, for variances whose `own` part is from these. The rest has `others`."""
        share = own / (totals + TINY)
        return 1 / (share**2 / (len(self.left_out) - 1) + (1 - share) ** 2 / others)

    def first(self, count: int) -> "Residuals":
        return replace(self, left_out=self.left_out[..., :count], loose=self.loose[:count])

    def covariance(self, coefficients: np.ndarray) -> np.ndarray:
        """[operator, operator] of the systematic errors, from [term, operator] coefficients."""
        errors = self.errors(lambda rows: rows @ coefficients)
        return errors.T @ errors + (coefficients.T * self.loose) @ coefficients

    def errors(self, sums: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """[circuit, sum] under a linear map. With `loose`, their squares add up to the variance."""
        found = [(own[0], _variance(own)) for own in map(sums, self.left_out)]
        errors, noises = map(np.array, zip(*found))
        squares = (errors**2).sum(axis=0)
        sizes = _beyond_noise(squares, noises.mean(axis=0), len(errors))
        return errors * np.sqrt(sizes / (squares + TINY)) * max(1.0, self.distance)

    @property
    def notes(self) -> list[Note]:
        text = (
            f"the state is {self.distance:.1f} times as far from the training circuits as they are "
            "from each other. The error bar was widened as much, but they may not bound its bias"
        )
        return [Note.warning(text, "outside-training")] * (self.distance > FAR_OUTSIDE)


def regressed(
    values: np.ndarray, measured: np.ndarray, exact: np.ndarray, terms: Terms
) -> tuple[np.ndarray, Residuals | None]:
    """Corrects a state's values.

    Args:
        values: The state's, as [replicate, term].
        measured: The training circuits', as [circuit, replicate, term].
        exact: Theirs without noise, as [circuit, term].
        terms: How the terms are grouped.

    Returns:
        The corrected values, and the residuals if there are enough circuits.
    """
    line, count = _on_line(values, measured, exact, terms), len(exact)
    if count < FEWEST_CIRCUITS:
        return line, None
    others = ~np.eye(count, dtype=bool)
    misses = np.array(
        [_on_line(own, measured[rest], exact[rest], terms) for own, rest in zip(measured, others)]
    )
    misses -= exact[:, None]
    mean, shot_noise = exact.mean(axis=0), _variance(misses.swapaxes(0, 1)).mean(axis=0)
    noise = np.maximum((misses[:, 0] ** 2).mean(axis=0) - shot_noise, 0) + _variance(line)
    apart = (exact - mean) * count / (count - 1)
    spread, offsets = (apart**2).mean(axis=0), (line[0] - mean) ** 2
    # The state may differ from the mean as a term's own circuits do, as a typical term's do, and
    # by as much more as its values show.
    precisions = 1 / (noise + spread + noise.mean() + TINY)
    chance = np.sqrt(2 / np.bincount(terms.groups)[terms.groups])
    beyond = np.maximum(
        _group_means(offsets - (1 + chance) * (noise + spread), precisions, terms), 0
    )
    prior = np.maximum(spread + spread.mean() + beyond, offsets - CLEAR_DISTANCE**2 * noise)
    weights = (prior + TINY) / (prior + noise + TINY)
    left_out = weights * misses - (1 - weights) * apart[:, None]
    distance = np.sqrt(
        (weights**2 * offsets).sum() / (spread.sum() + (weights * noise).sum() + TINY)
    )
    loose = (1 - weights) ** 2 * (prior - spread)
    return mean + weights * (line - mean), Residuals(left_out, loose, float(distance))


def _on_line(
    values: np.ndarray, measured: np.ndarray, exact: np.ndarray, terms: Terms
) -> np.ndarray:
    """The exact values at which the training circuits' line gives these."""
    mean, even = exact.mean(axis=0), np.ones(exact.shape[1])
    members = scipy.sparse.csr_array((even, (np.arange(len(even)), terms.groups)))

    def sums(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each group, what is measured of a signal in each replicate, and the signal's size."""
        return np.einsum("crt,ct->rt", measured, signal) @ members, (signal**2).sum(
            axis=0
        ) @ members

    # A first guess takes the offsets for noise. All groups together count as one more circuit.
    seen, sizes = sums(exact - terms.centred * _group_means(mean, even, terms))
    common, prior = (
        (seen.sum(axis=1) + TINY) / (sizes.sum() + TINY),
        sizes.mean() / len(exact) + TINY,
    )
    guess = (seen + prior * common[:, None]) / (sizes + prior)
    # Differences between circuits are free of the offsets, and count as far as they are precise.
    seen, sizes = sums(exact - mean)
    changes = measured[:, 0] - measured[:, 0].mean(axis=0)
    misses = changes - (seen[0] / (sizes + TINY))[terms.groups] * (exact - mean)
    freedom = (len(exact) - 1) * (even @ members) - 1
    noise = np.where(freedom > 0, (misses**2).sum(axis=0) @ members / np.maximum(freedom, 1), 1)
    prior = noise / GUESS_DOUBT**2 + TINY
    shared = ((seen + prior * guess) / (sizes + prior))[:, terms.groups]
    dampings = _own_dampings(measured, exact - mean, shared, terms)
    return mean + (values - measured.mean(axis=0)) / np.maximum(dampings, LEAST_DAMPING)


def _own_dampings(
    measured: np.ndarray, varied: np.ndarray, shared: np.ndarray, terms: Terms
) -> np.ndarray:
    """[replicate, term]: apart from the `shared` ones as far as a group's terms clearly differ."""
    if len(varied) < FEWEST_CIRCUITS:
        return shared
    sizes, even = (varied**2).sum(axis=0) + TINY, np.ones(varied.shape[1])
    excess = np.einsum("crt,ct->rt", measured, varied) - shared * sizes
    changes = measured[:, 0] - measured[:, 0].mean(axis=0)
    misses = changes - (shared[0] + excess[0] / sizes) * varied
    noise = (misses**2).sum(axis=0) / (len(varied) - 2)
    noise = (noise + _group_means(noise, even, terms)) / 2 + TINY
    chance = CLEAR_DISTANCE * np.sqrt(2 / np.bincount(terms.groups)[terms.groups])
    surplus = _group_means(excess[0] ** 2 / sizes / noise - 1 - chance, even, terms)
    scatter = np.maximum(surplus, 0) / _group_means(sizes / noise, even, terms)
    return shared + excess * scatter / (sizes * scatter + noise)


def _group_means(values: np.ndarray, weights: np.ndarray, terms: Terms) -> np.ndarray:
    """For each term, the weighted mean over its group."""
    totals = (np.bincount(terms.groups, own)[terms.groups] for own in (values * weights, weights))
    return np.divide(*totals)


def _variance(replicates: np.ndarray) -> np.ndarray:
    return ((replicates[1:] - replicates[0]) ** 2).sum(axis=0)


def _beyond_noise(squares: np.ndarray, noise: np.ndarray, count: int) -> np.ndarray:
    """The variance of residuals beyond their shot noise: its posterior median, by Jeffreys' prior.

    So a bias that the shot noise could hide still counts.
    """
    half, ratio = count / 2, np.maximum(squares / (noise + TINY), 1e-3)
    share = scipy.special.gammainc(half, ratio / 2) / 2
    return (ratio / (2 * scipy.special.gammaincinv(half, share)) - 1) * (noise + TINY)
