import numpy as np
import plain
import pytest
import scipy.linalg

import jm_cirq as jm
from jm_cirq.fermions import monomials
from jm_cirq.fermions.orbitals import in_orbitals, state_in_orbitals
from jm_cirq.fermions.selected_ci import Determinants
from jm_cirq.fermions.states import VectorState
from jm_cirq.schemes.frames import spreads
from jm_cirq.schemes.frames.space import FrameSpace
from jm_cirq.schemes.frames.spreads import Reference, Spreads

RAILS, MIRROR = np.repeat([0, 1], 3), np.array([3, 4, 5, 0, 1, 2])
BITS = np.arange(64)[:, None] >> np.arange(6)[::-1] & 1


def fragment(mirrored):
    """Its U, c and Z, and the operator that OpenFermion's conventions make of them."""
    rng = np.random.default_rng(1)
    orbitals = scipy.linalg.block_diag(
        plain.rotation(3, 1), plain.rotation(3, 1 if mirrored else 2)
    )
    fields, couplings = rng.normal(size=6), rng.normal(size=(6, 6))
    couplings += couplings.T.copy()
    if mirrored:
        fields, couplings = fields + fields[MIRROR], couplings + couplings[np.ix_(MIRROR, MIRROR)]
    values = np.append(fields, couplings[np.triu_indices(6, 1)])
    operator = in_orbitals(jm.Hamiltonian(6, monomials.diagonal_terms(6), values), orbitals.T)
    return (orbitals[None], fields[None], couplings[None]), operator


@pytest.mark.parametrize("mirror", [None, MIRROR])
def test_a_fragment_expands_to_the_rotated_operator_and_lifts_back(mirror):
    space, (parts, operator) = FrameSpace(RAILS, mirror), fragment(mirror is not None)
    vector = space.expand(*parts)[:, 0]
    made = jm.Hamiltonian(6, space.terms, space.to_terms @ vector)
    assert plain.matrix_of(made) == pytest.approx(plain.matrix_of(operator), abs=1e-12)
    assert space.gather @ (space.lift @ vector) == pytest.approx(vector, abs=1e-12)


@pytest.mark.parametrize(("turned", "dense"), [(False, True), (True, True), (True, False)])
def test_spreads_are_the_moments_of_the_dense_matrix(turned, dense, monkeypatch):
    monkeypatch.setattr(spreads, "MOST_DENSE", 3000 * dense)
    inside = (BITS[:, :3].sum(1) == 2) & (BITS[:, 3:].sum(1) == 1)
    own = plain.random_vector(6, 0) * inside
    own /= np.linalg.norm(own)
    orbitals = scipy.linalg.block_diag(plain.rotation(3, 5), plain.rotation(3, 6))
    orbitals = orbitals if turned else np.eye(6)
    state = Determinants.of_vector(own, 100)
    space, (parts, operator) = FrameSpace(RAILS, MIRROR), fragment(True)
    found = Spreads(space, Reference(state, orbitals if turned else None, None, 0.0))
    matrix = plain.matrix_of(operator)

    def in_qubits(vector):
        return state_in_orbitals(VectorState(vector), orbitals.T).vectors[0]

    centred = matrix - np.vdot(in_qubits(own), matrix @ in_qubits(own)) * np.eye(64)
    numbers = spreads.moved_determinants(state.filled[0], RAILS) @ 2 ** np.arange(6)[::-1]
    assert inside[numbers].all() and set((state.filled[0] != BITS[numbers]).sum(1)) == {2, 4}
    moved = np.eye(64)[numbers]
    jumps = np.mean([np.linalg.norm(centred @ in_qubits(each)) ** 2 for each in moved])
    vector = space.expand(*parts)
    assert found.variances(vector)[0] == pytest.approx(
        np.linalg.norm(centred @ in_qubits(own)) ** 2
    )
    assert found.jumps(vector)[0] == pytest.approx(jumps)
