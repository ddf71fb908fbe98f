"""What a plan is expected to cost and to give."""

from collections.abc import Sequence
from typing import NamedTuple

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note

MOST_JOBS, JOBS_NOTE = 300, "shadow-jobs"


class Cost(NamedTuple):
    """The standard error with noise and without it, each job's seconds, and the model of those."""

    error: float
    noiseless_error: float
    seconds: Sequence[float]
    model: str


def jobs_note(masks: int, seconds: float, *, on_processor: bool) -> Note:
    """Where each mask is a job. Too many are refused on a processor, but not on another sampler."""
    time = f"{seconds / 3600:,.1f} hours" if seconds > 7200 else f"{seconds / 60:.1f} minutes"
    text = f"shadows need a job for each mask: {masks:,} jobs, about {time} on a processor"
    if masks <= MOST_JOBS:
        return Note(text, JOBS_NOTE)
    text += f". Use another scheme, or more repetitions, for at most {MOST_JOBS} masks"
    if on_processor:
        raise InputError(text)
    return Note.warning(text, JOBS_NOTE)
