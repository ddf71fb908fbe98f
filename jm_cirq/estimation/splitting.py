"""A record with frames, as one ordinary record for each frame and one for what they leave."""

import dataclasses

import numpy as np

from jm_cirq.circuits.variant import VACUUM
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.metadata import Source
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting


def parts_of(record: Record) -> list[Record]:
    """Their fragments add up to the record's operator, and their data are independent."""
    scheme = record.scheme
    if not scheme.frames:
        return [record]
    framed = [_in_frame(record, k) for k in range(scheme.first_frame, len(scheme.settings))]
    return [unframed_part(record), *framed] if scheme.first_frame else framed


def unframed_part(record: Record) -> Record:
    """The record of the settings without a frame, with the bare circuits."""
    if not record.scheme.frames:
        return record
    count = record.scheme.first_frame
    return dataclasses.replace(
        record,
        estimator=record.estimator.unframed(),
        batches=tuple(b for b in record.batches if b.setting < count or b.variant.bare),
        wiring=dataclasses.replace(record.wiring, frame_gates=[]),
    )


def frame_estimator(terms: np.ndarray, scheme: Scheme) -> Estimator:
    """Reads diagonal `terms` from one setting without gates, as follows a frame."""
    own = Scheme.evenly(scheme.name, [Setting(scheme.grid)])
    return Estimator("pooled", own, terms, np.ones((1, len(terms))))


def _in_frame(record: Record, setting: int) -> Record:
    """The frame counts as the end of the preparation. All frames share the vacuum's circuits."""
    scheme, wiring, reference = record.scheme, record.wiring, record.reference
    frame = scheme.frame_of(setting)
    assert frame is not None

    def is_own(batch: Batch) -> bool:
        shared = batch.variant.preparation == VACUUM and batch.setting >= scheme.first_frame
        return batch.setting == setting or batch.variant.bare or shared

    batches = (
        dataclasses.replace(batch, variant=dataclasses.replace(batch.variant, setting=0))
        for batch in filter(is_own, record.batches)
    )
    spin = record.sector.spin if frame.rails.any() else None
    turn, gates = frame.rotation.matrix, record.gates_before_mask(setting)
    return dataclasses.replace(
        record,
        measured=frame.fragment,
        remainder=None,
        estimator=frame_estimator(frame.fragment.terms, scheme),
        encoding=Encoding(
            scheme.modes, order=frame.destinations[record.encoding.positions].tolist()
        ),
        batches=tuple(batches),
        reference=None if reference is None else reference @ frame.orbitals**2,
        wiring=dataclasses.replace(
            wiring, preparation_gates=gates, frame_gates=[], free_state=None
        ),
        sector=dataclasses.replace(record.sector, spin=spin),
        covariances={name: turn.T @ own @ turn for name, own in record.covariances.items()},
        frame=frame,
        source=Source(record.encoding, frame.orbitals),
    )
