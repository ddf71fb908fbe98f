"""Plain twins of the fast kernels, built from dense matrices, Cirq and OpenFermion alone."""

import itertools
from functools import cache, reduce
from pathlib import Path

import cirq
import numpy as np
import openfermion as of
import scipy.linalg
import scipy.sparse
import scipy.stats

import jm_cirq as jm

DATA = Path(__file__).with_name("data")
FCI = {
    "h2": -1.15168273,
    "lih": -7.88240341,
    "beh2": -15.59517687,
    "h2o": -75.01257824,
    "nh3": -55.51921900,
}


@cache
def majoranas(modes):
    ladders = [of.get_sparse_operator(of.FermionOperator(f"{j}"), modes) for j in range(modes)]
    return [m.tocsr() for a in ladders for m in (a + a.T, 1j * (a.T - a))]


def monomial(term, modes):
    factors = [majoranas(modes)[a] for a in term if a >= 0]
    return 1j ** (len(factors) // 2) * reduce(lambda a, b: a @ b, factors)


def to_openfermion(hamiltonian):
    terms = [tuple(term[term >= 0].tolist()) for term in hamiltonian.terms]
    values = {t: c * 1j ** (len(t) // 2) for t, c in zip(terms, hamiltonian.coefficients)}
    return of.MajoranaOperator.from_dict({(): hamiltonian.constant} | values)


def expectations(terms, vector):
    modes = len(vector).bit_length() - 1
    return np.array([np.vdot(vector, monomial(term, modes) @ vector).real for term in terms])


def matrix_of(hamiltonian):
    n = hamiltonian.modes
    terms = (h * monomial(t, n) for t, h in zip(hamiltonian.terms, hamiltonian.coefficients))
    return sum(terms, hamiltonian.constant * scipy.sparse.identity(2**n)).toarray()


def random_vector(modes, seed, real=False):
    parts = np.random.default_rng(seed).normal(size=(2, 2**modes))
    vector = parts[0] + 1j * parts[1] * (not real)
    return vector / np.linalg.norm(vector)


def rotation(size, seed):
    return scipy.stats.ortho_group.rvs(size, random_state=seed)


def gaussian_vector(covariance):
    """The pure state that maximises Σ M[a,b]·iγ_aγ_b."""
    g = majoranas(len(covariance) // 2)
    pairs = itertools.combinations(range(len(g)), 2)
    operator = sum(1j * covariance[a, b] * g[a] @ g[b] for a, b in pairs)
    return np.linalg.eigh(operator.toarray())[1][:, -1]


def random_gaussian(modes, seed):
    turn = rotation(2 * modes, seed)
    return jm.GaussianState(turn @ np.kron(np.eye(modes), [[0, 1], [-1, 0]]) @ turn.T)


def all_terms(modes, degrees=(2, 4), balanced=False):
    terms = [t for d in degrees for t in itertools.combinations(range(2 * modes), d)]
    return [t for t in terms if not balanced or 2 * sum(a % 2 for a in t) == len(t)]


def random_hamiltonian(modes, seed, degrees=(2, 4), balanced=True):
    terms = all_terms(modes, degrees, balanced)
    values = np.random.default_rng(seed).normal(size=len(terms)) / len(terms) ** 0.5
    return jm.Hamiltonian.from_terms(dict(zip(terms, values)), modes=modes)


def aligned_hamiltonian(vector, degrees=(2, 4), balanced=True):
    """Each term adds to the energy of this state, so that no error of sign can cancel."""
    modes = len(vector).bit_length() - 1
    terms = all_terms(modes, degrees, balanced)
    return jm.Hamiltonian.from_terms(dict(zip(terms, expectations(terms, vector))), modes=modes)


def mask_resolver(bits):
    return {
        f"{letter}{k // 2}": int(bit)
        for k, (letter, bit) in enumerate(zip(itertools.cycle("xz"), bits))
    }


def all_masks(modes):
    return list(itertools.product((0, 1), repeat=2 * modes))


def mask_signs(bits):
    """From Cirq's own commutation of the mask with each Jordan-Wigner string."""
    n = len(bits) // 2
    mask = cirq.DensePauliString(["IXZY"[x + 2 * z] for x, z in zip(bits[0::2], bits[1::2])])
    strings = [
        cirq.DensePauliString("Z" * j + p + "I" * (n - j - 1)) for j in range(n) for p in "XY"
    ]
    return np.array([1 if cirq.commutes(mask, string) else -1 for string in strings])


def minors(matrix, term):
    """{B: det R[A,B]}."""
    term = [a for a in term if a >= 0]
    sets = itertools.combinations(range(len(matrix) // 2), len(term) // 2)
    return {
        b: np.linalg.det(matrix[np.ix_(term, [2 * i + t for i in b for t in (0, 1)])]) for b in sets
    }


def term_estimates(matrix, term, outcomes, pooled=True):
    """Without the mask's sign, for rows of q."""
    dets = minors(matrix, term)
    if not pooled:
        top = max(map(abs, dets.values()))
        dets = dict([next((b, d) for b, d in dets.items() if abs(d) > top - 1e-9)])
    total = sum(d * d for d in dets.values())
    if total < 1e-12:
        return np.zeros(len(outcomes))
    return sum(d * outcomes[:, b].prod(axis=1) for b, d in dets.items()) / total


def outcome_table(qubits):
    return 2 * np.array(list(itertools.product((0, 1), repeat=qubits))) - 1


def probabilities(circuit, qubits, vector, mask):
    """Of a circuit's outcomes under one mask, by Cirq's simulator."""
    start = np.kron(vector, np.eye(2 ** len(qubits) // len(vector), 1).ravel())
    body = cirq.resolve_parameters(circuit[:-1], mask_resolver(mask))
    simulator = cirq.Simulator(dtype=np.complex128)
    return (
        np.abs(simulator.simulate(body, qubit_order=qubits, initial_state=start).final_state_vector)
        ** 2
    )


def fits(counts, chances):
    """Pearson's test at one in a million, with rare outcomes pooled."""
    expected = chances / chances.sum() * counts.sum()
    rare = expected < 10
    assert counts[expected < 1e-6].sum() == 0
    observed, expected = (np.append(a[~rare], a[rare].sum() + 10) for a in (counts, expected))
    return scipy.stats.chisquare(observed, expected).pvalue > 1e-6


def within(result, exact=None, sigmas=4):
    exact = result.exact_energy if exact is None else exact
    return abs(result.energy - exact) < sigmas * result.standard_error


def entangler(qubits, seed):
    """A shallow, complex, correlated preparation on neighbours that keeps the electron count."""
    rng = np.random.default_rng(seed)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[::2]))
    for layer in range(3):
        for a, b in zip(qubits[layer % 2 :: 2], qubits[layer % 2 + 1 :: 2]):
            circuit.append(
                [
                    cirq.givens(rng.uniform(0.3, 1.2))(a, b),
                    cirq.CZ(a, b) ** rng.uniform(),
                    cirq.rz(rng.uniform())(a),
                ]
            )
    return circuit
