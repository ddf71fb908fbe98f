"""Studies whose mitigations are forecast from shared records."""

import csv
import dataclasses
import json
import math
import shutil

import numpy as np
import plain
import pytest
from distributed import LocalCluster

import jm_cirq as jm
from jm_cirq.studies import agenda, spec

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
NOISE = "depolarize2=0.01,readout=0.02"
NOISY = f"""hamiltonians = "hubbard:1x2"
states = "compact"
noises = "{NOISE}"
noisy_preparation = true
"""
SMALL = NOISY + 'mitigations = ["none", "readout,zne", "twirl"]\nrecord_shots = 60_000\n'


def study(directory, text, out="out", **options):
    (directory / "s.toml").write_text(text)
    return jm.run_study(directory / "s.toml", directory / out, **(options or {"workers": 1}))


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.parametrize(("shots", "repetitions"), [(4000, 1), (20_000, 25)])
def test_forecasts_are_what_independent_runs_give(shots, repetitions, tmp_path):
    names = ["readout,zne:exponential", "postselect,symmetry", "readout,train", "postselect,purify"]
    text = f"mitigations = {names}\nshots = [{shots}]\nrepetitions = {repetitions}\n"
    rows = study(tmp_path, NOISY + text + 'observables = "double-occupancy"')["summary"]
    options = {"noise": NOISE, "noisy_preparation": True, "observables": "double-occupancy"}
    experiment, count = jm.Experiment("hubbard:1x2", "compact", **options), 100
    for name in names:
        how = {"mitigation": name, "repetitions": repetitions}
        runs = [experiment.estimate(shots, seed=seed, **how).observables for seed in range(count)]
        for row in (row for row in rows if row["mitigation"] == name):
            own = [run[row["observable"]] for run in runs]
            errors = np.array([each.value - each.exact_energy for each in own])
            rmse = np.sqrt(np.mean(errors**2))
            # Three standard errors of the two together. The forecast's range spans two.
            gap = math.hypot(row["bias_error"], errors.std() / count**0.5)
            assert abs(row["bias"] - errors.mean()) < 3 * gap, row
            reach = row["rmse_high" if rmse > row["expected_rmse"] else "rmse_low"]
            theirs = np.std(errors**2) / (2 * rmse * count**0.5)
            gap = math.hypot((reach - row["expected_rmse"]) / 2, theirs)
            assert abs(row["expected_rmse"] - rmse) < 3 * gap, row
            bars = np.sqrt(np.mean([each.standard_error**2 for each in own]))
            assert row["error_bar"] == pytest.approx(bars, rel=0.25), row


def test_observables_gates_and_shots_make_rows(tmp_path):
    (tmp_path / "n.txt").write_text("1.0 [0^ 0]")
    more = 'observables = ["double-occupancy", "mine=n.txt"]\ngates = ["cz", "sqrt-iswap"]\n'
    result = study(tmp_path, SMALL + more + "shots = [8000, 2000]")
    rows = table(tmp_path / "out/summary.csv")
    keys = {(row["gate"], row["mitigation"], row["shots"], row["observable"]) for row in rows}
    assert result["tasks"] == 4 and len(rows) == len(keys) == 2 * 3 * 2 * 4
    assert {key[3] for key in keys} == {"energy", "d_0", "d_1", "mine"}
    assert len(table(tmp_path / "out/runs.csv")) == len(rows)
    raw = {
        (row["gate"], row["shots"]): row
        for row in result["summary"]
        if (row["mitigation"], row["observable"]) == ("none", "energy")
    }
    few, many = raw["cz", 2000], raw["cz", 8000]
    assert few["standard_error"] == pytest.approx(2 * many["standard_error"], rel=0.01)
    assert few["bias"] == pytest.approx(many["bias"]) and many["overconfident"]
    assert raw["sqrt-iswap", 8000]["bias"] != many["bias"]


def test_separate_runs_take_observables_and_several_shots(tmp_path):
    text = 'observables = "densities"\nshots = [500, 2000]\nseeds = [3]\nrecords = "separate"'
    result = study(tmp_path, NOISY + text)
    options = {"noise": NOISE, "noisy_preparation": True, "observables": "densities"}
    alone = jm.Experiment("hubbard:1x2", "compact", **options).estimate(2000, seed=3)
    last, expected = result["summary"][-1], alone.observables["n_1"]
    assert (result["tasks"], last["observable"], last["shots"]) == (2, "n_1", 2000)
    assert last["bias"] == pytest.approx(expected.value - expected.exact_energy)


def test_all_takes_a_users_technique_and_counts_what_it_leaves_out(tmp_path, built_in_techniques):
    class Halve(jm.Technique):
        name, requires = "halve", ("readout-dampings",)

        def apply(self, readings):
            for k in readings.settings:
                readings.values[k] = readings.values[k] / 2

    text = 'hamiltonians = "hubbard:1x2"\nnoises = "readout=0.03"\nschemes = "four-round"\n'
    text += 'without = ["postselect,zne", "symmetry", "purify", "twirl", "decouple"]\n'
    result = study(tmp_path, text + 'mitigations = "all"\nshots = 20000\nrecord_shots = 200000')
    names = [row["mitigation"] for row in result["ranking"]]
    assert set(names) == {"none", "auto", "readout", "calibrate", "readout,halve"}
    assert names[-1] == "readout,halve" and not result["failures"]
    assert result["left_out"]["calibrate replaces readout"] == 4
    assert sum(result["left_out"].values()) == 16 + 1 - len(names)


def test_a_finished_study_builds_nothing_and_only_a_changed_record_runs_again(
    tmp_path, monkeypatch
):
    first = study(tmp_path, SMALL)
    with monkeypatch.context() as patch:
        for module in (agenda, spec):
            patch.setattr(module, "Experiment", None)
        assert study(tmp_path, SMALL) == first | {"ran": 0}
    assert study(tmp_path, SMALL.replace('"twirl"', '"twirl", "symmetry,twirl"'))["ran"] == 1
    other = study(tmp_path, SMALL + "seeds = [7]")
    assert other["ran"] == 2 and other["summary"][0]["bias"] != first["summary"][0]["bias"]
    # As after a kill, while the second record was being written.
    lines = (tmp_path / "out/results.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "out/results.jsonl").write_text("".join(lines[:3]) + lines[3][:200])
    assert study(tmp_path, SMALL) == first | {"ran": 1}


def test_a_stored_study_of_the_third_version_resumes(tmp_path):
    shutil.copytree(plain.DATA / "v3/study", tmp_path, dirs_exist_ok=True)
    result = jm.run_study(tmp_path / "study.toml", tmp_path)
    stored = json.loads((tmp_path / "results.jsonl").read_text().splitlines()[2])
    bias = stored["forecasts"][0]["means"][0] - stored["exact"]["energy"]
    assert (result["ran"], len(result["summary"]), result["summary"][0]["bias"]) == (0, 12, bias)


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_numbers(tmp_path):
    text = SMALL.replace('"twirl"', '"purify,twirl", "auto"')
    alone = study(tmp_path, text)
    assert study(tmp_path, text, "two", workers=2) == alone
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        assert study(tmp_path, text, "dask", scheduler=cluster.scheduler_address) == alone


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("shots = []", "shots needs at least one entry"),
        ("shots = [1000, 1e3]", "1000 is listed twice"),
        ('shots = [1000, "many"]', "shots must be"),
        ('gates = "cnot"', "unknown gate 'cnot'"),
        ('observables = "densitys"', "unknown kind of observables 'densitys'"),
        ('observables = "a=missing.txt"', "missing.txt"),
        ("observables = 3", "expected text in quotes"),
        ('mitigations = "all,twirl"', "cannot be part of"),
        ('mitigations = "All"', 'did you mean "all"'),
        ('without = "twirl"', "takes techniques out of"),
        ('mitigations = "all"\nwithout = "twirls"', "unknown technique 'twirls'"),
        ('records = "joint"', "unknown kind of records"),
        ("records = false", "unknown kind of records"),
        ('records = "shared"\nsampler = "cirq"', "need the fast or density sampler"),
        ('records = "separate"\nrecord_shots = 9', "these are separate"),
        ("record_shots = 0", "record_shots: "),
    ],
)
def test_mistakes_in_the_new_keys_are_named(text, cause, tmp_path):
    with pytest.raises(jm.InputError, match=cause):
        study(tmp_path, 'hamiltonians = "hubbard:1x2"\n' + text)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_bias_that_shot_noise_gives_a_purified_free_state_is_forecast(tmp_path):
    text = (
        NOISY.replace("compact", "mean-field") + 'mitigations = "purify"\nschemes = "quadruples"\n'
    )
    few, many = study(tmp_path, text + "shots = [1000, 100_000]")["summary"]
    (real,) = study(tmp_path, text + "shots = 1000\nseeds = 100", "runs")["summary"]
    error = math.hypot(few["bias_error"], real["bias_error"])
    assert abs(few["bias"] - real["bias"]) < 3 * error < abs(many["bias"] - real["bias"])


def test_techniques_that_mean_other_circuits_by_one_name_share_no_record(
    tmp_path, built_in_techniques
):
    @dataclasses.dataclass
    class Echo(jm.Technique):
        name = "echo"
        setting: int = 0

        def plan(self, planning):
            share = planning.shots.pop(jm.Variant.data(self.setting))
            planning.shots[jm.Variant(setting=self.setting, decoupled=True)] = share

    text = NOISY + 'mitigations = ["echo", "echo:setting=1", "echo,symmetry"]\nrecord_shots = 9000'
    assert study(tmp_path, text)["tasks"] == 2
