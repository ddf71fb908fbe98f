"""The exact factor λ by which noise rescales each term's estimate from one setting.

The mask is a full Pauli twirl, so any channel Λ after it only replaces det(R[A,B]) by
2⁻ᴺ·Tr[γ_B·Λ(γ_A)]. An estimator's weights w[A,B] then give λ_A = Σ_B w[A,B]·that.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from jm_cirq.circuits.paulis import (
    IDENTITY,
    Pauli,
    as_words,
    hermitian_product,
    majorana_strings,
    multiply,
    signs_of,
)
from jm_cirq.common.errors import require_memory
from jm_cirq.common.work import progress, threaded
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise import density
from jm_cirq.noise.program import Event, Program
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
    majoranas, degrees = majorana_strings(encoding, modes), monomials.degrees(estimator.terms)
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
        strings = [hermitian_product([majoranas[a] for a in term]) for term in terms.tolist()]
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
        bits = (
            np.array([string[:2] for string in block.strings])[:, :, None] >> np.arange(modes) & 1
        )
        digits = bits[:, 0] ^ 3 * bits[:, 1]

        def overlaps(measured: list[int], digits: np.ndarray = digits) -> np.ndarray:
            vector, active = density.pull_back(channels, measured)
            places = np.zeros(1, int), np.zeros(len(digits), int)
            for digit, qubit in enumerate(active):
                if qubit < modes:
                    places[1][:] += digits[:, qubit] << 2 * digit
                else:
                    # An ancilla starts in |0⟩, where both I and Z count.
                    places = np.append(places[0], places[0] + (3 << 2 * digit)), places[1]
            inside = ~np.delete(digits, [q for q in active if q < modes], axis=1).any(axis=1)
            return inside * vector[np.add.outer(*places)].sum(axis=0)

        result[block.rows] = 0
        with progress("Density-matrix passes", len(block.sets), "passes") as bar:
            for column, values in zip(block.weights.T, threaded(overlaps, block.sets)):
                result[block.rows] += column * values
                bar.update()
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
            measured = [
                reduce(multiply, (program.measured[q] for q in qubits)) for qubits in block.sets
            ]
            terms = as_words(
                [multiply(s, a) for s in block.strings for a in ancillas], program.size
            )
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
        strings = [
            reduce(multiply, (self.program.measured[q] for q in qubits)) for qubits in checks
        ]
        products = [
            reduce(multiply, chosen, IDENTITY)
            for chosen in itertools.product(*((IDENTITY, s) for s in strings))
        ]
        for rows, weights, moved, forward in self.parts:
            passed, total = 0.0, np.zeros(len(rows))
            for string in products:
                shifts = moved.local_paulis(as_words([string], self.program.size))[:, None]
                table = np.take_along_axis(
                    eigenvalues, np.arange(eigenvalues.shape[1]) ^ shifts, axis=1
                )
                if forward:
                    overlaps = moved.run(table, np.repeat(np.arange(len(rows)), self.copies)).T
                else:
                    overlaps = (
                        moved.run(table, np.arange(weights.shape[1]))
                        .reshape(len(rows), self.copies, -1)
                        .sum(1)
                    )
                passed, total = (
                    passed + table[:, 0].prod(),
                    total + (weights * overlaps).sum(axis=1),
                )
            result[rows] = total / passed
        return result
