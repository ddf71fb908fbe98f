import contextlib
import subprocess
import sys
import threading

import pytest
from distributed import LocalCluster

import jm_cirq as jm

STUDY = 'hamiltonians = "hubbard:1x2"\nseeds = 1\nshots = 2000\n'


def test_a_wait_for_workers_is_announced_and_another_release_is_refused(
    tmp_path, capsys, monkeypatch
):
    (tmp_path / "s.toml").write_text(STUDY)
    monkeypatch.setattr("jm_cirq.common.cluster.FIRST_POLLS", 1)
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster:
        threading.Timer(1.5, cluster.scale, [1]).start()
        address = cluster.scheduler_address
        assert jm.run_study(tmp_path / "s.toml", tmp_path / "a", scheduler=address)["ran"] == 1
        assert "Waiting: the scheduler has no workers" in capsys.readouterr().err
        monkeypatch.setattr(jm, "__version__", "0.1.0")
        with pytest.raises(jm.InputError, match=r"the workers have jm_cirq 0\.1\.0"):
            jm.run_study(tmp_path / "s.toml", tmp_path / "b", scheduler=address)


SCHEDULER = """
import asyncio, sys
sys.modules["jm_cirq"] = None
from distributed import Scheduler

async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(main())
"""


@pytest.mark.slow
def test_the_scheduler_needs_no_jm_cirq(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    with contextlib.ExitStack() as stack:

        def start(*arguments, **options):
            process = stack.enter_context(subprocess.Popen([sys.executable, *arguments], **options))
            stack.callback(process.kill)
            return process

        address = (
            start("-c", SCHEDULER, stdout=subprocess.PIPE, text=True).stdout.readline().strip()
        )
        options = ("--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard")
        local = ("--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path)
        start("-m", "distributed.cli.dask_worker", address, *options, *local)
        remote = jm.run_study(tmp_path / "s.toml", tmp_path / "a", scheduler=address)
    assert remote["summary"] == jm.run_study(tmp_path / "s.toml", tmp_path / "b")["summary"]
