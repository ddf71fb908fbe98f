import gc
import os
import sys
import tempfile

import pytest

from jm_cirq.cli.process import OBJECTS_BETWEEN_COLLECTIONS

os.environ["JM_CIRQ_PROGRESS"] = "0"
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def pytest_configure(config):
    """Test processes share tailored schemes with each other, but not with the user."""
    if hasattr(config, "workerinput"):
        # The cores are taken by the test processes. Tests of threads set their own number.
        os.environ.setdefault("JM_CIRQ_THREADS", "1")
    else:
        cache = tempfile.TemporaryDirectory()
        config.add_cleanup(cache.cleanup)
        os.environ["JM_CIRQ_CACHE"] = cache.name


@pytest.fixture
def run(capsys):
    """Runs the command line, and returns its status, output and error output."""
    from jm_cirq.cli.main import main

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def built_in_techniques(monkeypatch):
    """Hides the techniques that other tests defined, from a study of all combinations."""
    from jm_cirq.mitigation.technique import Technique

    # A docstring's example has the name of its module, but is not part of it.
    built_in = (kind for kind in Technique.registered.values() if kind.is_built_in())
    ours = {k.name: k for k in built_in if hasattr(sys.modules[k.__module__], k.__name__)}
    monkeypatch.setattr(Technique, "registered", ours)
