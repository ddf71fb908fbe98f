"""Keeps tailored schemes on disk, so that only the first command on a Hamiltonian waits."""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.version import VERSION
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.tailoring.tailor import tailor


def cached_tailor(
    hamiltonian: Hamiltonian,
    grid: Grid,
    reference: np.ndarray | None,
    settings: int,
    seed: int,
    effort: float,
) -> Scheme:
    """`tailor`, through the directory JM_CIRQ_CACHE. An empty value turns the cache off."""
    arguments = (hamiltonian, grid, reference, settings, seed, effort)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    directory = os.environ.get("JM_CIRQ_CACHE", os.path.join(home, "jm_cirq"))
    if not directory:
        return tailor(*arguments)
    listed = None if reference is None else reference.astype(float).tolist()
    digest = hashlib.sha256(repr((VERSION, grid, listed, settings, seed, float(effort))).encode())
    digest.update(hamiltonian.terms.tobytes() + hamiltonian.coefficients.tobytes())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    path = Path(directory) / f"{digest.hexdigest()[:32]}.scheme"
    with contextlib.suppress(InputError):
        return Scheme.load(path)
    scheme = tailor(*arguments)
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        scheme.save(path)
    return scheme
