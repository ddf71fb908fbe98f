"""Splits the shots so that the final error is least: by each circuit's weight times its spread.

A spread is the standard deviation of one shot. It is predicted from the Hamiltonian, the gate
counts, a calibration and the reference, the state that the scheme assumes.
The optimum is flat, so rough figures serve.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.variant import VACUUM, Variant, Weights
from jm_cirq.devices.device import Device
from jm_cirq.fermions.determinants import DiagonalEnergy
from jm_cirq.mitigation.planning import TYPICAL_GATE_FAULTS, Planning
from jm_cirq.schemes.tailoring.reference import diagonal_spread

# Of all errors around a two-qubit gate, its own calibrated rate is about this share.
# Checked on Willow's calibration.
OWN_SHARE = 0.6
# The share of wrong bits at readout, where no calibration says. Checked on Willow's.
ASSUMED_FLIPS = 0.01
# Of a circuit's errors, about this share gets past a count of electrons.
# Checked on the exact number and variance of the shots that it keeps.
UNSEEN_SHARE = 0.35
# Selection and damping raise a spread by about exp(rate · errors).
# Checked on the shots that a count of electrons keeps, and on sampled spreads after `calibrate`.
PREPARATION_RATE, SETTING_RATE = 0.3, 0.7
# No circuit's share of the shots grows by more than this for either cause, or others would starve.
MOST_BOOST = 4


def calibrated_rates(
    device: Device | None, positions: Sequence[Sequence[int]]
) -> tuple[float, float]:
    """The mean error rates of the qubits in use, or typical ones if nothing is calibrated.

    Args:
        device: The chip, if any.
        positions: The row and column of each qubit.

    Returns:
        The Pauli errors that a two-qubit gate brings, with the pulses and idling around it, and
        the share of bits that are read wrongly.
    """
    rates, places = device.error_rates() if device else {}, set(map(tuple, positions))
    gates, reads = (
        [r for e, r in rates.items() if len(e) == n and places >= set(e)] for n in (2, 1)
    )
    faults = float(np.mean(gates)) / OWN_SHARE if gates else TYPICAL_GATE_FAULTS
    return faults, float(np.mean(reads)) if reads else ASSUMED_FLIPS


class Growth(NamedTuple):
    """Noise turns a circuit's variance V into (V + added)·exp(2·exponent).

    Attributes:
        exponent: From the shots that are rejected, and the dampings that are divided by.
        added: From errors that move an electron, and so change the measured energy.
        clean: V on the reference, where `added` is not 0.
    """

    exponent: float = 0.0
    added: float = 0.0
    clean: float = 1.0


def shot_fractions(planning: Planning) -> Weights:
    """Each circuit's fraction of the shots: what the techniques asked for, and more if it is noisy.

    Args:
        planning: After all techniques have planned.

    Returns:
        Fractions that add up to 1.
    """
    shares = dict(planning.shots)
    for variant in shares if planning.techniques else ():
        exponent, added, clean = growth(planning, variant)
        wrong = math.sqrt(1 + added / (clean + 1e-30))
        wrong = wrong if planning.record.scheme.jumps else min(MOST_BOOST, wrong)
        shares[variant] *= math.exp(min(exponent, math.log(MOST_BOOST))) * wrong
    return {variant: float(share / sum(shares.values())) for variant, share in shares.items()}


def growth(planning: Planning, variant: Variant) -> Growth:
    """How noise is expected to raise a circuit's variance.

    Args:
        planning: Gives the gate counts and the error rates.
        variant: The circuit, with its folds.

    Returns:
        The growth of the variance of one shot of its setting's part of the operator.
    """
    if variant.bare:
        return Growth()
    prepared = variant.preparation != VACUUM
    gates = planning.record.gates_before_mask(variant.setting) * variant.preparation_fold * prepared
    before = planning.gate_faults * gates
    setting = planning.compiler.native(Variant.data(variant.setting))
    after = planning.gate_faults * setting.two_qubit_gates * variant.fold
    exponent = PREPARATION_RATE * before + SETTING_RATE * after
    scheme, measured = planning.record.scheme, planning.record.measured
    reference = planning.record.own_reference
    counted = planning.counts_electrons
    if scheme.jumps:
        moved = UNSEEN_SHARE * before if counted else before + planning.readout_flips * scheme.modes
        if not prepared:
            # It has to tell how often two wrong bits cancel in the count.
            moved = (
                (planning.readout_flips * scheme.modes) ** 2 * UNSEEN_SHARE if counted else moved
            )
        clean = scheme.fractions[variant.setting] ** 2 * (scheme.variance or 0)
        return Growth(exponent, moved * scheme.jumps[variant.setting], clean)
    if scheme.terms is None or scheme.settings[variant.setting].gates or reference is None:
        return Growth(exponent)
    # The identity has hardly any variance but what wrong bits bring.
    modes = np.arange(measured.modes)[:, None]
    jumps = DiagonalEnergy(measured).changes(2 * reference - 1, modes) ** 2
    if counted:
        wrong = UNSEEN_SHARE * before * jumps.mean()
    else:
        wrong = planning.readout_flips * jumps.sum() + before * jumps.mean()
    return Growth(exponent, wrong, diagonal_spread(measured, reference) ** 2)
