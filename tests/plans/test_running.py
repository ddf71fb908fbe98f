import dataclasses

import cirq
import numpy as np
import plain
import pytest
import sympy
from cases import kinds

import jm_cirq as jm
from jm_cirq.plans.saving import Journal

H4 = plain.random_hamiltonian(4, 0)


class Flaky(cirq.Sampler):
    def __init__(self, calls):
        self.calls, self.simulator = calls, cirq.Simulator(seed=0)

    def run_sweep(self, program, params, repetitions=1):
        if self.calls == 0:
            raise ConnectionError
        self.calls -= 1
        return self.simulator.run_sweep(program, params, repetitions)


def test_an_interrupted_run_resumes_without_repeating_a_job(tmp_path):
    experiment, path = jm.Experiment(H4, "hartree-fock", scheme="four-round"), tmp_path / "run"
    options = {"shots": 400, "repetitions": 10, "save": path}
    with pytest.raises(ConnectionError):
        experiment.collect(sampler=Flaky(3), **options)
    partial = jm.Record.load(path)
    assert "resume the run for job 3 to 7" in jm.analyze(path).warnings[0]
    with pytest.raises(jm.InputError, match="different run"):
        jm.Experiment(H4, scheme="four-round").collect(sampler=Flaky(9), **options)
    whole = experiment.collect(sampler=Flaky(5), **options)
    np.testing.assert_array_equal(whole.batches[2].bits, partial.batches[2].bits)
    assert jm.analyze(path).shots == 400 and "3 of 8 jobs were read from" in whole.notes[-1]
    assert kinds(experiment.estimate(sampler=Flaky(0), **options)) == ["reused"]
    shifted = jm.Experiment(
        dataclasses.replace(H4, constant=5.0), "hartree-fock", scheme="four-round"
    )
    for other, sampler in ((experiment, cirq.Simulator()), (shifted, Flaky(9))):
        with pytest.raises(jm.InputError, match="different run"):
            other.collect(sampler=sampler, **options)
    with pytest.raises(jm.InputError, match="cannot be simulated again"):
        experiment.collect(**options)


def test_a_run_goes_on_until_it_reaches_its_precision():
    experiment = jm.Experiment("h2")
    result = experiment.estimate(precision=0.001, seed=1)
    assert result.standard_error <= 0.001 and plain.within(result)
    assert (
        result.shots
        == result.record.shots
        == pytest.approx(experiment.variance(precision=0.001).shots, rel=0.3)
    )
    with pytest.warns(jm.AccuracyWarning, match="0.001 was not reached"):
        capped = experiment.estimate(50_000, precision=0.001, seed=1)
    assert capped.shots == 50_000 and "not reached" in capped.warnings[-1]


def test_a_sweep_warns_of_a_precision_that_was_not_reached():
    qubits = cirq.LineQubit.range(4)
    state = cirq.Circuit(cirq.X.on_each(qubits[:2]), cirq.givens(sympy.Symbol("t"))(*qubits[1::2]))
    with pytest.warns(jm.AccuracyWarning, match="not reached"):
        sweep = jm.Experiment("hubbard:1x2", state).sweep("t=0:1:2", 2000, precision=1e-4, seed=1)
    assert any("not reached" in warning for warning in sweep.warnings)


@pytest.mark.parametrize("sampler", ["fast", "density", "cirq"])
def test_named_samplers_resume_to_the_same_shots(sampler, tmp_path, monkeypatch):
    experiment, path = jm.Experiment(H4, "hartree-fock", noise="readout=0.1"), tmp_path / "run"
    options = {"shots": 160, "repetitions": 5, "sampler": sampler}
    added, add = [], Journal.add

    def interrupting(journal, place, batch):
        add(journal, place, batch)
        added.append(place)
        if len(added) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "add", interrupting)
    with pytest.raises(KeyboardInterrupt):
        experiment.collect(save=path, **options)
    resumed = experiment.estimate(save=path, **options)
    assert sorted(added) == list(range(len(resumed.record.batches)))
    assert resumed.energy == experiment.estimate(seed=resumed.record.origin.seed, **options).energy
