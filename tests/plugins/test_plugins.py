"""A scheme and a back end are each one module outside the package."""

import json
from pathlib import Path

import cirq
import numpy as np
import plain
import pytest
import sympy
from cases import run_protos

import jm_cirq as jm
from jm_cirq.common.plugins import import_file

HERE, Q = Path(__file__).parent, cirq.LineQubit.range(4)
DIMER = plain.DATA / "dimer_base.fcidump"
PAIRED = cirq.Circuit(cirq.X.on_each(Q[:2]), cirq.givens(sympy.Symbol("t"))(Q[1], Q[3]))


@pytest.fixture(autouse=True)
def toys():
    import_file(HERE / "toy_scheme.py")
    import_file(HERE / "toy_backend.py")
    yield
    del jm.SchemeMaker.registered["tumbled"], jm.Backend.registered["blurry"]


def test_the_scheme_works_with_auto_and_sweeps():
    noise = {"noise": "depolarize2=0.003,readout=0.02", "noisy_preparation": True}
    experiment = jm.Experiment(DIMER, PAIRED, scheme="tumbled", **noise)
    sweep = experiment.sweep("t=0.2:0.6:2", 400_000, mitigation="auto", seed=1)
    assert len(experiment.scheme.settings) == 4 and all(map(plain.within, sweep))
    assert not any(map(plain.within, jm.analyze(sweep.record, mitigation="none")))


def test_the_scheme_exports_by_its_name_on_the_command_line(run, tmp_path):
    flags = ("--scheme", "tumbled", "--techniques", HERE / "toy_scheme.py", "--device", "weber")
    sizes = ("--shots", 8000, "--repetitions", 100, "--seed", 1)
    status, out, _ = run("export", DIMER, *flags, *sizes, "--out", tmp_path, "--json")
    assert status == 0 and len({job["setting"] for job in json.loads(out)["jobs"]}) == 4
    assert plain.within(jm.analyze(tmp_path, results=run_protos(tmp_path)), -1.1)


def test_the_back_end_works_with_auto_and_sweeps():
    experiment = jm.Experiment(DIMER, PAIRED, settings=2)
    options = {"repetitions": 2000, "mitigation": "auto", "seed": 1, "sampler": "blurry"}
    sweep = experiment.sweep("t=0.2:0.6:2", 200_000, **options)
    assert all(map(plain.within, sweep)) and sweep.record.info["sampler"] == "Blurry"
    assert not any(map(plain.within, jm.analyze(sweep.record, mitigation="none")))


def test_the_back_end_runs_an_export(tmp_path):
    experiment = jm.Experiment(DIMER, device="willow_pink", settings=2)
    experiment.export(tmp_path, shots=100_000, repetitions=1000, mitigation="auto", seed=1)
    record = jm.Plan.load(tmp_path).run("blurry")
    assert plain.within(jm.analyze(record), -1.1)
    assert not plain.within(jm.analyze(record, mitigation="none"), -1.1)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_both_work_in_a_study(workers, tmp_path):
    (tmp_path / "study.toml").write_text(
        f'hamiltonians = "{DIMER.as_posix()}"\nstates = "hartree-fock"\nschemes = "tumbled"\n'
        'sampler = "blurry"\nmitigations = ["none", "auto"]\nseeds = 1\n'
        "shots = 200000\nrepetitions = 2000\n"
    )
    result = jm.run_study(tmp_path / "study.toml", tmp_path / "out", workers=workers)
    assert result["ran"] == 2 and result["ranking"][0]["mitigation"] == "auto"


def test_bits_of_the_wrong_shape_and_names_that_are_taken_are_refused():
    class Mute(jm.Backend):
        def sample(self, job):
            return np.zeros((job.masks, 4))

    with pytest.raises(jm.InputError, match=r"Mute must give job 0 .* shape \(\d+, 5, 4\)"):
        jm.estimate(DIMER, "hartree-fock", shots=1000, repetitions=5, sampler=Mute())
    for kind, name in ((jm.Backend, "fast"), (jm.SchemeMaker, "best"), (jm.SchemeMaker, "pairs")):
        with pytest.raises(jm.InputError, match="is taken"):
            type("Own", (kind,), {"name": name})
