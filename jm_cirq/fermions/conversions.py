"""Hamiltonians from ladder operators, Pauli strings and OpenFermion's objects."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.work import spans
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian, require_modes

if TYPE_CHECKING:
    import openfermion


# Products of one shape: which factors create (1) or annihilate (0), their modes, their values.
Ladders = tuple[Sequence[int], np.ndarray, np.ndarray]
FermionTerms = Mapping[tuple[tuple[int, int], ...], complex]
PauliString = tuple[tuple[int, str], ...]
PauliTerms = Mapping[PauliString, complex]


def majorana_products(actions: Sequence[int], modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expands a = (γ_X + iγ_Y)/2. Returns products[row, choice, factor] and factors[choice]."""
    choices = np.array(list(itertools.product((0, 1), repeat=len(actions))), np.int32)
    factors = np.where(choices, np.where(actions, -0.5j, 0.5j), 0.5).prod(axis=1)
    return 2 * modes.astype(np.int32)[:, None, :] + choices, factors


def from_ladders(groups: Iterable[Ladders], modes: int) -> Hamiltonian:
    require_modes(modes)
    tables, sums = [monomials.as_table([])], [np.zeros(0)]
    for actions, indices, values in groups:
        if not np.isfinite(values).all():
            raise InputError("the Hamiltonian has a coefficient that is not finite")
        if indices.max(initial=0) >= modes:
            raise InputError(f"the operator acts on mode {indices.max()}, beyond its {modes} modes")
        size = 2.0 ** len(actions) * len(values)
        require_memory("this Hamiltonian", 60 * size, "Choose a smaller active space.")
        for rows in spans(len(values), 2**17):
            products, factors = majorana_products(actions, indices[rows])
            flat = products.reshape(len(products) * len(factors), len(actions))
            terms, signs = monomials.ordered(flat)
            terms, total = monomials.summed(terms, np.outer(values[rows], factors).ravel() * signs)
            tables.append(terms[total != 0])
            sums.append(total[total != 0])
    return Hamiltonian.from_products(monomials.stacked(*tables), np.concatenate(sums), modes=modes)


def constant_group(value: complex) -> Ladders:
    return (), np.zeros((1, 0), int), np.array([value])


def two_body_group(indices: np.ndarray, values: np.ndarray) -> Ladders:
    """Σ value·a†_p a†_q a_r a_s, merged into p < q and r < s so that there is less to expand."""
    p, q, r, s = indices.T
    values = values * np.sign(q - p) * np.sign(s - r)
    merged = np.hstack([np.sort(indices[:, :2]), np.sort(indices[:, 2:])])
    return (1, 1, 0, 0), *monomials.summed(merged[values != 0], values[values != 0])


def from_fermion_terms(terms: FermionTerms, modes: int | None) -> Hamiltonian:
    """From OpenFermion's {((mode, action), …): value}."""
    shapes = defaultdict(list)
    for term, value in zip(terms, as_numbers(terms.values())):
        shapes[tuple(action for _, action in term)].append(([mode for mode, _ in term], value))
    groups = [
        (actions, np.array([row for row, _ in rows], int), np.array([value for _, value in rows]))
        for actions, rows in shapes.items()
    ]
    if modes is None:
        modes = max((mode for term in terms for mode, _ in term), default=0) + 1
    return from_ladders(groups, modes)


def from_pauli_terms(terms: PauliTerms, modes: int | None) -> Hamiltonian:
    """From OpenFermion's {((qubit, "X"), …): value}, read in the Jordan-Wigner encoding."""
    if modes is None:
        modes = max((qubit for term in terms for qubit, _ in term), default=0) + 1
    require_modes(modes)
    products, values = [], as_numbers(terms.values())
    for row, term in enumerate(terms):
        factors: list[int] = []
        for qubit, letter in term:
            # Z_j = −iγ_2j γ_2j+1, and X_j and Y_j are a Majorana times the Z string before it.
            if letter == "Z":
                factors += [2 * qubit, 2 * qubit + 1]
            else:
                factors += [*range(2 * qubit), 2 * qubit + (letter == "Y")]
            values[row] *= monomials.POWERS_OF_I[-(1 if letter == "Z" else qubit) % 4]
        table, sign = monomials.ordered(monomials.as_table([factors]))
        products.append(monomials.as_tuple(table[0]))
        values[row] *= sign[0]
    return Hamiltonian.from_products(monomials.as_table(products), values, modes=modes)


def from_openfermion(operator: object, modes: int | None = None) -> Hamiltonian:
    """From any of OpenFermion's fermionic operators, or a Jordan-Wigner `QubitOperator`."""
    import openfermion as of

    if isinstance(operator, of.PolynomialTensor):
        return from_ladders(_tensor_groups(operator), modes or operator.n_qubits)
    if isinstance(operator, of.DiagonalCoulombHamiltonian):
        operator = of.get_fermion_operator(operator)
    if isinstance(operator, of.FermionOperator):
        return from_fermion_terms(operator.terms, modes)
    if isinstance(operator, of.QubitOperator):
        return from_pauli_terms(operator.terms, modes)
    if isinstance(operator, of.MajoranaOperator):
        table, values = monomials.as_table(operator.terms), as_numbers(operator.terms.values())
        return Hamiltonian.from_products(table, values, modes=modes)
    raise InputError(f"cannot make a Hamiltonian from a {type(operator).__name__}")


def _tensor_groups(operator: "openfermion.PolynomialTensor") -> Iterable[Ladders]:
    for actions, tensor in operator.n_body_tensors.items():
        if not actions:
            yield constant_group(tensor)
            continue
        indices, values = np.argwhere(tensor), tensor[tensor != 0]
        if actions == (1, 1, 0, 0) and np.isfinite(values).all():
            yield two_body_group(indices, values)
        else:
            yield actions, indices, values


def as_numbers(values: Iterable[complex]) -> np.ndarray:
    """Coefficients as a complex array. Symbols are refused."""
    try:
        return np.array([complex(value) for value in values], complex)
    except TypeError as error:
        raise InputError("the operator has symbolic coefficients: give them values") from error
