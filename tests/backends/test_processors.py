"""Samplers that behave as hardware does on a bad day, and cirq-google's offline engine."""

import cirq
import cirq_google as cg
import duet
import numpy as np
import plain
import pytest
from cases import swept_vectors
from cirq_google.engine.engine_client import EngineException
from google.api_core import exceptions

import jm_cirq as jm
from jm_cirq.backends import submission as jobs

DIMER = plain.DATA / "dimer_base.fcidump"


class Processor(cirq.Sampler):
    """`flips` gives the readout error after so many shots. `spoil` changes a job's results."""

    def __init__(self, flips=lambda shots: 0.0, spoil=lambda job, results: results, seed=0):
        self.flips, self.spoil, self.rng = flips, spoil, np.random.default_rng(seed)
        self.shots, self.jobs = 0, []

    def run_sweep(self, program, params, repetitions=1):
        qubits, results = program[-1].operations[0].qubits, []
        assert list(qubits) == sorted(qubits)
        for point, vector in zip(params, swept_vectors(program[:-1], qubits, params)):
            chances = np.abs(vector) ** 2
            numbers = self.rng.choice(len(chances), repetitions, p=chances / chances.sum())
            bits = numbers[:, None] >> np.arange(len(qubits))[::-1] & 1
            bits ^= self.rng.random(bits.shape) < self.flips(self.shots)
            self.shots += repetitions
            name = f"job-{len(self.jobs)}"
            results.append(cg.EngineResult(job_id=name, params=point, measurements={"m": bits}))
        self.jobs.append((len(results), repetitions))
        return self.spoil(len(self.jobs) - 1, results)


@pytest.fixture(scope="module")
def experiment():
    return jm.Experiment(DIMER, "mean-field", device="willow_pink")


def virtual(name="willow_pink", **configuration):
    processor = cg.engine.create_noiseless_virtual_engine_from_latest_templates().get_processor(
        name
    )
    return cg.ProcessorSampler(processor=processor, **configuration)


def test_a_sampler_runs_the_jobs_that_export_writes(experiment, tmp_path):
    processor, options = Processor(), {"shots": 50_000, "seed": 1, "mitigation": "calibrate"}
    result = experiment.estimate(sampler=processor, save=tmp_path / "run", **options)
    manifest = experiment.export(tmp_path / "jobs", **options)
    assert processor.jobs == [(job["masks"], job["repetitions"]) for job in manifest["jobs"]]
    assert manifest["repetitions"] > 50 and plain.within(result) and not result.warnings
    job = jm.Record.load(tmp_path / "run").batches[3].job
    assert job["id"] == "job-3" and "2020" < job["started"] <= job["ended"]


def test_a_precision_is_reached_with_few_masks(experiment):
    result = experiment.estimate(precision=0.002, seed=1, sampler=(processor := Processor()))
    assert result.standard_error <= 0.002 and plain.within(result)
    assert sum(masks for masks, _ in processor.jobs) < 400


def test_a_steady_drift_cancels_and_is_reported(experiment):
    shots = 1_000_000
    drifting = Processor(lambda done: 0.01 + 0.01 * done / shots)
    result = experiment.estimate(shots, seed=1, mitigation="calibrate", sampler=drifting)
    assert "drift" in [note.kind for note in result.notes]
    assert not result.warnings and plain.within(result)
    steady = experiment.estimate(
        shots, seed=1, mitigation="calibrate", sampler=Processor(lambda _: 0.015)
    )
    assert "drift" not in [note.kind for note in steady.notes]


def test_reordered_results_are_put_back(experiment):
    samplers = (Processor(), Processor(spoil=lambda _, results: results[::-1]))
    usual, backwards = (experiment.estimate(20_000, seed=1, sampler=each) for each in samplers)
    assert backwards.energy == pytest.approx(usual.energy, abs=0.05 * usual.standard_error)


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda results: results[1:], "returned .* of job 2's"),
        (lambda results: [cirq.ResultDict(records=r.records) for r in results], "another mask"),
    ],
)
def test_a_spoilt_job_is_refused_and_the_others_are_kept(experiment, spoil, cause, tmp_path):
    processor = Processor(spoil=lambda job, results: spoil(results) if job == 2 else results)
    with pytest.warns(jm.AccuracyWarning, match=f"job 2 failed .*{cause}"):
        experiment.collect(20_000, sampler=processor, save=tmp_path / "run")
    assert jm.Record.load(tmp_path / "run").pending == [2]


@pytest.mark.parametrize(
    "error, transient",
    [
        (exceptions.ServiceUnavailable("busy"), True),
        (EngineException("oops", 500), True),
        (EngineException("quota", 429), True),
        (exceptions.ResourceExhausted("quota"), True),
        (exceptions.Unknown("lost"), True),
        (TimeoutError("Reached max retry attempts for error: busy"), False),
        (EngineException("no access", 403), False),
        (RuntimeError("Program too long"), False),
    ],
)
def test_only_transient_errors_are_retried(experiment, error, transient, monkeypatch):
    def fail_twice(job, results):
        if job in (1, 2):
            raise error
        return results

    monkeypatch.setattr(jobs, "RETRY_DELAYS", (0.0, 0.0))
    processor = Processor(spoil=fail_twice)
    if transient:
        assert not experiment.collect(20_000, sampler=processor).pending
    else:
        with pytest.warns(jm.AccuracyWarning, match=f"job 1, 2 failed .{type(error).__name__}"):
            assert experiment.collect(20_000, sampler=processor).pending == [1, 2]
    assert len(processor.jobs) == (10 if transient else 8)


def test_several_jobs_are_in_flight(experiment):
    class Queued(Processor):
        waiting = most = 0

        async def run_sweep_async(self, program, params, repetitions=1):
            self.waiting += 1
            self.most = max(self.most, self.waiting)
            await duet.sleep(0.05)
            self.waiting -= 1
            return self.run_sweep(program, params, repetitions)

    assert plain.within(experiment.estimate(20_000, seed=1, sampler=(queued := Queued())))
    assert queued.most > 1


def test_a_rehearsal_is_never_taken_for_another_processors_result(experiment, tmp_path):
    options = {"shots": 400, "repetitions": 25, "save": tmp_path / "run"}
    rehearsal = virtual(snapshot_id="monday", device_config_name="small")
    first = experiment.estimate(sampler=rehearsal, **options)
    assert first.record.info["processor"]["snapshot_id"] == "monday"
    assert first.record.batches[0].job["id"]
    again = experiment.estimate(sampler=rehearsal, **options)
    assert again.energy == first.energy and "8 of 8 jobs were read from" in " ".join(again.notes)

    class Real:
        processor_id = "willow_pink"

    real = cg.ProcessorSampler(processor=Real(), snapshot_id="monday", device_config_name="small")
    for other in (real, virtual(snapshot_id="tuesday", device_config_name="small")):
        with pytest.raises(jm.InputError, match=r"different run, from a .*SimulatedLocalProcessor"):
            experiment.estimate(sampler=other, **options)
