"""The variance that each setting is expected to have, from what is known before the run.

That is the Hamiltonian, the reference and the gates. Shots are sampled from free-fermion states
that stand in for the true one, and where the gates leave it open the worst of them counts.
The reference is the state that the scheme assumes, most often Hartree-Fock.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.variant import STATE, Variant
from jm_cirq.estimation.control import has_control
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import unpacked
from jm_cirq.estimation.snapshots import TermReader
from jm_cirq.estimation.splitting import parts_of
from jm_cirq.fermions.determinants import DiagonalEnergy
from jm_cirq.fermions.states import GaussianState
from jm_cirq.plans.draft import Subject
from jm_cirq.plans.masks import draw_batches
from jm_cirq.preparations.outline import Outline
from jm_cirq.sampling.fast import simulate
from jm_cirq.schemes.tailoring.reference import softened

# Correlations that the reference lacks, and uneven readout, make this much depend on the mask.
# Checked on sampled occupations under Willow's noise.
LEAST_MASK_SHARE = 0.01
# Under noise no reference predicts a mask's effect better than this. Checked on such samples.
LEAST_LEFT = 0.01
# And this much more for each mode that is expected to differ from the reference: on a ground
# state, whose first order the control variate knows, and on any other. The second order adds the
# square. Checked on sampled ground states, quenches and random circuits.
EXCITED_LEFT, STRAYED_LEFT = 0.06, 1.0
# Correlated states have up to about this many times the variance of the worst stand-in.
# Checked on sampled quenches and random circuits.
MARGIN = 1.5
STAND_INS, REPETITIONS, REFERENCE_MASKS, STAND_IN_MASKS = 4, 40, 1500, 300


class Variances(NamedTuple):
    """For each setting's part of the operator, without noise.

    The mean of a mask's r repetitions has the variance `by_shot`/r + `by_mask`, and under the
    control variate `by_shot`/r + `left`.
    """

    by_shot: np.ndarray
    by_mask: np.ndarray
    left: np.ndarray


def on_reference(record: Record) -> Variances:
    """The variances on a state near the reference, such as the ground state.

    The setting without gates has none on a determinant, so the excitations that H mixes in are
    added.

    Args:
        record: Gives the operator, the scheme and the reference. It needs no jobs.

    Returns:
        One entry for each setting, in the operator's units squared.
    """
    scheme, reference, measured = record.scheme, record.own_reference, record.measured
    occupations = softened(measured, reference, measured.modes)
    if scheme.jumps:
        # Frames rely on correlations that independent modes lack, and bring their own prediction.
        by_shot = (scheme.variance or 0) * np.array(scheme.fractions) ** 2
        by_mask = LEAST_MASK_SHARE * by_shot
    else:
        by_shot, by_mask = _sampled(
            record, GaussianState.from_occupations(occupations), REFERENCE_MASKS
        )
    left = 1.0
    if reference is not None:
        left = _left(record, EXCITED_LEFT * np.abs(occupations - reference.round()).sum())
    return Variances(by_shot, by_mask, by_mask * left)


def on_preparation(subject: Subject, usual: Variances) -> Variances:
    """The variances on the state that a circuit prepares, as far as its gates tell.

    Args:
        subject: What planning knows of that state.
        usual: The result of `on_reference`.

    Returns:
        At least the `usual` ones, and more where the gates lead away from the reference.
    """
    record = subject.record
    if STATE in record.covariances:
        by_shot, by_mask = _sampled(
            record, GaussianState(record.covariances[STATE]), REFERENCE_MASKS
        )
        by_mask = np.maximum(by_mask, usual.by_mask)
        return Variances(np.maximum(by_shot, usual.by_shot), by_mask, by_mask * _left(record, 0))
    if subject.is_near_ground and subject.gates is None:
        return usual
    outline = Outline.unknown(record.encoding.modes)
    if subject.gates is not None:
        outline = Outline.of(subject.gates, record.encoding)
    rng = np.random.default_rng(0)
    states = (_stand_in(outline.occupations, k % 2 == 1, rng) for k in range(STAND_INS))
    by_shot, by_mask = np.max([_sampled(record, state, STAND_IN_MASKS) for state in states], axis=0)
    for k, setting in enumerate(record.scheme.settings):
        if not setting.gates and record.scheme.frame_of(k) is None:
            by_shot[k] = _diagonal_variance(record, k, outline) + outline.lost * by_shot[k]
    if subject.is_near_ground:
        # Frames are sharp on the ground state by correlations that no stand-in has.
        by_shot[record.scheme.first_frame :] = by_mask[record.scheme.first_frame :] = 0
    strayed = math.inf
    if record.own_reference is not None:
        strayed = np.abs(outline.occupations - record.own_reference.round()).sum()
    unexplained = STRAYED_LEFT * strayed
    if subject.is_near_ground:
        unexplained = EXCITED_LEFT * strayed + strayed**2
    margin = 1 + (MARGIN - 1) * min(1, unexplained)
    own = margin * np.array([by_shot, by_mask, by_mask * _left(record, unexplained)])
    return Variances(*np.maximum(own, usual))


def _left(record: Record, unexplained: float) -> float:
    """The share of the variance between masks that the control variate is expected to leave."""
    if not has_control(record, len(record.estimator.terms)):
        return 1.0
    return min(1.0, LEAST_LEFT + unexplained)


def _stand_in(occupations: np.ndarray, is_complex: bool, rng: np.random.Generator) -> GaussianState:
    """A random determinant with about these occupations."""
    order = np.lexsort((rng.random(len(occupations)), -occupations))
    count = round(occupations.sum())
    full, empty = order[:count], order[count:]
    holes, particles = 1 - occupations[full], occupations[empty]
    sizes = np.sqrt(np.outer(particles, holes) / max(particles.sum(), 1e-12))
    noise = rng.normal(size=sizes.shape) + 1j * is_complex * rng.normal(size=sizes.shape)
    generator = np.zeros((len(order),) * 2, complex)
    generator[np.ix_(empty, full)] = sizes * noise / np.abs(noise)
    heights, vectors = np.linalg.eigh(1j * (generator - generator.conj().T))
    turn = vectors * np.exp(-1j * heights) @ vectors.conj().T
    return GaussianState.from_orbitals(turn[:, full])


def _diagonal_variance(record: Record, setting: int, outline: Outline) -> float:
    """Of a setting without gates, over the Fock states that are known."""
    fragment = record.fragment
    own = dataclasses.replace(
        fragment, coefficients=fragment.coefficients * record.estimator.shares[setting]
    )
    values = DiagonalEnergy(own)(2.0 * outline.filled - 1)
    mean = outline.chances @ values / max(1 - outline.lost, 1e-12)
    return float(outline.chances @ (values - mean) ** 2)


def _sampled(record: Record, state: GaussianState, masks: int) -> np.ndarray:
    """[by shot or by mask, setting], from the spread within masks and between them."""
    settings = range(len(record.scheme.settings))
    batches = draw_batches(
        record.scheme, {Variant.data(k): masks for k in settings}, REPETITIONS, 0
    )
    record = dataclasses.replace(record, batches=tuple(batches), ancillas=0).with_origin(seed=0)
    found = []
    for part in parts_of(simulate(record, lambda _: state)):
        for batch in part.batches:
            weights = part.estimator.shares[batch.setting] * part.fragment.coefficients
            reader = TermReader(part.estimator, batch.setting, weights != 0)
            values = np.concatenate([reader.weighted(s, weights) for s in unpacked(part, batch)])
            values = values.reshape(masks, REPETITIONS)
            within = values.var(axis=1, ddof=1).mean()
            between = values.mean(axis=1).var(ddof=1) - within / REPETITIONS
            found.append((within, max(between, LEAST_MASK_SHARE * within)))
    return np.transpose(found)
