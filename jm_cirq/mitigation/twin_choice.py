"""Which twins of a preparation are trained on, and with what shares of the shots.

A twin shows the errors only of terms in which it has signal. So half of them are those whose
occupations are most like the state's, as far as its gates tell. The others each add most signal, in
the state's diagonal terms and the operators' off-diagonal ones.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jm_cirq.devices.families import skeleton
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.metadata import Symmetries
from jm_cirq.estimation.record import Record
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.mitigation.regression import Terms, means_within
from jm_cirq.mitigation.symmetry_checks import group_labels
from jm_cirq.preparations.charges import symmetries_within
from jm_cirq.preparations.outline import Outline
from jm_cirq.preparations.twin_search import searched_twins
from jm_cirq.preparations.twins import Twin, twins
from jm_cirq.schemes.visibility import scheme_visibilities

# A twin is a new one if it differs from every other by this much in some term.
DISTINCT = 0.1
# The off-diagonal terms of each operator that count, and the twins that are looked at for them.
LARGEST_TERMS, MOST_CANDIDATES = 200, 80
# A term in which earlier twins have this much squared signal is worth half as much.
COVERED = 0.25
# An outline that has lost more of the state than this does not say what it is like.
MOST_LOST = 0.2
# At this squared distance, over the squared size of the state's diagonal terms, likeness is 1/e.
ALIKE_WITHIN = 0.1
# All twins' shots over the data's. Near a Fock state they have far more signal than the state has,
# and between these limits get the amplitude by which it differs from that.
LEAST_SHARE, MOST_SHARE = 0.15, 0.5
# Twins that are just like the state get this on top, as their errors are subtracted term by term.
SHARE_IF_ALIKE = 0.6
# Of the shots that a twin has for the settings with gates, this share is split as the data's are.
AS_THE_DATA = 0.3
# A twin with no off-diagonal signal has this weight in those settings, which see little of it.
WITHOUT_SIGNAL = 0.15


class Chosen(NamedTuple):
    """The twins, and [twin, setting] their shots over the data's."""

    twins: list[Twin]
    shares: np.ndarray


def usable_twin(circuit: NativeCircuit, record: Record) -> Twin | None:
    """The closest solvable copy of a preparation that post-selection would treat like the state.

    Args:
        circuit: The preparation's native gates.
        record: Gives the encoding, and the electrons, spin and parity that the twin must have.

    Returns:
        The twin's gates and exact state, or None if no twin has those symmetries.
    """
    sector, encoding = record.sector, record.encoding
    return next((t for t in twins(circuit, encoding) if _keeps(t, sector, encoding)), None)


def chosen_twins(circuit: NativeCircuit, record: Record, most: int) -> Chosen:
    """For a circuit that has a `usable_twin`."""
    pool = _Pool.of(circuit, record.encoding, record.sector)
    terms, weights = _largest_terms(record)
    coherences = np.array([twin.state.expectations(terms) for twin in pool.twins])
    values, squares, places = np.hstack([pool.diagonals, coherences]), coherences**2, [0]
    diagonal = _beyond_counts(np.vstack([pool.aim, pool.diagonals]), record) ** 2
    kinds = ((diagonal[1:], diagonal[0]), (squares, weights))
    # The best twin of either kind is worth the same.
    worths = np.concatenate([worth / ((own @ worth).max() + 1e-9) for own, worth in kinds])
    signals = np.hstack([own for own, _ in kinds])
    while len(places) < most:
        is_new = np.min([np.abs(values - values[k]).max(axis=1) for k in places], axis=0) > DISTINCT
        if not is_new.any():
            break
        covered = signals[places].sum(axis=0) + COVERED
        gains = (signals / (signals + covered)) @ (worths / covered) * (len(places) % 2)
        places.append(int(np.argmax(np.where(is_new, gains.round(9), -1))))
    chosen = [pool.twins[k] for k in places]
    return Chosen(chosen, _shares(record, pool, places, terms, squares[places] * weights))


def _beyond_counts(diagonals: np.ndarray, record: Record) -> np.ndarray:
    """Less their means over like modes, which no noise changes where electrons are counted."""
    terms = monomials.diagonal_terms(record.encoding.modes)
    classes = Terms.of(terms, labels=group_labels(record)).classes
    return np.array([row - means_within(row, classes) for row in diagonals])


def _shares(
    record: Record, pool: "_Pool", places: list[int], terms: np.ndarray, signals: np.ndarray
) -> np.ndarray:
    """[twin, setting], from [twin, term] the weighted squares of their off-diagonal `terms`."""
    likeness, strayed = pool.likeness[places, None], 1 - pool.largest_chance
    extra = SHARE_IF_ALIKE * likeness**2 / max(likeness.sum(), 1e-9)
    has_gates = np.array([bool(setting.gates) for setting in record.scheme.settings])
    share = MOST_SHARE if has_gates.all() else np.clip(strayed**0.5, LEAST_SHARE, MOST_SHARE)
    needs = np.where(
        (signals.sum(axis=1, keepdims=True) > 1e-4) | has_gates.all(), 1, WITHOUT_SIGNAL
    )
    # Near a Fock state, twins with the same occupations do not have the same coherences.
    with_gates = needs * (share / needs.sum() + extra * (strayed > 0.5))
    if has_gates.any() and not has_gates.all():
        with_gates = with_gates * _emphasis(record, terms, signals, has_gates)
    return np.where(has_gates, with_gates, share / len(places) + extra)


def _emphasis(
    record: Record, terms: np.ndarray, signals: np.ndarray, has_gates: np.ndarray
) -> np.ndarray:
    """[twin, setting]: moves a twin's shots towards the settings that see its `signals`."""
    seen, fractions = np.zeros((len(has_gates), len(terms))), np.array(record.scheme.fractions)
    seen[has_gates] = scheme_visibilities(record.scheme, terms)[np.flatnonzero(has_gates)]
    own = np.sqrt(signals @ (seen / (seen.sum(axis=0) + 1e-12)).T) + 1e-12
    own *= fractions[has_gates].sum() / own.sum(axis=1, keepdims=True)
    return AS_THE_DATA + (1 - AS_THE_DATA) * own / fractions


@dataclass(frozen=True)
class _Pool:
    """Twins with their diagonal terms, and their likeness to the state, which falls.

    `aim` has the state's diagonal terms, and `largest_chance` that of its likeliest Fock state.
    """

    twins: list[Twin]
    diagonals: np.ndarray
    likeness: np.ndarray
    aim: np.ndarray
    largest_chance: float

    # A study plans many combinations of techniques for one circuit.
    @staticmethod
    @lru_cache(maxsize=1)
    def of(circuit: NativeCircuit, encoding: Encoding, sector: Symmetries) -> "_Pool":
        terms, outline = monomials.diagonal_terms(encoding.modes), Outline.of(circuit, encoding)
        closest = next(twin for twin in twins(circuit, encoding) if _keeps(twin, sector, encoding))
        aim, shape = closest.state.expectations(terms), skeleton(closest.circuit)
        if outline.lost < MOST_LOST:
            signs, chances = 2 * outline.filled - 1, outline.chances / outline.chances.sum()
            pairs = (signs.T * chances @ signs)[np.triu_indices(encoding.modes, 1)]
            aim = np.concatenate([chances @ signs, pairs])

        def misfit(twin: Twin) -> float | None:
            if skeleton(twin.circuit) != shape or not _keeps(twin, sector, encoding):
                return None
            return float(((twin.state.expectations(terms) - aim) ** 2).sum() / (1 + aim @ aim))

        found = searched_twins(circuit, encoding, misfit)
        # The search dwells on the best, and the others have more to add.
        found = (
            found[: MOST_CANDIDATES // 2]
            + found[MOST_CANDIDATES // 2 :][:: 1 + len(found) // MOST_CANDIDATES]
        )
        own = [twin for _, twin in found]
        diagonals = np.array([twin.state.expectations(terms) for twin in own])
        likeness = np.exp(-np.array([distance for distance, _ in found]) / ALIKE_WITHIN)
        return _Pool(own, diagonals, likeness, aim, outline.chances.max(initial=0))


def _keeps(twin: Twin, sector: Symmetries, encoding: Encoding) -> bool:
    return symmetries_within(twin.state, sector, encoding) == sector


def _largest_terms(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """The operators' off-diagonal terms of up to four Majoranas. Each operator weighs the same."""
    tables, weights = [], []
    others = map(record.encoding.ordered_hamiltonian, record.observables.values())
    for operator in (record.measured, *others):
        terms = operator.terms
        counts = ~monomials.is_diagonal(terms) & (monomials.degrees(terms) <= 4)
        sizes = np.abs(operator.coefficients) * counts
        largest = np.argsort(-sizes, kind="stable")[: min(LARGEST_TERMS, counts.sum())]
        tables.append(terms[largest])
        weights.append(sizes[largest] / (sizes[largest].sum() or 1))
    return monomials.stacked(*tables), np.concatenate(weights)
