"""Lets `python -m jm_cirq` stand for `jm-cirq`."""

from jm_cirq.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
