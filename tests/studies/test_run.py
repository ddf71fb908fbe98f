import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import plain
import pytest
from distributed import Client, LocalCluster

import jm_cirq as jm

HOSTILE = "=cmd|<script>alert(1)</script> $x^ é"
STUDY = f"""
name = '{HOSTILE}'  # Größe
hamiltonians = [{{ name = '{HOSTILE}', source = "dimer" }}]
noises = "depolarize2=0.01,readout=0.02"
noise_scales = [1, 2]
mitigations = ["none", "readout", ["postselect", "calibrate"]]
seeds = 4
shots = 20_000
"""


def write_study(directory, text=STUDY, encoding="utf-8"):
    shutil.copy(plain.DATA / "dimer_base.fcidump", directory / "dimer")
    (directory / "study.toml").write_bytes(text.encode(encoding))
    return directory / "study.toml"


def finished(directory):
    path = directory / "results.jsonl"
    return max(0, path.read_bytes().count(b"\n") - 1) if path.exists() else 0


def wait_for_results(directory, count):
    deadline = time.monotonic() + 240
    while finished(directory) < count:
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    directory = tmp_path_factory.mktemp("study")
    return directory, jm.run_study(write_study(directory), directory / "out", workers=1)


@pytest.mark.slow
def test_the_summary_is_that_of_single_estimates_and_names_stay_text(reference):
    directory, result = reference
    options = {
        "noise": "depolarize2=0.01,readout=0.02",
        "noise_scale": 2,
        "mitigation": "readout",
        "shots": 20_000,
    }
    errors = [
        r.energy - r.exact_energy
        for r in (jm.estimate(directory / "dimer", seed=s, **options) for s in range(4))
    ]
    with (directory / "out/summary.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 6 and rows[4]["hamiltonian"] == "'" + HOSTILE
    assert float(rows[4]["bias"]) == pytest.approx(sum(errors) / 4)
    assert float(rows[4]["rmse"]) == pytest.approx((sum(e * e for e in errors) / 4) ** 0.5)
    assert result["ranking"][-1]["mitigation"] == "none"
    page = (directory / "out/report.html").read_text(encoding="utf-8")
    assert (
        "<script" not in page and "&lt;script&gt;" in page and "http" not in page.split("base64")[0]
    )
    assert page.count('src="data:image/png') == page.count("src=") == 2


@pytest.mark.slow
def test_only_new_content_is_run_again(reference, tmp_path):
    shutil.copytree(reference[0] / "out", tmp_path / "out")
    renamed = STUDY.replace(HOSTILE, "dimer").replace("\n", "\r\n")
    for encoding in ("utf-16", "utf-8-sig", "cp1252"):
        assert (
            jm.run_study(write_study(tmp_path, renamed, encoding), tmp_path / "out", workers=1)[
                "ran"
            ]
            == 0
        )
    small = write_study(tmp_path, STUDY.replace("seeds = 4", "seeds = [0]"))
    (tmp_path / "dimer").write_text((tmp_path / "dimer").read_text().replace("0.2000", "0.21"))
    assert jm.run_study(small, tmp_path / "out", workers=1)["ran"] == 6


@pytest.mark.slow
def test_a_killed_study_resumes_with_nothing_lost_or_repeated(reference, tmp_path):
    out, study = tmp_path / "out", write_study(tmp_path)
    process = subprocess.Popen(
        [sys.executable, "-m", "jm_cirq", "study", study, "--out", out, "--workers", "2"]
    )
    try:
        wait_for_results(out, 3)
        with pytest.raises(jm.InputError, match="another study is running"):
            jm.run_study(study, out)
    finally:
        process.kill()
        process.wait()
    done = finished(out)
    with (out / "results.jsonl").open("ab") as file:
        file.write(b'{"task": "half a li')
    assert 0 < jm.run_study(study, out, workers=1)["ran"] == 24 - done
    assert (
        len(
            {
                json.loads(line).get("task")
                for line in (out / "results.jsonl").read_text().splitlines()
            }
        )
        == finished(out) + 1
        == 25
    )
    assert (out / "runs.csv").read_bytes() == (reference[0] / "out/runs.csv").read_bytes()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(reference, tmp_path):
    out, left = tmp_path / "out", []
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())

        def kill():
            wait_for_results(out, 2)
            os.kill(victim, signal.SIGKILL)
            left.append(24 - finished(out))

        killer = threading.Thread(target=kill)
        killer.start()
        jm.run_study(write_study(tmp_path), out, scheduler=cluster.scheduler_address)
        killer.join()
    assert left[0] > 0 and finished(out) == 24
    assert (out / "runs.csv").read_bytes() == (reference[0] / "out/runs.csv").read_bytes()


def test_all_mistakes_are_reported_before_any_work(tmp_path):
    text = """
    hamiltonians = ["nh3", "h2", "missing.fcidump", { source = "h2", electrons = "two" }]
    schemes = ["four-round", "best", "hybrid", "worst"]
    devices = ["rainbow", "none"]
    noises = ["device", "readout=7"]
    mitigations = ["auto", "zne,calibrate"]
    seeds = [1, 1, -1]
    gama = "ladder"
    """
    with pytest.raises(jm.InputError) as refusal:
        jm.run_study(write_study(tmp_path, text), tmp_path / "out")
    causes = (
        "missing.fcidump",
        "'two'",
        "'worst'",
        "does not fit on rainbow",
        "published calibration",
        "between 0 and 1",
        "correct it twice",
        "listed twice",
        "not -1",
        "did you mean gammas",
    )
    assert [cause for cause in causes if cause not in str(refusal.value)] == []
    assert not (tmp_path / "out").exists()


def test_a_study_takes_our_states_and_a_noisy_preparation(tmp_path):
    text = """
    hamiltonians = "hubbard:1x2"
    states = ["compact", "mean-field"]
    noises = ["none", "depolarize2=0.05"]
    noisy_preparation = true
    seeds = 1
    """
    rows = jm.run_study(write_study(tmp_path, text), tmp_path / "out", workers=1)["summary"]
    options = {"noise": "depolarize2=0.05", "noisy_preparation": True, "seed": 0}
    alone = jm.estimate("hubbard:1x2", "compact", **options)
    assert rows[1]["bias"] == pytest.approx(alone.energy - alone.exact_energy) and len(rows) == 4
    with pytest.raises(jm.InputError, match="no gates are known"):
        jm.run_study(write_study(tmp_path, text.replace("compact", "ground")), tmp_path / "out")


@pytest.mark.slow
def test_a_study_folds_a_hybrids_frames_though_the_state_has_no_gates(tmp_path):
    text = """
    hamiltonians = "hubbard:1x2"
    schemes = ["hybrid", "best"]
    noises = "depolarize2=0.002"
    mitigations = ["auto"]
    shots = 20000
    seeds = 1
    """
    assert not jm.run_study(write_study(tmp_path, text), tmp_path / "a", workers=1)["failures"]
    text = text.replace('"auto"', '"calibrate,zne"').replace(', "best"', "")
    (row,) = jm.run_study(write_study(tmp_path, text), tmp_path / "b", workers=1)["summary"]
    assert abs(row["bias"]) < 4 * row["standard_error"]
