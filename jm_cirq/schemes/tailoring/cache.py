"""Keeps tailored schemes on disk, so that only the first command on a Hamiltonian waits."""

from pathlib import Path

import numpy as np

from jm_cirq.common.cache import cache_key, load_or_make
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.guess import Guess
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.tailoring.tailor import tailor


def cached_tailor(
    hamiltonian: Hamiltonian,
    grid: Grid,
    guess: Guess,
    settings: int | None,
    seed: int,
    effort: float,
    spins: np.ndarray | None = None,
    price: float | None = None,
) -> Scheme:
    """`tailor`, through the directory JM_CIRQ_CACHE. An empty value turns the cache off."""
    assumed, arrays = guess.key()
    key = cache_key(
        (
            grid,
            assumed,
            settings,
            seed,
            float(effort),
            price,
            None if spins is None else spins.tolist(),
        ),
        (hamiltonian.terms, hamiltonian.coefficients, *arrays),
        Path(__file__).parent,
    )
    return load_or_make(
        f"{key}.scheme",
        lambda: tailor(hamiltonian, grid, guess, settings, seed, effort, spins, price),
        Scheme.load,
        Scheme.save,
    )
