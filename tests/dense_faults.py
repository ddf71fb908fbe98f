"""Dampings under one fault from dense matrices, with nothing but Cirq, OpenFermion and NumPy."""

import itertools

import cirq
import numpy as np
import plain

COHERENT = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1))
NON_UNITAL = cirq.KrausChannel(
    [
        cirq.unitary(cirq.FSimGate(0.4, 0.7)) @ np.kron(one, other)
        for one in cirq.kraus(cirq.amplitude_damp(0.3))
        for other in cirq.kraus(cirq.generalized_amplitude_damp(0.2, 0.4))
    ]
)
PAULI = cirq.asymmetric_depolarize(
    error_probabilities={"II": 0.7, "XY": 0.1, "ZI": 0.15, "YZ": 0.05}
)


def applied(operations, qubits, columns):
    """The matrices of operations, given as (matrix, qubits), on each of some vectors."""
    tensor = columns.reshape((2,) * len(qubits) + (-1,))
    for matrix, own in operations:
        gate = matrix.reshape((2,) * 2 * len(own))
        tensor = cirq.targeted_left_multiply(gate, tensor, [qubits.index(q) for q in own])
    return tensor.reshape(columns.shape)


def gates_of(moments):
    return [(cirq.unitary(op), op.qubits) for moment in moments for op in moment]


def overlaps(branches, modes, terms):
    """[term, B]: 2⁻ᴺ·Tr[Z_B·Λ(γ_A)], where Λ has these Kraus operators from the modes' states."""
    size = len(branches[0]).bit_length() - 1
    bits = 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size)[::-1] & 1)
    monomials = [plain.monomial(term, modes).tocoo() for term in terms]
    rows, columns, values = (
        np.array([getattr(m, k) for m in monomials]) for k in ("row", "col", "data")
    )
    table = []
    for b in itertools.combinations(range(modes), len(terms[0]) // 2):
        pulled = sum(own.conj().T @ (bits[:, b].prod(axis=1)[:, None] * own) for own in branches)
        table.append((pulled[columns, rows] * values).sum(axis=1).real / 2**modes)
    return np.array(table).T


def dampings(circuit, qubits, modes, faults, moment, degree):
    """For each fault: {term: λ} of the pooled estimator, for all terms that the circuit sees."""
    terms = list(itertools.combinations(range(2 * modes), degree))
    start = np.eye(2 ** len(qubits), dtype=complex)[:, :: 2 ** (len(qubits) - modes)]
    before = applied(gates_of(circuit[1 : moment + 1]), qubits, start)
    rest = applied(gates_of(circuit[moment + 1 : -1]), qubits, np.eye(len(start), dtype=complex))
    ideal = overlaps([rest @ before], modes, terms)
    seen = (ideal**2).sum(axis=1)
    for fault in faults:
        branches = [rest @ applied([(k, fault.qubits)], qubits, before) for k in cirq.kraus(fault)]
        noisy = (overlaps(branches, modes, terms) * ideal).sum(axis=1)
        yield {term: own / total for term, own, total in zip(terms, noisy, seen) if total > 1e-12}


def selected_means(circuit, qubits, vector, matrix, terms, passes):
    """Each term's mean over all masks among the outcomes that pass, and the share of those.

    `circuit` has all its channels in it, and `passes` takes a mask and each outcome's bits.
    """
    modes = len(vector).bit_length() - 1
    start = np.kron(vector, np.eye(2 ** (len(qubits) - modes), 1).ravel())
    signs, simulator = (
        plain.outcome_table(len(qubits)),
        cirq.DensityMatrixSimulator(dtype=np.complex128),
    )
    estimates = np.array([plain.term_estimates(matrix, term, signs[:, :modes]) for term in terms])
    body = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    sums, kept = np.zeros(len(terms)), 0.0
    for mask in plain.all_masks(modes):
        own = cirq.resolve_parameters(body, plain.mask_resolver(mask))
        state = simulator.simulate(
            own, qubit_order=qubits, initial_state=start
        ).final_density_matrix
        chances, flips = np.diagonal(state).real * passes(mask, signs > 0), plain.mask_signs(mask)
        sums += np.array([flips[list(term)].prod() for term in terms]) * (estimates @ chances)
        kept += chances.sum()
    return sums / kept, kept / 4**modes
