"""The exact ground state, by Lanczos iteration within each symmetry sector."""

import dataclasses

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.simd import popcount
from jm_cirq.common.work import kernel, progress, spans, threaded
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector, candidate_sectors
from jm_cirq.fermions.spin import spin_squared, stated_square, with_spin_penalty
from jm_cirq.fermions.states import VECTOR_ADVICE, VectorState, energy, require_vector_memory

DEGENERATE, PURE_SPIN = 1e-10, 1e-9
# In units of the largest coefficient.
SPIN_PENALTIES = (0.25, 4.0, 64.0)


def ground_state(hamiltonian: Hamiltonian) -> tuple[VectorState, Sector]:
    """The lowest state among the sectors that the Hamiltonian's electrons and spins allow."""
    return _with_total_spin(hamiltonian)[1:]


def spin_adapted(hamiltonian: Hamiltonian) -> Hamiltonian:
    """With no multiplicity, and a penalty on other total spins if one of those lies lower."""
    return hamiltonian if hamiltonian.multiplicity is None else _with_total_spin(hamiltonian)[0]


def _with_total_spin(hamiltonian: Hamiltonian) -> tuple[Hamiltonian, VectorState, Sector]:
    operator = dataclasses.replace(hamiltonian, multiplicity=None)
    state, sector = _lowest(operator)
    if hamiltonian.multiplicity is None or hamiltonian.modes % 2:
        return operator, state, sector
    square = spin_squared(hamiltonian.modes)
    penalties = iter(SPIN_PENALTIES)
    while energy(square, state) - stated_square(hamiltonian) > PURE_SPIN:
        if (weight := next(penalties, None)) is None:
            raise InputError(
                f"the Hamiltonian mixes total spins, so it has no states of multiplicity "
                f"{hamiltonian.multiplicity}: give n_α − n_β with --spin in its place"
            )
        operator = with_spin_penalty(hamiltonian, weight * hamiltonian.scale)
        state, sector = _lowest(operator)
    return operator, state, sector


def _lowest(hamiltonian: Hamiltonian) -> tuple[VectorState, Sector]:
    require_vector_memory(hamiltonian.modes)
    lowest = np.inf
    for sector in candidate_sectors(hamiltonian):
        basis = sector.basis()
        value, amplitudes = lowest_eigenpair(sector_matrix(hamiltonian, basis))
        if value < lowest - DEGENERATE * np.abs(hamiltonian.coefficients).max(initial=0):
            lowest, best = value, (sector, basis, amplitudes)
    sector, basis, amplitudes = best
    vector = np.zeros(2**hamiltonian.modes, amplitudes.dtype)
    # What symmetry forbids comes back as rounding noise, and exact zeros make later sums faster.
    vector[basis] = np.where(np.abs(amplitudes) > 1e-13, amplitudes, 0)
    return VectorState(vector), sector


def sector_matrix(hamiltonian: Hamiltonian, basis: np.ndarray) -> scipy.sparse.csr_array:
    """H without its constant, between the Fock states numbered in `basis`."""
    flips, strings, phases = monomials.basis_action(hamiltonian.terms, hamiltonian.modes)
    order = np.argsort(flips, kind="stable")
    values = (phases * hamiltonian.coefficients)[order].conj()
    if not values.imag.any():
        values = values.real.copy()
    distinct_flips, starts = np.unique(flips[order], return_index=True)
    places = np.full(2**hamiltonian.modes, -1, np.int32)
    places[basis] = np.arange(len(basis))
    tables = (places, distinct_flips, np.append(starts, len(order)), strings[order], values)

    def block(states: np.ndarray) -> scipy.sparse.csr_array:
        data = np.zeros(len(states) * len(distinct_flips) + 1, values.dtype)
        columns, ends = np.empty(len(data), np.int32), np.zeros(len(states) + 1, np.int32)
        _fill_rows(states, *tables, data, columns, ends)
        used = (data[: ends[-1]].copy(), columns[: ends[-1]].copy(), ends)
        return scipy.sparse.csr_array(used, shape=(len(states), len(basis)))

    probe = block(basis[:: max(1, len(basis) // 200)])
    size = len(basis) * (2 * (4 + values.itemsize) * probe.nnz / probe.shape[0] + 400)
    require_memory(f"the ground state of {hamiltonian.modes} modes", size, VECTOR_ADVICE)
    blocks = []
    with progress("Building the Hamiltonian matrix", len(basis), "rows") as bar:
        for part in threaded(block, (basis[rows] for rows in spans(len(basis), 1024))):
            blocks.append(part)
            bar.update(part.shape[0])
    return scipy.sparse.vstack(blocks, format="csr")


def lowest_eigenpair(matrix: scipy.sparse.csr_array) -> tuple[float, np.ndarray]:
    """The lowest eigenvalue and a vector of it, which is the same in every run."""
    size = matrix.shape[0]
    # A random start overlaps every spatial symmetry. It also picks one of degenerate states.
    start = np.random.default_rng(0).normal(size=size)
    if size <= 300:
        values, vectors = np.linalg.eigh(matrix.toarray())
        space = vectors[:, values <= values[0] + DEGENERATE * np.abs(values).max()]
        vector = space @ (space.conj().T @ start)
        return values[0], vector / np.linalg.norm(vector)
    # The shift keeps the lowest eigenvalue away from zero, where ARPACK can miss it.
    shift = np.abs(matrix.diagonal()).max() + np.abs(matrix.data).max(initial=0) or 1.0
    with progress("Finding the ground state", 0, "steps") as bar:

        def apply(vector: np.ndarray) -> np.ndarray:
            bar.update()
            return matrix @ vector - shift * vector

        operator = scipy.sparse.linalg.LinearOperator(matrix.shape, apply, dtype=matrix.dtype)
        values, vectors = scipy.sparse.linalg.eigsh(operator, 1, which="SA", v0=start, tol=1e-14)
    return values[0] + shift, vectors[:, 0]


@kernel
def _fill_rows(
    states: np.ndarray,
    places: np.ndarray,
    flips: np.ndarray,
    starts: np.ndarray,
    strings: np.ndarray,
    values: np.ndarray,
    data: np.ndarray,
    columns: np.ndarray,
    ends: np.ndarray,
) -> None:
    count = 0
    for row, state in enumerate(states):
        for group, flip in enumerate(flips):
            if places[state ^ flip] >= 0:
                for k in range(starts[group], starts[group + 1]):
                    data[count] += values[k] * (1 - 2 * (popcount(state & strings[k]) & 1))
                columns[count] = places[state ^ flip]
                count += data[count] != 0
        ends[row + 1] = count
