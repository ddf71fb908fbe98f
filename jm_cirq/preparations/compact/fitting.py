"""From a Hamiltonian to its compact circuit."""

import math
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from jm_cirq.common.cache import cache_key, load_or_make
from jm_cirq.common.errors import require_count
from jm_cirq.common.work import progress
from jm_cirq.devices.lowering import lower
from jm_cirq.fermions.ground import ground_state
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector
from jm_cirq.fermions.states import energy
from jm_cirq.preparations.compact import orbitals
from jm_cirq.preparations.compact.ansatz import Ansatz
from jm_cirq.preparations.compact.circuit import CompactCircuit
from jm_cirq.preparations.compact.finishing import simplified
from jm_cirq.preparations.compact.landscape import Fit, Landscape
from jm_cirq.preparations.compact.reach import require_compact
from jm_cirq.preparations.compact.search import FIRST_BUDGET, Search, budgets
from jm_cirq.preparations.compact.wiring import wire

# In the Hamiltonian's units: chemical accuracy less a margin, and an error not worth more gates.
GOAL, NEGLIGIBLE = 1.5e-3, 2e-5
# Good circuits are often found by shrinking ones up to this many times their size.
OVERSHOOT = 1.5


def fit_compact(
    hamiltonian: Hamiltonian, most_gates: int | None = None, seed: int = 0
) -> CompactCircuit:
    """A short circuit for the ground state, in the sector that `ground_state` chooses.

    Args:
        hamiltonian: One that `require_compact` accepts.
        most_gates: Gives the lowest energy found with at most this many CZs. The default is the
            fewest found within 1.5 mHa of the ground state, or else the lowest energy found.
        seed: Of the search. Work is counted in steps and never in time.
    """
    _require_arguments(hamiltonian, most_gates, seed)
    with threadpool_limits(1):
        ground, sector = ground_state(hamiltonian)
        ground_energy = energy(hamiltonian, ground)
        if sector.dimension() == 1:
            return _only_state(sector, ground_energy)
        landscape = Landscape(hamiltonian, sector)
        # What no real state can gain counts against the goal, unless it puts that out of reach.
        goal = GOAL - (landscape.lowest - ground_energy)
        fit = _search(landscape, goal if goal > NEGLIGIBLE else GOAL, most_gates, int(seed))
        ansatz = simplified(landscape, fit).ansatz
        turns = [orbitals.compose(angles, landscape.size) for angles in ansatz.rotation]
        matrices = [orbitals.without_dust(a @ b) for a, b in zip(landscape.natural, turns)]
        rotation = [orbitals.decompose(a.T @ b) for a, b in zip(landscape.natural, matrices)]
        found = landscape.energy(ansatz._replace(rotation=np.array(rotation)))
    return _assemble(ansatz, orbitals.interleaved(*matrices), sector, found, ground_energy)


def cached_compact(
    hamiltonian: Hamiltonian, most_gates: int | None = None, seed: int = 0
) -> CompactCircuit:
    """`fit_compact`, through the directory JM_CIRQ_CACHE. An empty value turns the cache off."""
    _require_arguments(hamiltonian, most_gates, seed)
    sector = hamiltonian.modes, hamiltonian.electrons, hamiltonian.spin
    key = cache_key(
        (sector, float(hamiltonian.constant), most_gates, seed),
        (hamiltonian.terms, hamiltonian.coefficients),
        Path(__file__).parent,
    )
    return load_or_make(
        f"{key}.compact",
        lambda: fit_compact(hamiltonian, most_gates, seed),
        CompactCircuit.load,
        CompactCircuit.save,
    )


def _require_arguments(hamiltonian: Hamiltonian, most_gates: int | None, seed: int) -> None:
    if most_gates is not None:
        require_count("the number of two-qubit gates", most_gates, 0)
    require_count("the seed", seed, 0)
    require_compact(hamiltonian)


def _search(landscape: Landscape, goal: float, most_gates: int | None, seed: int) -> Fit:
    search = Search(landscape, seed)
    goals = [goal] if most_gates is None else [goal, NEGLIGIBLE]
    limit = math.inf if most_gates is None else most_gates
    last_budget = OVERSHOOT * limit + FIRST_BUDGET
    rounds = sum(budget <= last_budget for budget in budgets())
    with progress("Fitting a compact circuit", rounds, "rounds") as bar:
        for budget in search.run(goals):
            if budget > last_budget:
                break
            best = search.best(limit)
            bar.set_postfix_str(f"{best.cost} gates, error {best.error:.2g}", refresh=False)
            bar.update(sum(earlier < budget for earlier in budgets()) - bar.n)
    if most_gates is None:
        return search.smallest(goal) or search.best(limit)
    return search.best(limit)


def _only_state(sector: Sector, value: float) -> CompactCircuit:
    ansatz = Ansatz(tuple(range(sector.modes // 2)), (), np.zeros((2, 0)))
    return _assemble(ansatz, np.eye(sector.modes), sector, value, value)


def _assemble(
    ansatz: Ansatz, matrix: np.ndarray, sector: Sector, found: float, ground_energy: float
) -> CompactCircuit:
    (_, up), (_, down) = sector.groups()
    filling = ansatz.filling((up, down))
    operations = wire(ansatz.gates, filling)
    return CompactCircuit(
        operations=tuple(operations),
        order=tuple(np.argsort(ansatz.modes()).tolist()),
        orbitals=matrix,
        energy=found,
        ground_energy=ground_energy,
        electrons=up + down,
        spin=up - down,
        two_qubit_gates=len(lower(operations, sector.modes, measured=False)[0]),
    )
