"""Measures the constants that predict variances, and scans those that steer a scheme's search."""

import math
import os
import pkgutil
from collections.abc import Iterator, Sequence
from functools import cache
from unittest import mock

import numpy as np
from _noise_constants import WILLOW, Fit
from _states import cases
from _systems import hydrogen_chain

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.control import Control
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import unpacked
from jm_cirq.estimation.snapshots import TermReader
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans import variances
from jm_cirq.preparations.outline import Outline
from jm_cirq.schemes.frames.hybrid import REMAINDER_EFFORT
from jm_cirq.schemes.frames.objective import PAIR_COST
from jm_cirq.schemes.guess import Guess
from jm_cirq.schemes.tailoring.reference import softened
from jm_cirq.schemes.tailoring.tailor import tailored_settings
from jm_cirq.setups.drafting import drafted

MASKS, EFFORT = 100, 0.3


@cache
def chains() -> list[jm.Hamiltonian]:
    return [hydrogen_chain(4, spacing) for spacing in (0.9, 1.6)]


def _sampled(experiment: jm.Experiment, repetitions: int = 2000) -> tuple[Record, np.ndarray]:
    """[setting, (variance within masks, between them, between them after the control variate)]."""
    shots = MASKS * repetitions * len(experiment.scheme.settings)
    record, found = experiment.collect(shots, repetitions=repetitions, seed=0), []
    for k, shares in enumerate(record.estimator.shares):
        weights, variant = shares * record.measured.coefficients, Variant.data(k)
        reader = TermReader(record.estimator, k, weights != 0)
        pieces = (each for batch in record.select(variant) for each in unpacked(record, batch))
        values = np.concatenate([reader.weighted(each, weights) for each in pieces])
        values = values.reshape(-1, repetitions)
        control = Control.of(record, variant, record.estimator, weights != 0).totals(weights)
        within, means = values.var(axis=1, ddof=1).mean(), values.mean(axis=1)
        between = np.var([means, means - control / repetitions], axis=1, ddof=1)
        found.append((within, *(between - within / repetitions)))
    return record, np.array(found)


def _left(found: np.ndarray) -> float:
    return found[1:, 2].sum() / found[1:, 1].sum()


def masks() -> Iterator[Fit]:
    molecules = ["h2", "lih", *chains()]
    noisy = [
        _sampled(jm.Experiment(each, "hartree-fock", device=WILLOW, noise="device"), 20_000)[1]
        for each in ("h2", *chains())
    ]
    yield Fit(
        "plans.variances.LEAST_MASK_SHARE",
        np.median([found[0, 1] / found[0, 0] for found in noisy]),
        "Sampled variance between masks over that within: occupations under Willow's noise",
    )
    where = "Share of it that the control variate leaves in the other settings"
    yield Fit("plans.variances.LEAST_LEFT", max(np.median(list(map(_left, noisy))), 0), where)

    shares = []
    for record, found in (_sampled(jm.Experiment(each)) for each in molecules):
        reference = record.own_reference
        excited = np.abs(softened(record.measured, reference, len(reference)) - reference).sum()
        shares.append(_left(found) / excited)
    where = "The same on noiseless ground states, for each excited mode"
    yield Fit("plans.variances.EXCITED_LEFT", np.median(shares), where)

    shares, margins = [], []
    for case in cases(1):
        if case.kind == "Molecules":
            break
        if case.options.get("scheme") or isinstance(case.options["hamiltonian"], jm.Hamiltonian):
            continue
        experiment = jm.Experiment(**case.options)
        (subject,) = drafted([experiment._resolved.setup], Mitigation(), 0).subjects
        record, found = _sampled(experiment)
        occupations = Outline.of(subject.gates, record.encoding).occupations
        strayed = np.abs(occupations - record.own_reference.round()).sum()
        shares.append(_left(found) / min(strayed, 1))
        with mock.patch.object(variances, "MARGIN", 1):
            predicted = variances.on_preparation(subject, variances.on_reference(subject.record))
        weights = 1 / np.array(record.scheme.fractions)
        margins.append(found[:, :2].sum(axis=1) @ weights / (np.add(*predicted[:2]) @ weights))
    where = "The same on Hubbard quenches and random circuits, for each strayed mode up to one"
    yield Fit("plans.variances.STRAYED_LEFT", np.median(shares), where)
    where = "The most that their sampled variance exceeds the stand-ins'"
    yield Fit("plans.variances.MARGIN", max(margins), where)


def remainders() -> Iterator[Fit]:
    factors = {1: [], 2: [], 3: []}
    for molecule in (chains()[0], "lih"):
        setup = jm.Experiment(molecule, scheme="hybrid", settings=5, effort=EFFORT)._resolved.setup
        left, guess = setup.fragment, Guess(setup.reference)
        costs = np.where(monomials.degrees(left.terms) == 2, PAIR_COST, 1)
        least = np.abs(left.coefficients) @ (costs * ~monomials.is_diagonal(left.terms))
        least /= math.comb(left.modes, 2) ** 0.5
        for count, own in factors.items():
            options = (1 + count, 0, REMAINDER_EFFORT, setup.encoding.spins)
            found = tailored_settings(left, setup.scheme.grid, guess, *options)
            own.append(found.spreads[1:].sum() / least)
    for count, own in factors.items():
        yield Fit(
            "schemes.frames.hybrid.JOINT_FACTORS",
            np.mean(own),
            "Spread of so many settings on what frames leave of H4 and LiH, over the least",
            count,
        )


def _scan(name: str, systems: Sequence[dict[str, object]], where: str) -> Fit:
    """The multiple of the value with the least exact variance, and what the value in use costs."""
    used, logs = pkgutil.resolve_name(f"jm_cirq.{name}"), {}
    for value in (used, used / 5, used * 5):
        # The cache knows a scheme by its source files, and would not notice the change.
        with mock.patch(f"jm_cirq.{name}", value), mock.patch.dict(os.environ, JM_CIRQ_CACHE=""):
            found = [jm.Experiment(**each).variance().variance_per_shot for each in systems]
        logs[value] = np.log(found).mean()
    best = min(logs, key=logs.get)
    return Fit(name, best, f"Scan: {where}", excess=math.exp(logs[used] - logs[best]) - 1)


def searches() -> Iterator[Fit]:
    def on(systems: Sequence[object], **options: object) -> list[dict[str, object]]:
        return [{"hamiltonian": each, **options} for each in systems]

    tailored, lattices = on(chains(), effort=EFFORT), ["hubbard:1x4", "hubbard:2x2"]
    yield _scan("schemes.tailoring.reference.LEAST_DOUBT", tailored, "H4, tailored")
    yield _scan("schemes.guess.MEAN_FIELD_DOUBT", on(lattices, effort=EFFORT), "Hubbard, tailored")
    given = on(lattices, effort=EFFORT, reference="ground")
    yield _scan("schemes.guess.GIVEN_DOUBT", given, "the same for the true state")
    pooled = on(["h2", *chains()], scheme="four-round")
    yield _scan("estimation.estimator.REFERENCE_DOUBT", pooled, "H2 and H4, four rounds")
    fluid = on(["h2", "lih", *chains()], scheme="fluid")
    for name in (
        "schemes.frames.problem.LEAST_DOUBT",
        "schemes.frames.problem.DOUBT_OF_CORRELATION",
    ):
        yield _scan(name, fluid, "H2, H4 and LiH, fluid")
    hybrid = on(chains(), scheme="hybrid", settings=5, effort=EFFORT)
    yield _scan("schemes.frames.objective.PAIR_COST", hybrid, "H4, hybrid")
    shifted = on(chains(), effort=EFFORT, fixed_sector=True)
    yield _scan("fermions.symmetry_shift.PAIR_COST", shifted, "H4, fixed sector")
