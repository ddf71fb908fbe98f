"""Unpacks a record a few thousand shots at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.record import Record
from jm_cirq.schemes.shadows import switches

CHUNK = 8192


@dataclass(frozen=True)
class Shots:
    """One column a shot.

    Attributes:
        signs: [Majorana, shot], −1 where the mask negates it.
        outcomes: [mode, shot], q = 2·bit − 1.
        flagged: Whether any ancilla read 1.
        masks: The place of each shot's mask in its batch.
        sources: For shadows, [shot, measured Majorana]: ±(1 + the state's Majorana).
    """

    signs: np.ndarray
    outcomes: np.ndarray
    flagged: np.ndarray
    masks: np.ndarray
    sources: np.ndarray


# Says which shots of a batch to keep.
Selection = Callable[[Batch, Shots], np.ndarray]


def unpacked(record: Record, batch: Batch) -> Iterator[Shots]:
    """The shots of a batch that has run, a few thousand at a time."""
    assert batch.bits is not None
    modes = record.scheme.modes
    for shots, masks in batch.pieces(CHUNK):
        paulis = np.unpackbits(batch.masks[masks], axis=1, count=2 * modes)
        signs = 1 - 2 * record.encoding_of(batch).negated_majoranas(paulis).view(np.int8)
        bits = np.unpackbits(batch.bits[shots], axis=1, count=modes + record.ancillas).T.copy()
        sources = np.zeros((0, 2 * modes), np.int32)
        if batch.pairings is not None:
            sources = switches(batch.pairings[masks[0] : masks[-1] + 1])[1][masks - masks[0]]
        outcomes = 2 * bits[:modes].view(np.int8) - 1
        yield Shots(signs, outcomes, bits[modes:].sum(axis=0) > 0, masks, sources)
