"""Tests whether a processor changed during a run: each circuit's early masks against its late.

A steady drift cancels between circuits with the same mean time, and any other shows between their
jobs, which the error bar counts. So a change is a warning only where one of those does not hold.
"""

from collections.abc import Sequence

import numpy as np
import scipy.special

from jm_cirq.circuits.variant import DATA, VACUUM, Variant
from jm_cirq.common.notes import Note
from jm_cirq.estimation.averages import Average, sum_of
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.control import Control
from jm_cirq.estimation.estimator import Estimator, unrotated
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import unpacked
from jm_cirq.estimation.snapshots import TermReader
from jm_cirq.estimation.splitting import parts_of
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.symmetry_checks import Checks

# The chance that a steady processor fails one of the three tests.
FALSE_ALARM, FEWEST_MASKS = 3e-4, 8
PASSING = "the share of shots that pass the checks"
DAMPING, ENERGY = "the calibration", "the energy"


def drift_note(record: Record) -> tuple[Note, ...]:
    """Only shots from outside can drift, and the order of those taken elsewhere is not known."""
    if not record.origin.is_measured or record.bases:
        return ()
    changes, tested = dict[str, list[Average]](), set()
    biases, middle = dict[str, list[float]](), _times(record.batches).mean()
    for part in parts_of(record):
        checks = Checks(part)
        for variant in part.variants:
            # Frames share the vacuum's circuits, which must count once.
            first = id(part.select(variant)[0].masks)
            if part.count_masks(variant) >= FEWEST_MASKS and first not in tested:
                tested.add(first)
                lever = _lever(part.select(variant), middle)
                for name, means in _by_mask(part, variant, checks).items():
                    changes.setdefault(name, []).append(change := _late_less_early(means))
                    # The mean's standard error is half that of the change.
                    score = 2 * change.value / (change.variance**0.5 + 1e-9)
                    biases.setdefault(name, []).append(score * lever)
    scores = {}
    for name, parts in changes.items():
        total = sum_of(parts) if name == ENERGY else _pooled(parts)
        score = abs(total.value) / (total.variance**0.5 + 1e-9)
        if 2 * scipy.special.stdtr(total.degrees_of_freedom, -score) < FALSE_ALARM:
            scores[name] = score
    if not scores:
        return ()
    # A bias that cannot be told is NaN, and counts as harmful.
    harmful = [name for name in scores if not np.mean(np.square(biases[name])) < 1]
    name = max(harmful or scores, key=scores.__getitem__)
    text = (
        f"the processor changed: {name} moved by {scores[name]:.0f} standard errors from the early "
        "masks to the late. "
    )
    if not harmful:
        text += "The jobs' order cancels a steady drift, and the error bar counts any other change"
        return (Note(text, "drift"),)
    if record.has_turns:
        text += "The circuits did not take even turns, so the drift's bias is not in the error bar"
    else:
        text += (
            "Only a steady drift cancels between jobs, and any other bias is not in the error bar"
        )
    return (Note.warning(text, "drift"),)


def _times(batches: Sequence[Batch]) -> np.ndarray:
    """When each mask's job ran, or NaN if the jobs are not compared."""
    times = [batch.turn[1] if batch.turn else np.nan for batch in batches]
    return np.repeat(times, [len(batch.masks) for batch in batches])


def _lever(batches: Sequence[Batch], middle: float) -> float:
    """The share of a circuit's steady change by which its mean differs from that at `middle`."""
    times = _times(batches)
    early, late = (half.mean() for half in np.array_split(times, 2))
    return float((times.mean() - middle) / (late - early)) if len(batches) > 1 else np.nan


def _by_mask(record: Record, variant: Variant, checks: Checks) -> dict[str, np.ndarray]:
    """Each quantity's mean under each mask, in running order."""
    name, estimator, weights = _probe(record, variant)
    reader = TermReader(estimator, variant.setting, weights != 0)
    parts = []
    for batch in record.select(variant):
        sums = np.zeros((3, len(batch.masks)))
        for shots in unpacked(record, batch):
            rows = (reader.weighted(shots, weights), checks(batch, shots) * 1.0, None)
            sums += [np.bincount(shots.masks, row, len(batch.masks)) for row in rows]
        parts.append(sums)
    values, passed, counts = np.hstack(parts)
    if control := Control.of(record, variant, estimator, weights != 0):
        values = values - control.totals(weights)
    found = {name: values / counts} if weights.any() else {}
    return found | ({PASSING: passed / counts} if checks else {})


def _probe(record: Record, variant: Variant) -> tuple[str, Estimator, np.ndarray]:
    """On the vacuum the sum of the pairs' dampings, and on the state its part of the energy."""
    if variant.preparation != VACUUM:
        plain = variant.kind == DATA and variant.fold == variant.preparation_fold == 1
        shares = record.estimator.shares[variant.setting] * plain
        return ENERGY, record.estimator, shares * record.fragment.coefficients
    scheme, modes = record.scheme, record.scheme.modes
    even = np.full((len(scheme.settings), modes), 1 / len(scheme.settings))
    estimator = Estimator("pooled", scheme, monomials.diagonal_terms(modes)[:modes], even)
    estimator = unrotated(estimator) if variant.reads_modes else estimator
    return DAMPING, estimator, -estimator.visibilities[variant.setting] / modes


def _late_less_early(means: np.ndarray) -> Average:
    early, late = np.array_split(means, 2)
    return sum_of([_mean(-early), _mean(late)])


def _mean(values: np.ndarray) -> Average:
    return Average(values.mean(), values.var(ddof=1) / len(values), len(values) - 1)


def _pooled(parts: list[Average]) -> Average:
    """Noise moves these the same way in every circuit, so each counts in its standard errors."""
    pairs = ((part, 1 / (part.variance**0.5 + 1e-9)) for part in parts)
    return sum_of([Average(p.value * s, p.variance * s**2, p.degrees_of_freedom) for p, s in pairs])
