"""Undoes the wrong bits that get past a count of electrons, because they cancel in pairs.

Under the mask, a circuit without gates flips a pattern e of bits with a chance π_e that does not
depend on the state. The vacuum shows those chances, correlations and all. After selection, the
data is inverted to first order in π_e/π_0: each pattern is applied once more, and subtracted.
"""

import itertools

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.notes import Note
from jm_cirq.common.rows import distinct_rows
from jm_cirq.common.work import spans
from jm_cirq.estimation.shots import unpacked
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.readings import Readings

# The correction is small, so this many chunks of shots, and distinct outcomes, serve for its data.
DATA_CHUNKS, MOST_OUTCOMES = 4, 2048
PATTERNS_AT_ONCE = 1024
# Above this share of wrong shots among those that pass, the second order may show.
LARGE_SHARE = 0.2


class FlipCorrection:
    """A correction for `Readings`, from a `vacuum` circuit that has the same wrong bits."""

    def __init__(self, readings: Readings, vacuum: Variant) -> None:
        assert readings.checks is not None
        self.readings, self.checks = readings, readings.checks
        self.rows = np.flatnonzero(monomials.is_diagonal(readings.estimator.terms))
        self.modes = readings.estimator.terms[self.rows, 0::2] // 2
        if vacuum not in readings.memo:
            patterns, *counts = readings.once(("flips", vacuum), lambda: self._patterns(vacuum))
            readings.memo[vacuum] = patterns, readings.replicates(counts[0], counts[1], vacuum)
        self.patterns, self.odds = readings.memo[vacuum]

    def __call__(self, variant: Variant, values: np.ndarray) -> np.ndarray:
        outcomes, weights = self.readings.once(
            ("outcomes", variant), lambda: self._outcomes(variant)
        )
        products = np.column_stack([self._products(outcomes), np.ones(len(outcomes))])
        again = np.zeros((len(self.odds), products.shape[1]))
        for part in spans(len(self.patterns), PATTERNS_AT_ONCE):
            flipped = self.patterns[part] * 1.0
            stays = np.ones((len(flipped), len(outcomes)), bool)
            for modes, _ in self.checks.groups:
                stays &= flipped[:, modes] @ outcomes[:, modes].T == 0
            sums = (stays * weights) @ products
            sums[:, :-1] *= self._products(1 - 2 * flipped)
            again += self.odds[:, part] @ sums
        wrong = again[:, -1:]
        if wrong[0, 0] > LARGE_SHARE:
            text = f"{wrong[0, 0]:.0%} of the selected shots have wrong bits, too many to undo well"
            self.readings.notes.append(Note.warning(text, "flips"))
        corrected = values.copy()
        right = np.maximum(1 - wrong, LARGE_SHARE)
        corrected[:, self.rows] = (values[:, self.rows] - again[:, :-1]) / right
        # The next order is about as much smaller again.
        self.readings.doubt("flips", variant.setting, wrong[0] * (corrected[0] - values[0]))
        return corrected

    def _products(self, signs: np.ndarray) -> np.ndarray:
        """[row, diagonal term]."""
        return np.pad(signs, ((0, 0), (0, 1)), constant_values=1)[:, self.modes].prod(axis=2)

    def _patterns(self, vacuum: Variant) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The patterns that can keep every count, and each block's shots with them and without."""
        readings, record = self.readings, self.readings.record
        blocks = min(readings.blocks, record.count_masks(vacuum))
        found, owners, clean, first = [], [], np.zeros(blocks), 0
        for batch in readings.batches(vacuum):
            for shots in unpacked(record, batch):
                flips = self.checks.occupation_signs(vacuum, shots) > 0
                block = (first + shots.masks) * blocks // record.count_masks(vacuum)
                possible = ~shots.flagged
                for modes, _ in self.checks.groups:
                    possible &= flips[modes].sum(axis=0) % 2 == 0
                wrong = flips.any(axis=0)
                clean += np.bincount(block[possible & ~wrong], minlength=blocks)
                found.append(flips.T[possible & wrong])
                owners.append(block[possible & wrong])
            first += len(batch.masks)
        patterns, places = np.unique(np.vstack(found), axis=0, return_inverse=True)
        counts = np.zeros((blocks, len(patterns)))
        np.add.at(counts, (np.concatenate(owners), places), 1)
        return patterns, counts, clean

    def _outcomes(self, variant: Variant) -> tuple[np.ndarray, np.ndarray]:
        """The distinct outcomes that pass in a sample of the data, and the share of each."""
        record = self.readings.record
        chunks = ((b, shots) for b in record.select(variant) for shots in unpacked(record, b))
        passing = (self.checks.occupation_signs(variant, s).T[self.checks(b, s)] for b, s in chunks)
        sample = np.vstack(
            list(itertools.islice((rows for rows in passing if len(rows)), DATA_CHUNKS))
        )
        firsts, places = distinct_rows(sample > 0)
        if len(firsts) > MOST_OUTCOMES:
            sample = sample[:: -(-len(sample) // MOST_OUTCOMES)]
            firsts, places = distinct_rows(sample > 0)
        return sample[firsts] * 1.0, np.bincount(places) / len(places)
