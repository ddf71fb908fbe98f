import subprocess
import sys


def test_help_imports_nothing_slow():
    code = "import sys, jm_cirq.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
