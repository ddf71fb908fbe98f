"""The exact factor λ by which noise rescales each term's estimate from one setting.

The setting rotates the Majoranas by a matrix R, and B runs over the sets of measured qubits. The
mask is a full Pauli twirl, so any channel Λ after it only replaces det(R[A,B]) by
2⁻ᴺ·Tr[γ_B·Λ(γ_A)]. An estimator's weights w[A,B] then give λ_A = Σ_B w[A,B]·that. A term whose
visibility is 0 is not seen by the setting, and is left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.paulis import IDENTITY, Pauli, as_words, multiply, signs_of
from jm_cirq.common.errors import require_memory
from jm_cirq.common.work import progress, threaded
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise import density
from jm_cirq.noise.program import Event, Program, term_strings
from jm_cirq.noise.propagation import ADVICE, Propagation
from jm_cirq.schemes.visibility import by_degree, determinants, qubit_sets


@dataclass(frozen=True)
class _Block:
    """The terms of one degree: their rows, their strings, the sets B in use, and w[A,B]."""

    rows: np.ndarray
    strings: list[Pauli]
    sets: list[list[int]]
    weights: np.ndarray


def _blocks(
    estimator: Estimator, setting: int, wanted: np.ndarray, encoding: Encoding
) -> Iterator[_Block]:
    matrix, modes = estimator.scheme.settings[setting].matrix, estimator.scheme.modes
    degrees = monomials.degrees(estimator.terms)
    wanted = wanted & (estimator.visibilities[setting] > 0)
    for degree in np.unique(degrees[wanted]).tolist():
        rows = np.flatnonzero(wanted & (degrees == degree))
        terms, sets = estimator.terms[rows, :degree], qubit_sets(modes, degree // 2)
        require_memory("the dampings of these terms", 32.0 * len(rows) * len(sets), ADVICE)
        weights = np.vstack([determinants(matrix, part) for _, part in by_degree(terms, modes)])
        if not estimator.is_pooled:
            best = monomials.locate(estimator.best[setting][0][rows, : degree // 2], sets)
            weights *= np.arange(len(sets)) == best[:, None]
        used = np.abs(weights).max(axis=0) > 1e-14
        strings = term_strings(terms, encoding, modes)
        # Each measured q is −Z, and each term is its sign times a Hermitian string.
        factors = (-1) ** (degree // 2) * signs_of(strings) * estimator.scales[setting, rows]
        yield _Block(rows, strings, sets[used].tolist(), weights[:, used] * factors[:, None])


def density_dampings(
    events: Sequence[Event],
    estimator: Estimator,
    setting: int,
    wanted: np.ndarray,
    encoding: Encoding,
) -> np.ndarray:
    """λ for the `wanted` terms, and 1 for the rest: one density-matrix pass for each B."""
    channels, modes = density.fused(events), estimator.scheme.modes
    result = np.ones(len(wanted))
    for block in _blocks(estimator, setting, wanted, encoding):
        digits = density.pauli_digits(block.strings, range(modes))

        def overlaps(measured: list[int], digits: np.ndarray = digits) -> np.ndarray:
            vector, active = density.pull_back(channels, measured)
            offsets, places = np.zeros(1, int), np.zeros(len(digits), int)
            for digit, qubit in enumerate(active):
                if qubit < modes:
                    places += digits[:, qubit] << 2 * digit
                else:
                    # An ancilla starts in |0⟩, where both I and Z count.
                    offsets = np.append(offsets, offsets + (3 << 2 * digit))
            inside = ~np.delete(digits, [q for q in active if q < modes], axis=1).any(axis=1)
            return inside * vector[np.add.outer(offsets, places)].sum(axis=0)

        result[block.rows] = 0
        passes = zip(block.weights.T, threaded(overlaps, block.sets))
        for column, values in progress("Density-matrix passes", len(block.sets), "passes", passes):
            result[block.rows] += column * values
    return result


class PropagatedDampings:
    """λ for the `wanted` terms under any Pauli rates on a program's sites, and 1 for the rest."""

    def __init__(
        self,
        program: Program,
        estimator: Estimator,
        setting: int,
        wanted: np.ndarray,
        encoding: Encoding,
    ) -> None:
        self.program, self.size, self.modes = program, len(wanted), estimator.scheme.modes
        ancillas = [(0, bits << self.modes, 0) for bits in range(2 ** (program.size - self.modes))]
        self.copies, self.parts = len(ancillas), []
        for block in _blocks(estimator, setting, wanted, encoding):
            measured = list(map(program.measured_on, block.sets))
            strings = [multiply(string, a) for string in block.strings for a in ancillas]
            terms = as_words(strings, program.size)
            sets = as_words(measured, program.size)
            # The side with fewer strings supplies the columns.
            forward = len(block.rows) < len(sets)
            moved = Propagation(program, *((terms, sets) if forward else (sets, terms)), forward)
            self.parts.append((block.rows, block.weights * signs_of(measured), moved, forward))
        self.eigenvalues = program.eigenvalue_table()

    @property
    def work(self) -> float:
        return sum(moved.work for _, _, moved, _ in self.parts)

    def __call__(
        self, eigenvalues: np.ndarray | None = None, checks: Sequence[Sequence[int]] = ()
    ) -> np.ndarray:
        """With `checks`, over the shots in which each listed set of qubits has its ideal parity.

        A check commutes with every rotation, so it changes only which Pauli each site meets.
        """
        eigenvalues = self.eigenvalues if eigenvalues is None else eigenvalues
        result = np.ones(self.size)
        products = [IDENTITY]
        for check in map(self.program.measured_on, checks):
            products = [each for old in products for each in (old, multiply(old, check))]
        for rows, weights, moved, forward in self.parts:
            passed, total = 0.0, np.zeros(len(rows))
            for string in products:
                shifts = moved.local_paulis(as_words([string], self.program.size))[:, None]
                paulis = np.arange(eigenvalues.shape[1]) ^ shifts
                table = np.take_along_axis(eigenvalues, paulis, axis=1)
                if forward:
                    overlaps = moved.run(table, np.repeat(np.arange(len(rows)), self.copies)).T
                else:
                    overlaps = moved.run(table, np.arange(weights.shape[1]))
                    overlaps = overlaps.reshape(len(rows), self.copies, -1).sum(1)
                passed += table[:, 0].prod()
                total += (weights * overlaps).sum(axis=1)
            result[rows] = total / passed
        return result
