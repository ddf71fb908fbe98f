"""The paper's guarantee for its randomised measurement."""

import dataclasses
import math

import numpy as np

from jm_cirq.common.errors import InputError, require_count, require_positive
from jm_cirq.estimation.estimator import make_estimator
from jm_cirq.schemes.covering import all_terms
from jm_cirq.schemes.scheme import Scheme


def hoeffding_shots(scheme: Scheme, *, degree: int, precision: float, failure: float = 0.05) -> int:
    """The paper's guarantee: shots after which every term of one degree is known to a precision.

    It holds for the paper's estimator with each shot's setting drawn at random: 2·ln(2M/δ)/(η·ε)²
    for M terms. η is their least *visibility*, the factor by which the measurement shrinks a term's
    signal. It is a worst case: `Experiment.variance` gives the shots for one energy.

    Args:
        scheme: One with fixed settings that sees all those terms.
        degree: The number of Majoranas in a term: 2 for pairs, 4 for quadruples.
        precision: ε, the largest error allowed in any ⟨γ_A⟩.
        failure: δ, the chance that some error is larger all the same.

    Returns:
        The number of shots, over all settings.

    >>> import jm_cirq
    >>> scheme = jm_cirq.Experiment("hubbard:1x2", scheme="quadruples").scheme
    >>> rough, fine = (jm_cirq.hoeffding_shots(scheme, degree=2, precision=e) for e in (0.1, 0.01))
    >>> round(fine / rough)
    100
    """
    require_count("the degree", degree, 2)
    if degree % 2 or degree > 2 * scheme.modes:
        raise InputError(f"the degree must be even, and at most {2 * scheme.modes}")
    return shots_for_terms(scheme, all_terms(scheme.modes, degree), precision, failure)


def shots_for_terms(scheme: Scheme, terms: np.ndarray, precision: float, failure: float) -> int:
    """`hoeffding_shots`, for any table of `terms`."""
    require_positive("the precision", precision)
    if not 0 < failure < 1:
        raise InputError(f"the chance of failure must lie between 0 and 1, not {failure}")
    lowest = joint_visibilities(scheme, terms).min()
    return math.ceil(2 * math.log(2 * len(terms) / failure) / (lowest * precision) ** 2)


def joint_visibilities(scheme: Scheme, terms: np.ndarray) -> np.ndarray:
    """η_A of the randomised measurement: the mean |det| over the settings that read a term."""
    estimator = make_estimator("paper", dataclasses.replace(scheme, randomized=True), terms)
    return scheme.fractions @ (np.sqrt(estimator.visibilities) * (estimator.shares > 0))
