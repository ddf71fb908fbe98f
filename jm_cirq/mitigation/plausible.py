"""Tests whether a job's bits can have come from its circuit, by the symmetries that it keeps."""

import math
from typing import NamedTuple

import numpy as np
import scipy.special

from jm_cirq.circuits.variant import STATE, VACUUM, Variant
from jm_cirq.common.notes import Note
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.pending_jobs import listed
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import unpacked
from jm_cirq.estimation.splitting import parts_of
from jm_cirq.mitigation.symmetry_checks import Checks

# Worse than any published processor's.
GATE_ERROR, READOUT_ERROR = 0.03, 0.06
# The share of the least expected rate that is still believed, and the chance of a false alarm.
MARGIN, FALSE_ALARM = 0.8, 1e-6


class _Job(NamedTuple):
    """`chance` is the share of random bits that would pass."""

    number: int
    gates: float
    shots: int
    passed: int
    chance: float

    @property
    def signal(self) -> float:
        return max(0.0, (self.passed / self.shots - self.chance) / (1 - self.chance))


def implausible_note(record: Record) -> tuple[Note, ...]:
    """For an export's results. Noise makes bits random at worst, and spares shorter circuits."""
    points = record.at_each_point()
    jobs = {job for point in points for part in parts_of(point) for job in _jobs(part)}
    qubits, odd = record.scheme.modes + record.ancillas, []
    for job in sorted(jobs):
        signal = math.exp(-2 * (GATE_ERROR * job.gates + READOUT_ERROR * qubits))
        longer = [other.signal for other in jobs if job.gates <= other.gates < math.inf]
        # The cube allows for checks that differ in how many faults they see.
        signal = max(signal, float(np.median(longer or [0])) ** 3)
        least = MARGIN * (job.chance + (1 - job.chance) * signal)
        if scipy.special.bdtr(job.passed, job.shots, least) < FALSE_ALARM:
            odd.append(job)
    if not odd:
        return ()
    text = (
        f"the bits of job {listed(job.number for job in odd)} do not fit the exported circuits: "
        f"only {odd[0].passed / odd[0].shots:.0%} of job {odd[0].number}'s shots keep the state's "
        "symmetries. The circuits were edited, other qubits were read, or the processor failed"
    )
    return (Note.warning(text, "implausible"),)


def _jobs(record: Record) -> list[_Job]:
    checks = Checks(record)

    def job(batch: Batch) -> _Job:
        facts = batch.job or {}
        passed = sum(int(checks(batch, shots).sum()) for shots in unpacked(record, batch))
        gates, chance = float(facts.get("gates", math.inf)), _chance(checks, batch.variant)
        return _Job(int(facts["number"]), gates, batch.shots, passed, chance)

    # A technique's own preparation need not share the state's symmetries.
    known = (batch for batch in record.batches if batch.variant.preparation in (STATE, VACUUM))
    return [job(batch) for batch in known if checks and batch.bits is not None]


def _chance(checks: Checks, variant: Variant) -> float:
    if variant.preparation == VACUUM or variant.bare or not checks.counts(variant.setting):
        return 0.5 ** len(checks.qubit_sets(variant))
    ways = math.prod(math.comb(len(modes), electrons) for modes, electrons in checks.groups)
    return ways / 2 ** (checks.record.scheme.modes + checks.record.ancillas)
