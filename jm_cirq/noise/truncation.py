"""Carries one Pauli string back through a noisy circuit, keeping only the strings that matter.

A string's *importance* is its coefficient times the size that its expectation is likely to have.
One whose importance is a share p of the cutoff survives with the chance p, and is then multiplied
by 1/p. So the truncation adds noise but no bias, and independent runs measure its error. The cutoff
starts at 0, and rises whenever too many strings are held.

Several strengths of noise, the *lanes*, share one set of strings.
"""

from typing import NamedTuple

import numpy as np

from jm_cirq.common.simd import popcount
from jm_cirq.common.work import inlined, kernel

# Rotations between two prunings of the strings that are there already.
PRUNE_EVERY = 16
FIRST_ROOM = 1024
# Rounding leaves such coefficients where terms cancel.
DUST = 1e-13
FIRST_CUTOFF = 1e-10


class Course(NamedTuple):
    """A circuit from its end to its start. Strings are rows of words: x, z, and flipped modes.

    Attributes:
        axes: [rotation, word].
        angles: Each rotation's.
        starts: The first channel that acts before each rotation is undone; one more for the end.
        channels: [channel, 4, word]: X and Z on each of two qubits.
        factors: [channel, Pauli, lane], with 1 for the identity.
        coherences: [pruning, mode, mode]: the root of the likely size of a pair's expectation.
    """

    axes: np.ndarray
    angles: np.ndarray
    starts: np.ndarray
    channels: np.ndarray
    factors: np.ndarray
    coherences: np.ndarray


class Carried(NamedTuple):
    """The expectation in each lane, the strings that were dropped, and the most that were held."""

    values: np.ndarray
    dropped: int
    held: int


def carried(course: Course, string: np.ndarray, most: int, seed: tuple[int, ...]) -> Carried:
    """On |0…0⟩, with at `most` so many strings after each pruning."""
    # The lengths of tuples are known to the compiler, which so unrolls the inner loops.
    sizes = (0,) * (len(string) // 3), (0,) * course.factors.shape[2]
    return Carried(*_carry(tuple(course), string, most, np.random.default_rng(seed), *sizes))


def bytes_for(course: Course) -> int:
    """That each string may take, with the room for its partner and for growing."""
    return 8 * (8 * course.axes.shape[1] + 8 * course.factors.shape[2] + 8)


@inlined
def _crosses(words: np.ndarray, row: int, other: np.ndarray, half: int) -> int:
    bits = np.uint64(0)
    for w in range(half):
        bits ^= (words[w, row] & other[half + w]) ^ (words[half + w, row] & other[w])
    return popcount(bits) & 1


@inlined
def _slot(words: np.ndarray, table: np.ndarray, row: int, half: int) -> np.int64:
    """Where the table has the string in this row, or else an empty place for it."""
    mixed = np.uint64(0)
    for w in range(2 * half):
        mixed = (mixed ^ words[w, row]) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    slot = np.int64(mixed >> np.uint64(8)) & (len(table) - 1)
    while table[slot] >= 0:
        differs = np.uint64(0)
        for w in range(2 * half):
            differs |= words[w, table[slot]] ^ words[w, row]
        if not differs:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inlined
def _likely_size(
    words: np.ndarray, row: int, coherences: np.ndarray, modes: np.ndarray, half: int
) -> float:
    """Each flipped mode counts with its strongest coherence with another."""
    count, size = 0, 1.0
    for w in range(half):
        bits = words[2 * half + w, row]
        while bits:
            lowest = bits & (~bits + np.uint64(1))
            modes[count], bits = 64 * w + popcount(lowest - np.uint64(1)), bits ^ lowest
            count += 1
    for j in range(count):
        best = 0.0
        for k in range(count):
            best = max(best, coherences[modes[j], modes[k]])
        size *= best
    return size


@inlined
def _largest(values: np.ndarray, row: int, lanes: int) -> float:
    size = 0.0
    for lane in range(lanes):
        size = max(size, abs(values[row, lane]))
    return size * (size > DUST)


@kernel
def _carry(
    course: tuple[np.ndarray, ...],
    string: np.ndarray,
    most: int,
    rng: np.random.Generator,
    each_word: tuple[int, ...],
    each_lane: tuple[int, ...],
) -> tuple[np.ndarray, int, int]:
    axes, angles, starts, channels, factors, coherences = course
    half, lanes = len(each_word), len(each_lane)
    words, values = np.empty((3 * half, FIRST_ROOM), np.uint64), np.ones((FIRST_ROOM, lanes))
    hits, table = np.empty(FIRST_ROOM, np.int32), np.empty(0, np.int32)
    modes, count, dropped, held, cutoff = np.empty(64 * half, np.int64), 1, 0, 1, 0.0
    for w in range(3 * half):
        words[w, 0] = string[w]
    for step in range(len(angles) + 1):
        for k in range(starts[step], starts[step + 1]):
            _damp(words, values, count, channels[k], factors[k], hits, each_word, each_lane)
        if step == len(angles):
            break
        likely = coherences[step // PRUNE_EVERY]
        if step % PRUNE_EVERY == 0 or 2 * count >= min(len(values), len(table) // 2 + 1):
            while True:
                count, lost = _prune(words, values, count, likely, cutoff, modes, rng, each_word)
                dropped += lost
                if count <= most:
                    break
                cutoff = max(cutoff * (4.0 if 20 * lost < count - most else 1.4), FIRST_CUTOFF)
            room = FIRST_ROOM
            while room < 3 * count:
                room *= 2
            if room > len(values):
                words, values = _resized(words, values, count, room)
                hits = np.empty(room, np.int32)
            table = np.full(2 * room, -1, np.int32)
            for row in range(count):
                table[_slot(words, table, row, half)] = row
        turn = (axes[step], angles[step], likely, cutoff)
        count, lost = _rotate(
            words, values, count, table, turn, hits, modes, rng, each_word, each_lane
        )
        dropped += lost
        held = max(held, count)
    total = np.zeros(lanes)
    for row in range(count):
        flips = np.uint64(0)
        for w in range(half):
            flips |= words[w, row]
        for lane in range(lanes if flips == 0 else 0):
            total[lane] += values[row, lane]
    return total, dropped, held


@kernel
def _rotate(
    words: np.ndarray,
    values: np.ndarray,
    count: int,
    table: np.ndarray,
    turn: tuple[np.ndarray, float, np.ndarray, float],
    hits: np.ndarray,
    modes: np.ndarray,
    rng: np.random.Generator,
    each_word: tuple[int, ...],
    each_lane: tuple[int, ...],
) -> tuple[int, int]:
    half, lanes, found, dropped = len(each_word), len(each_lane), 0, 0
    axis, angle, likely, cutoff = turn
    for row in range(count):
        hits[found] = row
        found += _crosses(words, row, axis, half)
    cosine, sine = np.cos(angle), np.sin(angle)
    for hit in range(found):
        row = hits[hit]
        # i·axis·P = ±P′, which waits in the first free row.
        phase = 1
        for w in range(half):
            x, z = words[w, row], words[half + w, row]
            phase += popcount(axis[w] & axis[half + w]) + popcount(x & z)
            phase += 2 * popcount(axis[half + w] & x)
            phase -= popcount((x ^ axis[w]) & (z ^ axis[half + w]))
        for w in range(3 * half):
            words[w, count] = words[w, row] ^ axis[w]
        slot, signed = _slot(words, table, count, half), sine * (1 - (phase & 3))
        other = table[slot]
        if other > row:
            for lane in range(lanes):
                first, second = values[row, lane], values[other, lane]
                values[row, lane] = first * cosine - second * signed
                values[other, lane] = second * cosine + first * signed
        elif other < 0:
            size, needed = abs(sine) * _largest(values, row, lanes), cutoff * rng.random()
            if size > needed:
                size *= _likely_size(words, count, likely, modes, half)
            dropped += 0 < size < cutoff
            for lane in range(lanes):
                values[count, lane] = values[row, lane] * signed * max(1, cutoff / size)
                values[row, lane] *= cosine
            if size > needed:
                table[slot] = count
                count += 1
    return count, dropped


@kernel
def _damp(
    words: np.ndarray,
    values: np.ndarray,
    count: int,
    axes: np.ndarray,
    factors: np.ndarray,
    paulis: np.ndarray,
    each_word: tuple[int, ...],
    each_lane: tuple[int, ...],
) -> None:
    half, a, b, c, d = len(each_word), axes[0], axes[1], axes[2], axes[3]
    for row in range(count):
        # Anticommuting with X makes it Z (3), with Z makes it X (1), and with both Y (2).
        high = 3 * _crosses(words, row, a, half) ^ _crosses(words, row, b, half)
        paulis[row] = 4 * high + (3 * _crosses(words, row, c, half) ^ _crosses(words, row, d, half))
    for row in range(count):
        for lane in range(len(each_lane)):
            values[row, lane] *= factors[paulis[row], lane]


@kernel
def _prune(
    words: np.ndarray,
    values: np.ndarray,
    count: int,
    coherences: np.ndarray,
    cutoff: float,
    modes: np.ndarray,
    rng: np.random.Generator,
    each_word: tuple[int, ...],
) -> tuple[int, int]:
    half, kept, dropped = len(each_word), 0, 0
    for row in range(count):
        size = _largest(values, row, values.shape[1])
        size *= _likely_size(words, row, coherences, modes, half)
        dropped += 0 < size < cutoff
        if size > 0 and (size >= cutoff or size > cutoff * rng.random()):
            for w in range(3 * half):
                words[w, kept] = words[w, row]
            for lane in range(values.shape[1]):
                values[kept, lane] = values[row, lane] * max(1, cutoff / size)
            kept += 1
    return kept, dropped


@kernel
def _resized(
    words: np.ndarray, values: np.ndarray, count: int, room: int
) -> tuple[np.ndarray, np.ndarray]:
    more, larger = np.empty((len(words), room), np.uint64), np.empty((room, values.shape[1]))
    for row in range(count):
        for w in range(len(words)):
            more[w, row] = words[w, row]
        for lane in range(values.shape[1]):
            larger[row, lane] = values[row, lane]
    return more, larger
