"""Rescaling by known particle number and spin, as in symmetry-adjusted classical shadows.

Terms are weighted by their visibility: how well a setting sees them, from 0 to 1.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.readings import WIDE, Readings, spread
from jm_cirq.mitigation.symmetry_checks import groups_of
from jm_cirq.mitigation.technique import MEANS, Technique

# A damping of pairs that is less certain than this is taken as the root of that of quadruples.
USEFUL_ERROR = 0.05


@dataclass(frozen=True)
class Symmetry(Technique):
    """One factor for each setting and degree, which restores the known values of N̂_σ and N̂_σ·N̂_τ.

    It runs last, on values that other stages have corrected, so it removes only what they left.
    Tailored settings hardly see some diagonal terms, so only their identity setting is rescaled
    that way. The others are scaled to agree with it on the diagonal terms that they do see.
    """

    name = "symmetry"
    order = 60
    works_on = MEANS

    def require(self, record: Record) -> None:
        if record.sector.electrons is None:
            raise InputError(
                "symmetry needs a state with a known number of electrons: "
                "give the state's true number with --electrons"
            )

    def extra_terms(self, record: Record) -> np.ndarray | None:
        modes = record.scheme.modes
        return monomials.diagonal_terms(modes) if modes > WIDE else None

    def apply(self, readings: Readings) -> None:
        scheme, seen = readings.record.scheme, readings.estimator.visibilities
        parts = np.split(readings.diagonal, [scheme.modes])
        constraints = _constraints(readings.record)
        identities = [k for k in readings.settings if not scheme.settings[k].gates]
        anchors = []
        for setting in identities or readings.settings:
            values = readings.corrected(setting)
            ratios = [
                _from_sums(values[:, p], seen[setting, p], *known)
                for p, known in zip(parts, constraints)
            ]
            if ratios[0][0] or ratios[1][0]:
                _rescale(readings, setting, *ratios)
                anchors.append(setting)
        weights = seen[anchors] / np.maximum(seen[anchors].sum(axis=0), 1e-300)
        truth = sum(
            (w * readings.corrected(k) for w, k in zip(weights, anchors)),
            np.zeros((1, seen.shape[1])),
        )
        for setting in (k for k in readings.settings if k not in anchors):
            values = readings.corrected(setting)
            roots = (seen[setting] * weights.any(axis=0)) ** 0.5
            ratios = [_ratio(values[:, p] * roots[p], truth[:, p] * roots[p]) for p in parts]
            _rescale(readings, setting, *ratios)


def _rescale(readings: Readings, setting: int, pairs: np.ndarray, quadruples: np.ndarray) -> None:
    """A factor of 0 stands for one that could not be found, and follows from the other."""
    if quadruples[0] and not (pairs[0] and spread(pairs) < max(USEFUL_ERROR, spread(quadruples))):
        pairs = np.sqrt(np.maximum(quadruples, 0))
    if not quadruples[0]:
        quadruples = pairs**2
    powers = np.maximum(quadruples, 0)[:, None] ** (readings.degrees / 4)
    factors = np.where(readings.degrees == 2, pairs[:, None], powers)
    readings.dampings[setting] = readings.dampings[setting] * factors


def _constraints(record: Record) -> list[tuple[np.ndarray, np.ndarray]]:
    """For Σ q_i and for Σ q_i·q_j: sums over groups of modes, and their known values."""
    modes, groups = record.scheme.modes, groups_of(record)
    members = np.array([np.isin(np.arange(modes), group) for group, _ in groups])
    totals = np.array([2.0 * count - len(group) for group, count in groups])
    i, j = np.triu_indices(modes, 1)
    rows, known = [], []
    for g, h in itertools.combinations_with_replacement(range(len(groups)), 2):
        rows.append(members[g, i] & members[h, j] | members[h, i] & members[g, j])
        known.append((totals[g] ** 2 - members[g].sum()) / 2 if g == h else totals[g] * totals[h])
    return [(members, totals), (np.array(rows), np.array(known))]


def _from_sums(
    values: np.ndarray, seen: np.ndarray, sums: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """The ratio of measured to known sums, each weighted by its precision."""
    usable = sums.any(axis=1) & ~(sums & (seen == 0)).any(axis=1)
    scales = (sums[usable] @ (1 / np.maximum(seen, 1e-300))) ** -0.5
    return _ratio(values @ sums[usable].T * scales, (known[usable] * scales)[None])


def _ratio(measured: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The least-squares factor from known to measured values, or 0 if they hold no signal."""
    noise = spread(known) ** 2
    signal = (known**2 - noise).sum(axis=1)
    if signal[0] <= 10 * noise.sum() + 1e-12:
        return np.zeros(len(measured))
    return (measured * known).sum(axis=1) / signal
