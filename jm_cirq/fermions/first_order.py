"""A determinant with the excitations that the Hamiltonian mixes into it, from H alone."""

import itertools

import numpy as np

from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import mixing_angles, own_amplitudes
from jm_cirq.fermions.hamiltonian import Hamiltonian

# Weaker excitations, and those beyond the strongest so many, are left out.
FAINTEST, MOST_EXCITATIONS = 1e-4, 2000


def first_order_parts(
    hamiltonian: Hamiltonian, filled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Terms, and two rows of values: the determinant's own, and what the excitations add.

    Each excitation |m⟩ is mixed in as if alone, with the amplitude c. It adds 2·Re(c*·⟨m|γ|n⟩) to
    the terms that lead to it, and moves the diagonal terms by the weight |c|².
    """
    signs, modes = 2.0 * filled - 1, len(filled)
    elements, flips, angles = mixing_angles(hamiltonian, filled)
    sizes = np.sin(angles / 2)
    sizes[monomials.degrees(flips) > 4] = 0
    kept = np.argsort(-sizes, kind="stable")[: min(MOST_EXCITATIONS, (sizes > FAINTEST).sum())]
    amplitudes, flips = -sizes[kept] * np.exp(1j * np.angle(elements[kept])), flips[kept]
    diagonal = monomials.diagonal_terms(modes)
    excited = signs * (1 - 2 * (flips[:, :, None] == np.arange(modes)).any(axis=1))
    first, second = np.triu_indices(modes, 1)
    weights = np.abs(amplitudes) ** 2
    own = np.concatenate([signs, signs[first] * signs[second]])
    mixed = np.concatenate([weights @ excited, ((excited.T * weights) @ excited)[first, second]])
    tables, values = [diagonal], [mixed - weights.sum() * own]
    for amplitude, flipped in zip(amplitudes, flips):
        terms = _leading_to(flipped[flipped >= 0], modes)
        value = 2 * (amplitude.conjugate() * own_amplitudes(terms, filled)).real
        tables.append(terms[np.abs(value) > FAINTEST / 2])
        values.append(value[np.abs(value) > FAINTEST / 2])
    added = np.concatenate(values) / (1 + weights.sum())
    return monomials.stacked(*tables), np.array([np.pad(own, (0, len(added) - len(own))), added])


def _leading_to(flipped: np.ndarray, modes: int) -> np.ndarray:
    """The pairs and quadruples that flip just these modes."""
    choices = 2 * flipped + np.array(list(itertools.product((0, 1), repeat=len(flipped))))
    if len(flipped) == 4:
        return choices.astype(np.int32)
    others = np.setdiff1d(np.arange(modes), flipped)
    spectators = np.vstack([[-1, -1], 2 * others[:, None] + [0, 1]])
    joined = np.hstack([choices.repeat(len(spectators), axis=0), np.tile(spectators, (4, 1))])
    return monomials.ordered(joined.astype(np.int32))[0]
