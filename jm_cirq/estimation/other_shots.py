"""Shots that were taken elsewhere: occupations in rotated orbitals, with no mask before them."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError, located
from jm_cirq.common.notes import Note, as_notes
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.metadata import ELSEWHERE, Origin, Source, Symmetries
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.spanning import Unseen, spanned
from jm_cirq.estimation.splitting import frame_estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.inputs.conventions import convention_warnings
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting

# Entries that were given to six digits pass, as unitary and as keeping the spins apart.
ROUNDED = 1e-5
# Noise seldom makes another number of electrons this many times as common as the true one.
MORE_COMMON = 2


def record_of(
    hamiltonian: Hamiltonian, settings: Iterable[tuple[ArrayLike, ArrayLike]], spin_order: str
) -> Record:
    """`Record.from_shots`, once the Hamiltonian is read."""
    modes, encoding = hamiltonian.modes, Encoding(hamiltonian.modes, spin_order=spin_order)
    bases, batches = [], []
    for place, setting in enumerate(settings if isinstance(settings, Iterable) else ()):
        with located(f"setting {place}"):
            if not isinstance(setting, Sequence) or len(setting) != 2:
                raise InputError("it must be a pair of orbitals and bits")
            bases.append(_unitary(setting[0], modes))
            bits = _packed(setting[1], modes)
        # Each shot is independent, as if it had a mask of its own that does nothing.
        masks = np.zeros((len(bits), -(-modes // 4)), np.uint8)
        batches.append(Batch(Variant.data(place), masks, 1, bits=bits))
    if not batches:
        raise InputError("settings must be a list of one or more pairs (orbitals, bits)")
    total = sum(batch.shots for batch in batches)
    fractions = tuple(batch.shots / total for batch in batches)
    scheme = Scheme(ELSEWHERE, (Setting(Grid(1, modes)),) * len(bases), fractions)
    measured, electrons = encoding.ordered_hamiltonian(hamiltonian), hamiltonian.electrons
    shares = np.outer(fractions, np.ones(len(measured.terms)))
    warnings = convention_warnings(hamiltonian, encoding, hamiltonian.reading)
    record = Record(
        hamiltonian,
        measured,
        Estimator("pooled", scheme, measured.terms, shares),
        encoding,
        tuple(batches),
        sector=Symmetries(electrons and electrons % 2, electrons, hamiltonian.spin),
        origin=Origin(sampler=ELSEWHERE),
        notes=as_notes((*hamiltonian.notes, *warnings)),
        bases=tuple(bases),
    )
    _split(record, measured.terms, measured.coefficients[:, None], "the Hamiltonian")
    return record


def _numbers(given: ArrayLike, what: str, kinds: str) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError(f"the {what} have rows of different lengths, so no shape") from error
    if array.dtype.kind not in kinds:
        raise InputError(f"the {what} must be an array of numbers, not of {array.dtype}")
    return array


def _unitary(given: ArrayLike, modes: int) -> np.ndarray:
    matrix = _numbers(given, "orbitals", "biufc").astype(complex)
    if matrix.shape != (modes, modes):
        raise InputError(
            f"the orbitals have the shape {matrix.shape}, and the Hamiltonian's {modes} spin "
            f"orbitals need ({modes}, {modes})"
        )
    if not np.isfinite(matrix).all():
        raise InputError("the orbitals are not unitary: an entry is not finite")
    excess = matrix.conj().T @ matrix - np.eye(modes)
    if (deviation := np.abs(excess).max()) > ROUNDED:
        raise InputError(f"the orbitals are not unitary: W†W is {deviation:.2g} off the identity")
    # Two Newton steps to the nearest unitary, which unlike an SVD keep exact zeros between blocks.
    for _ in range(2):
        matrix = matrix @ (3 * np.eye(modes) - matrix.conj().T @ matrix) / 2
    return matrix


def _packed(given: ArrayLike, modes: int) -> np.ndarray:
    bits = _numbers(given, "bits", "biuf")
    if bits.ndim != 2 or bits.shape[1] != modes:
        raise InputError(f"the bits have the shape {bits.shape}, and need (shots, {modes})")
    if len(bits) < 2:
        raise InputError(f"an error bar needs at least 2 shots, and the bits hold {len(bits)}")
    if (wrong := (bits != 0) & (bits != 1)).any():
        shot, column = np.argwhere(wrong)[0]
        raise InputError(
            f"the bits must be 0 or 1, but shot {shot} has {bits[shot, column]} in column {column}"
        )
    return np.packbits(bits.astype(bool), axis=1)


def parts_in_bases(
    record: Record, terms: np.ndarray, columns: np.ndarray, what: str | None = None
) -> list[tuple[Record, np.ndarray]]:
    """Splits operators among the settings, without looking at any outcome.

    Args:
        record: One of `Record.from_shots`.
        terms: The operators' terms, in the record's spin order.
        columns: [term, operator], their coefficients.
        what: Names the operators in a refusal.

    Returns:
        For each setting an ordinary record, whose estimator has the diagonal terms to read, and
            [term, operator] their coefficients.
    """
    split = _split(record, terms, columns, what)
    return [(_in_basis(record, k, own), values) for k, (own, values) in enumerate(split)]


def _split(
    record: Record, terms: np.ndarray, columns: np.ndarray, what: str | None
) -> list[tuple[np.ndarray, np.ndarray]]:
    try:
        return spanned(record.bases, record.scheme.fractions, terms, columns)
    except Unseen as error:
        encoding, count = record.encoding, columns.shape[1]
        interleaving = Encoding(encoding.modes, order=np.argsort(encoding.positions).tolist())
        missed = list(map(monomials.as_tuple, interleaving.ordered_terms(error.terms[:3])[0]))
        names = "; ".join(f"{term} on modes {sorted({a // 2 for a in term})}" for term in missed)
        place = f"observable {error.operator + 1} of the {count}" if count > 1 else "the operator"
        raise InputError(
            f"the settings do not cover {what or place}: no sum of the products of occupations "
            f"that they measure gives {len(error.terms)} of its terms, such as those on Majoranas "
            f"{names} (with interleaved spins). Add a setting that sees them, or check that the "
            f"orbitals are columns, over {encoding.spin_order} spin orbitals"
        ) from None


def _in_basis(record: Record, setting: int, terms: np.ndarray) -> Record:
    """The rotation counts as the end of the preparation, as a frame does."""
    (batch,), modes = record.select(Variant.data(setting)), record.scheme.modes
    assert batch.bits is not None
    # Shots that were expanded from counts come sorted, and blocks of them would not be alike.
    shuffled = batch.bits[np.random.default_rng(setting).permutation(batch.shots)]
    order = _spin_order(record.bases[setting], record.encoding.spins)
    return dataclasses.replace(
        record,
        measured=Hamiltonian(modes, terms, np.zeros(len(terms))),
        estimator=frame_estimator(terms, record.scheme),
        encoding=Encoding(modes, order=order),
        batches=(dataclasses.replace(batch, variant=Variant.data(0), bits=shuffled),),
        sector=dataclasses.replace(record.sector, spin=record.sector.spin if order else None),
        bases=(),
        source=Source(record.encoding, record.bases[setting]),
    )


def _spin_order(basis: np.ndarray, spins: np.ndarray) -> list[int] | None:
    """Columns of up and down spin in turn, or None if one mixes the spins."""
    down = (np.abs(basis[spins == 1]) ** 2).sum(axis=0)
    if np.minimum(down, 1 - down).max() > ROUNDED**2 * len(basis):
        return None
    order = np.empty(len(basis), int)
    order[0::2], order[1::2] = np.flatnonzero(down < 0.5), np.flatnonzero(down > 0.5)
    return order.tolist()


def miscount_note(record: Record, is_mitigated: bool) -> tuple[Note, ...]:
    """Warns if shots from elsewhere have other electrons than were stated, which shows noise."""
    electrons, spin, modes = record.sector.electrons, record.sector.spin, record.scheme.modes
    if not record.bases or electrons is None:
        return ()
    totals, excesses = [], [np.zeros(0, int)]
    for batch in record.batches:
        assert batch.bits is not None
        bits = np.unpackbits(batch.bits, axis=1, count=modes)
        totals.append(bits.sum(axis=1, dtype=int))
        order = _spin_order(record.bases[batch.setting], record.encoding.spins)
        if order and spin is not None:
            down = bits[totals[-1] == electrons][:, order[1::2]].sum(axis=1, dtype=int)
            excesses.append(electrons - 2 * down)
    counted = {
        "electrons": (np.concatenate(totals), electrons),
        "spin": (np.hstack(excesses), spin),
    }
    wrong = 0
    for name, (found, stated) in counted.items():
        values, counts = np.unique(found, return_counts=True)
        wrong += counts[values != stated].sum()
        if counts.max(initial=0) > MORE_COMMON * counts[values == stated].sum():
            text = (
                f"the shots most often have {name}={values[counts.argmax()]}, and {stated} was "
                f"stated. If that is not the noise's doing, give from_shots the true {name}="
            )
            return (Note.warning(text, "sector"),)
    if is_mitigated or not wrong:
        return ()
    text = (
        f"the shots are noisy: {wrong:,} of {record.shots:,} have the wrong electrons. "
        "Post-selection removes only some of the bias, and the rest is not in the error bar: train "
        "on circuits whose answers are known"
    )
    return (Note.warning(text, "unmitigated"),)
