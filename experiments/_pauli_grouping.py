"""Qubit-wise Pauli grouping by Cirq, with its exact bias and variance under a noisy preparation.

Every doubt goes its way. Its basis changes are noiseless, its readout calibration is exact and
free, its twirl is perfect from two sweep points a group, and its shots follow the true spreads.
"""

import dataclasses
import itertools

import cirq
import numpy as np

import jm_cirq as jm
from jm_cirq.circuits.paulis import hermitian_product, majorana_strings, signs_of
from jm_cirq.circuits.variant import TWIN, Variant
from jm_cirq.devices.engine import Rates
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.train import OnOneTwin
from jm_cirq.noise import density
from jm_cirq.setups.drafting import drafted

POINTS, WALSH = 2, np.array([[1.0, 1], [1, -1]])
FOLDS = {1: 1.5, 3: -0.5}


class Grouping:
    def __init__(self, experiment: jm.Experiment) -> None:
        resolved = experiment._resolved
        self.setup = setup = resolved.setup
        self.plan = drafted([setup], Mitigation.parse(["zne:linear", OnOneTwin()]), 0).workload
        self.noise = dataclasses.replace(resolved.simulation.noise, compiler=self.plan.compiler)
        self.size, self.operator = setup.measured.modes, setup.measured
        majoranas = majorana_strings(setup.encoding, self.size)
        terms = map(monomials.as_tuple, self.operator.terms)
        strings = [hermitian_product([majoranas[a] for a in term]) for term in terms]
        bits = np.array([string[:2] for string in strings])[:, :, None] >> np.arange(self.size) & 1
        self.digits, self.weights = bits[:, 0] ^ 3 * bits[:, 1], signs_of(strings)
        self.weights = self.weights * self.operator.coefficients
        self.groups = self._grouped()
        sites = [site for site in self.noise.program(Variant()).sites if site.classical]
        self.contrast = np.ones(self.size)
        for site in sites:
            self.contrast[site.channel.qubits[0]] = site.channel.matrix[3, 3]

    def _grouped(self) -> list[np.ndarray]:
        """The diagonal terms, and Cirq's greedy groups of the rest, largest terms first."""
        qubits, is_diagonal = (
            cirq.LineQubit.range(self.size),
            monomials.is_diagonal(self.operator.terms),
        )
        rows = {
            cirq.DensePauliString(self.digits[k]).on(*qubits): k
            for k in np.argsort(-np.abs(self.weights), kind="stable")
            if not is_diagonal[k]
        }
        groups = cirq.work.group_settings_greedy(cirq.work.observables_to_settings(rows, qubits))
        others = (np.array([rows[each.observable] for each in group]) for group in groups.values())
        return [np.flatnonzero(is_diagonal), *others]

    def moments(self, preparation: str, fold: int) -> np.ndarray:
        """[group, (mean, spread)], with the readout undone and in group 0 the electrons counted."""
        variant = Variant(preparation=preparation, preparation_fold=fold, twirled=True)
        blocks = density.fused(self.noise.preparation_events(variant))
        state = density.in_qubit_order(*density.from_vacuum(blocks, self.size))
        subsets = np.arange(2**self.size)[:, None] >> np.arange(self.size) & 1
        contrasts, found = np.prod(self.contrast**subsets, axis=1), []
        for place, rows in enumerate(self.groups):
            basis = np.where(self.digits[rows].any(axis=0), self.digits[rows].max(axis=0), 3)
            means = state[(subsets * basis) @ 4 ** np.arange(self.size)]
            weights = np.bincount(
                (self.digits[rows] > 0) @ 2 ** np.arange(self.size), self.weights[rows], len(means)
            )
            passes = np.ones(len(means))
            if place == 0:
                sector, spins = self.plan.record.sector, self.setup.encoding.spins
                passes = (subsets.sum(1) == sector.electrons) & (
                    subsets @ (1 - 2 * spins) == sector.spin
                )
            clean, read = (
                self._walsh(each) * passes / len(means) for each in (means, means * contrasts)
            )
            mean = self._walsh(weights) @ clean / clean.sum()
            values = self._walsh(weights if place == 0 else weights / contrasts)
            found.append((mean, np.sqrt((values - mean) ** 2 @ read) / read.sum()))
        return np.array(found)

    def _walsh(self, values: np.ndarray) -> np.ndarray:
        return density.on_each_digit(values, WALSH, self.size)

    def best(self, seconds: float) -> tuple[str, float, float]:
        """The mitigation with the least RMSE in that time, its bias and its standard error."""
        from jm_cirq.preparations.solvable import SolvableState

        moments = {key: self.moments(*key) for key in itertools.product(("state", TWIN), FOLDS)}
        terms, values = self.operator.terms, self.operator.coefficients
        exact = values @ self.setup.preparation.state.expectations(terms)
        known = values * SolvableState.from_data(self.plan.record.known["train"]).expectations(
            terms
        )
        folded = [(weight, fold, moments["state", fold]) for fold, weight in FOLDS.items()]
        twin = [(-weight, fold, moments[TWIN, fold][:1]) for fold, weight in FOLDS.items()]
        options = {
            "readout": (0.0, [(1.0, 1, moments["state", 1])]),
            "zne": (0.0, folded),
            "zne, train": (known[self.groups[0]].sum(), folded + twin),
        }
        found = []
        for name, (offset, parts) in options.items():
            bias = offset + sum(weight * each[:, 0].sum() for weight, _, each in parts) - exact
            found.append((name, bias, self._error(parts, seconds)))
        return min(found, key=lambda option: np.hypot(*option[1:]))

    def _error(self, parts: list, seconds: float) -> float:
        """Each fold is one job, whose sweep points choose the bases."""
        spread = 0.0
        for weight, fold, each in parts:
            before, rest = self.plan.compiler.circuit_parts(
                Variant(preparation_fold=fold, twirled=True)
            )
            points = POINTS * len(each)
            loading, loaded = (Rates().seconds(before + rest, {points: 1}, n) for n in (0, 1))
            seconds -= loading
            spread += abs(weight) * each[:, 1].sum() * ((loaded - loading) / points) ** 0.5
        return spread / seconds**0.5 if seconds > 0 else np.inf
