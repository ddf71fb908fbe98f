"""The exact dampings from one channel of any kind, at any size.

All else in the circuit keeps a monomial's degree. So the term, carried forwards to the channel, and
the measured operator, carried backwards to it, are both short sums of Pauli strings. The channel
takes a string S to Σ_E W[E, S]·E·S, where E runs over the Paulis on its qubits.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
import scipy.sparse

from jm_cirq.circuits.paulis import (
    IDENTITY,
    Pauli,
    anticommute,
    as_words,
    majorana_strings,
    multiply,
    signs_of,
)
from jm_cirq.common.work import spans
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.monomials import POWERS_OF_I, degrees
from jm_cirq.noise.dampings import IDENTITY_BLOCK, Block, Checked, blocks
from jm_cirq.noise.program import Program
from jm_cirq.noise.propagation import Propagation, local_paulis
from jm_cirq.noise.transfer import commutation_signs, pauli_basis

# The most entries in one table of strings and columns.
MOST_ENTRIES = 2**24
NEGLIGIBLE = 1e-14


class Crossing:
    """A channel on a site's axes.

    Attributes:
        errors: The strings E that can take a term to another of its degree, up to `degree`.
        table: W[E, the Pauli that S has on the site's qubits].
    """

    def __init__(
        self, axes: Sequence[Pauli], kraus: np.ndarray, majoranas: Sequence[Pauli], degree: int
    ) -> None:
        count, modes = len(axes) // 2, len(majoranas) // 2
        strings, self.axes = [IDENTITY], axes
        for x, z in zip(axes[0::2], axes[1::2]):
            own = (IDENTITY, x, multiply(x, z, 1), z)
            strings = [multiply(old, new) for old in strings for new in own]
        size = max(modes, *((x | z).bit_length() for x, z, _ in axes))
        lengths = anticommute(as_words(strings, size), as_words(majoranas, size)).sum(axis=1)
        keeps_ancillas = np.array([not x >> modes for x, _, _ in strings])
        errors = np.flatnonzero(keeps_ancillas & (lengths % 2 == 0) & (lengths <= 2 * degree))
        # Each Kraus operator is Σ_P c_P·P, and P·S·Q is ±P·Q·S.
        parts = kraus.reshape(len(kraus), -1) @ pauli_basis(count).conj().T / 2**count
        right = np.arange(4**count)
        left = errors[:, None] ^ right
        process = (
            np.einsum("keq,kq->eq", parts[:, left], parts.conj()) * _phases(count)[left, right]
        )
        used = np.abs(process).max(axis=1) > NEGLIGIBLE
        self.errors = [strings[error] for error in errors[used]]
        self.table = process[used] @ commutation_signs(count)


class Meeting:
    """One block's terms on their way forwards, and its measured operators on their way back."""

    def __init__(self, before: Program, after: Program, block: Block, modes: int) -> None:
        self.size, self.block = before.size, block
        measured = list(map(after.measured_on, block.sets))
        terms = as_words(block.with_ancillas(modes, self.size), self.size)
        self.weights, self.copies = block.weights * signs_of(measured), 2 ** (self.size - modes)
        self.forward = Propagation(before, terms, terms[:0], forward=True)
        self.backward = Propagation(after, as_words(measured, self.size), terms[:0], forward=False)
        strings = max(len(self.forward.words), len(self.backward.words))
        self.width = max(8, MOST_ENTRIES // strings // 8 * 8)
        self._links: dict[Pauli, tuple[np.ndarray, ...]] = {}

    def matrix(self, crossing: Crossing, checks: Sequence[Pauli]) -> scipy.sparse.coo_array:
        """[string before the channel, string after it], summed over the `checks` that go along."""
        words, axes = self.forward.words, as_words(crossing.axes, self.size)[None]
        shifts = local_paulis(axes, as_words(checks, self.size))[0]
        table = crossing.table[:, np.arange(crossing.table.shape[1]) ^ shifts[:, None]].sum(axis=1)
        local, entries = local_paulis(axes, words)[0], []
        for error, factors in zip(crossing.errors, table):
            rows, columns, phases = self._linked(error)
            entries.append((rows, columns, (factors[local[rows]] * phases).real))
        rows, columns, values = map(np.concatenate, zip(*entries))
        shape = (len(words), len(self.backward.words))
        return scipy.sparse.coo_array((values, (rows, columns)), shape)

    def _linked(self, error: Pauli) -> tuple[np.ndarray, ...]:
        """The strings S and S′ on the two sides, and the phases, with error·S = phase·S′."""
        if error not in self._links:
            words, own = self.forward.words, as_words([error], self.size)
            columns = self.backward.strings.find(words ^ own)
            rows = np.flatnonzero(columns >= 0)
            (x, z), (own_x, own_z) = np.hsplit(words[rows], 2), np.hsplit(own, 2)
            powers = _ones(own_x & own_z) + _ones(x & z) - _ones((x ^ own_x) & (z ^ own_z))
            powers += error[2] + 2 * _ones(own_z & x)
            self._links[error] = rows, columns[rows], POWERS_OF_I[powers % 4]
        return self._links[error]


class CrossedDampings:
    """λ for the `wanted` terms, and 1 for the rest. All sites but one count as Pauli channels."""

    def __init__(
        self,
        program: Program,
        place: int,
        estimator: Estimator,
        setting: int,
        wanted: np.ndarray,
        encoding: Encoding,
    ) -> None:
        self.program, self.size, modes = program, len(wanted), estimator.scheme.modes
        self.halves, site = program.around(place), program.sites[place]
        own = [*blocks(estimator, setting, wanted, encoding), IDENTITY_BLOCK]
        self.meetings = [Meeting(*self.halves, block, modes) for block in own]
        assert site.kraus is not None
        degree = int(degrees(estimator.terms[wanted]).max(initial=0))
        self.crossing = Crossing(site.axes, site.kraus, majorana_strings(encoding, modes), degree)

    def checked(self, check: Sequence[int] = ()) -> Checked:
        result, string = np.ones(self.size + 1), self.program.measured_on(check)
        for meeting in self.meetings:
            sides, weights = (meeting.forward, meeting.backward), meeting.weights
            before, after = (
                side.shifted(half.eigenvalue_table(), string)
                for side, half in zip(sides, self.halves)
            )
            matrix, total = meeting.matrix(self.crossing, [string]).tocsr(), np.zeros(len(weights))
            for part in spans(weights.shape[1], meeting.width):
                measured = np.eye(weights.shape[1])[:, part]
                crossed = matrix @ meeting.backward.moved(after, measured)
                overlaps = meeting.forward.overlaps(before, crossed[:, : measured.shape[1]])
                overlaps = overlaps.reshape(len(weights), meeting.copies, -1).sum(axis=1)
                total += (weights[:, part] * overlaps).sum(axis=1)
            result[meeting.block.rows] = total
        return Checked(result[:-1], result[-1])


def _ones(words: np.ndarray) -> np.ndarray:
    return np.bitwise_count(words).sum(axis=1, dtype=int)


@cache
def _phases(count: int) -> np.ndarray:
    """[P, Q] with P·Q = phase·(the Pauli whose number is P ^ Q)."""
    one = np.array([[1, 1, 1, 1], [1, 1, 1j, -1j], [1, -1j, 1, 1j], [1, 1j, -1j, 1]])
    return reduce(np.kron, [one] * count)
