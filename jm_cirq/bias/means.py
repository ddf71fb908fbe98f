"""The exact means that any of a run's circuits would give, among the shots that are selected."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from jm_cirq.bias.engines import DENSITY, Engines
from jm_cirq.circuits.paulis import multiply, signs_of
from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.common.work import progress, threaded
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.mitigation.symmetry_checks import Checks
from jm_cirq.noise import density
from jm_cirq.noise.dampings import Checked, DensityDampings, check_products
from jm_cirq.noise.preparation_values import PreparedValues
from jm_cirq.noise.program import term_strings
from jm_cirq.sampling.density import WALSH
from jm_cirq.sampling.fast import PREPARATION_TWIRL_NOTE
from jm_cirq.schemes.visibility import majoranas_of
from jm_cirq.simulation.simulator import Simulator

# A smaller share of the shots is rounding.
NONE_KEPT = 1e-9


class NeedsShots(Exception):
    """What is asked for has no exact answer within reach."""


class Means(NamedTuple):
    """Each term's mean, and the shares of the shots that are kept and that an ancilla flags."""

    values: np.ndarray
    kept: float
    flagged: float

    @classmethod
    def of(cls, sums: np.ndarray, kept: float, flagged: float) -> "Means":
        is_empty = kept < NONE_KEPT
        return cls(0 * sums if is_empty else sums / kept, kept * (not is_empty), max(flagged, 0.0))


class ExactMeans:
    """Circuits that differ only before the mask share their dampings."""

    def __init__(self, simulator: Simulator, engines: Engines) -> None:
        self.simulator, self.engines, self.noise = simulator, engines, engines.noise
        self.modes, self.size = simulator.compiler.scheme.modes, simulator.compiler.layout.size
        self._checked: dict[Hashable, list[Checked]] = {}
        self._flips: dict[Hashable, np.ndarray] = {}

    def of(
        self,
        variant: Variant,
        estimator: Estimator,
        wanted: np.ndarray,
        checks: Checks | None,
        *,
        unit: bool = False,
    ) -> Means:
        """0 for terms that are not wanted or not seen. With `unit`, every term's value is 1."""
        wanted = wanted & (estimator.visibilities[variant.setting] > 0)
        is_filled = variant.preparation != VACUUM
        if checks and is_filled and not variant.bare and checks.counts(variant.setting):
            return self._counted(variant, estimator, wanted, checks)
        sets = checks.qubit_sets(variant) if checks else []
        products, program = check_products(sets), self.noise.program(variant)
        encoding = Encoding(self.modes) if variant.bare else self.simulator.compiler.encoding
        if (key := (id(program), wanted.tobytes(), len(sets))) not in self._checked:
            dampings = self.engines.dampings(variant, estimator, wanted, encoding, sets)
            self._checked[key] = list(map(dampings.checked, products))
        factors = np.array([[*each.dampings[wanted], each.alone] for each in self._checked[key]])
        values = (
            1 if unit and is_filled else self._values(variant, estimator.terms[wanted], products)
        )
        *own, kept = (factors * values).mean(axis=0)
        on_ancillas = [min(product, default=self.modes) >= self.modes for product in products]
        sums = np.zeros(len(wanted))
        sums[wanted] = own
        return Means.of(sums, kept, 1 - factors[on_ancillas, -1].mean())

    def _values(
        self, variant: Variant, terms: np.ndarray, products: Sequence[Sequence[int]] = ((),)
    ) -> np.ndarray:
        """[check, term or last the identity]: ⟨check·term⟩ at the mask, over the ideal ⟨check⟩."""
        simulator = self.simulator
        if not simulator.is_noisy(variant):
            values = np.append(simulator.ideal(variant).padded(self.modes).expectations(terms), 1)
            return np.tile(values, (len(products), 1))
        own = [*term_strings(terms, simulator.compiler.encoding, self.modes), (0, 0, 0)]
        checks = map(self.noise.program(variant).measured_on, products)
        strings = [multiply(check, string) for check in checks for string in own]
        circuit = simulator.compiler.preparation(variant)
        prepared = PreparedValues(circuit, self.noise.preparation_events(variant), strings)
        self.engines.approximations += [PREPARATION_TWIRL_NOTE] * prepared.twirled
        signs = np.round(prepared([]).reshape(len(products), -1)[:, -1:]) if products[1:] else 1
        return signs * prepared(prepared.places).reshape(len(products), -1)

    def _counted(
        self, variant: Variant, estimator: Estimator, wanted: np.ndarray, checks: Checks
    ) -> Means:
        """From the whole distribution of the bits, with the mask undone."""
        program, sums = self.noise.program(variant), np.zeros(len(wanted))
        if not program.sites and not self.simulator.is_noisy(variant):
            sums[wanted] = self._values(variant, estimator.terms[wanted])[0, :-1]
            return Means(sums, 1.0, 0.0)
        if self.size > density.MAX_QUBITS:
            raise NeedsShots(f"counting electrons on more than {density.MAX_QUBITS} qubits")
        # Row s is a set of qubits, or else the outcome in which those have q = −1.
        members = np.arange(2**self.size)[:, None] >> np.arange(self.size) & 1
        sets = [np.flatnonzero(row).tolist() for row in members]
        terms = majoranas_of(monomials.as_table(sets[1 : 2**self.modes]))
        values = np.resize(np.roll(self._values(variant, terms)[0], 1), len(sets))
        if id(program) not in self._flips:
            self._flips[id(program)] = self._set_dampings(variant, estimator, sets)
        chances = density.on_each_digit(values * self._flips[id(program)], WALSH, self.size)
        passed = unflagged = ~members[:, self.modes :].any(axis=1)
        for modes, electrons in checks.groups:
            passed = passed & (members[:, modes].sum(axis=1) == len(modes) - electrons)
        selected = density.on_each_digit(chances * passed, 2 * WALSH, self.size)
        modes = estimator.terms[wanted, 0::2] // 2
        sums[wanted] = selected[np.where(modes < 0, 0, 1 << np.maximum(modes, 0)).sum(axis=1)]
        return Means.of(sums, selected[0], 1 - chances[unflagged].sum())

    def _set_dampings(
        self, variant: Variant, estimator: Estimator, sets: list[list[int]]
    ) -> np.ndarray:
        """Of the product of Zs on each set of qubits, in a circuit without rotations."""
        program, encoding = self.noise.program(variant), self.simulator.compiler.encoding
        reading = (estimator, variant.setting, np.zeros(len(estimator.terms), bool), encoding)
        engine = DensityDampings(program, self.noise.events(variant), *reading)
        self.engines.used = DENSITY
        self.engines.check_mask(program)

        def damping(qubits: list[int]) -> float:
            string = [program.measured_on(qubits)]
            digits = density.pauli_digits(string, range(self.modes))
            return float(signs_of(string) @ engine.overlaps(digits, qubits))

        passes = progress("Density-matrix passes", len(sets), "passes", threaded(damping, sets))
        return np.array(list(passes))
