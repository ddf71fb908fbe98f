"""Twirled readout calibration (van den Berg, Minev and Temme, 2022)."""

from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.flips import FlipCorrection
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.readings import Readings
from jm_cirq.mitigation.technique import OWN_MEANS, READOUT_DAMPINGS, Technique
from jm_cirq.schemes.visibility import by_degree, determinants, qubit_sets


@dataclass(frozen=True)
class Readout(Technique):
    """Runs the mask alone on the vacuum, which measures the damping λ_B of each set of qubits.

    A term's damping is their mean with the estimator's own weights. Pairs of qubits are measured
    as pairs, so correlated errors are covered; larger sets take the product of single qubits.

    Attributes:
        shots: The calibration's shots, relative to the data's.
    """

    name = "readout"
    order = 20
    works_on = OWN_MEANS
    provides = (READOUT_DAMPINGS,)
    shots: float = 0.2

    def plan(self, planning: Planning) -> None:
        planning.shots[Variant.readout()] = self.shots

    def needs(self, variant: Variant) -> bool:
        return variant.bare

    def apply(self, readings: Readings) -> None:
        estimator, scheme = readings.estimator, readings.record.scheme
        known = readings.vacuum_dampings(Variant.readout())[:, readings.diagonal]
        by_size = {1: known[:, : scheme.modes], 2: known[:, scheme.modes :]}
        for setting in readings.settings:
            if readings.is_counted(setting):
                readings.correct(setting, FlipCorrection(readings, Variant.readout()))
                continue
            damping = np.ones((len(known), len(readings.degrees)))
            for rows, terms in by_degree(estimator.terms, scheme.modes):
                size = terms.shape[1] // 2
                sets = qubit_sets(scheme.modes, size)
                if size not in by_size:
                    by_size[size] = by_size[1][:, sets].prod(axis=2)
                if scheme.draws_circuits:
                    weights = np.ones((1, len(sets)))
                elif estimator.is_pooled:
                    weights = determinants(scheme.settings[setting].matrix, terms) ** 2 + 1e-30
                else:
                    best = monomials.locate(estimator.best[setting][0][rows, :size], sets)
                    weights = 1.0 * (np.arange(len(sets)) == best[:, None])
                damping[:, rows] = by_size[size] @ weights.T / weights.sum(axis=1)
            readings.dampings[setting] = damping
