"""Which of some claimed charges are definite in a state."""

import numpy as np

from jm_cirq.estimation.metadata import Symmetries
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.monomials import diagonal_terms
from jm_cirq.fermions.states import State
from jm_cirq.preparations.solvable import SolvableState

# The most variance of a charge that still counts as definite.
DEFINITE = 1e-4


def symmetries_within(
    state: State | SolvableState, claims: Symmetries, encoding: Encoding
) -> Symmetries:
    """The claimed parity, electrons and spin, each replaced by None unless the state has it."""
    modes = encoding.modes
    means = state.expectations(diagonal_terms(modes))
    square = np.eye(modes)
    square[np.triu_indices(modes, 1)] = 2 * means[modes:]

    def borne_out(value: int | None, charges: np.ndarray) -> int | None:
        if value is None:
            return None
        total = 2 * value - charges.sum()
        spread = charges @ square @ charges - 2 * total * charges @ means[:modes] + total**2
        return value if spread <= DEFINITE else None

    parity = claims.parity
    whole = np.arange(2 * state.modes, dtype=np.int32)[None]
    if parity is not None:
        expected = (-1) ** (state.modes - parity)
        parity = parity if abs(state.expectations(whole)[0] - expected) <= DEFINITE else None
    return Symmetries(
        parity,
        borne_out(claims.electrons, np.ones(modes)),
        borne_out(claims.spin, 1.0 - 2 * encoding.spins),
    )
