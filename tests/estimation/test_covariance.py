import numpy as np
import plain
import pytest

import jm_cirq as jm
from jm_cirq.estimation.covariance import setting_variances
from jm_cirq.fermions.states import VectorState

PAPER = {
    "paper": (63.3, 128, 281, 1620, 1157),
    "paper-optimized": (49.5, 106, 245, 1492, 1061),
}


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["pooled", "paper", "paper-optimized"])
def test_the_variance_formula_equals_the_sum_over_all_masks_and_outcomes(estimator):
    hamiltonian, vector = plain.random_hamiltonian(4, 1), plain.random_vector(4, 1)
    experiment = jm.Experiment(hamiltonian, vector, estimator=estimator, layout="line", settings=3)
    weights = experiment.collect(100).estimator
    masks, outcomes = plain.all_masks(4), plain.outcome_table(4)
    signs = np.array(
        [[row[t[t >= 0]].prod() for t in hamiltonian.terms] for row in map(plain.mask_signs, masks)]
    )
    expected, mean = [], 0
    for setting, circuit, shares in zip(
        experiment.scheme.settings, experiment.circuits(), weights.shares
    ):
        table = np.array(
            [
                plain.term_estimates(setting.matrix, t, outcomes, estimator == "pooled")
                for t in hamiltonian.terms
            ]
        )
        values = signs * shares * hamiltonian.coefficients @ table
        chances = np.array(
            [plain.probabilities(circuit, experiment.qubits, vector, mask) for mask in masks]
        ) / len(masks)
        expected.append((chances * values**2).sum() - (chances * values).sum() ** 2)
        mean += (chances * values).sum()
    np.testing.assert_allclose(
        setting_variances(weights, hamiltonian.coefficients, VectorState(vector)),
        expected,
        rtol=1e-8,
    )
    assert mean == pytest.approx(np.vdot(vector, plain.matrix_of(hamiltonian) @ vector).real)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", PAPER)
@pytest.mark.parametrize("place, name", list(enumerate(plain.FCI)))
def test_the_papers_table_is_reproduced_and_confirmed_by_sampling(place, name, estimator):
    experiment = jm.Experiment(name, scheme="four-round", estimator=estimator)
    predicted = experiment.variance().variance_per_shot
    assert predicted == pytest.approx(4 * PAPER[estimator][place], rel=0.15)
    result = experiment.estimate(20_000, seed=place)
    assert plain.within(result, plain.FCI[name])
    assert result.variance_per_shot == pytest.approx(predicted, rel=0.06)


def test_shadows_have_the_published_variance():
    experiment = jm.Experiment("h2", scheme="shadows")
    assert experiment.variance().variance_per_shot == pytest.approx(69.6, abs=0.1)
    assert experiment.estimate(200_000, seed=1).variance_per_shot == pytest.approx(69.6, rel=0.03)
