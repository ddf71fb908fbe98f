"""The variance between jobs, beyond that between masks: what all the masks of a job share.

A circuit's few jobs give a few *contrasts*: differences between their means, blind to a steady
drift. Their squares add up to a second estimate of the variance of the circuit's mean, which counts
each job's own offset too. Summed over the circuits of a result, it replaces the variance from the
masks where it is clearly the larger.
"""

from collections.abc import Sequence

import numpy as np
import scipy.special

from jm_cirq.estimation.batch import Batch

# Further jobs of a circuit are taken together with their neighbours.
MOST_GROUPS = 16
# Between these chances that masks alone give such contrasts, those go from unused to used whole.
DOUBTFUL, CLEAR = 0.2, 0.05
# Among replicates, contrasts are as small as the deviation of one block of masks in 256. Techniques
# then respond to them linearly, and see almost the masks' own spread.
ROW_SCALE = 1 / 16


def contrasts(batches: Sequence[Batch], sums: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """[contrast, quantity]. Their squares add up to the variance of Σ sums/Σ shots.

    Args:
        batches: One circuit's jobs, with their `turn`.
        sums: [run, quantity], summed over the kept shots of equal runs of its masks. A run counts
            with the job that holds its middle.
        shots: Each run's kept shots.
    """
    ends = np.cumsum([len(batch.masks) for batch in batches])
    jobs = np.searchsorted(ends, (np.arange(len(shots)) + 0.5) * ends[-1] / len(shots), "right")
    # A lone job among circuits of several must still add the variance of its masks.
    labels = jobs if len(batches) > 1 else np.arange(len(shots))
    count = labels.max() + 1
    members = np.eye(min(count, MOST_GROUPS))[labels * min(count, MOST_GROUPS) // count].T
    members = members[members @ shots > 0]
    kept, times = members @ shots, np.array([batch.turn[1] for batch in batches if batch.turn])
    if len(kept) < 2:
        return np.zeros((0, sums.shape[1]))
    roots = np.sqrt(kept / kept.sum())
    # Two jobs cannot tell a drift from their offsets, so there it counts.
    known = [roots, roots * (members @ (shots * times[jobs])) / kept][: 1 + (len(kept) > 2)]
    basis = np.linalg.qr(np.column_stack(known), "complete")[0][:, len(known) :]
    means = members @ sums / kept[:, None] - sums.sum(axis=0) / kept.sum()
    return basis.T @ (means * roots[:, None]) / basis.shape[1] ** 0.5


def weight_of_jobs(
    moves: np.ndarray, within: np.ndarray | float, freedom: float
) -> tuple[np.ndarray, np.ndarray]:
    """How far to go from the masks' variance to the jobs', and the latter's degrees of freedom.

    Args:
        moves: [contrast, …], what each contrast of each circuit does to a result.
        within: The result's variance from the masks alone.
        freedom: That variance's degrees of freedom.
    """
    between = (moves**2).sum(axis=0)
    # Satterthwaite's, from one normal number for each contrast. A few circuits may hold most.
    fourth = ((moves**2 / np.maximum(between, 1e-300)) ** 2).sum(axis=0)
    own = np.clip(3 / np.maximum(fourth, 1e-9) - 2, 1, np.maximum((moves != 0).sum(axis=0), 1))
    # Where both are rounding errors, a weight changes nothing that matters.
    chance = scipy.special.fdtrc(own, freedom, between / np.maximum(within, 1e-100))
    weight = np.log(DOUBTFUL / np.clip(chance, CLEAR, DOUBTFUL)) / np.log(DOUBTFUL / CLEAR)
    return weight, own


def as_rows(batches: Sequence[Batch], moves: np.ndarray, count: int) -> np.ndarray:
    """A circuit's contrasts as `count` more deviations for its replicates.

    Each takes the row of one of the circuit's jobs, so circuits stay apart as far as the rows go,
    and one that several parts share has the same rows in each.
    """
    places = [batch.turn[0] for batch in batches if batch.turn]
    rows = np.zeros((count, moves.shape[1]))
    places += range(places[-1] + 1, places[-1] + 1 + len(moves))
    np.add.at(rows, np.array(places[: len(moves)], int) % count, moves * ROW_SCALE)
    return rows


def with_jobs(by_masks: np.ndarray, own: np.ndarray, count: int, freedom: float) -> np.ndarray:
    """Replicates whose squared deviations add up to a variance that counts the jobs.

    Args:
        by_masks: [1 + block, result], the estimate and its replicates from the masks.
        own: The same, or with more of a control variate, and then `count` rows from `as_rows`.
        count: The number of those.
        freedom: Of the variance from the masks.
    """
    deviations, moves = by_masks[1:] - by_masks[0], (own[-count:] - own[0]) / ROW_SCALE
    within, between = ((own[1:-count] - own[0]) ** 2).sum(axis=0), (moves**2).sum(axis=0)
    weight = weight_of_jobs(moves, within, freedom)[0]
    wanted = weight * np.maximum(between - within + (deviations**2).sum(axis=0), 0)
    moves *= np.sqrt(wanted / np.maximum(between, 1e-300))
    return by_masks[0] + np.vstack([0 * own[0], deviations * np.sqrt(1 - weight), moves])
