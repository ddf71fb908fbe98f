"""The paper's guarantee for its randomised measurement."""

import dataclasses
import math

import numpy as np

from jm_cirq.common.errors import InputError, require_count, require_positive
from jm_cirq.estimation.estimator import make_estimator
from jm_cirq.schemes.covering import all_terms
from jm_cirq.schemes.scheme import Scheme


def hoeffding_shots(scheme: Scheme, *, degree: int, precision: float, failure: float = 0.05) -> int:
    """Shots after which every monomial of one degree is within `precision`, but for `failure`.

    It holds for the paper's estimator with each shot's setting drawn at random: 2·ln(2M/δ)/(η·ε)²
    for M monomials of least visibility η.
    """
    require_count("the degree", degree, 2)
    if degree % 2 or degree > 2 * scheme.modes:
        raise InputError(f"the degree must be even, and at most {2 * scheme.modes}")
    return shots_for_terms(scheme, all_terms(scheme.modes, degree), precision, failure)


def shots_for_terms(scheme: Scheme, terms: np.ndarray, precision: float, failure: float) -> int:
    require_positive("the precision", precision)
    if not 0 < failure < 1:
        raise InputError(f"the chance of failure must lie between 0 and 1, not {failure}")
    lowest = joint_visibilities(scheme, terms).min()
    return math.ceil(2 * math.log(2 * len(terms) / failure) / (lowest * precision) ** 2)


def joint_visibilities(scheme: Scheme, terms: np.ndarray) -> np.ndarray:
    """η_A of the randomised measurement: the mean |det| over the settings that read a term."""
    estimator = make_estimator("paper", dataclasses.replace(scheme, randomized=True), terms)
    return scheme.fractions @ (np.sqrt(estimator.visibilities) * (estimator.shares > 0))
