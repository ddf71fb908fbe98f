"""What a record supports while some of its jobs have no results."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record

MOST_LISTED = 30


def listed(jobs: Iterable[int]) -> str:
    """Such as "0, 3 to 7"."""
    numbers = np.unique(list(jobs))
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    parts = [f"{r[0]} to {r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs]
    return ", ".join(parts[:MOST_LISTED]) + ", …" * (len(parts) > MOST_LISTED)


def without_pending(record: Record) -> tuple[Record, list[Variant]]:
    """The jobs that ran, with a warning, and the circuits that are still lacking.

    A setting that lacks a circuit is left out if the others see all terms, as that adds no bias.
    """
    if not record.pending:
        return record, []
    numbers = [int((record.batches[p].job or {}).get("number", p)) for p in record.pending]
    action = "rerun" if record.origin.export else "resume the run for"
    advice = f"{action} job {listed(numbers)}"
    done = record.with_batches(batch for batch in record.batches if batch.bits is not None)
    lacking = [variant for variant in record.variants if done.count_masks(variant) < 2]
    spoilt = {variant.setting for variant in lacking if not variant.bare}
    if not _covered(record, spoilt):
        spoilt = {v.setting for v in lacking if v.undressed == Variant.data(v.setting)}
    if not _covered(record, spoilt):
        raise InputError(f"the results are too incomplete to estimate every term: {advice}")

    def is_useful(variant: Variant) -> bool:
        return variant.bare or variant.setting not in spoilt

    done = done.with_batches(
        b for b in done.batches if is_useful(b.variant) and b.variant not in lacking
    )
    text = (
        f"the results are incomplete, and this rests on {done.shots:,} of the {record.shots:,} "
        f"shots: {advice}"
    )
    done = dataclasses.replace(done, estimator=on_measured_settings(record.estimator, done))
    return done.noting(Note.warning(text, "incomplete")), list(filter(is_useful, lacking))


def on_measured_settings(estimator: Estimator, record: Record) -> Estimator:
    """Hands the shares of settings without data to the others, by how well they see each term."""
    held = {variant.undressed for variant in record.variants}
    present = np.array([Variant.data(k) in held for k in range(len(estimator.shares))])[:, None]
    if present.all() or record.scheme.randomized or not held:
        return estimator
    seen, lost = estimator.visibilities * present, (estimator.shares * ~present).sum(axis=0)
    if not seen.any(axis=0).all():
        raise InputError("the results are incomplete, and the settings that ran miss some terms")
    return estimator.with_shares(estimator.shares * present + lost * seen / seen.sum(axis=0))


def _covered(record: Record, without: set[int]) -> bool:
    if (record.scheme.randomized and without) or any(map(record.scheme.frame_of, without)):
        return False
    others = np.delete(record.estimator.visibilities, list(without), axis=0)
    return bool(others.any(axis=0).all())
