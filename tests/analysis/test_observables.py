import csv
import io
import json

import numpy as np
import openfermion as of
import pytest
from cases import framed, kinds, run_protos, small_experiment

import jm_cirq as jm

NOISY = {"noise": "depolarize2=0.006,readout=0.02", "noisy_preparation": True}
CURRENT = of.FermionOperator("1j [0^ 2] + -1j [2^ 0]")


def distances(estimates):
    return np.array([(e.value - e.exact_energy) / e.standard_error for e in estimates.values()])


def test_observables_named_before_the_run_match_dense_matrices():
    rng = np.random.default_rng(0)
    vector = rng.normal(size=16) + 1j * rng.normal(size=16)
    vector /= np.linalg.norm(vector)
    named = {"current": CURRENT, "spin": of.s_squared_operator(2)}
    found = jm.estimate("hubbard:1x2", vector, observables=named, seed=1).observables
    assert list(found) == ["energy", "current", "spin"]
    for name, operator in named.items():
        exact = of.expectation(of.get_sparse_operator(operator, 4), vector).real
        assert found[name].exact_energy == pytest.approx(exact)
        assert abs(found[name].value - exact) < 4 * found[name].standard_error < abs(exact)


def test_naming_them_makes_the_scheme_see_them():
    plain = jm.Experiment("hubbard:1x3", "mean-field").collect(20_000, seed=1)
    named = jm.estimate("hubbard:1x3", "mean-field", observables="spin-correlations", shots=20_000)
    assert "ss_0_2" in named.observables and named.observables["ss_0_2"].standard_error < 0.02
    with pytest.raises(jm.InputError, match="does not cover"):
        jm.analyze(plain, {"current": CURRENT})
    with pytest.raises(jm.InputError, match="does not cover the observable ss_0_1"):
        jm.estimate("hubbard:1x2", scheme="pairs", observables="spin-correlations")


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", ["none", "auto"])
def test_the_covariance_gives_the_error_of_any_combination(mitigation):
    record = small_experiment(**NOISY).collect(60_000, seed=1, mitigation=mitigation)
    a, b = (of.number_operator(4, mode) for mode in (0, 2))
    found = jm.analyze(record, {"a": a, "b": b, "difference": a - b})
    weights, alone = np.array([1, -1, 0]), jm.analyze(record, a - b)
    assert found["difference"].value == pytest.approx(found["a"].value - found["b"].value)
    assert found["difference"].value == pytest.approx(alone.value, abs=alone.standard_error / 10)
    assert found.covariance[0, 1] < -0.3 * found.covariance[0, 0]
    assert weights @ found.covariance @ weights == pytest.approx(found.covariance[2, 2], rel=0.01)
    assert found.covariance[2, 2] == pytest.approx(alone.standard_error**2, rel=0.3)


@pytest.mark.slow
def test_the_covariance_is_that_over_seeds():
    experiment = small_experiment(observables="densities,double-occupancy")
    runs = [experiment.estimate(2_000, seed=seed).observables for seed in range(150)]
    sampled = np.cov([[each.value for each in run.values()] for run in runs], rowvar=False)
    stated = np.mean([run.covariance for run in runs], axis=0)
    sizes = np.outer(*[np.diagonal(stated) ** 0.5] * 2)
    assert np.abs(stated / sizes - np.eye(5)).max() > 0.8
    assert np.abs((sampled - stated) / sizes).max() < 4 * (2 / 150) ** 0.5


def test_mitigation_reaches_every_observable():
    experiment = small_experiment(observables=["double-occupancy", "spin-correlations"], **NOISY)
    result = experiment.estimate(400_000, seed=1, mitigation="auto")
    raw = jm.analyze(result.record, mitigation="none").observables
    assert np.abs(distances(result.observables)).max() < 4 < np.median(np.abs(distances(raw)))
    assert kinds(raw) == ["unmitigated"] and raw.to_frame().attrs["warnings"]


def test_a_hybrid_reads_its_own_operator_in_frames_and_the_others_without():
    result = framed("hybrid", observables="densities,spin-correlations").estimate(seed=1)
    assert np.abs(distances(result.observables)).max() < 4
    with pytest.raises(jm.InputError, match="observable"):
        framed("fluid", observables="densities").estimate(seed=1)


@pytest.mark.slow
def test_observables_come_back_in_the_users_orbitals():
    result = jm.estimate("h2", "compact", observables="densities", seed=1)
    exact = jm.estimate("h2", observables="densities", shots=1000).observables
    for name in list(exact)[1:]:
        assert result.observables[name].value == pytest.approx(exact[name].exact_energy, abs=0.01)


def test_they_survive_saving_and_exporting(tmp_path):
    experiment = small_experiment(observables="densities", device="willow_pink")
    result = experiment.estimate(5_000, seed=1, save=tmp_path / "record")
    assert jm.analyze(tmp_path / "record").to_json() == result.to_json()
    experiment.export(tmp_path / "jobs", shots=4_000, repetitions=20, seed=1)
    found = jm.analyze(tmp_path / "jobs", results=run_protos(tmp_path / "jobs")).observables
    assert len(found) == 3 and np.abs(distances(found)).max() < 4


def test_the_command_line_prints_a_table_json_and_csv(run, tmp_path):
    (tmp_path / "hop.txt").write_text("1.0 [0^ 2] + 1.0 [2^ 0]")
    common = ("hubbard:1x2:U=8:t=0.5", "--seed", 1, "--observables")
    named = f"densities,+hop={tmp_path / 'hop.txt'}"
    data = json.loads(run("estimate", *common, named, "--json", "--save", tmp_path / "r")[1])
    assert list(data["observables"]) == ["energy", "n_0", "n_1", "+hop"]
    assert data["exact_energy"] == pytest.approx(4 - 17**0.5) and len(data["covariance"]) == 4
    assert "n_1" in run("estimate", *common, "densities")[1]
    table = run("analyze", tmp_path / "r", "--csv", "-")[1]
    rows = list(csv.DictReader(io.StringIO(table)))
    assert rows[3]["observable"] == "'+hop"
    assert float(rows[3]["value"]) == pytest.approx(data["observables"]["+hop"]["value"])
    later = json.loads(run("analyze", tmp_path / "r", "--observables", "occupations", "--json")[1])
    assert later["observables"]["n_0_up"]["value"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("observables", "cause"),
    [
        ("density", "densities"),
        ("densities,densities", "a name of its own"),
        ({"energy": CURRENT}, "Hamiltonian's own"),
        ({"far": of.number_operator(9, 8)}, "observable far.*9 modes"),
        ({"lopsided": of.FermionOperator("0^ 1")}, "observable lopsided.*Hermitian"),
        ([CURRENT], "need names"),
        ({}, "no observable"),
    ],
)
def test_bad_observables_are_named(observables, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.Experiment("hubbard:1x2", observables=observables)
