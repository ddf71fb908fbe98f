import numpy as np
import openfermion
import plain
import pytest
from cases import kinds, small_experiment

import jm_cirq as jm
from jm_cirq.fermions.representability import Conditions

NOISY = {"noise": "depolarize2=0.005,readout=0.01", "noisy_preparation": True}


def test_a_determinant_is_rebuilt_at_mcweenys_fixed_point():
    experiment = jm.Experiment("hubbard:1x4", "mean-field", scheme="quadruples", **NOISY)
    record = experiment.collect(400_000, seed=1)
    raw, pure = jm.rdm(record, order=1), jm.rdm(record, mitigation="purify")
    spins = np.arange(8) % 2
    matrix = raw.one_body.real * (spins[:, None] == spins)
    for _ in range(30):
        matrix = 3 * matrix @ matrix - 2 * matrix @ matrix @ matrix
    np.testing.assert_allclose(pure.one_body, matrix, atol=1e-9)
    wick = np.einsum("ps,qr->pqrs", matrix, matrix) - np.einsum("pr,qs->pqrs", matrix, matrix)
    np.testing.assert_allclose(pure.two_body, wick, atol=1e-9)
    results = [jm.analyze(record, mitigation=name) for name in ("none", "purify")]
    errors = [abs(result.energy - result.exact_energy) for result in results]
    assert errors[1] < errors[0] / 30 and plain.within(results[1]) and not results[1].warnings
    assert any("adds a bias" in note for note in results[1].notes)


def test_the_bias_from_shot_noise_is_in_the_interval():
    experiment = jm.Experiment("hubbard:1x3", "mean-field", scheme="quadruples")
    results = [experiment.estimate(3000, seed=seed, mitigation="purify") for seed in range(40)]
    errors = np.array([result.energy - result.exact_energy for result in results])
    assert errors.min() > 0
    assert np.mean([r.systematic_error for r in results]) == pytest.approx(errors.mean(), rel=0.4)
    assert sum(r.interval()[0] < r.exact_energy < r.interval()[1] for r in results) >= 36


def test_a_paired_gaussian_state_is_purified_too():
    operator = openfermion.random_quadratic_hamiltonian(4, conserves_particle_number=False, seed=1)
    experiment = jm.Experiment(operator, operator, scheme="pairs", **NOISY)
    result = experiment.estimate(200_000, seed=1, mitigation="purify")
    raw = jm.analyze(result.record, mitigation="none")
    assert abs(result.energy - operator.ground_energy()) < (raw.energy - raw.exact_energy) / 20


def test_other_states_get_rdms_that_meet_d_q_and_g():
    record = small_experiment(scheme="quadruples").collect(3000, seed=1)
    exact = jm.rdm(small_experiment(scheme="quadruples").collect(1_000_000, seed=2))
    raw, pure = jm.rdm(record), jm.rdm(record, mitigation="purify")

    def lowest(rdm):
        holes = openfermion.map_two_pdm_to_two_hole_dm(rdm.two_body, rdm.one_body)
        mixed = openfermion.map_two_pdm_to_particle_hole_dm(rdm.two_body, rdm.one_body)
        matrices = (t.transpose(0, 1, 3, 2).reshape(16, 16) for t in (rdm.two_body, holes, mixed))
        return np.array([np.linalg.eigvalsh(matrix)[0] for matrix in matrices])

    assert lowest(raw).max() < -0.01 and lowest(pure).min() > -1e-5
    assert pure.diagnostics()["two_body_trace"] == pytest.approx(2, abs=1e-5)
    misses = [np.linalg.norm(each.two_body - exact.two_body) for each in (pure, raw)]
    assert misses[0] < 0.7 * misses[1]
    assert (pure.two_body_error.real >= raw.two_body_error.real * 0.8).all() and not pure.warnings


def test_the_values_of_a_true_state_stay_where_they_are():
    conditions = Conditions(4)
    values = plain.expectations(conditions.terms, plain.random_vector(4, 0))
    moved = conditions.nearest(values, np.ones(len(values))).values
    np.testing.assert_allclose(moved, values, atol=1e-6)


def test_it_warns_where_noise_has_hidden_the_orbitals():
    options = NOISY | {"noise": "depolarize2=0.2"}
    experiment = jm.Experiment("hubbard:1x4", "mean-field", scheme="quadruples", **options)
    assert "purify-gap" in kinds(experiment.estimate(20_000, seed=1, mitigation="purify"))


def test_a_scheme_that_misses_the_one_body_matrix_is_refused():
    numbers = jm.Hamiltonian.from_terms({(0, 1): 1.0, (2, 3): 1.0, (4, 5): 1.0})
    with pytest.raises(jm.InputError, match="whole one-body matrix"):
        jm.estimate(numbers, plain.random_gaussian(3, 0), mitigation="purify")
