"""The exact factor λ by which noise rescales each term's estimate from one setting.

The setting rotates the Majoranas by a matrix R, and B runs over the sets of measured qubits. The
mask is a full Pauli twirl, so any channel Λ after it only replaces det(R[A,B]) by
2⁻ᴺ·Tr[γ_B·Λ(γ_A)]. An estimator's weights w[A,B] then give λ_A = Σ_B w[A,B]·that. A term whose
visibility is 0 is not seen by the setting, and is left out.

A check is a set of measured qubits whose parity is fixed. Post-selection is a sum over the products
of the checks, each of which multiplies both γ_B and γ_A.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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
class Block:
    """The terms of one degree: their rows, their strings, the sets B in use, and w[A,B]."""

    rows: np.ndarray
    strings: list[Pauli]
    sets: list[list[int]]
    weights: np.ndarray

    def with_ancillas(self, modes: int, size: int) -> list[Pauli]:
        """Each string times every product of Zs on the ancillas, which start in |0⟩."""
        ancillas = [(0, bits << modes, 0) for bits in range(2 ** (size - modes))]
        return [multiply(string, ancilla) for string in self.strings for ancilla in ancillas]


# The identity, as a term after all others.
IDENTITY_BLOCK = Block(np.array([-1]), [IDENTITY], [[]], np.ones((1, 1)))


class Checked(NamedTuple):
    """The dampings of the terms times one check, and that of the check alone."""

    dampings: np.ndarray
    alone: float


def check_products(checks: Sequence[Sequence[int]]) -> list[list[int]]:
    """The qubits of every product of the checks, the empty one first."""
    products = [set[int]()]
    for check in checks:
        products = [each for old in products for each in (old, old ^ set(check))]
    return list(map(sorted, products))


def blocks(
    estimator: Estimator, setting: int, wanted: np.ndarray, encoding: Encoding
) -> Iterator[Block]:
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
        yield Block(rows, strings, sets[used].tolist(), weights[:, used] * factors[:, None])


class DensityDampings:
    """λ for the `wanted` terms, and 1 for the rest: one density-matrix pass for each B."""

    def __init__(
        self,
        program: Program,
        events: Sequence[Event],
        estimator: Estimator,
        setting: int,
        wanted: np.ndarray,
        encoding: Encoding,
    ) -> None:
        self.program, self.size, self.modes = program, len(wanted), estimator.scheme.modes
        self.channels = density.fused(events)
        self.blocks = [*blocks(estimator, setting, wanted, encoding), IDENTITY_BLOCK]

    def checked(self, check: Sequence[int] = ()) -> Checked:
        result, string = np.ones(self.size + 1), self.program.measured_on(check)
        for block in self.blocks:
            strings = [multiply(string, own) for own in block.strings]
            overlaps = partial(self.overlaps, density.pauli_digits(strings, range(self.modes)))
            sets = [sorted(set(measured) ^ set(check)) for measured in block.sets]
            passes = zip(block.weights.T, threaded(overlaps, sets))
            passes = progress("Density-matrix passes", len(sets), "passes", passes)
            total = sum(column * values for column, values in passes)
            result[block.rows] = total * signs_of(strings) * signs_of(block.strings)
        return Checked(result[:-1], result[-1])

    def overlaps(self, digits: np.ndarray, measured: Sequence[int]) -> np.ndarray:
        """The coefficients of strings, given by their digits, in these qubits' Z pulled back."""
        vector, active = density.pull_back(self.channels, measured)
        offsets, places = np.zeros(1, int), np.zeros(len(digits), int)
        for digit, qubit in enumerate(active):
            if qubit < self.modes:
                places += digits[:, qubit] << 2 * digit
            else:
                # An ancilla starts in |0⟩, where both I and Z count.
                offsets = np.append(offsets, offsets + (3 << 2 * digit))
        inside = ~np.delete(digits, [q for q in active if q < self.modes], axis=1).any(axis=1)
        return inside * vector[np.add.outer(offsets, places)].sum(axis=0)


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
        self.program, self.size, modes = program, len(wanted), estimator.scheme.modes
        self.copies, self.parts = 2 ** (program.size - modes), []
        for block in blocks(estimator, setting, wanted, encoding):
            measured = list(map(program.measured_on, block.sets))
            terms = as_words(block.with_ancillas(modes, program.size), program.size)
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
        """With `checks`, over the shots in which each listed set of qubits has its ideal parity."""
        each = [self.checked(check, eigenvalues) for check in check_products(checks)]
        result, passed = np.ones(self.size), sum(own.alone for own in each)
        for rows, *_ in self.parts:
            result[rows] = sum(own.dampings[rows] for own in each) / passed
        return result

    def checked(self, check: Sequence[int] = (), eigenvalues: np.ndarray | None = None) -> Checked:
        """A check commutes with every rotation, so it changes only which Pauli each site meets."""
        eigenvalues = self.eigenvalues if eigenvalues is None else eigenvalues
        result, alone = np.ones(self.size), 1.0
        for rows, weights, moved, forward in self.parts:
            table = moved.shifted(eigenvalues, self.program.measured_on(check))
            if forward:
                overlaps = moved.run(table, np.repeat(np.arange(len(rows)), self.copies)).T
            else:
                overlaps = moved.run(table, np.arange(weights.shape[1]))
                overlaps = overlaps.reshape(len(rows), self.copies, -1).sum(1)
            result[rows], alone = (weights * overlaps).sum(axis=1), table[:, 0].prod()
        return Checked(result, alone)
