import errno
import signal

import plain
import pytest

import jm_cirq as jm
from jm_cirq.backends import exporting as export


def fill_the_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def terminate(*_):
    signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)


@pytest.fixture(scope="module")
def experiment():
    return jm.Experiment(plain.DATA / "dimer_base.fcidump", device="willow_pink")


@pytest.mark.parametrize("failure, error", [(fill_the_disk, OSError), (terminate, SystemExit)])
def test_a_failed_export_leaves_nothing(experiment, failure, error, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "write_text", failure)
    with pytest.raises(error):
        experiment.export(tmp_path / "new" / "jobs", shots=400, repetitions=10)
    assert not list(tmp_path.iterdir()) and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_what_a_killed_export_left_is_removed(experiment, tmp_path):
    (tmp_path / ".partial-abcd1234").mkdir()
    (tmp_path / ".partial-abcd1234" / "job0000.circuit.json").touch()
    (tmp_path / ".notes").touch()
    experiment.export(tmp_path, shots=400, repetitions=10)
    assert [file.name for file in tmp_path.glob(".*")] == [".notes"]
