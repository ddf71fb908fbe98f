"""The means of a run's circuits at any size: propagated preparations, times the settings' dampings.

Every array has the mean over the runs of the propagation first, and then each run's own.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from jm_cirq.bias.means import Means
from jm_cirq.circuits.paulis import IDENTITY, Pauli, multiply
from jm_cirq.circuits.variant import STATE, VACUUM, Variant
from jm_cirq.common.notes import Note
from jm_cirq.common.work import progress
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.forecasting.refinement import RUNS, Effort, Task, refined
from jm_cirq.forecasting.verdict import UNTWIRLED
from jm_cirq.mitigation.exposures import Exposures, within_reach
from jm_cirq.mitigation.readings import WIDE
from jm_cirq.mitigation.symmetry_checks import Checks
from jm_cirq.noise.courses import NoisyCircuit
from jm_cirq.noise.dampings import PropagatedDampings, check_products
from jm_cirq.noise.program import term_strings
from jm_cirq.noise.truncation import Course
from jm_cirq.sampling.fast import TWIRL_NOTE
from jm_cirq.simulation.simulator import Simulator


class ParityChecks(Checks):
    """A count of electrons is no short sum of Pauli strings, so only its parity is checked."""

    def counts(self, setting: int) -> bool:
        return False


class PropagatedMeans:
    """For one point of a run. A fold is taken as its noise raised to that power.

    Args:
        simulator: Has the gates and the true noise.
        record: Lists the circuits.
        variants: Those to find the means of, as they are run.
        estimator: Has the terms that the analysis will read, and the settings that read them.
        checks: What the shots will be selected by, if anything.
        effort: How far to refine.
        start: When the forecast began, by `time.monotonic`.
    """

    def __init__(
        self,
        simulator: Simulator,
        record: Record,
        variants: Sequence[Variant],
        estimator: Estimator,
        checks: Checks | None,
        effort: Effort,
        start: float,
    ) -> None:
        assert simulator.noise is not None
        self.simulator, self.noise, self.modes = simulator, simulator.noise, record.scheme.modes
        self._dampings: dict[Hashable, np.ndarray] = {}
        self.notes: list[Note] = []
        diagonal = monomials.diagonal_terms(self.modes)[: self.modes if self.modes > WIDE else None]
        self.terms = monomials.distinct(monomials.stacked(estimator.terms, diagonal))[0]
        self.strings = [*term_strings(self.terms, record.encoding, self.modes), IDENTITY]
        shared = np.append(estimator.shares, np.zeros((len(estimator.shares), 1)), axis=1)
        is_read = shared[:, monomials.locate(self.terms, estimator.terms)] != 0
        is_read = np.pad(is_read | monomials.is_diagonal(self.terms), ((0, 0), (0, 1)), "maximum")
        powers: dict[Variant, set[int]] = defaultdict(lambda: {0})
        wanted: dict[Variant, dict[Pauli, None]] = defaultdict(dict)
        for variant in (own for own in variants if own.preparation != VACUUM):
            powers[_prepared(variant)].add(self._power(variant))
            own = list(itertools.compress(self.strings, is_read[variant.setting]))
            for check in self._checks(variant, checks):
                wanted[_prepared(variant)].update(dict.fromkeys(multiply(check, s) for s in own))
        self.powers = {name: sorted(own) for name, own in powers.items()}
        plain = (own for own in record.variants if not own.twirled)
        self.notes += [UNTWIRLED] * any(self.noise.program(own).twirled for own in plain)
        self._values = self._propagated(wanted, effort, start)

    def _propagated(
        self, wanted: dict[Variant, dict[Pauli, None]], effort: Effort, start: float
    ) -> dict[tuple[Variant, Pauli], np.ndarray]:
        """[run, lane] for each preparation and string."""
        compiler, courses, tasks, factors = (
            self.simulator.compiler,
            list[Course](),
            list[Task](),
            [],
        )
        for name, strings in progress("Adding the noise", len(wanted), "circuits", wanted.items()):
            gates = compiler.preparation(name)
            events = list(itertools.chain(*gates.layers))
            noisy = self.noise.preparation_events(name) if self.simulator.is_noisy(name) else events
            circuit, own = NoisyCircuit.of(noisy, gates.size, gates.gate), (1 << gates.size) - 1
            # Padding and ancillas, the qubits beyond the preparation's, are in |0⟩.
            rows, signs = circuit.starts([(x & own, z & own, phase) for x, z, phase in strings])
            factors += (signs * [x <= own for x, _, _ in strings]).tolist()
            tasks += [Task(len(courses), row, len(tasks) + k) for k, row in enumerate(rows)]
            in_circuit = name.twirled and gates.gate == "cz"
            stood_in = TWIRL_NOTE if in_circuit else UNTWIRLED
            self.notes += [stood_in] * circuit.program.twirled
            courses.append(circuit.course(self.powers[name]))
        results = refined(courses, tasks, effort, start)
        self.worst = max(result.bound for result in results)
        keys = ((name, string) for name, strings in wanted.items() for string in strings)
        return {key: own.values * factor for key, own, factor in zip(keys, results, factors)}

    def ideal(self, terms: np.ndarray) -> np.ndarray:
        """The state's, without noise."""
        name = next(own for own in self.powers if own.preparation == STATE)
        return self._on(name, 0, IDENTITY, terms)[:, :-1]

    def prepared(self, variant: Variant, terms: np.ndarray) -> np.ndarray:
        """At the mask. A term that no circuit of this preparation reads is 0."""
        return self._on(_prepared(variant), self._power(variant), IDENTITY, terms)[:, :-1]

    def of(
        self, variant: Variant, estimator: Estimator, wanted: np.ndarray, checks: Checks | None
    ) -> Means:
        """As `ExactMeans.of`."""
        wanted = wanted & (estimator.visibilities[variant.setting] > 0)
        terms, sets = estimator.terms[wanted], checks.qubit_sets(variant) if checks else []
        if variant.preparation == VACUUM:
            on_vacuum = self.simulator.ideal(variant).padded(self.modes).expectations(terms)
            values = np.tile(np.append(on_vacuum, 1), (1, 1 + RUNS, 1))
        else:
            name, values = _prepared(variant), np.zeros((2 ** len(sets), 1 + RUNS, len(terms) + 1))
            for own, check in zip(values, self._checks(variant, checks)):
                sign = np.sign(self._on(name, 0, check, terms[:0])[0, -1])
                own[:] = sign * self._on(name, self._power(variant), check, terms)
        sums = (self._damped(variant, estimator, wanted, sets)[:, None] * values).mean(axis=0)
        means = np.zeros((1 + RUNS, len(wanted)))
        means[:, wanted] = sums[:, :-1] / np.maximum(sums[:, -1:], 1e-9)
        return Means(means, float(sums[0, -1]), 0.0)

    def _power(self, variant: Variant) -> int:
        return variant.preparation_fold * self.simulator.is_noisy(variant)

    def _checks(self, variant: Variant, checks: Checks | None) -> list[Pauli]:
        products = check_products(checks.qubit_sets(variant) if checks else [])
        return list(map(self.noise.program(variant).measured_on, products))

    def _on(self, name: Variant, power: int, check: Pauli, terms: np.ndarray) -> np.ndarray:
        """Of the check times each term, and last of the check alone."""
        lane, places = self.powers[name].index(power), monomials.locate(terms, self.terms)
        blank = np.zeros((RUNS, lane + 1))
        listed = (multiply(check, string) for string in self.strings)
        runs = np.array([self._values.get((name, own), blank)[:, lane] for own in listed]).T
        runs = np.vstack([runs.mean(axis=0), runs])
        found = runs[:, np.append(places, -1)]
        # Products of two occupations that nothing asked for only steer fits: they are independent.
        modes = terms[places < 0, 0:4:2] // 2
        singles = runs[:, monomials.locate(monomials.diagonal_terms(self.modes), self.terms)]
        found[:, np.flatnonzero(places < 0)] = singles[:, modes].prod(axis=2) / (
            runs[:, -1:] + 1e-99
        )
        return found

    def _damped(
        self, variant: Variant, estimator: Estimator, wanted: np.ndarray, sets: list[list[int]]
    ) -> np.ndarray:
        """[product of the checks, wanted term or last the identity]."""
        program = self.noise.program(variant)
        if (key := (id(program), wanted.tobytes(), len(sets))) not in self._dampings:
            encoding = Encoding(self.modes) if variant.bare else self.simulator.compiler.encoding
            reading, exact = (estimator, variant.setting), wanted & within_reach(estimator)
            table = program.eigenvalue_table()
            found = np.ones((2 ** len(sets), len(wanted) + 1))
            if (rough := wanted & ~exact).any():
                decays = scipy.sparse.csr_array(-np.log(np.maximum(table, 1e-12)).reshape(-1, 1))
                slopes = Exposures(program, decays, *reading, rough, encoding, sets).slopes
                found[:, np.append(rough, True)] = np.exp(-slopes[..., 0])
            propagated = PropagatedDampings(program, *reading, exact, encoding)
            for row, check in zip(found, check_products(sets)) if exact.any() else ():
                dampings, row[-1] = propagated.checked(check)
                row[:-1][exact] = dampings[exact]
            self._dampings[key] = found[:, np.append(wanted, True)]
        return self._dampings[key]


def _prepared(variant: Variant) -> Variant:
    """The same for all folds of a preparation."""
    return replace(variant.before_mask, preparation_fold=1)
