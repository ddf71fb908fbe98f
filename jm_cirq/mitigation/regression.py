"""Corrects a state's terms by the errors of training circuits, whose exact values are known.

Each group of like terms is fitted by `kriging`. Where that misses the circuits by more than their
values differ, the result is then drawn towards their mean, unless it is seen to lie elsewhere.
"""

from typing import NamedTuple

import numpy as np

from jm_cirq.common.notes import Note
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.kriging import Fit, Misfit
from jm_cirq.mitigation.residuals import Residuals, cautious_variance, replicate_variance

# With fewer circuits, those that are left out say nothing about the bias.
FEWEST_CIRCUITS = 3
# Unless one is this close to the state: its errors are then the state's.
SAME_STATE = 0.995
# A term that lies this many of its errors from the training mean is taken to be really there.
CLEAR_DISTANCE = 2
# A state that is this many times as far from the circuits as they are from each other is outside.
FAR_OUTSIDE = 2
# And so is one whose clear signal in a group is above this, and so many times the circuits' there.
SOME_SIGNAL, UNMATCHED = 0.1, 3
# The group's misfit counts as much for a term as so many circuits' residuals of its own.
GROUP_WEIGHT, LEAST_SCALE = 4, 0.1
UNREAD, TINY = 1e6, 1e-20
TOO_FEW = Note.warning(
    f"with fewer than {FEWEST_CIRCUITS} training circuits none can be left out, so the bias that "
    "remains is not in the error bar. For more twins, take more masks (fewer repetitions), and "
    "give the circuit in its own gates, not compiled",
    "few-trained",
)
UNTRAINED = Note.warning(
    "the state has terms of a kind in which the training circuits have next to no signal, so they "
    "may not bound its bias",
    "outside-training",
)


class Training(NamedTuple):
    """Training circuits, after the techniques that the state went through.

    Attributes:
        measured: [circuit, replicate, term].
        exact: [circuit, term].
        shots: [circuit, term]: about how many each value rests on, and 0 if it was not read.
        kinship: From 0 to 1, how near each one's angles are to the state's, if that is known.
            Without it, the state is taken to be as like them as they are like each other.
    """

    measured: np.ndarray
    exact: np.ndarray
    shots: np.ndarray
    kinship: np.ndarray | None = None


class Terms(NamedTuple):
    """Each term's group, and its class: noise draws the terms of one to their mean.

    Terms that it draws to 0, as all off-diagonal ones, have the class −1.
    """

    groups: np.ndarray
    classes: np.ndarray

    @classmethod
    def of(
        cls, terms: np.ndarray, parts: np.ndarray | int = 0, labels: np.ndarray | None = None
    ) -> "Terms":
        """By part and degree, with diagonal terms apart. `labels` tell counted modes apart."""
        diagonal = monomials.is_diagonal(terms)
        kinds = np.column_stack(np.broadcast_arrays(parts, monomials.degrees(terms), diagonal))
        groups = classes = np.unique(kinds, axis=0, return_inverse=True)[1]
        if labels is not None:
            own = np.sort(np.append(labels, -1)[terms[:, 0::2] // 2], axis=1)
            classes = np.unique(np.column_stack([groups, own]), axis=0, return_inverse=True)[1]
        return cls(groups, np.where(diagonal, classes, -1))


class Regressed(NamedTuple):
    """The corrected values, the residuals if there are enough circuits, and any warnings."""

    values: np.ndarray
    residuals: Residuals | None
    notes: list[Note]


def regressed(values: np.ndarray, training: Training, terms: Terms) -> Regressed:
    """Corrects a state's `values`, which are [replicate, term]."""
    measured, exact, shots, kinship = training
    centres = means_within(exact.mean(axis=0), terms.classes + 1) * (terms.classes >= 0)
    is_read, signals = shots > 0, exact - centres
    errors = (measured - exact[:, None]) * is_read[:, None]
    shifts = _class_shifts(errors, is_read, terms.classes)
    errors -= shifts * is_read[:, None]
    groups = [terms.groups == group for group in np.unique(terms.groups)]
    values, left_out, misfit, unseen, closeness = _by_group(
        values - centres - shifts, Training(errors, signals, shots, kinship), groups
    )
    notes, has_run = [UNTRAINED] * _is_unmatched(values, signals * is_read, groups), is_read.any(1)
    if has_run.sum() >= FEWEST_CIRCUITS:
        misfit = _rescaled(misfit, left_out, is_read)
        kept, prior, distance = _trust(values, misfit, signals, terms.groups)
        values, left_out, misfit = _drawn_in(values, left_out, misfit, signals, kept, prior)
    elif not notes and (closeness[has_run] > SAME_STATE).any():
        kept, distance = 0 * unseen, 0.0
    else:
        return Regressed(values + centres, None, [TOO_FEW])
    # The further the state lies outside, the less the circuits' residuals say of it.
    factors = np.vstack([is_read, np.full(len(unseen), max(1.0, distance))])
    shared = (misfit.shared * factors)[:, None] * [terms.classes >= 0, terms.classes < 0]
    left_out *= is_read[:, None]
    residuals = Residuals(left_out, misfit.loose * factors**2, shared, unseen * kept**2)
    return Regressed(values + centres, residuals, notes or _outside_note(distance))


def _by_group(
    values: np.ndarray, training: Training, groups: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, Misfit, np.ndarray, np.ndarray]:
    """Fits each group. Here `training` has the circuits' errors and signals.

    Returns:
        The state's corrected signals, the left-out errors, the misfit of the circuits and then the
            state, the state's unseen variances, and its closeness to each circuit.
    """
    errors, signals, shots, known = training
    kinship = np.zeros(len(signals)) if known is None else known
    # Circuits that are unrelated to each other cannot all be the state's close kin.
    kinship = kinship / max(1, float(np.linalg.norm(kinship)))
    among, guess, fits = _closeness(signals, signals), values[0].copy(), []
    for own in groups:
        seen = errors[..., own]
        fits.append(Fit.of(signals[:, own], seen, _noise(seen, shots[:, own]), among))
        guess[own] = fits[-1].corrected(values[:1, own], among.mean(axis=0), kinship)[0][0]
    closeness, elsewhere = _closeness(guess[None], signals)[0], max(f.clear_variance for f in fits)
    unrelated = 0.0 if known is None else 1 - (known * closeness).max()
    loose, shared = np.zeros((2, len(signals) + 1, len(guess)))
    left_out, unseen = np.zeros(errors.shape), np.zeros(len(guess))
    for own, fit in zip(groups, fits):
        values[:, own], misfit = fit.corrected(values[:, own], closeness, kinship)
        loose[-1, own], shared[-1, own] = misfit
        unseen[own] = fit.unseen(guess[own], elsewhere) * unrelated
        left_out[..., own], (loose[:-1, own], shared[:-1, own]) = fit.left_out()
    return values, left_out, Misfit(loose, shared), unseen, closeness


def _class_shifts(errors: np.ndarray, is_read: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """[replicate, term]: each class's mean error. It is 0 where electrons are counted."""
    shifts = np.zeros(errors.shape[1:])
    for own in (classes == label for label in np.unique(classes[classes >= 0])):
        shifts[:, own] = errors[..., own].sum(axis=(0, 2))[:, None] / max(is_read[:, own].sum(), 1)
    return shifts


def _closeness(these: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """[one of these, circuit]: 1 for the same state, and about 1/e for unrelated ones."""
    sizes = (signals**2).sum(axis=1)
    distances = (these**2).sum(axis=1)[:, None] + sizes - 2 * these @ signals.T
    return np.exp(-np.maximum(distances, 0) / (2 * sizes.mean() + TINY))


def _noise(errors: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """[circuit, term]. A few masks give rough variances, so each leans on its circuit and term."""
    own, is_read = np.array(list(map(cautious_variance, errors))), shots > 0
    by_circuit = (
        own.sum(axis=1, keepdims=True) / np.maximum(is_read.sum(1, keepdims=True), 1) + TINY
    )
    by_term = (own / by_circuit).sum(axis=0) / np.maximum(is_read.sum(axis=0), 1)
    # A value that never varied still has the uncertainty of one wrong shot.
    least = (2 / np.maximum(shots, 1)) ** 2 + 1e-12
    return np.where(is_read, (own + by_circuit * (0.9 * by_term + 0.1)) / 2 + least, UNREAD)


def _rescaled(misfit: Misfit, left_out: np.ndarray, is_read: np.ndarray) -> Misfit:
    """Some terms are missed more than others, as far as their own residuals clearly show."""
    expected = misfit.loose[:-1] + misfit.shared[:-1] ** 2 + TINY
    noise = np.array(list(map(cautious_variance, left_out)))
    weights = is_read * (expected / (expected + noise)) ** 2
    seen = (weights * (left_out[:, 0] ** 2 - noise) / expected).sum(axis=0)
    scales = np.maximum((GROUP_WEIGHT + seen) / (GROUP_WEIGHT + weights.sum(axis=0)), LEAST_SCALE)
    return Misfit(misfit.loose * scales, misfit.shared * np.sqrt(scales))


def _drawn_in(
    values: np.ndarray,
    left_out: np.ndarray,
    misfit: Misfit,
    signals: np.ndarray,
    kept: np.ndarray,
    prior: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, Misfit]:
    """The first three, drawn towards the circuits' mean as `_trust` says."""
    mean, count = signals.mean(axis=0), len(signals)
    apart = (signals - mean) * count / (count - 1)
    spreads = np.vstack([*[(apart**2).mean(axis=0)] * count, prior])
    return (
        mean + kept * (values - mean),
        kept * left_out - (1 - kept) * apart[:, None],
        Misfit(kept**2 * misfit.loose + (1 - kept) ** 2 * spreads, kept * misfit.shared),
    )


def _trust(
    values: np.ndarray, misfit: Misfit, signals: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """How the state's terms differ from the circuits' mean.

    Returns:
        The share of each difference that is kept, the variance that it was expected to have, and
            their size over that of the differences between the circuits.
    """
    spread = signals.var(axis=0) * (len(signals) / (len(signals) - 1)) ** 2
    offsets = (values[0] - signals.mean(axis=0)) ** 2
    missed = misfit.loose[-1] + misfit.shared[-1] ** 2
    noise = missed + replicate_variance(values)
    # The state may differ from the mean as a term's own circuits do, as a typical term's do, and
    # by as much more as its values show.
    precisions = 1 / (noise + spread + noise.mean() + TINY)
    chance = np.sqrt(2 / np.bincount(groups)[groups])
    surplus = means_within((offsets - (1 + chance) * (noise + spread)) * precisions, groups)
    prior = spread + spread.mean() + np.maximum(surplus, 0) / means_within(precisions, groups)
    prior = np.maximum(prior, offsets - CLEAR_DISTANCE**2 * noise)
    trust = (prior + TINY) / (prior + noise + TINY)
    distance = np.sqrt((trust**2 * offsets).sum() / (spread.sum() + (trust * noise).sum() + TINY))
    return (prior + TINY) / (prior + missed + TINY), prior, float(distance)


def _is_unmatched(values: np.ndarray, signals: np.ndarray, groups: list[np.ndarray]) -> bool:
    clear = values[0] ** 2 * (
        values[0] ** 2 > (2 * CLEAR_DISTANCE) ** 2 * replicate_variance(values)
    )
    most = (max(SOME_SIGNAL**2, UNMATCHED**2 * (signals[:, own] ** 2).sum()) for own in groups)
    return any(clear[own].sum() > limit for own, limit in zip(groups, most))


def _outside_note(distance: float) -> list[Note]:
    text = (
        f"the state is {distance:.1f} times as far from the training circuits as they are "
        "from each other. The error bar was widened as much, but they may not bound its bias"
    )
    return [Note.warning(text, "outside-training")] * (distance > FAR_OUTSIDE)


def means_within(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each term, the mean over those with its label."""
    return np.bincount(labels, values)[labels] / np.bincount(labels)[labels]
