"""Whether a run is worth making, in a sentence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jm_cirq.common.notes import Note
from jm_cirq.simulation.noise_options import IDEAL_PREPARATION

WORTH, MARGINAL, NOT_WORTH, UNDECIDED = "worth making", "marginal", "not worth making", "undecided"
# The largest errors, as shares of the signal, for the first two verdicts.
GOOD_SHARE, FAIR_SHARE = 0.2, 0.5
NO_SIGNAL = 1e-9
# Bars that more than this share of the biases exceed twice over are not to be trusted.
MOST_UNCOVERED = 0.1
UNTWIRLED = Note.warning(
    "the noise is not Pauli noise, and the forecast takes its Pauli twirl where the run's gates "
    "are not twirled. Coherent errors can move the values far beyond the stated errors: use twirl "
    "with CZ gates, or the density engine",
    "untwirled",
)
# What a verdict takes for granted, by the kind of the note that says so.
CONDITIONS = {
    UNTWIRLED.kind: "no errors are coherent",
    "preparation-twirl": "no errors are coherent",
    IDEAL_PREPARATION.kind: "the preparation is free of noise",
}


class Prediction(NamedTuple):
    """What a run is expected to give for one operator.

    Attributes:
        ideal: Without noise.
        raw: Twirled but not corrected, with the measuring gates and the readout.
        mitigated: After the plan's techniques. Its distance from `ideal` is the bias that is left.
        standard_error: The error bar that the run will report.
        systematic_error: The part of that which stands for bias.
        truncation_error: A bound on how far any of the three values is off, as a forecast.
        fold_error: How much further `mitigated` may be off, where propagation took a folded
            circuit as the plain one with more noise.
    """

    ideal: float
    raw: float
    mitigated: float
    standard_error: float
    systematic_error: float
    truncation_error: float
    fold_error: float = 0.0


def verdict(predictions: Sequence[Prediction], signal: float, notes: Sequence[Note]) -> str:
    """`signal` is the size of what is to be measured."""
    assumed = dict.fromkeys(CONDITIONS[note.kind] for note in notes if note.kind in CONDITIONS)
    condition = f". This holds only if {' and '.join(assumed)}" * bool(assumed)
    return _judged(predictions, signal, notes) + condition


def _judged(predictions: Sequence[Prediction], signal: float, notes: Sequence[Note]) -> str:
    ideal, raw, mitigated, bar, systematic, unsure, _ = np.transpose(predictions)
    before, bias, noise = (
        _rms(own)
        for own in (raw - ideal, mitigated - ideal, (bar**2 - systematic**2).clip(0) ** 0.5)
    )
    error = max(float(np.hypot(bias, noise)), _rms(bar))
    facts = (
        f"the error will be about {error:.2g} on a signal of {signal:.2g}, and the bias "
        f"{bias:.2g}, from {before:.2g} without mitigation"
    )
    advice = (
        "Take more shots"
        if 2 * noise**2 > error**2
        else "More shots will not help: use fewer gates"
    )
    if any(note.kind == "too-long" for note in notes):
        return f"{NOT_WORTH}: the processor will refuse circuits of this length"
    if _rms(unsure) > max(error, FAIR_SHARE * signal):
        is_sampled = any(note.kind == "sampled" for note in notes)
        remedy = "Take more shots" if is_sampled else "Allow it more time"
        return f"{UNDECIDED}: the forecast itself may be off by {_rms(unsure):.2g}. {remedy}"
    if signal < NO_SIGNAL:
        return f"{NOT_WORTH}: the ideal values are those that pure noise gives too"
    if error > FAIR_SHARE * signal:
        return f"{NOT_WORTH}: {facts}. {advice}"
    if np.mean(np.abs(mitigated - ideal) > 2 * bar + unsure) > MOST_UNCOVERED:
        return f"{MARGINAL}: {facts}. The error bars will not cover that bias"
    return f"{WORTH}: {facts}" if error <= GOOD_SHARE * signal else f"{MARGINAL}: {facts}. {advice}"


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
