"""What shadows cost on hardware, where each mask is a circuit, and so a job, of its own."""

import cirq

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.devices.engine import Rates

MOST_JOBS = 300


def cost_note(
    circuit: cirq.Circuit, masks: int, repetitions: int, rates: Rates, *, on_processor: bool
) -> Note:
    """Refuses too many jobs on a processor. Another sampler may be a simulator in disguise."""
    seconds = rates.seconds(circuit, {1: masks}, repetitions)
    time = f"{seconds / 3600:,.1f} hours" if seconds > 7200 else f"{seconds / 60:.1f} minutes"
    text = f"shadows need a job for each mask: {masks:,} jobs, about {time} on a processor"
    if masks <= MOST_JOBS:
        return Note(text, "shadow-jobs")
    text += f". Use another scheme, or more repetitions, for at most {MOST_JOBS} masks"
    if on_processor:
        raise InputError(text)
    return Note.warning(text, "shadow-jobs")
