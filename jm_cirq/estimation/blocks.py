"""Each term's estimate over blocks of whole masks, which are independent of each other."""

import numpy as np

from jm_cirq.estimation.record import Batch, Record
from jm_cirq.estimation.shots import Selection, unpacked
from jm_cirq.estimation.snapshots import TermReader


def block_sums(
    record: Record,
    batches: list[Batch],
    reader: TermReader,
    block: int,
    blocks: int,
    selection: Selection | None = None,
) -> tuple[np.ndarray, int]:
    """The sums over one of `blocks` equal runs of masks, and the number of shots kept."""
    total = sum(len(batch.masks) for batch in batches)
    start, stop = total * block // blocks, total * (block + 1) // blocks
    sums, kept = np.zeros(len(reader.scales)), 0
    for batch in batches:
        masks = slice(max(start, 0), min(stop, len(batch.masks)))
        start, stop = start - len(batch.masks), stop - len(batch.masks)
        for shots in unpacked(record, batch.part(masks)) if masks.start < masks.stop else ():
            keep = selection(batch, shots) if selection else np.ones(len(shots.masks), bool)
            reader.add_sums(shots, keep, sums)
            kept += int(keep.sum())
    return sums, kept
