"""The package's version, and those of the libraries that shape its results."""

from functools import cache

VERSION = "0.2.0"


def versions() -> dict[str, str]:
    """Of jm_cirq and of each of those libraries, by name."""
    return dict(_installed())


@cache
def _installed() -> dict[str, str]:
    from importlib import metadata

    libraries = ("cirq-core", "cirq-google", "openfermion", "numpy", "numba")
    return {"jm_cirq": VERSION} | {name: metadata.version(name) for name in libraries}
