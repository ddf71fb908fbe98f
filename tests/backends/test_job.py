"""cirq-google's own sampler, over a stand-in for a processor that keeps its jobs."""

import errno
import os
import re
import tempfile
from types import SimpleNamespace

import cirq_google as cg
import duet
import numpy as np
import plain
import pytest
from cases import kinds, swept_vectors
from cirq_google.engine.engine_client import EngineException
from google.api_core import exceptions

import jm_cirq as jm
from jm_cirq.backends import submission as jobs

TIMEOUT = TimeoutError("Reached max retry attempts for error: unavailable")
TOO_LONG = RuntimeError("Job failed. INVALID_PROGRAM: Program too long")
pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")


class Processor:
    """`refuse(attempt)` and `trouble(job, fetch)` give an error for a submission or a fetch."""

    processor_id = "stand-in"

    def __init__(self, trouble=lambda job, fetch: None, refuse=lambda attempt: None, held=None):
        self.trouble, self.refuse, self.held = trouble, refuse, {} if held is None else held
        self.attempts, self.sent, self.rng = 0, [], np.random.default_rng(0)
        self.sampler = cg.ProcessorSampler(processor=self)

    async def run_sweep_async(self, program, params, repetitions, **configuration):
        self.attempts += 1
        if error := self.refuse(self.attempts):
            raise error
        name, qubits, results = f"job-{len(self.held)}", program[-1].operations[0].qubits, []
        for point, vector in zip(params, swept_vectors(program[:-1], qubits, params)):
            chances = np.abs(vector) ** 2
            numbers = self.rng.choice(len(chances), repetitions, p=chances / chances.sum())
            bits = numbers[:, None] >> np.arange(len(qubits))[::-1] & 1
            results.append(cg.EngineResult(job_id=name, params=point, measurements={"m": bits}))
        self.held[name] = SimpleNamespace(
            number=len(self.held), moments=len(program), fetches=0, results=results
        )
        self.sent.append(name)
        return self.get_job(name)

    def engine(self):
        return SimpleNamespace(get_program=lambda _: self)

    def get_job(self, name):
        async def results_async():
            await duet.sleep(0.001)
            if (job := self.held.get(name)) is None:
                raise EngineException("no such job", 404)
            job.fetches += 1
            if error := self.trouble(job, job.fetches):
                raise error
            return job.results

        return SimpleNamespace(job_id=name, program_id="program", results_async=results_async)


@pytest.fixture(scope="module")
def experiment():
    return jm.Experiment(plain.DATA / "dimer_base.fcidump", "mean-field", device="willow_pink")


@pytest.fixture
def options(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "RETRY_DELAYS", (0.0, 0.0))
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return {"shots": 4000, "repetitions": 100, "seed": 1, "save": tmp_path / "run"}


def test_results_are_fetched_again_after_a_timeout(experiment, options):
    def slow(job, fetch):
        saved = [batch.job["id"] for batch in jm.Record.load(options["save"]).batches if batch.job]
        assert f"job-{job.number}" in saved
        return TIMEOUT if fetch < 3 else None

    processor = Processor(slow)
    result = experiment.estimate(sampler=processor.sampler, **options)
    assert len(processor.sent) == 8 and not result.record.pending and plain.within(result)


def test_a_resumed_run_fetches_what_was_submitted_and_sends_what_is_gone(experiment, options):
    first = Processor(lambda job, fetch: TIMEOUT)
    with pytest.raises(TimeoutError):
        experiment.collect(sampler=first.sampler, **options)
    assert len(first.sent) == 5
    second = Processor(held=first.held)
    second.held["job-1"] = None
    result = experiment.estimate(sampler=second.sampler, **options)
    assert len(second.sent) == 4 and not result.record.pending and plain.within(result)
    assert result.record.batches[0].job["id"] == "job-0" and "failed-jobs" not in kinds(result)


def test_the_virtual_engines_jobs_are_found_again(experiment, options, monkeypatch):
    engine = cg.engine.create_noiseless_virtual_engine_from_latest_templates()
    processor = engine.get_processor("willow_pink")
    options |= {"shots": 160, "repetitions": 10, "sampler": processor.get_sampler()}

    async def time_out(job):
        raise TIMEOUT

    with monkeypatch.context() as patch, pytest.raises(TimeoutError):
        patch.setattr(cg.engine.SimulatedLocalJob, "results_async", time_out)
        experiment.collect(**options)
    assert not experiment.collect(**options).pending and len(processor.list_programs()) == 8


def test_a_failed_job_spares_the_others_and_alone_is_retried(experiment, options):
    processor = Processor(lambda job, fetch: TOO_LONG if job.number == 2 else None)
    with pytest.warns(jm.AccuracyWarning, match="job 2 failed .*too long.*Call again"):
        assert experiment.collect(sampler=processor.sampler, **options).pending == [2]
    result = experiment.estimate(sampler=processor.sampler, **options)
    assert len(processor.sent) == 9 and result.shots == 4000
    assert "failed-jobs" not in kinds(result)


def test_a_precision_is_reached_in_spite_of_a_failed_job(experiment, options):
    processor = Processor(lambda job, fetch: TOO_LONG if job.number == 2 else None)
    result = experiment.estimate(precision=0.004, seed=1, sampler=processor.sampler)
    assert result.standard_error <= 0.004 and "failed-jobs" in kinds(result)


def test_long_circuits_that_all_fail_spare_the_short(experiment, options):
    options |= {"shots": 20_000, "mitigation": "zne"}
    experiment.collect(sampler=(sound := Processor()).sampler, **options | {"save": None})
    lengths = [job.moments for job in sound.held.values()]
    limit = np.median(lengths)
    processor = Processor(lambda job, fetch: TOO_LONG if job.moments > limit else None)
    record = experiment.collect(sampler=processor.sampler, **options)
    assert record.pending == np.flatnonzero(lengths > limit).tolist() != []


def test_a_processor_that_fails_everything_gets_few_jobs(experiment, options):
    processor = Processor(lambda job, fetch: TOO_LONG)
    with pytest.raises(RuntimeError, match="too long"):
        experiment.collect(sampler=processor.sampler, mitigation="calibrate", **options)
    assert len(processor.sent) == 5


def test_a_full_quota_is_waited_out(experiment, options):
    processor = Processor(refuse=lambda n: EngineException("quota", 429) if n < 10 else None)
    assert not experiment.collect(sampler=processor.sampler, **options).pending
    assert len(processor.sent) == 8


def test_a_job_that_a_stream_turned_away_is_sent_again(experiment, options):
    def turn_away(job, fetch):
        if job.number == 0:
            processor.held["job-0"] = None
            return exceptions.ResourceExhausted("quota")

    processor = Processor(turn_away)
    assert not experiment.collect(sampler=processor.sampler, **options).pending
    assert len(processor.sent) == 9


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_full_disk_loses_no_job(experiment, options, everywhere, monkeypatch, tmp_path):
    saves, fsync = [], os.fsync

    def filling(descriptor):
        saves.append(descriptor)
        if len(saves) > 5 and (everywhere or list(tmp_path.glob(".*.partial"))):
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    processor = Processor()
    with monkeypatch.context() as patch, pytest.warns(jm.AccuracyWarning, match="No space left"):
        patch.setattr(os, "fsync", filling)
        record = experiment.collect(sampler=processor.sampler, **options)
    assert not record.pending and len(jm.Record.load(options["save"]).pending) == 7
    copies = list((tmp_path / "temporary").iterdir())
    assert len(copies) == (not everywhere) and not list(tmp_path.glob(".*"))
    if everywhere:
        record.save(options["save"])
    else:
        assert str(copies[0]) in record.notes[-1]
        options["save"] = copies[0]
    result = experiment.estimate(sampler=processor.sampler, **options)
    assert len(processor.sent) == 8 and "unsaved" not in kinds(result)


def test_an_interruption_without_a_file_hands_the_record_over(experiment, options):
    processor = Processor(refuse=lambda n: KeyboardInterrupt() if n == 6 else None)
    with pytest.raises(KeyboardInterrupt) as caught:
        experiment.collect(sampler=processor.sampler, **options | {"save": None})
    assert caught.value.record.pending == [5, 6, 7]
    options["save"] = re.search(r"A copy is in (.*\.record)", caught.value.__notes__[0])[1]
    assert not experiment.collect(sampler=processor.sampler, **options).pending
    assert len(processor.sent) == 8


@pytest.mark.slow
def test_shadows_are_refused_before_they_flood_a_processor(options):
    experiment, processor = jm.Experiment("h2", "hartree-fock", scheme="shadows"), Processor()
    for asked in ({"shots": 2000, "repetitions": 1}, {"precision": 0.01}):
        with pytest.raises(jm.InputError, match=r",\d{3} jobs, about [\d.,]+ hours"):
            experiment.estimate(sampler=processor.sampler, **asked)
    assert not processor.attempts
    result = experiment.estimate(sampler=processor.sampler, **options)
    assert len(processor.sent) == 40 and plain.within(result)
    experiment.collect(2000, sampler=(other := Processor()).sampler)
    assert len(other.sent) < 100
