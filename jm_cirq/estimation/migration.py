"""Brings the data of an older record's file up to today's format."""

from jm_cirq.circuits.variant import CALIBRATION, DATA, READOUT, Variant
from jm_cirq.common.files import Json
from jm_cirq.common.notes import Note


def from_version_1(data: Json) -> Json:
    """In version 1 a batch's kind implied its circuit, and notes had no kinds."""
    implied = {DATA: Variant(), CALIBRATION: Variant.calibration(0), READOUT: Variant.readout()}
    batches = [vars(implied[batch["kind"]]) | batch for batch in data["batches"]]
    info = data["info"]
    if {"export", "sampler"} & set(info) and any(batch["fold"] > 1 for batch in batches):
        text = (
            "these folds repeated identities, which hardware skips, so there they raised the "
            "noise by less than zne assumes"
        )
        info = info | {"notes": [*info["notes"], Note.warning(text)]}
    added: Json = {"note_kinds": [""] * len(info["notes"]), "measured": None, "known": {}}
    return data | added | {"batches": batches, "info": info}
