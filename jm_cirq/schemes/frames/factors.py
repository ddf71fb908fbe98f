"""Two published schemes with a frame for each factor of the two-electron integrals.

Basis-rotation grouping is that of Huggins et al. (2021). Fluid fermionic fragments, of Choi, Loaiza
and Izmaylov (2023), also move one-body parts between its frames.
"""

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import plus
from jm_cirq.schemes.frames.fragments import DUST, LEAST_FRAME_FRACTION, Fragments, remainder
from jm_cirq.schemes.frames.problem import Problem
from jm_cirq.schemes.frames.space import FrameSpace
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.tailoring.tailor import shot_split

BASIS_ROTATION, FLUID = "basis-rotation", "fluid"
# Both are relative: a factor that is rounding, and a commutator that is.
FAINTEST_FACTOR, COMMUTING = 1e-13, 1e-12
FLUID_ROUNDS = 40


def unfactorable(problem: Problem) -> np.ndarray:
    """The terms that no frame holds: complex ones, pairing, or more than four Majoranas."""
    space, operator = problem.space, problem.operator
    pairs, products = space.unpacked(problem.vector)
    held = space.to_terms @ space.packed(pairs[None], products[None])[:, 0]
    terms, values = plus(operator, space.terms, -held)
    return terms[np.abs(values) > DUST * problem.scale]


def factorised(problem: Problem, name: str, grid: Grid) -> Scheme:
    """Shots are split by each fragment's spread on the reference."""
    if len(outside := unfactorable(problem)):
        raise InputError(
            f"the {name} scheme needs an operator with the symmetries of real electronic "
            f"integrals, and this one has a term on Majoranas {monomials.as_tuple(outside[0])}: "
            "use tailored or hybrid"
        )
    space, (pairs, products) = problem.space, _integrals(problem)
    found = _two_body_fragments(space, products, problem.scale)
    if name == FLUID:
        found = _flowed(problem, found, pairs)
    left = pairs - np.einsum("fak,fk->a", space.squares(found.orbitals), found.fields)
    found = _with_one_body(space, found, left[space.place] * (space.place >= 0), problem.scale)
    vectors = space.expand(*found)
    # A fragment in the modes' own orbitals needs no frame.
    is_own = np.abs(vectors[~space.is_diagonal]).max(axis=0, initial=0) <= DUST * problem.scale
    frames, vectors = found.select(~is_own).frames(space.rails), vectors[:, ~is_own]
    if not frames or len(remainder(problem.operator, frames).terms):
        vectors = np.column_stack([problem.vector - vectors.sum(axis=1), vectors])
    fractions, variance = shot_split(
        np.sqrt(problem.spreads.variances(vectors)), LEAST_FRAME_FRACTION
    )
    jumps = tuple(problem.spreads.jumps(vectors).tolist())
    settings = (Setting(grid),) * len(fractions)
    order = tuple(problem.positions.tolist())
    return Scheme(
        name, settings, fractions, order=order, frames=frames, variance=variance, jumps=jumps
    )


def _integrals(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """P·c and g. Within a spin g is not unique, and that between spins has the lowest rank."""
    space = problem.space
    pairs, products = space.unpacked(problem.vector)
    if space.mirror is not None:
        partners = space.place[*space.mirror[space.ends].T]
        rails = space.rails[space.ends[:, 0]]
        spin_free = np.where(rails[:, None] == rails, products[:, partners], products)
        missed = space.packed(pairs[None], spin_free[None])[:, 0] - problem.vector
        if np.abs(missed).max() <= DUST * problem.scale:
            return pairs, spin_free
    return pairs, products


def _two_body_fragments(space: FrameSpace, products: np.ndarray, scale: float) -> Fragments:
    """Each is Σ λ·(Σ_k e_k·n_k)², over factors that commute, with n = (1 + q)/2."""
    weights = np.where(space.ends[:, 0] == space.ends[:, 1], 1, 2**0.5)
    heights, vectors = np.linalg.eigh(products * weights * weights[:, None])
    groups: list[list[tuple[float, np.ndarray]]] = []
    for k in np.argsort(-np.abs(heights), kind="stable"):
        if abs(heights[k]) > FAINTEST_FACTOR * scale:
            matrix = (vectors[:, k] / weights)[space.place] * (space.place >= 0)
            fitting = (g for g in groups if all(_commute(matrix, other) for _, other in g))
            if (group := next(fitting, None)) is None:
                groups.append(group := [])
            group.append((heights[k], matrix))
    orbitals, couplings = np.zeros((2, len(groups), space.modes, space.modes))
    for own, coupling, group in zip(orbitals, couplings, groups):
        # Unrelated weights leave no degeneracy that the factors do not all share.
        own[:] = space.eigenvectors(
            np.sum([m / (k + np.pi) for k, (_, m) in enumerate(group)], axis=0)
        )
        for height, matrix in group:
            levels = np.einsum("pk,pq,qk->k", own, matrix, own)
            coupling += height * np.outer(levels, levels)
    return Fragments(orbitals, couplings.sum(axis=2), couplings)


def _commute(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first @ second - second @ first).max() <= COMMUTING)


def _with_one_body(
    space: FrameSpace, found: Fragments, matrix: np.ndarray, scale: float
) -> Fragments:
    """In a frame where it is diagonal, or else in one more."""
    for k, orbitals in enumerate(found.orbitals):
        turned = orbitals.T @ matrix @ orbitals
        if np.abs(turned - np.diag(np.diagonal(turned))).max() <= FAINTEST_FACTOR * scale:
            found.fields[k] += np.diagonal(turned)
            return found
    orbitals = space.eigenvectors(matrix)
    own = (orbitals, np.diagonal(orbitals.T @ matrix @ orbitals), 0 * matrix)
    return Fragments(*(np.concatenate([part[None], rest]) for part, rest in zip(own, found)))


def _flowed(problem: Problem, found: Fragments, pairs: np.ndarray) -> Fragments:
    """The fields with the least sum of spreads, by reweighted least squares.

    Fragment f has the variance v_f + 2·b_f·c + c·G_f·c. What the fields leave of the pairs is a
    fragment too, with the variance r·G·r.
    """
    space, count = problem.space, len(problem.space.ends)
    if not len(found.fields):
        return found
    # One column for each pair; those of mirrored modes count half.
    lifted = space.lift[:count].toarray()
    units = (lifted / np.maximum(lifted.sum(axis=0), 1)).T
    fixed = space.expand(found.orbitals, 0 * found.fields, found.couplings)
    squares, pulled = space.squares(found.orbitals), problem.spreads(units)
    gram = units.T @ pulled
    grams = squares.swapaxes(1, 2) @ gram @ squares
    inverses = np.linalg.pinv(grams, 1e-13, hermitian=True)
    slopes = np.einsum("fak,af->fk", squares, pulled.T @ fixed)
    alone = -np.einsum("fkl,fl->fk", inverses, slopes)
    lowest = np.maximum(problem.spreads.variances(fixed) + (slopes * alone).sum(axis=1), 0)
    wanted = pairs - np.einsum("fak,fk->a", squares, alone)
    spreads, floor = np.ones(len(alone) + 1), (1e-9 * problem.scale) ** 2
    for _ in range(FLUID_ROUNDS):
        gains = inverses @ squares.swapaxes(1, 2) @ gram * (spreads[1:] / spreads[0])[:, None, None]
        left = np.linalg.solve(np.eye(count) + (squares @ gains).sum(axis=0), wanted)
        shifts = gains @ left
        added = np.einsum("fk,fkl,fl->f", shifts, grams, shifts)
        spreads = np.sqrt(np.maximum(np.append(left @ gram @ left, lowest + added), floor))
    return found._replace(fields=space.symmetrised(alone + shifts))
