"""Learns what noise does to the measuring gates, by running them on the vacuum.

Under the random Pauli mask, noise only multiplies each term's mean by a factor, its damping. A
term's visibility in a setting, from 0 to 1, says how much of it the measured bits carry.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.notes import Note
from jm_cirq.devices.compiler import Compiler
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.flips import FlipCorrection
from jm_cirq.mitigation.noise_fit import Modelled, RateModel, TangentModel, fitted_dampings
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.readings import Readings, spread
from jm_cirq.mitigation.technique import READOUT_DAMPINGS, SETTING_DAMPINGS, Technique
from jm_cirq.schemes.visibility import squared_visibilities

# Probes are the diagonal terms that the model is fitted to: the most for a circuit, the least
# visibility, and the visibility from which one's own measurement replaces the model.
MOST_PROBES, FAINTEST_PROBE, SHARP_PROBE = 300, 1e-3, 0.99
# A model that misses its own data by more than this cannot be trusted with the other terms.
LARGE_MISFIT = 0.03
# The diagonal terms' visibilities add up to about 2 in a typical setting. One that only permutes
# Majoranas, as for a lattice's hopping, may see none, and the vacuum then shows none of its noise.
BLIND_BELOW = 0.25
# Of a blind setting's calibration shots, this share goes to its mirror: the gates, then their
# inverse.
MIRROR_SHARE = 0.9
UNCALIBRATED = Note.warning(
    "the calibration circuits see next to nothing of the settings' gates, so calibrate may leave "
    "most of their bias, and more than the error bar holds: use readout and zne in its place",
    "blind",
)


@dataclass(frozen=True)
class Calibrate(Technique):
    """Divides each term by the factor by which the measuring gates and the readout damp it.

    Each setting is also run on |0…0⟩, which the random mask turns into every Fock state. That
    measures the dampings of the diagonal terms, and a Pauli noise model fitted to those predicts
    the rest. They replace those of the `readout` technique, whose shots join the fit. Noise in the
    preparation is left to `zne` and `train`.

    Attributes:
        shots: A setting's calibration shots, relative to its data's. A setting without gates gets
            as many as its data if its electrons are not counted, as its large terms are damped.
    """

    name = "calibrate"
    order = 30
    provides, replaces = (SETTING_DAMPINGS,), (READOUT_DAMPINGS,)
    shots: float = 0.3

    def plan(self, planning: Planning) -> None:
        for k, setting in enumerate(planning.record.scheme.settings):
            share = self.shots if setting.gates or planning.counts_electrons else max(1, self.shots)
            share *= planning.shots[Variant.data(k)]
            # A mirror would end in the state's encoding, whose qubits are not the modes.
            if _is_blind(planning.record, k) and not planning.record.encoding.network:
                planning.shots[Variant.mirror(k)] = share * MIRROR_SHARE
                share *= 1 - MIRROR_SHARE
            planning.shots[Variant.calibration(k)] = share

    def needs(self, variant: Variant) -> bool:
        return variant.undressed == Variant.calibration(variant.setting)

    def apply(self, readings: Readings) -> None:
        if readings.record.scheme.draws_circuits:
            readings.dampings[0] = _by_degree(readings)
            return
        if self.name not in readings.memo:
            readings.memo[self.name] = _fitted(readings)
        dampings, misfit = readings.memo[self.name]
        for setting in readings.settings:
            if readings.is_counted(setting):
                readings.correct(setting, FlipCorrection(readings, Variant.calibration(setting)))
                continue
            readings.dampings[setting] = dampings[setting]
            if readings.record.scheme.settings[setting].gates:
                # What the model misses may well push all the terms that it predicts the same way.
                readings.doubt("misfit", setting, misfit * readings.corrected(setting)[0])
        record = readings.record
        with_gates = [k for k in readings.settings if record.scheme.settings[k].gates]
        unseen = (_is_blind(record, k) and not record.select(Variant.mirror(k)) for k in with_gates)
        if with_gates and all(unseen):
            readings.notes.append(UNCALIBRATED)
        if misfit > LARGE_MISFIT:
            text = (
                f"the fitted noise model misses the calibration data by {misfit:.0%}, so the "
                "dampings that it predicts may be off"
            )
            if not all(variant.twirled for variant in record.variants):
                text += ". Coherent errors do that: twirl removes them"
            readings.notes.append(Note.warning(text, "misfit"))


def _is_blind(record: Record, setting: int) -> bool:
    """Whether a setting sees too little of the diagonal terms for the vacuum to show its noise."""
    scheme = record.scheme
    if scheme.draws_circuits or not scheme.settings[setting].gates:
        return False
    probes = monomials.diagonal_terms(scheme.modes)
    return bool(squared_visibilities(scheme.settings[setting].matrix, probes).sum() < BLIND_BELOW)


def _fitted(readings: Readings) -> tuple[dict[int, np.ndarray], float]:
    """Each setting's dampings, and the model's misfit."""
    record, diagonal = readings.record, monomials.is_diagonal(readings.terms)
    if all(map(readings.is_counted, readings.settings)):
        return {}, 0.0
    variants = [Variant.calibration(k) for k in readings.settings]
    variants += filter(record.select, [Variant.readout(), *map(Variant.mirror, readings.settings)])
    # Checks can fix every diagonal term of a short setting. The rejected shots still see its noise.
    sources = [readings, readings.unselected()] if readings.checks else [readings]
    circuits, probed, direct = [], [], []
    for source, variant in itertools.product(sources, variants):
        estimator, setting = readings.estimator_of(variant), variant.setting
        seen = estimator.visibilities[setting] * diagonal
        probes = np.isin(np.arange(len(seen)), np.argsort(-seen, kind="stable")[:MOST_PROBES])
        probes &= seen > FAINTEST_PROBE
        is_applied = source is readings and not variant.reads_modes
        wanted = probes | (readings.shares[setting] != 0) & is_applied
        checks = source.checks.qubit_sets(variant) if source.checks else []
        as_run = readings.batches(variant)[0].variant
        circuits.append(Modelled(as_run, estimator, wanted, checks))
        probed.append(probes[wanted])
        direct.append(source.vacuum_dampings(variant)[:, wanted])
    places = np.flatnonzero(np.concatenate(probed))
    measured = np.hstack(direct)[:, places]
    # A probe that never failed still has the uncertainty of one failure.
    errors = np.hypot(spread(measured), 2 / min(map(record.count_shots, variants)))

    def model() -> RateModel | TangentModel:
        exact = RateModel(Compiler.of_record(record), circuits)
        return TangentModel(exact, places, measured, errors) if readings.is_forecast else exact

    known = readings.once(("noise model", *variants), model)
    fitted, misfit = fitted_dampings(known, places, measured, errors, readings.job_rows)
    pieces = np.split(fitted, np.cumsum([len(probes) for probes in probed])[:-1], axis=1)
    dampings = {}
    for setting, (variant, estimator, wanted, _), predicted in zip(
        readings.settings, circuits, pieces
    ):
        damping = np.ones((len(fitted), len(wanted)))
        damping[:, wanted] = predicted
        own, seen = readings.vacuum_dampings(variant), estimator.visibilities[setting] * diagonal
        # A diagonal term's own measurement needs no model, and counts as far as it is sharp.
        trust = misfit**2 / (misfit**2 + spread(own) ** 2 + 1e-30) * (seen > FAINTEST_PROBE)
        trust[(seen > SHARP_PROBE) | ~wanted & (seen > FAINTEST_PROBE)] = 1
        dampings[setting] = damping + trust * (own - damping)
    return dampings, misfit


def _by_degree(readings: Readings) -> np.ndarray:
    """Random circuits damp terms of one degree about alike, as in robust shadow estimation."""
    measured, modes = readings.vacuum_dampings(Variant.calibration(0)), readings.record.scheme.modes
    pairs = measured[:, readings.diagonal[:modes]].mean(axis=1, keepdims=True)
    quadruples = (
        measured[:, readings.diagonal[modes:]].mean(axis=1, keepdims=True) if modes > 1 else pairs
    )
    return np.where(
        readings.degrees == 2, pairs, np.maximum(quadruples, 0) ** (readings.degrees / 4)
    )
