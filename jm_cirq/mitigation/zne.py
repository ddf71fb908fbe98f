"""Zero-noise extrapolation, by running gates forward, backward and forward again.

Extrapolation leaves some bias. A doubt is an estimate of that, which joins the error bar in
quadrature. Here it is a share of the correction, and grows with λ, the errors that a shot makes.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.variant import DATA, Variant
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.limits import require_within
from jm_cirq.common.notes import Note
from jm_cirq.devices.faults import NARROW
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.readings import EACH_TERM, Readings, resolved, spread
from jm_cirq.mitigation.technique import EXTRAPOLATION, OWN_MEANS, SETTING_DAMPINGS, Technique

DEFAULT_FOLDS = {"linear": (1, 3), "richardson": (1, 3, 5), "exponential": (1, 3)}
# How far the decay rates of terms of one degree are expected to lie apart, relative to their mean.
# Checked on the exact dampings of folded settings.
RATE_SCATTER = 0.3
# A term shows its decay once it lies this many standard errors from zero.
CLEAR_SIGNAL = 4
# Every fold gets at least this weight, since the exponential fit needs them all.
LEAST_WEIGHT = 0.3
# The bias that is left is a·λ + b·λ² of the correction. Errors that get past a count of electrons
# only in pairs add about this much for each λ, which `train` takes out.
# Fitted to the exact biases of circuits with 6 to 224 CZs.
LEFT_LINEAR, LEFT_QUADRATIC, LEFT_IN_PAIRS = 0.4, 2.5, 2.5
# Coherences decay faster than shots are rejected, so even shallow circuits leave this share.
# Checked on the exact biases of shallow circuits.
LEAST_LEFT = 0.06
# On a wide circuit an exponential misses each term by about these shares of a typical correction.
# Occupations need the most where a domain wall melts: they miss the hopping that noise stopped.
# Checked on propagated and sampled quenches.
UNEVEN_DIAGONAL, UNEVEN_OTHERS = 1.0, 0.12
# It misses all together by these shares of their own. Checked on the same quenches.
IN_STEP_DIAGONAL, IN_STEP_OTHERS = 0.3, 0.07
PAIRED_ERRORS = "paired errors"
# Beyond this λ the folded circuit is mostly noise.
MOST_FAULTS = 0.5
# A count of electrons that keeps less than this has seen more than one error a shot.
LEAST_KEPT = 1 / math.e


@dataclass(frozen=True)
class Zne(Technique):
    """Runs each circuit U also as U·U†·U, and so on, and extrapolates every term to no noise.

    Such a fold amplifies gate and idle noise, and leaves readout errors as they are. The
    preparation and the measuring gates are folded together. Beside `calibrate`, which undoes the
    measuring gates' noise, only the preparation and the orbital rotations (frames) are.

    Attributes:
        method: "linear" fits a line and "richardson" a polynomial through all folds.
            "exponential" fits a decay to zero. One term's decay is mostly too noisy to fit, so
            each is drawn towards the common rate of its setting and degree.
        folds: How many times the gates run: odd numbers, rising from 1. By default (1, 3), or
            (1, 3, 5) for "richardson".
    """

    name = "zne"
    order = 40
    works_on = OWN_MEANS
    provides = (EXTRAPOLATION,)
    method: str = "exponential"
    folds: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require_choice("extrapolation", self.method, DEFAULT_FOLDS)
        folds = tuple(self.folds) or DEFAULT_FOLDS[self.method]
        if (
            len(folds) < 2
            or folds[0] != 1
            or any(f % 2 != 1 for f in folds)
            or min(np.diff(folds)) <= 0
        ):
            raise InputError(f"folds must be two or more odd numbers rising from 1, not {folds}")
        require_within("a fold", folds[-1])
        object.__setattr__(self, "folds", folds)

    @classmethod
    def from_details(cls, details: Sequence[str]) -> "Zne":
        if not all(fold.isdecimal() for fold in details[1:]):
            raise InputError(
                f"cannot read {':'.join([cls.name, *details])!r}: zne takes a method and folds, as "
                "in zne:linear or zne:linear:1:3:5"
            )
        return cls(details[0], tuple(map(int, details[1:]))) if details else cls()

    @classmethod
    def choices(cls) -> list["Zne"]:
        return [cls(method) for method in DEFAULT_FOLDS]

    @classmethod
    def found_in(cls, record: Record) -> list["Zne"]:
        """With the options that the `record` was planned with, if it was."""
        planned = (entry.split(":") for entry in record.mitigation.split(","))
        return [cls.from_details(details) for name, *details in planned if name == cls.name]

    def require(self, record: Record) -> None:
        # Their gates are not known, so they would pass for circuits that have nothing to fold.
        if record.bases:
            raise InputError(f"the record holds no folded circuits: {record.advice_on_circuits}")

    def why_idle(self, record: Record, provided: Collection[str]) -> str | None:
        if SETTING_DAMPINGS not in provided or record.wiring.has_gates_before_mask:
            return None
        return (
            "calibrate and zne both remove the whole damping by the settings' gates, and the "
            "preparation has no two-qubit gates to fold, so together they would correct it "
            "twice: choose one"
        )

    def reaches_preparation(self, record: Record) -> bool:
        return True

    def plan(self, planning: Planning) -> None:
        record, calibrated = planning.record, SETTING_DAMPINGS in planning.provided
        weights = np.maximum(np.abs(self._coefficients()), LEAST_WEIGHT)
        for k in planning.settings:
            share, folded = planning.shots[Variant.data(k)], _folded_parts(record, k, calibrated)
            for fold, weight in zip(self.folds, weights.tolist()) if folded else ():
                planning.shots[Variant(DATA, k, **dict.fromkeys(folded, fold))] = share * weight  # type: ignore[arg-type]

    def needs(self, variant: Variant) -> bool:
        return variant.kind == DATA and max(variant.fold, variant.preparation_fold) > 1

    def apply(self, readings: Readings) -> None:
        calibrated = SETTING_DAMPINGS in readings.provided
        for setting in readings.settings:
            if folded := _folded_parts(readings.record, setting, calibrated):
                variants = [
                    readings.variant(setting, **dict.fromkeys(folded, f)) for f in self.folds
                ]
                self._extrapolate(readings, variants)

    def _extrapolate(self, readings: Readings, variants: list[Variant]) -> None:
        setting, runs = variants[0].setting, [readings.measured(variant) for variant in variants]
        before, counted = readings.corrected(setting)[0], readings.is_counted(setting)
        is_wide = readings.record.scheme.modes > NARROW and self.method == "exponential"
        # Selected occupations do not decay to zero, but move by the errors that get past.
        if self.method == "exponential" and not counted:
            decay = self._decay(runs, _kinds(readings))
            readings.dampings[setting] = readings.dampings[setting] * decay
            if is_wide:
                # What the decay does not explain, as in a term near 0, follows a line.
                rates = np.where(resolved(decay), decay, 1)
                undone = [run / rates ** (fold - 1) for run, fold in zip(runs, self.folds)]
                readings.values[setting] = np.tensordot(self._coefficients(), undone, 1)
        else:
            readings.values[setting] = np.tensordot(self._coefficients(), runs, 1)
        change = readings.corrected(setting)[0] - before
        faults = self._faults(readings, variants, runs)
        left = LEFT_LINEAR * faults + LEFT_QUADRATIC * faults**2
        if not counted:
            left = max(left, LEAST_LEFT)
        if is_wide and not counted:
            _doubt_unevenness(readings, setting, change)
        else:
            cause = "occupations" if counted else "coherences"
            readings.doubt(cause, setting, min(left, 1) * change)
        if counted:
            readings.faults = faults
            readings.doubt(PAIRED_ERRORS, setting, min(LEFT_IN_PAIRS * faults, 1) * change)
        # Once the fold is all noise, the shots that it keeps stop falling, and `faults` with them.
        saturated = counted and _kept_share(readings, variants[0]) < LEAST_KEPT
        if faults > MOST_FAULTS or saturated:
            text = "the circuits make so many errors that their folds say little about zero noise"
            readings.notes.append(Note.warning(text, "deep"))

    def _faults(self, readings: Readings, variants: list[Variant], runs: list[np.ndarray]) -> float:
        """λ, from how fast the selected share of the shots falls with the fold, or the signal."""
        kept = [_kept_share(readings, variant) for variant in variants[:2]]
        first, noise = runs[0][0], spread(runs[0]) + 1e-9
        # No value exceeds 1, so one that stands out from more noise than this does so by chance.
        clear = (np.abs(first) > CLEAR_SIGNAL * noise) & (CLEAR_SIGNAL * noise < 1)
        signal = (
            (first * runs[1][0])[clear].sum() / (first[clear] @ first[clear]) if clear.any() else 1
        )
        return -math.log(np.clip(min(kept[1] / kept[0], signal), 1e-3, 1)) / (self.folds[1] - 1)

    def _coefficients(self) -> np.ndarray:
        """Each fold's weight in the fitted polynomial's value at fold 0."""
        terms = len(self.folds) if self.method == "richardson" else 2
        return np.linalg.pinv(np.vander(self.folds, terms, increasing=True))[0]

    def _decay(self, runs: list[np.ndarray], kinds: list[np.ndarray]) -> np.ndarray:
        """The damping at fold 1, or 0 where it cannot be told. Later `kinds` overrule earlier."""
        first, noise = runs[0], spread(runs[0]) + 1e-9
        damping = np.zeros(first.shape)
        for mine in kinds:
            # Terms that are mostly noise would only dilute the fit.
            clear = mine & (np.abs(first[0]) > CLEAR_SIGNAL * noise)
            rates, precisions = [], []
            for fold, run in zip(self.folds[1:], runs[1:]) if clear.any() else ():
                weights = 1 / (spread(run[:, clear]) ** 2 + noise[clear] ** 2)
                ratio = (
                    (first * run)[:, clear] @ weights / ((first**2 - noise**2)[:, clear] @ weights)
                )
                if ratio.min() > 0 and ratio[0] > 3 * spread(ratio):
                    rate = self._shrunk(first[:, mine], run[:, mine], ratio) / (fold - 1)
                    rates.append(rate)
                    precisions.append((ratio[0] * (fold - 1) / (spread(ratio) + 1e-9)) ** 2)
            if rates:
                damping[:, mine] = np.exp(np.average(rates, axis=0, weights=precisions))
        return damping

    @staticmethod
    def _shrunk(first: np.ndarray, run: np.ndarray, common: np.ndarray) -> np.ndarray:
        """Each term's log(run/first), as far as its own data can move it from log(common)."""
        expected = common[:, None] * first
        errors = np.hypot(spread(run), common[0] * spread(first)) / (np.abs(expected[0]) + 1e-12)
        scatter = RATE_SCATTER * np.log(common[0])
        own = (errors < 0.1) & resolved(run / np.where(expected == 0, 1, expected))
        trust = own * scatter**2 / (scatter**2 + errors**2 + 1e-18)
        offsets = np.log(np.abs(np.where(own, run, 1) / np.where(own, expected, 1)))
        # Terms that no noise reaches are the most precise, and can pin the common rate at zero.
        clear = 1 - (CLEAR_SIGNAL * errors) ** 2 / (offsets[0] ** 2 + 1e-30)
        return np.log(common)[:, None] + np.maximum(trust, clear) * offsets

    def __str__(self) -> str:
        custom = self.folds != DEFAULT_FOLDS[self.method]
        return ":".join([self.name, self.method, *map(str, self.folds * custom)])


def _kinds(readings: Readings) -> list[np.ndarray]:
    """Terms that decay alike. On a wide circuit hopping decays much faster than occupations do."""
    kinds = [readings.degrees == degree for degree in np.unique(readings.degrees)]
    if readings.record.scheme.modes <= NARROW:
        return kinds
    is_diagonal = monomials.is_diagonal(readings.terms)
    return kinds + [own & (is_diagonal == side) for own in kinds for side in (False, True)]


def _doubt_unevenness(readings: Readings, setting: int, change: np.ndarray) -> None:
    """A term is a sum of parts with different decays, so it may be off even where it is 0."""
    is_diagonal = monomials.is_diagonal(readings.terms)
    is_read = (readings.shares[setting] != 0) | is_diagonal
    is_read &= readings.estimator.visibilities[setting] > 0
    # A change that is only shot noise is in the error bar already.
    noise = spread(readings.corrected(setting) - readings.measured(readings.variant(setting)))
    typical = np.zeros(len(change))
    for kind in (own & is_read for own in _kinds(readings)):
        typical[kind] = np.sqrt(max(0, (change**2 - noise**2)[kind].sum()) / max(kind.sum(), 1))
    own = np.where(
        is_diagonal, UNEVEN_DIAGONAL * typical, UNEVEN_OTHERS * np.hypot(change, typical)
    )
    readings.doubt(EACH_TERM, setting, own)
    readings.doubt(
        "decay", setting, np.where(is_diagonal, IN_STEP_DIAGONAL, IN_STEP_OTHERS) * change
    )


def _kept_share(readings: Readings, variant: Variant) -> float:
    return readings.kept(variant) / readings.record.count_shots(variant)


def _folded_parts(record: Record, setting: int, calibrated: bool) -> list[str]:
    """The fields of `Variant` that are folded in a setting's circuits."""
    parts = ["preparation_fold"] if record.gates_before_mask(setting) else []
    decodes = record.encoding.network and record.scheme.frame_of(setting) is None
    if not calibrated and (record.scheme.settings[setting].gates or decodes):
        parts.append("fold")
    return parts
