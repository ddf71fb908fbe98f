"""The exact values of what a part of a record reads, on a state that the user has solved."""

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.estimation.metadata import Source
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.orbitals import state_in_orbitals
from jm_cirq.fermions.states import State
from jm_cirq.mitigation.joining import Part


def exact_terms(part: Part, state: State) -> np.ndarray:
    """The noiseless value of each of a part's terms.

    Args:
        part: From `parts_for`: joint settings, a frame, or a setting of shots taken elsewhere.
        state: Over the Hamiltonian's orbitals in the record's `spin_order`, by Jordan-Wigner.

    Returns:
        One value for each of `part.estimator.terms`.
    """
    encoding, orbitals = part.record.source or Source(part.record.encoding, None)
    if state.modes != encoding.modes:
        raise InputError(f"the state has {state.modes} modes, and the record {encoding.modes}")
    stated = Encoding(encoding.modes, spin_order=encoding.spin_order).positions
    state = Encoding(encoding.modes, order=np.argsort(stated).tolist()).ordered_state(state)
    if encoding.orbitals is not None:
        state = state_in_orbitals(state, encoding.orbitals)
    state = encoding.ordered_state(state).padded(part.record.scheme.modes)
    if orbitals is not None:
        state = state_in_orbitals(state, orbitals)
    return state.expectations(part.estimator.terms)
