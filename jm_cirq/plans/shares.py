"""Splits the shots so that the final error is least: by each circuit's weight times its spread.

The spreads are predicted from the Hamiltonian, the reference, the gate counts and a calibration.
The optimum is flat, so rough figures serve.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jm_cirq.circuits.variant import VACUUM, Variant, Weights
from jm_cirq.fermions.determinants import DiagonalEnergy
from jm_cirq.mitigation.planning import TYPICAL_GATE_FAULTS, Planning
from jm_cirq.schemes.tailoring.reference import diagonal_spread
from jm_cirq.setups.setup import Setup

if TYPE_CHECKING:
    pass

# Of all errors around a two-qubit gate, its own calibrated rate is about this share.
OWN_SHARE = 0.6
# The share of wrong bits at readout, where no calibration says.
ASSUMED_FLIPS = 0.01
# Of a circuit's errors, about this share gets past a count of electrons.
UNSEEN_SHARE = 0.35
# Selection and damping raise a spread by about exp(rate · errors).
PREPARATION_RATE, SETTING_RATE = 0.3, 0.7
# No circuit's share of the shots grows by more than this for either cause, or others would starve.
MOST_BOOST = 4


def gate_faults(setup: Setup) -> float:
    rates = setup.device.error_rates() if setup.device else {}
    places = {tuple(place) for place in setup.compiler.positions}
    used = [rate for pair, rate in rates.items() if len(pair) == 2 and places >= set(pair)]
    return float(np.mean(used)) / OWN_SHARE if used else TYPICAL_GATE_FAULTS


class Growth(NamedTuple):
    """Noise turns a circuit's variance V into (V + added)·exp(2·exponent).

    `clean` is V on the reference.
    """

    exponent: float = 0.0
    added: float = 0.0
    clean: float = 1.0


def shot_fractions(setup: Setup, planning: Planning) -> Weights:
    shares = dict(planning.shots)
    for variant in shares if planning.techniques else ():
        exponent, added, clean = growth(setup, planning, variant)
        wrong = math.sqrt(1 + added / (clean + 1e-30))
        wrong = wrong if setup.scheme.jumps else min(MOST_BOOST, wrong)
        shares[variant] *= math.exp(min(exponent, math.log(MOST_BOOST))) * wrong
    return {variant: float(share / sum(shares.values())) for variant, share in shares.items()}


def _flips(setup: Setup) -> float:
    rates = setup.device.error_rates() if setup.device else {}
    used = [rates[key] for r, c in setup.compiler.positions if (key := ((r, c),)) in rates]
    return float(np.mean(used)) if used else ASSUMED_FLIPS


def growth(setup: Setup, planning: Planning, variant: Variant) -> Growth:
    """How noise is expected to raise a circuit's variance."""
    if variant.bare:
        return Growth()
    prepared = variant.preparation != VACUUM
    gates = planning.record.gates_before_mask(variant.setting) * variant.preparation_fold * prepared
    before = planning.gate_faults * gates
    setting = planning.compiler.native(Variant.data(variant.setting))
    after = planning.gate_faults * setting.two_qubit_gates * variant.fold
    exponent = PREPARATION_RATE * before + SETTING_RATE * after
    scheme = setup.scheme
    counted = planning.counts_electrons
    if scheme.jumps:
        moved = UNSEEN_SHARE * before if counted else before + _flips(setup) * scheme.modes
        if not prepared:
            # It has to tell how often two wrong bits cancel in the count.
            moved = (_flips(setup) * scheme.modes) ** 2 * UNSEEN_SHARE if counted else moved
        clean = scheme.fractions[variant.setting] ** 2 * (scheme.variance or 0)
        return Growth(exponent, moved * scheme.jumps[variant.setting], clean)
    if scheme.terms is None or scheme.settings[variant.setting].gates or setup.reference is None:
        return Growth(exponent)
    # The identity has hardly any variance but what wrong bits bring.
    modes = np.arange(setup.measured.modes)[:, None]
    jumps = DiagonalEnergy(setup.measured).changes(2 * setup.reference - 1, modes) ** 2
    if counted:
        wrong = UNSEEN_SHARE * before * jumps.mean()
    else:
        wrong = _flips(setup) * jumps.sum() + before * jumps.mean()
    return Growth(exponent, wrong, diagonal_spread(setup.measured, setup.reference) ** 2)
