"""Discards the shots that fail the free checks: electrons, spin, parities and ancillas."""

from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.readings import Readings
from jm_cirq.mitigation.symmetry_checks import SELECTION, Checks
from jm_cirq.mitigation.technique import OWN_MEANS, Technique

KEPT_NOTE = "kept"
# Pure noise would pass each check half of the time. Data that falls this far below that, by more
# than a few shots, has another parity than the stated one.
BELOW_CHANCE, FEW_SHOTS = 0.7, 20


@dataclass(frozen=True)
class Postselect(Technique):
    """A setting without gates is checked for each spin's electrons.

    The others are checked for the parity, and for each spin's own where they keep the spins apart.
    """

    name = "postselect"
    order = 10
    works_on = OWN_MEANS
    provides = (SELECTION,)

    def require(self, record: Record) -> None:
        if not Checks(record):
            raise InputError(
                "postselect has nothing to check: there are no ancillas, and the state's parity is "
                "not known. Give the state's true number of electrons with --electrons"
            )

    def selection(self, record: Record) -> Checks:
        return Checks(record)

    def apply(self, readings: Readings) -> None:
        checks, variants = readings.checks, [readings.variant(k) for k in readings.settings]
        assert checks is not None
        if not variants:
            return
        kept = np.array(list(map(readings.kept, variants)))
        taken = np.array(list(map(readings.record.count_shots, variants)))
        modes = readings.record.scheme.modes
        chances = [
            0.5 ** len(checks.qubit_sets(v)) / (modes if checks.counts(v.setting) else 1)
            for v in variants
        ]
        if kept.sum() < BELOW_CHANCE * (taken @ chances) - FEW_SHOTS:
            raise InputError(
                "most shots fail post-selection: the state's parity is not the stated one"
            )
        share = kept.sum() / taken.sum()
        readings.notes.append(Note(f"post-selection kept {share:.1%} of the data", KEPT_NOTE))
        if readings.record.sector.parity is None:
            readings.notes.append(
                "the state's parity is not known, so only the ancillas were checked"
            )
