"""Moves the measured values to the nearest that a state of the prepared kind can have."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.estimation.estimator import Estimator, make_estimator
from jm_cirq.estimation.metadata import REAL
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.splitting import parts_of
from jm_cirq.fermions import monomials
from jm_cirq.fermions.representability import TOLERANCE, Conditions
from jm_cirq.fermions.wick import covariance_of, density_of
from jm_cirq.mitigation.readings import Outcome, spread
from jm_cirq.mitigation.symmetry_checks import Group, group_labels, groups_of
from jm_cirq.mitigation.technique import Technique
from jm_cirq.schemes.frames.frame import OrbitalFrame
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.visibility import pair_determinants, scheme_visibilities

# A run warns if the last filled orbital and the first empty one differ by less in occupation.
SMALLEST_GAP = 0.2
# No term counts as more than this many times as precise as the typical one.
SHARPEST = 10
# Noise that empties orbitals also turns them. This share of the correction is taken to remain.
# Checked on the exact biases of Givens networks.
TURNED_SHARE = 0.02


@dataclass(frozen=True)
class Purify(Technique):
    """Replaces the measured values by the nearest physical ones.

    If the preparation's gates are free fermions, the eigenvalues of the one-body matrix are rounded
    to 0 and 1, which is the fixed point of McWeeny's iteration, and all other terms follow by
    Wick's theorem. The scheme must then see that whole matrix.

    Any other state gets the nearest RDMs, weighted by their errors, that meet the D, Q and G
    conditions of N-representability. That cures no bias, so the shift joins the error bar.
    """

    name = "purify"
    order = 70

    def require(self, record: Record) -> None:
        if not record.wiring.free_state:
            return
        pairs = _needed_pairs(record)
        unseen = int((~scheme_visibilities(record.scheme, pairs).any(axis=0)).sum())
        if unseen and record.scheme.frames:
            unseen = _undetermined(record.scheme, pairs)
        if unseen:
            raise InputError(
                f"purify needs a free-fermion state's whole one-body matrix, and this scheme "
                f"misses {unseen} of its {len(pairs)} terms: choose --scheme quadruples"
            )

    def reaches_preparation(self, record: Record) -> bool:
        return record.wiring.free_state is not None

    def extra_terms(self, record: Record) -> np.ndarray | None:
        if record.wiring.free_state:
            return _needed_pairs(record)
        return monomials.diagonal_terms(record.measured.modes)

    def finish(self, outcome: Outcome) -> None:
        if outcome.record.wiring.free_state:
            _rebuild(outcome)
        else:
            _project(outcome)

    def read_together(
        self,
        record: Record,
        terms: np.ndarray,
        mitigated: Callable[[Sequence[Estimator]], Outcome],
    ) -> Outcome | None:
        """For free fermions. No part sees the one-body matrix well, so it is fitted to them all."""
        if not record.wiring.free_state:
            return None
        pairs, parts = _needed_pairs(record), parts_of(record)
        seen, designs = zip(*(_pair_design(part.scheme, part.frame, pairs) for part in parts))
        estimators = [
            make_estimator("pooled", p.scheme, own, p.reference) for p, own in zip(parts, seen)
        ]
        return _fitted_to_parts(mitigated(estimators), designs, pairs, terms)


def _fitted_to_parts(
    joined: Outcome, designs: Sequence[np.ndarray], pairs: np.ndarray, terms: np.ndarray
) -> Outcome:
    """Finds the `pairs` from all parts by weighted least squares, and the `terms` from those."""
    errors = spread(joined.values)
    weights = 1 / np.hypot(errors, np.median(errors) / 10 + 1e-12)
    solve = (np.linalg.pinv(np.vstack(designs) * weights[:, None]) * weights).T
    wanted = len(terms)

    def with_room(values: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros((*values.shape[:-1], wanted)), values @ solve], axis=-1)

    outcome = dataclasses.replace(
        joined,
        terms=monomials.stacked(terms, pairs),
        values=with_room(joined.values),
        doubts={cause: with_room(doubt) for cause, doubt in joined.doubts.items()},
        lost=np.full(wanted + len(pairs), joined.lost.max(initial=0)),
        uncontrolled=None,
    )
    # What purify corrects is measured from the Gaussian state that these pairs make.
    covariance = _covariance(joined.record, pairs, outcome.values[0, wanted:])
    outcome.values[:, :wanted] = monomials.sub_pfaffians(covariance, terms)
    _rebuild(outcome)
    return outcome.first(wanted)


def _covariance(record: Record, pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    upper = np.zeros((2 * record.measured.modes,) * 2)
    upper[pairs[:, 0], pairs[:, 1]] = values
    return upper - upper.T


def _groups(record: Record) -> list[Group]:
    """The sets of modes with a known number of electrons, without the padding."""
    return groups_of(record)[:-1]


def _needed_pairs(record: Record) -> np.ndarray:
    """The pairs of Majoranas that the electrons, the spin and real gates do not fix at zero."""
    a, b = np.triu_indices(2 * record.measured.modes, 1)
    labels = group_labels(record)
    needed = labels[a // 2] == labels[b // 2]
    if record.wiring.free_state == REAL:
        needed &= a % 2 != b % 2
    return monomials.widened(np.column_stack([a, b])[needed].astype(np.int32), 4)


def _pair_design(
    scheme: Scheme, frame: OrbitalFrame | None, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that one part of a record reads, and [those, `pairs`] what each is the sum of."""
    if frame is None:
        seen = scheme_visibilities(scheme, pairs).any(axis=0)
        return pairs[seen], np.eye(len(pairs))[seen]
    design = pair_determinants(frame.rotation.matrix, pairs[:, 0], pairs[:, 1]).T
    return monomials.diagonal_terms(scheme.modes)[: scheme.modes], design


def _undetermined(scheme: Scheme, pairs: np.ndarray) -> int:
    """A real state has ⟨X_pY_q⟩ = ⟨X_qY_p⟩, so frames need to fix only their sum."""
    design = np.vstack([_pair_design(scheme, frame, pairs)[1] for frame in (None, *scheme.frames)])
    ends = np.sort(pairs[:, :2] // 2, axis=1)
    labels = np.unique(np.column_stack([ends, pairs[:, :2].sum(axis=1) % 2]), axis=0)
    return max(0, len(labels) - int(np.linalg.matrix_rank(design, 1e-6)))


def _rebuild(outcome: Outcome) -> None:
    """Gives every term its value on the nearest pure free-fermion state."""
    record, terms = outcome.record, outcome.terms
    pairs, groups = _needed_pairs(record), _groups(record)
    places = monomials.locate(pairs, terms)

    def purified(values: np.ndarray) -> tuple[np.ndarray, float]:
        pure, gap = _nearest_pure(_covariance(record, pairs, values[places]), groups)
        return monomials.sub_pfaffians(pure, terms), gap

    measured = outcome.values[0]
    deviations = outcome.values[1:] - outcome.values[1:].mean(axis=0)
    best, gap = purified(measured)
    moved = np.array([purified(measured + row)[0] for row in deviations])
    # The deviations sum to zero, so what is left of their effects is the bias from curvature.
    outcome.doubts = {
        **{cause: purified(measured + doubt)[0] - best for cause, doubt in outcome.doubts.items()},
        "curvature": (moved - best).sum(axis=0),
        "turned orbitals": TURNED_SHARE * (best - measured),
    }
    outcome.values = np.vstack([best, moved])
    outcome.lost = np.full(len(terms), outcome.lost[places].max())
    text = (
        "purify rebuilt a free-fermion state from the one-body matrix. Errors that turn its "
        "orbitals remain, and shot noise adds a bias, whose estimate is in the error bar"
    )
    outcome.notes.append(Note(text, "purified"))
    if gap < SMALLEST_GAP:
        text = (
            f"the filled and the empty orbitals differ by only {gap:.2f} in occupation, so purify "
            "may have filled the wrong ones"
        )
        outcome.notes.append(Note.warning(text, "purify-gap"))


def _nearest_pure(covariance: np.ndarray, groups: list[Group]) -> tuple[np.ndarray, float]:
    """The nearest pure state's covariance, and the gap in occupation that decided it."""
    if not groups:
        left, heights, right = np.linalg.svd(covariance)
        return left @ right, float(heights.min())
    density, gap = density_of(covariance), 1.0
    projector = np.zeros(density.shape, complex)
    for modes, electrons in groups:
        heights, orbitals = np.linalg.eigh(density[np.ix_(modes, modes)])
        filled = orbitals[:, len(modes) - electrons :]
        projector[np.ix_(modes, modes)] = filled @ filled.conj().T
        if 0 < electrons < len(modes):
            gap = min(gap, heights[-electrons] - heights[-electrons - 1])
    return covariance_of(projector), gap


@lru_cache(maxsize=1)
def _conditions(modes: int, groups: tuple[tuple[tuple[int, ...], int], ...]) -> Conditions:
    return Conditions(modes, [(np.array(members), count) for members, count in groups])


def _project(outcome: Outcome) -> None:
    """Shifts the values to the nearest that meet the D, Q and G conditions."""
    groups = tuple((tuple(modes.tolist()), count) for modes, count in _groups(outcome.record))
    conditions = _conditions(outcome.record.measured.modes, groups)
    places = monomials.locate(outcome.terms, conditions.terms)
    mine, (values, weights) = places >= 0, np.zeros((2, len(conditions.terms)))
    errors = spread(outcome.values[:, mine])
    values[places[mine]] = outcome.values[0, mine]
    weights[places[mine]] = 1 / (errors**2 + (np.median(errors) / SHARPEST) ** 2 + 1e-18)
    tolerance = max(TOLERANCE, outcome.slack * float(np.median(errors)))
    nearest = conditions.nearest(values, weights, tolerance)
    shift = np.zeros(len(places))
    shift[mine] = nearest.values[places[mine]] - outcome.values[0, mine]
    outcome.values = outcome.values + shift
    outcome.doubts["purify"] = shift
    text = (
        "purify moved the values to the nearest physical ones. Those lie on the edge of what is "
        "allowed, which biases them, so the error bars are the unpurified ones and the shift"
    )
    outcome.notes.append(Note(text, "purified"))
    if nearest.violation > 100 * tolerance:
        text = f"purify did not converge: eigenvalues may be as low as −{nearest.violation:.1g}"
        outcome.notes.append(Note.warning(text, "purify-unconverged"))
