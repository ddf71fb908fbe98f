import errno
import os
import resource
import subprocess
import sys

import psutil
import pytest

import jm_cirq as jm
from jm_cirq.common import memory
from jm_cirq.common.files import write_text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate h2 --layout 30x30", "limit for 8 modes"),
        ("estimate h2 --layout 6x6", "state vector of 36 modes"),
        ("estimate h2 --effort 1e5", "at most 1,000"),
        ("estimate h2 --settings 5000", "at most 200"),
        ("estimate h2 --shots 1e300", "at most 1,000,000,000,000"),
        ("estimate h2 --median-of-means 10000000", "at most 1,000,000"),
        ("estimate h2 --mitigation zne:linear:1:99999", "at most 999"),
        ("estimate h2 --noise readout=0.1 --noise-scale 1e9", "at most 10,000"),
        ("export h2 --device willow_pink --out jobs --shots 1e13", "at most 1,000,000,000,000"),
        ("estimate hubbard:16x16 --observables spin-correlations", "limit of 10,000 observables"),
        ("estimate hubbard:1x2 --state a.qasm --params a=0:1:100000 --shots 1e7", "GiB are free"),
        ("estimate hubbard:1x2 --state a.qasm --params a=0:1:100000 --shots 1e8", "at most 1,000"),
        ("study seeds.toml --out out", "limit of 1,000,000 tasks"),
        ("study deep.toml --out out", "nested too deeply"),
        ("analyze . --results deep.toml", "manifest.json is damaged"),
    ],
)
def test_sizes_beyond_their_limits_are_refused_before_any_work(
    arguments, message, run, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("jm_cirq.selection.built_in.cached_tailor")
    monkeypatch.delattr("jm_cirq.preparations.preparation.ground_state")
    write_text("seeds.toml", 'hamiltonians = "h2"\nseeds = 2000000')
    write_text("a.qasm", "OPENQASM 3.0;\ninput float[64] a;\nqubit[4] q;\nU(a, 0, 0) q[0];")
    write_text("deep.toml", "seeds = " + "[" * 5000 + "]" * 5000)
    write_text("manifest.json", "[" * 500_000 + "]" * 500_000)
    status, _, error = run(*arguments.split())
    assert status == 1 and message in error


def test_free_memory_heeds_the_processes_and_the_containers_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(
        resource, "getrlimit", lambda _: (psutil.Process().memory_info().vms + 2**28, -1)
    )
    assert memory.free_memory() == pytest.approx(2**28, rel=0.1)
    (tmp_path / "job/step").mkdir(parents=True)
    write_text(tmp_path / "own", "0::/job/step\n")
    for group, limit in (("job", 10**8), ("job/step", "max")):
        for name, text in (
            ("max", limit),
            ("current", 6 * 10**7),
            ("stat", "inactive_file 10000000"),
        ):
            write_text(tmp_path / group / f"memory.{name}", f"{text}\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "own")
    assert memory.free_memory() == 5 * 10**7
    with pytest.raises(jm.InputError, match=r"0\.0466 GiB are free"):
        jm.estimate("hubbard:2x6")


def test_a_failed_write_names_its_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left on device: '.*table\.csv'"):
        write_text(tmp_path / "table.csv", "text")


def test_kernels_run_where_no_folder_can_hold_numbas_cache():
    code = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        "import numpy; from jm_cirq.fermions.monomials import ordered\n"
        "print(ordered(numpy.array([[1, 0]], 'int32'))[1])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[-1]\n"
