"""A request may fail after the processor has made its job, which must not be paid for twice."""

import inspect

import cirq_google as cg
import plain
import pytest
from google.api_core import exceptions

import jm_cirq as jm
from jm_cirq.backends import submission

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")


@pytest.fixture(scope="module")
def experiment():
    return jm.Experiment(plain.DATA / "dimer_base.fcidump", "mean-field", device="willow_pink")


@pytest.mark.parametrize("arrives", [True, False])
@pytest.mark.parametrize(
    "error", [exceptions.ServiceUnavailable("down"), TimeoutError(), KeyboardInterrupt()]
)
def test_each_job_is_made_once(experiment, error, arrives, monkeypatch, tmp_path):
    engine = cg.engine.create_noiseless_virtual_engine_from_latest_templates()
    processor = engine.get_processor("willow_pink")
    send, requests, made = processor.run_sweep_async, [], []

    async def unreliable(**arguments):
        requests.append(arguments)
        if arrives or len(requests) != 2:
            made.append(job := await send(**arguments))
        if len(requests) == 2:
            raise error
        return job

    monkeypatch.setattr(submission, "RETRY_DELAYS", (0.0, 0.0))
    monkeypatch.setattr(processor, "run_sweep_async", unreliable)
    options = {"shots": 160, "repetitions": 10, "seed": 1, "save": tmp_path / "run"}
    if isinstance(error, KeyboardInterrupt):
        with pytest.raises(KeyboardInterrupt):
            experiment.collect(sampler=processor.get_sampler(), **options)
    record = experiment.collect(sampler=processor.get_sampler(), **options)
    assert not record.pending and len(made) == len(record.batches)
    assert {batch.job["id"] for batch in record.batches} == {job.id() for job in made}


def test_real_processors_take_ids():
    parameters = inspect.signature(cg.EngineProcessor.run_sweep_async).parameters
    assert {"program_id", "job_id"} <= set(parameters)
