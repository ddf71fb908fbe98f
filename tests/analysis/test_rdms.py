import itertools
import json

import cirq
import numpy as np
import openfermion as of
import plain
import pytest

import jm_cirq as jm

OPERATOR = of.random_interaction_operator(4, real=False, seed=0)
VECTOR = plain.entangler(cirq.LineQubit.range(4), 0).final_state_vector()


def exact_rdm(vector):
    def element(indices, actions):
        operator = of.FermionOperator(tuple(zip(indices, actions)))
        return of.expectation(of.get_sparse_operator(operator, 4), vector)

    return [
        np.array(
            [element(i, actions) for i in itertools.product(range(4), repeat=len(actions))]
        ).reshape((4,) * len(actions))
        for actions in ((1, 0), (1, 1, 0, 0))
    ]


def scores(rdm, exact):
    pairs = zip((rdm.one_body, rdm.two_body), (rdm.one_body_error, rdm.two_body_error), exact)
    return np.concatenate(
        [
            (part(value - truth) / (part(error) + 1e-6)).ravel()
            for value, error, truth in pairs
            for part in (np.real, np.imag)
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, run",
    [
        ({"scheme": "quadruples"}, {}),
        ({"scheme": "quadruples"}, {"repetitions": 50}),
        ({"scheme": "shadows"}, {}),
        (
            {"scheme": "quadruples", "noise": "depolarize2=0.01,readout=0.03"},
            {"mitigation": "auto"},
        ),
    ],
)
def test_every_element_is_openfermions_and_gives_the_energy(options, run):
    result = jm.estimate(OPERATOR, VECTOR, electrons=2, shots=1_000_000, seed=1, **options, **run)
    rdm, exact = jm.rdm(result.record), exact_rdm(VECTOR)
    found = scores(rdm, exact)
    assert np.abs(found).max() < 4.5 and 0.6 < found[np.abs(found) > 1e-3].std() < 1.4
    assert np.abs(exact[1].imag).max() > 20 * np.abs(rdm.two_body_error).max()
    tolerance = result.standard_error / 10 if "noise" in options else 1e-9
    assert rdm.to_openfermion().expectation(OPERATOR) == pytest.approx(result.energy, abs=tolerance)
    assert rdm.expectation(OPERATOR) == pytest.approx(rdm.to_openfermion().expectation(OPERATOR))
    found = rdm.diagnostics()
    assert abs(found["one_body_trace"] - 2) < 4 * found["one_body_trace_error"] + 1e-9
    assert abs(found["two_body_trace"] - 2) < 4 * found["two_body_trace_error"] + 1e-9
    assert found["two_body_lowest_eigenvalue"] > -2 * found["two_body_noise_level"]


def test_a_blocked_state_gives_interleaved_matrices():
    options = {"scheme": "quadruples", "electrons": 2}
    blocked, plain_order = (
        jm.rdm(jm.Experiment(OPERATOR, spin_order=o, **options).collect(400_000, seed=1))
        for o in ("blocked", "interleaved")
    )
    np.testing.assert_allclose(blocked.two_body, plain_order.two_body, atol=0.015)
    assert np.abs(plain_order.two_body).max() > 0.2


@pytest.mark.slow
def test_smaller_schemes_give_what_they_cover():
    exact, hamiltonian = exact_rdm(VECTOR), plain.random_hamiltonian(4, 0, (2,))
    record = jm.Experiment(plain.DATA / "dimer_base.fcidump", VECTOR, scheme="four-round").collect(
        400_000, seed=1
    )
    with pytest.raises(jm.InputError, match="does not cover"):
        jm.rdm(record)
    assert np.abs(scores(jm.rdm(record, real=True), [part.real for part in exact])).max() < 4.5
    first = jm.rdm(
        jm.Experiment(hamiltonian, VECTOR, scheme="pairs").collect(400_000, seed=1), order=1
    )
    np.testing.assert_allclose(first.one_body, exact[0], atol=0.015)
    assert first.two_body is None


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", [None, "postselect"])
def test_intervals_cover_although_the_masks_are_few(mitigation):
    experiment = jm.Experiment(plain.DATA / "dimer_base.fcidump", scheme="quadruples")
    exact, covered = jm.rdm(experiment.collect(2_000_000, seed=0)).two_body.real, []
    for seed in range(1, 61):
        result = jm.rdm(experiment.collect(6000, repetitions=100, seed=seed), mitigation=mitigation)
        low, high = (bound.real[result.two_body_error.real > 0] for bound in result.interval(2))
        inside = exact[result.two_body_error.real > 0]
        covered.append((low < inside) & (inside < high))
    assert 0.92 < np.mean(covered) < 0.985
    margin = np.array(result.to_json()["one_body_margin_95"]["real"])
    np.testing.assert_allclose(result.one_body.real + margin, result.interval()[1].real)


def test_the_one_body_matrix_of_a_molecule_needs_only_pairs(run):
    status, text, _ = run("rdm", "h2", "--order", 1, "--seed", 1, "--json")
    data = json.loads(text)
    assert status == 0 and any("only pairs" in note for note in data["notes"])
    found, error = (data[key]["real"][0][0] for key in ("one_body", "one_body_error"))
    assert found == pytest.approx(0.9856, abs=4 * error) and error < 0.01
