"""Measures the constants that describe noise and what mitigation leaves of it."""

import dataclasses
import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import openfermion as of
import scipy
from _systems import hubbard, hydrogen_chain, minimal_hydrogen, stored

import jm_cirq as jm
from jm_cirq.circuits.variant import STATE, TWIN, Variant
from jm_cirq.fermions import monomials
from jm_cirq.fermions.determinants import DiagonalEnergy
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.mitigation.calibrate import Calibrate
from jm_cirq.mitigation.combine import Mitigation, MitigationLike
from jm_cirq.mitigation.readings import Readings, spread
from jm_cirq.mitigation.symmetry_checks import Checks, groups_of
from jm_cirq.mitigation.train import OnOneTwin
from jm_cirq.mitigation.zne import LEAST_KEPT, MOST_FAULTS
from jm_cirq.noise import density
from jm_cirq.noise.dampings import PropagatedDampings
from jm_cirq.plans.shares import OWN_SHARE
from jm_cirq.setups.drafting import drafted

WILLOW, WEBER, SCALES = "willow_pink", "weber", (0.25, 0.5, 1, 2)
# A CZ error whose effect on a spread stands out from the sampling error.
STRONG = 0.015
# Linear extrapolation's weight for each fold.
WEIGHTS = {1: 1.5, 3: -0.5}


class Fit(NamedTuple):
    """The value `found` for the constant module.NAME, or for its entry `key`.

    After a scan, `excess` is the share of variance that the value in use costs beyond that one.
    """

    name: str
    found: float
    measured: str
    key: int | None = None
    excess: float | None = None


@cache
def circuits() -> list[dict[str, object]]:
    """Correlated states on 4 to 8 qubits: three molecules, and two of a Hubbard chain."""
    return [
        {"hamiltonian": minimal_hydrogen(), "state": "compact"},
        stored("h2_paired"),
        stored("h4_ladders", "h4"),
        hubbard(1, 4, 2),
        hubbard(1, 4, 3),
    ]


def as_matrix(operator: Hamiltonian) -> np.ndarray:
    """In Cirq's order of qubits, and without its constant."""
    values = operator.coefficients * 1j ** (monomials.degrees(operator.terms) // 2)
    terms = dict(zip(map(monomials.as_tuple, operator.terms), values))
    qubits = of.jordan_wigner(of.MajoranaOperator.from_dict(terms))
    return of.get_sparse_operator(qubits, operator.modes).toarray()


class Folded(NamedTuple):
    """Each array is [fold 0 (no noise), 1 or 3]. Occupations are selected by their electrons, and
    coherences by their parities. `signal` is the diagonal energy less its mean over the sector."""

    kept: np.ndarray
    signal: np.ndarray
    variance: np.ndarray
    coherences: np.ndarray

    @property
    def faults(self) -> float:
        """λ, as `zne` reads it from the selected shots."""
        return np.log(self.kept[1] / self.kept[2]) / 2


def correction(values: np.ndarray) -> float:
    return WEIGHTS[1] * values[1] + WEIGHTS[3] * values[2] - values[1]


def left(values: np.ndarray) -> float:
    return values[1] + correction(values) - values[0]


class Case:
    """A preparation on a chip, whose noisy states are exact density matrices."""

    def __init__(self, options: dict[str, object], device: str, mitigation: MitigationLike) -> None:
        experiment = jm.Experiment(**options, device=device, noise="device", noisy_preparation=True)
        simulation = experiment._resolved.simulation
        draft = drafted([simulation.setup], Mitigation.parse(mitigation), 0)
        (self.planning,), self.compiler = draft.plannings, draft.workload.compiler
        self.record, self.noise = self.planning.record, simulation.noise
        self.errors = self.planning.gate_faults * self.record.wiring.preparation_gates
        self.matrix, modes = as_matrix(self.record.measured), self.record.measured.modes
        self.groups = groups_of(self.record)[:-1]
        bits = np.arange(2**modes)[:, None] >> np.arange(modes)[::-1] & 1
        excess = np.array([bits[:, own].sum(axis=1) - count for own, count in self.groups])
        self.counted, self.even = ~excess.any(axis=0), ~(excess % 2).any(axis=0)

    def density(self, scale: float, preparation: str = STATE, fold: int = 1) -> np.ndarray:
        noise = dataclasses.replace(
            self.noise, compiler=self.compiler, scale=scale, _matrices={}, _moments={}
        )
        variant = Variant(preparation=preparation, preparation_fold=fold, twirled=True)
        blocks = density.fused(noise.preparation_events(variant))
        found = density.from_vacuum(blocks, self.record.measured.modes)
        return density.density_matrix(density.in_qubit_order(*found))

    def folded(self, scale: float, preparation: str = STATE) -> Folded:
        levels, rows = np.diag(self.matrix).real, []
        hops = (self.matrix - np.diag(levels)) * np.outer(self.even, self.even)
        levels = levels[self.counted] - levels[self.counted].mean()
        for own, fold in ((0, 1), (scale, 1), (scale, 3)):
            state = self.density(own, preparation, fold)
            chances = np.diag(state).real
            kept = chances[self.counted].sum()
            mean, square = (chances[self.counted] @ levels**power / kept for power in (1, 2))
            coherences = np.vdot(hops, state).real / chances[self.even].sum()
            rows.append((kept, mean, square - mean**2, coherences))
        return Folded(*np.transpose(rows))


@cache
def trained(device: str) -> list[Case]:
    return [Case(own, device, ["postselect", "zne:linear", OnOneTwin()]) for own in circuits()]


@cache
def folds(device: str) -> list[tuple[Case, float, Folded, Folded]]:
    """Each state and its twin at each scale of the noise, but for those that `zne` warns of."""
    pairs = itertools.product(trained(device), SCALES)
    found = [(case, scale, case.folded(scale), case.folded(scale, TWIN)) for case, scale in pairs]
    return [run for run in found if run[2].faults <= MOST_FAULTS and run[2].kept[1] >= LEAST_KEPT]


def of_molecules(device: str) -> list[tuple[Folded, Folded]]:
    """Only their twins resemble the state."""
    return [(state, twin) for case, _, state, twin in folds(device) if case in trained(device)[:3]]


def rms(values: object) -> float:
    return float(np.mean(np.square(values)) ** 0.5)


def calibration() -> Iterator[Fit]:
    cases = trained(WILLOW)
    wirings = [case.record.wiring for case in cases]
    each = np.array([own.preparation_errors / own.preparation_gates for own in wirings])
    where = "Willow's calibration, where five circuits are placed"
    yield Fit(
        "mitigation.planning.TYPICAL_GATE_FAULTS", each.mean(), f"Errors for each CZ: {where}"
    )
    rates = np.array([OWN_SHARE * case.planning.gate_faults for case in cases])
    yield Fit("plans.shares.OWN_SHARE", np.mean(rates / each), "The CZ's own share of those")
    flips = np.mean([case.planning.readout_flips for case in cases])
    yield Fit("plans.shares.ASSUMED_FLIPS", flips, "Readout errors of the same qubits")
    device = jm.Experiment("h2", device=WILLOW)._resolved.device
    rates = list(device.gate_errors(device.gate).values())
    yield Fit(
        "mitigation.noise_fit.LOCAL_SCATTER",
        np.std(rates) / np.mean(rates),
        "Relative scatter of the errors of Willow's couplers",
    )
    yield Fit(
        "mitigation.noise_fit.TWO_QUBIT_MOMENT",
        device.duration(device.gate) / device.duration("single"),
        "Duration of Willow's CZ over that of a pulse",
    )


def extrapolation() -> Iterator[Fit]:
    runs = folds(WILLOW)
    faults = np.array([state.faults for _, _, state, _ in runs])
    own, twins, sizes = np.transpose(
        [(left(s.signal), left(t.signal), abs(correction(s.signal))) for _, _, s, t in runs]
    )
    where = (
        "Exact bias of the occupations' energy that the twin does not share, over the correction"
    )
    powers = np.column_stack([faults, faults**2])
    linear, quadratic = scipy.optimize.nnls(powers, np.abs(own - twins) / sizes)[0]
    yield Fit("mitigation.zne.LEFT_LINEAR", linear, where)
    yield Fit("mitigation.zne.LEFT_QUADRATIC", quadratic, "The same fit, to aλ + bλ²")
    pairs = [
        (s.faults, abs(left(t.signal) / correction(s.signal))) for s, t in of_molecules(WILLOW)
    ]
    faults, shares = np.transpose(pairs)
    where = "The part that the molecules' twins do share, for each λ"
    yield Fit("mitigation.zne.LEFT_IN_PAIRS", shares @ faults / (faults @ faults), where)
    shallow = [state.coherences for _, _, state, _ in runs if state.faults < 0.1]
    yield Fit(
        "mitigation.zne.LEAST_LEFT",
        rms([left(each) / correction(each) for each in shallow]),
        "Exact bias of the coherences' energy over the correction, for λ < 0.1",
    )
    yield Fit(
        "mitigation.zne.RATE_SCATTER",
        rms([each for case in trained(WILLOW) for each in _rate_scatters(case)]),
        "Exact decay rates of terms of one degree, as a setting is folded",
    )


def _rate_scatters(case: Case) -> Iterator[float]:
    estimator = case.record.estimator
    degrees = (estimator.terms >= 0).sum(axis=1)
    for k, shares in list(enumerate(estimator.shares))[1:]:
        wanted, dampings = shares > 0.05, []
        for fold in WEIGHTS:
            program = case.noise.program(Variant(setting=k, fold=fold, twirled=True))
            model = PropagatedDampings(program, estimator, k, wanted, case.record.encoding)
            dampings.append(model(model.eigenvalues, [])[wanted])
        rates = np.log(dampings[0] / dampings[1])
        for own in (rates[degrees[wanted] == degree] for degree in (2, 4)):
            if len(own) > 1:
                yield own.std(ddof=1) / own.mean()


def training() -> Iterator[Fit]:
    for name, device, gate in (
        ("mitigation.single_twin.UNLIKE_AFTER_FOLDS", WILLOW, "CZ on Willow"),
        ("mitigation.single_twin.UNLIKE_OTHERWISE", WEBER, "√iSWAP on Weber"),
    ):
        biases = [(left(state.signal), left(twin.signal)) for state, twin in of_molecules(device)]
        yield Fit(
            name,
            rms([own / twin - 1 for own, twin in biases]),
            f"Gap between the exact biases of a molecule and its twin, over the twin's: {gate}",
        )
    yield Fit(
        "mitigation.single_twin.TYPICAL_MISS",
        rms(
            [left(own) / own[0] for _, _, s, _ in folds(WILLOW) for own in (s.signal, s.coherences)]
        ),
        "Exact bias of occupations and coherences after extrapolation, over their signal",
    )


def purification() -> Iterator[Fit]:
    biases = []
    molecule = {"hamiltonian": hydrogen_chain(4, 0.9), "state": hubbard(1, 4, 0)["state"]}
    for options in (hubbard(1, 4, 0), hubbard(1, 2, 0), hubbard(1, 4, 0) | molecule):
        case = Case(options, WILLOW, "postselect")
        modes = range(case.record.measured.modes)
        lower = [of.get_sparse_operator(of.FermionOperator(str(p)), len(modes)) for p in modes]
        for scale in SCALES:
            state = case.density(scale) * np.outer(case.even, case.even)
            state /= state.trace()
            one_body = np.array([[(a.T @ b @ state).trace() for a in lower] for b in lower])
            pure = np.eye(len(state))[0]
            for own, count in case.groups:
                for orbital in np.linalg.eigh(one_body[np.ix_(own, own)])[1].T[-count:]:
                    pure = sum(weight * lower[p].T @ pure for p, weight in zip(own, orbital))
            exact, raw, rebuilt = (
                np.vdot(case.matrix, each).real
                for each in (case.density(0), state, np.outer(pure, pure.conj()))
            )
            biases.append((rebuilt - exact) / (rebuilt - raw))
    yield Fit(
        "mitigation.purify.TURNED_SHARE",
        rms(biases),
        "Exact bias of purified Givens networks' energies, over the correction",
    )


def growth() -> Iterator[Fit]:
    rates, losses, unseen, moved, added = [], [], [], [], []
    for case, scale, state, _ in folds(WILLOW):
        errors, record = scale * case.errors, case.record
        weights = np.abs(list(WEIGHTS.values())) / np.abs(list(WEIGHTS.values())).sum()
        rates.append(-np.log(state.kept[1]) / 2 / errors)
        losses.append(np.log(weights @ state.kept[1:] ** -0.5) / errors)
        modes = np.arange(record.measured.modes)[:, None]
        jumps = DiagonalEnergy(record.measured).changes(2 * record.own_reference - 1, modes) ** 2
        added.append((state.variance[1] - state.variance[0]) / jumps.mean() / errors)
        passed = list(WEIGHTS) + np.log(state.kept[1:]) / errors
        unseen.append(passed[0])
        moved.append(weights @ passed)
    yield Fit(
        "plans.shares.PREPARATION_RATE",
        np.median(rates),
        "Exact loss of shots to a count of electrons",
    )
    yield Fit("schemes.frames.hybrid.LOSS_RATE", np.median(losses), "The same over folds 1 and 3")
    where = "The share of the errors that loses no shot"
    yield Fit("plans.shares.UNSEEN_SHARE", np.median(unseen), where)
    yield Fit("schemes.frames.hybrid.MOVED_SHARE", np.median(moved), "The same over folds 1 and 3")
    where = "As plans use it: the exact variance that errors add to the selected occupations"
    yield Fit("plans.shares.UNSEEN_SHARE", np.median(added), where)

    errors, logs, prices = [], [], []
    for options, case in zip(circuits()[1:], trained(WILLOW)[1:]):
        clean, _ = _spreads(options)
        weak, price = _spreads(options, noise="device", noise_scale=0.1)
        strong, _ = _spreads(options, noise=jm.Noise(depolarize2=STRONG))
        gates = [case.compiler.native(Variant.data(k)).two_qubit_gates for k in (1, 2, 3)]
        errors += [STRONG * count for count in gates]
        logs += np.log(strong / clean).tolist()
        prices += (weak / clean * price).tolist()
    where = (
        "Sampled spreads of tailored settings after `postselect,calibrate`, with depolarising CZs"
    )
    yield Fit("plans.shares.SETTING_RATE", sum(logs) / sum(errors), where)
    where = "The same at a tenth of Willow's noise, with the calibration's shots counted"
    yield Fit("schemes.frames.hybrid.CALIBRATION", np.mean(prices), where)


def _spreads(options: dict[str, object], **noise: object) -> tuple[np.ndarray, np.ndarray]:
    """Of a shot of each setting with gates, and the root of all its shots over those of data."""
    experiment = jm.Experiment(**options, device=WILLOW, **noise)
    record = experiment.collect(200_000, seed=0, mitigation="postselect,calibrate")
    readings = Readings(record, record.estimator, [Checks(record)])
    Calibrate().apply(readings)
    found = []
    for k in readings.settings[1:]:
        weights = record.estimator.shares[k] * record.measured.coefficients
        shots = record.count_shots(Variant.data(k))
        spent = sum(batch.shots for batch in record.batches if batch.setting == k)
        own = spread(readings.corrected(k)[:, : len(weights)] @ weights)
        found.append((own * shots**0.5, (spent / shots) ** 0.5))
    return tuple(np.transpose(found))
