"""Splits shots between circuits, and draws their masks."""

import dataclasses
import itertools
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError, require_count, require_memory
from jm_cirq.estimation.batch import Batch
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.shadows import random_pairings

# An error bar needs a spread between masks.
MIN_MASKS = 2
# A member of a family of preparations gets so many masks, or none.
MEMBER_MASKS = 5
# For each circuit that starts with such a family, the members' weights.
Mixes = Mapping[Variant, Sequence[float]]


def resolve_seed(seed: int | None) -> int:
    """A run without a seed gets a fresh one, which its record keeps."""
    if seed is None:
        return secrets.randbits(53)
    require_count("the seed", seed, 0)
    return int(seed)


def split_masks(
    fractions: Mapping[Variant, float],
    shots: int,
    repetitions: int,
    wanted_masks: int = MIN_MASKS,
) -> dict[Variant, int]:
    """Whole masks for each circuit, which use as many of the shots as they can.

    Each circuit gets `wanted_masks`, as far as half of the shots allow.
    """
    require_count("shots", shots)
    require_count("repetitions", repetitions)
    total, least = shots // repetitions, MIN_MASKS * len(fractions)
    if total < least:
        raise InputError(
            f"{shots} shots are too few: {len(fractions)} circuits with {MIN_MASKS} masks each "
            f"and {repetitions} repetitions a mask need {least * repetitions}"
        )
    floor = max(MIN_MASKS, min(wanted_masks, total // (2 * len(fractions))))
    excess = np.maximum(np.array(list(fractions.values())) * total - floor, 1e-9)
    edges = np.round(np.cumsum(excess) / excess.sum() * (total - floor * len(fractions)))
    return dict(zip(fractions, (floor + np.diff(edges, prepend=0).astype(int)).tolist()))


def with_drawn_settings(
    masks: dict[Variant, int], chances: Sequence[float], rng: np.random.Generator
) -> dict[Variant, int]:
    """Draws a setting for each mask of data. The order of the masks plays no part, so counts do."""
    keys = [Variant.data(setting) for setting in range(len(chances))]
    drawn = dict(zip(keys, rng.multinomial(sum(masks[key] for key in keys), chances).tolist()))
    return {key: count for key, count in (masks | drawn).items() if count}


def draw_batches(
    scheme: Scheme,
    masks: Mapping[Variant, int],
    repetitions: int,
    seed: int,
    *,
    first_place: int = 0,
    most_masks: int | None = None,
    rounds: int = 1,
) -> list[Batch]:
    """Batches without bits. With `most_masks`, circuits take turns in at least `rounds` rounds.

    Every other round runs backwards, so that all circuits have the same mean time, and a steady
    drift changes data and calibration alike. The split does not change the masks.
    """
    width = -(-scheme.modes // 4)
    size = sum(masks.values()) * (
        width * (1 + repetitions) + 2 * scheme.modes * scheme.draws_circuits
    )
    require_memory("a record of that many shots", size, "Take fewer shots.")
    timed = []
    for place, (variant, count) in enumerate(masks.items(), first_place):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(place, 0)))
        packed = rng.integers(0, 256, (count, width), np.uint8)
        packed[:, -1] &= 0xFF << (-2 * scheme.modes % 8) & 0xFF
        paired = scheme.draws_circuits and not variant.bare
        pairings = random_pairings(scheme.modes, count, rng) if paired else None
        whole = Batch(variant, packed, repetitions, pairings)
        sizes = [count] if most_masks is None else job_sizes(count, most_masks, rounds)
        for turn, (size, end) in enumerate(zip(sizes, itertools.accumulate(sizes))):
            time = ((turn + 0.5) / len(sizes), place * (-1) ** turn)
            timed.append((time, whole.part(slice(end - size, end))))
    return [batch for _, batch in sorted(timed, key=lambda entry: entry[0])]


def with_members(batches: Iterable[Batch], mixes: Mixes) -> Iterator[Batch]:
    """Deals out a family's masks where that is still to do, so that each job has every member."""
    batches, totals, dealt = list(batches), Counter[Variant](), Counter[Variant]()
    for batch in batches:
        totals[batch.variant] += len(batch.masks) * (not batch.members)
    orders = {v: _member_order(np.array(mix), totals[v]) for v, mix in mixes.items() if totals[v]}
    for batch in batches:
        if batch.members or (variant := batch.variant) not in mixes:
            yield batch
            continue
        own = orders[variant][dealt[variant] :][: len(batch.masks)]
        dealt[variant] += len(own)
        yield dataclasses.replace(batch, members=tuple(np.bincount(own).tolist()))


def _member_order(weights: np.ndarray, masks: int) -> np.ndarray:
    """The member of each mask. Where masks are few, only the first members get any."""
    members = np.flatnonzero(weights)[: max(1, masks // MEMBER_MASKS)]
    floor = min(MEMBER_MASKS, masks)
    excess = np.maximum(weights[members] / weights[members].sum() * masks - floor, 1e-9)
    edges = np.round(np.cumsum(excess) / excess.sum() * (masks - floor * len(members)))
    counts = floor + np.diff(edges, prepend=0).astype(int)
    times = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    return np.repeat(members, counts)[np.argsort(times, kind="stable")]


def job_sizes(masks: int, most: int, rounds: int) -> list[int]:
    count = sum(job_counts(masks, most, rounds).values())
    require_memory(f"a plan of {count:,} jobs", 1000.0 * count, "Take fewer shots.")
    return np.diff(np.arange(count + 1) * float(masks) // count).astype(int).tolist()


def job_counts(masks: int, most: int, rounds: int) -> dict[int, int]:
    """An even number of about equal jobs: how many there are of each size."""
    count = min(masks, max(rounds, 2 * -(-masks // (2 * most))))
    size, larger = divmod(masks, count)
    return {size: count - larger} | ({size + 1: larger} if larger else {})
