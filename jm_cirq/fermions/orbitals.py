"""Operators, expectations and states in other orbitals, b†_k = Σ_p orbitals[p,k]·a†_p.

Real orbitals keep the two types of Majorana apart, which takes far less work than complex ones.
"""

import dataclasses
import itertools
import math

import numpy as np

from jm_cirq.common.errors import require_memory
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import ROUNDING, Hamiltonian
from jm_cirq.fermions.states import GaussianState, State, VectorState

_ADVICE = "Use a state that is prepared in the Hamiltonian's own orbitals."


def in_orbitals(hamiltonian: Hamiltonian, orbitals: np.ndarray) -> Hamiltonian:
    """The same operator, written with the modes b."""
    targets = reached_terms(hamiltonian.terms, orbitals)
    values = transformed(hamiltonian.terms, hamiltonian.coefficients, orbitals, targets)
    kept = np.abs(values) > ROUNDING * np.abs(values).max(initial=0)
    return dataclasses.replace(
        hamiltonian, modes=len(orbitals), terms=targets[kept], coefficients=values[kept]
    )


def reached_terms(terms: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """All that a rotation like this can turn these terms into."""
    tables, types, size = [terms[:0]], _types(orbitals), 2 * len(orbitals)
    for counts in np.unique(_type_counts(terms, types), axis=0).tolist():
        number = math.prod(math.comb(size // types, count) for count in counts)
        require_memory("rotating this operator", 200.0 * number, _ADVICE)
        xs, ys = (
            itertools.combinations(range(kind, size, types), count)
            for kind, count in enumerate(counts)
        )
        tables.append(monomials.as_table(sorted(x + y) for x, y in itertools.product(xs, ys)))
    return monomials.distinct(monomials.stacked(*tables))[0]


def transformed(
    terms: np.ndarray,
    values: np.ndarray,
    orbitals: np.ndarray,
    targets: np.ndarray,
    *,
    squared: bool = False,
) -> np.ndarray:
    """Σ_A values[A]·det R[A,B] for each target B, where R turns the Majoranas by `orbitals`.

    That takes coefficients to the modes b and, with the adjoint, expectations back from them.
    `squared` is for variances: it squares each of the products that a determinant adds up.
    """
    result, types, power = np.zeros(len(targets)), _types(orbitals), 1 + squared
    turn = (orbitals if types == 2 else majorana_rotation(orbitals)) ** power
    own, wanted = _type_counts(terms, types), _type_counts(targets, types)
    for counts in np.unique(wanted, axis=0):
        sources, rows = (own == counts).all(axis=1), (wanted == counts).all(axis=1)
        degree = int(counts.sum())
        require_memory("rotating this operator", 24.0 * len(turn) ** degree, _ADVICE)
        tensor = np.zeros((len(turn),) * degree)
        places, signs = _by_type(terms[sources, :degree], types)
        np.add.at(tensor, tuple(places.reshape(-1, degree).T), signs**power * values[sources])
        for _ in range(degree):
            tensor = np.tensordot(tensor, turn, (0, 0))
        places, signs = _by_type(targets[rows, :degree], types)
        for x, y in itertools.product(*(itertools.permutations(range(count)) for count in counts)):
            order = [*x, *(counts[0] + k for k in y)]
            result[rows] += (_sign(np.array([order]))[0] * signs) ** power * tensor[
                *places.T[order]
            ]
    return result


def _types(orbitals: np.ndarray) -> int:
    return 1 if np.iscomplexobj(orbitals) else 2


def _type_counts(terms: np.ndarray, types: int) -> np.ndarray:
    kinds = np.where(terms >= 0, terms % types, -1)
    return np.column_stack([(kinds == kind).sum(axis=1) for kind in range(2)])


def _by_type(terms: np.ndarray, types: int) -> tuple[np.ndarray, np.ndarray]:
    """Each term's places within their types, the X-type first, and the sign of that reordering."""
    order = np.argsort(terms % types, axis=1, kind="stable")
    return np.take_along_axis(terms, order, axis=1) // types, _sign(order)


def _sign(permutations: np.ndarray) -> np.ndarray:
    return monomials.ordered(permutations.astype(np.int32))[1]


def majorana_rotation(orbitals: np.ndarray) -> np.ndarray:
    """R, whose columns 2k and 2k + 1 are the Majoranas of mode b_k, for any unitary."""
    return np.kron(orbitals.real, np.eye(2)) + np.kron(orbitals.imag, [[0, -1], [1, 0]])


def state_in_orbitals(state: State, orbitals: np.ndarray) -> State:
    """The same state, written with the modes b."""
    if isinstance(state, GaussianState):
        turn = majorana_rotation(orbitals)
        return GaussianState(turn.T @ state.covariance @ turn)
    vectors, rest, modes = state.vectors.copy(), orbitals * 1.0, len(orbitals)
    for column in range(modes):
        for j in reversed(range(column, modes - 1)):
            if abs(rest[j + 1, column]) > ROUNDING:
                cosine, sine = rest[j : j + 2, column] / np.hypot(*np.abs(rest[j : j + 2, column]))
                givens = np.array([[cosine.conj(), sine.conj()], [-sine, cosine]])
                rest[j : j + 2] = givens @ rest[j : j + 2]
                view = vectors.reshape(-1, 4, 2 ** (modes - j - 2))
                view[:, 1:3] = givens[::-1, ::-1] @ view[:, 1:3]
    phases = np.diagonal(rest).conj() / np.abs(np.diagonal(rest))
    for mode in np.flatnonzero(phases != 1):
        vectors.reshape(-1, 2, 2 ** (modes - mode - 1))[:, 1] *= phases[mode]
    return VectorState(vectors)
