"""The noiseless variance on the true state. No plan uses it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jm_cirq.common.display import html_result, short_repr
from jm_cirq.common.errors import require_positive
from jm_cirq.common.notes import Noted, notes_json
from jm_cirq.estimation.averages import average_of_parts
from jm_cirq.estimation.covariance import in_reach, setting_variances, sharp_variance
from jm_cirq.estimation.hoeffding import shots_for_terms
from jm_cirq.fermions.orbitals import state_in_orbitals
from jm_cirq.fermions.states import State
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.preparations.symmetries import outside_sector_note
from jm_cirq.sampling.fast import simulate
from jm_cirq.setups.drafting import drafted
from jm_cirq.setups.setup import Setup

SAMPLED_SHOTS = 100_000


@dataclass(frozen=True, repr=False)
class Variance(Noted):
    """The noiseless variance per shot: (all shots) × (standard error)², at one shot a mask.

    Attributes:
        fractions: Each setting's share of the shots.
        uncertainty: 0 where the exact formula was used, and otherwise the sampling error.
        hoeffding_shots: For a randomised scheme, the shots after which the paper's estimate of
            every term is within `precision`, with 95% confidence.
    """

    variance_per_shot: float
    fractions: tuple[float, ...]
    precision: float
    uncertainty: float = 0.0
    notes: tuple[str, ...] = ()
    hoeffding_shots: int | None = None

    @property
    def shots(self) -> int:
        """The shots that bring the standard error down to `precision`."""
        return math.ceil(self.variance_per_shot / self.precision**2)

    def to_json(self) -> dict[str, Any]:
        return (
            vars(self)
            | {"settings": len(self.fractions), "shots": self.shots}
            | notes_json(self.notes)
        )

    def __repr__(self) -> str:
        text = f"{self.variance_per_shot:.4g} a shot, {self.shots:,} shots for {self.precision:g}"
        return short_repr("Variance", text, self.notes)

    def _repr_html_(self) -> str:
        doubt = f" ± {self.uncertainty:.2g}" if self.uncertainty else ""
        rows = [
            ("Variance per shot", f"{self.variance_per_shot:.4g}{doubt}"),
            ("Settings", len(self.fractions)),
            (f"Shots for {self.precision:g}", f"{self.shots:,}"),
        ]
        return html_result(None, rows, self.notes)


def predict_variance(setup: Setup, precision: float, seed: int) -> Variance:
    """By the exact formula where there is one in reach, and otherwise by sampling."""
    require_positive("the precision", precision)
    state, fractions = setup.preparation.state, setup.scheme.fractions
    estimator, notes = setup.estimator, setup.all_notes(compiled=False)
    notes += outside_sector_note(setup.preparation, setup.hamiltonian)
    bound = None
    if setup.scheme.randomized and not setup.scheme.draws_circuits and len(estimator.terms):
        bound = shots_for_terms(setup.scheme, estimator.terms, precision, 0.05)
    if (variances := _exact_variances(setup, state)) is not None:
        total = (variances / fractions).sum()
        if setup.scheme.randomized:
            means = estimator.shares @ (
                setup.measured.coefficients * state.expectations(estimator.terms)
            )
            total += (means**2 / fractions).sum() - means.sum() ** 2
        return Variance(float(total), fractions, precision, 0.0, notes, bound)
    sampled, freedom = _sampled(setup, state, seed)
    uncertainty = sampled * math.sqrt(2 / freedom)
    notes += (
        "the exact formula is out of reach, so the variance was sampled from "
        f"{SAMPLED_SHOTS} shots",
    )
    return Variance(sampled, fractions, precision, uncertainty, notes, bound)


def _exact_variances(setup: Setup, state: State) -> np.ndarray | None:
    """Of each setting, if they are in reach."""
    scheme, found = setup.scheme, []
    if scheme.first_frame:
        estimator = setup.estimator.unframed() if scheme.frames else setup.estimator
        if not in_reach(estimator, state):
            return None
        found += setting_variances(estimator, setup.fragment.coefficients, state).tolist()
    for frame in scheme.frames:
        found.append(sharp_variance(frame.fragment, state_in_orbitals(state, frame.orbitals)))
    return np.array(found)


def _sampled(setup: Setup, state: State, seed: int) -> tuple[float, float]:
    """The noiseless variance per shot, and its degrees of freedom."""
    workload = drafted([setup], Mitigation(), seed, with_gates=False).workload
    record = simulate(workload.extended(SAMPLED_SHOTS, 1).record, lambda _: state)
    result = average_of_parts(record, 1)
    return record.shots * result.variance, result.degrees_of_freedom
