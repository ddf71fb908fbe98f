import subprocess
import sys

import pytest

import jm_cirq as jm
from jm_cirq.sampling import ahead, vector


@pytest.mark.slow
def test_the_rehearsal_compiles_what_a_real_run_calls():
    jm.estimate("hubbard:1x2", shots=100)
    known = set(vector._sample.signatures)
    ahead.sample_once()
    assert known and set(vector._sample.signatures) == known and ahead.is_compiled()
    subprocess.run([sys.executable, "-c", ahead.REHEARSAL], check=True)


@pytest.mark.parametrize("fails", [False, True])
def test_the_second_process_is_awaited_unless_the_first_fails(fails, tmp_path, monkeypatch):
    done = tmp_path / "done"
    monkeypatch.setenv("JM_CIRQ_THREADS", "2")
    monkeypatch.setattr(ahead, "is_compiled", lambda: False)
    script = f"import time; time.sleep({600 if fails else 0.2}); open({str(done)!r}, 'w')"
    monkeypatch.setattr(ahead, "REHEARSAL", script)
    try:
        with ahead.compiled_meanwhile(True):
            jm.load_hamiltonian("no such molecule" if fails else "h2")
    except jm.InputError:
        assert fails
    assert done.exists() != fails


def test_a_short_run_on_a_device_imports_neither_cirq_nor_scipys_optimisers():
    first = jm.estimate("h2", device="willow_pink", shots=1000, seed=1)
    script = (
        "import sys, jm_cirq\n"
        "found = jm_cirq.estimate('h2', device='willow_pink', shots=1000, seed=1)\n"
        "slow = {'cirq', 'scipy.optimize'} & set(sys.modules)\n"
        "print(found.energy, found.record.wiring.qubits, slow)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == f"{first.energy} {first.record.wiring.qubits} set()"
