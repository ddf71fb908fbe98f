"""The state vectors that a preparation makes when errors reverse some of its rotations.

Shots with the same reversals share one vector. Sorted by them, each vector starts as a copy of an
earlier one at the point where they part. Sixteen amplitudes fill the lanes of a SIMD vector.
"""

import numpy as np

from jm_cirq.common.simd import aligned_zeros, filled_like, load16, popcount, store, xor_lanes
from jm_cirq.common.work import kernel
from jm_cirq.preparations.forms import VectorForm

LANES, LANE_BITS = 16, 4


class Trajectories:
    """A vector is [run of 16 amplitudes, real or imaginary part, lane], in the form's numbering."""

    def __init__(self, form: VectorForm) -> None:
        self.leading, self.parts = form.leading, 2 if form.imaginary.any() else 1
        self.runs = max(1, 2 ** len(form.directions) // LANES)
        flips, strings = np.array(form.flips, np.int64), np.array(form.strings, np.int64)
        # Rotations that follow one another with the same flip are applied in one pass.
        self.bounds = np.append(np.flatnonzero(np.diff(flips, prepend=-1)), len(flips))
        reached = np.maximum.accumulate(flips)[self.bounds[:-1]] >> LANE_BITS
        sizes = np.array([1, *(1 << int(top).bit_length() for top in reached)], np.int64)
        partners = np.arange(LANES) ^ flips[:, None] % LANES
        signs = 1 - 2.0 * (np.bitwise_count(partners & strings[:, None]) & 1)
        sines = (np.sin(form.angles / 2)[:, None] * signs)[:, None] * [[1], [-1]]
        cosines = np.cos(form.angles / 2).astype(np.float32)
        self.tables = (sizes, flips, strings, form.imaginary, cosines, sines.astype(np.float32))

    def room(self, count: int) -> np.ndarray:
        shape = (count, self.runs, self.parts, LANES)
        return aligned_zeros(count * self.runs * self.parts, LANES, np.float32).reshape(shape)

    def run(self, reversals: np.ndarray, room: np.ndarray) -> np.ndarray:
        """One vector in `room` for each row of reversals. The rows are distinct and sorted."""
        reversals = np.pad(reversals, ((0, 0), (self.leading, 0)))
        branches = np.zeros(len(reversals), np.int64)
        if len(reversals) > 1:
            parting = np.argmax(reversals[1:] != reversals[:-1], axis=1)
            branches[1:] = np.searchsorted(self.bounds, parting, "right") - 1
        parents = _parents(branches)
        children = np.lexsort((branches, parents))[1:]
        _evolve(room, reversals, branches, parents, children, self.bounds, self.tables)
        return room[: len(reversals)]


@kernel
def _parents(branches: np.ndarray) -> np.ndarray:
    """The latest earlier row whose own pass goes through the step at which each row parts."""
    parents = np.full(len(branches), -1)
    for row in range(1, len(branches)):
        parent = row - 1
        while branches[parent] > branches[row]:
            parent = parents[parent]
        parents[row] = parent
    return parents


@kernel
def _evolve(
    vectors: np.ndarray,
    reversals: np.ndarray,
    branches: np.ndarray,
    parents: np.ndarray,
    children: np.ndarray,
    bounds: np.ndarray,
    tables: tuple[np.ndarray, ...],
) -> None:
    sizes, flips, strings, imaginary, cosines, sines = tables
    parts, waiting = vectors.shape[2], 0
    zero = filled_like(load16(vectors, 0), 0.0)
    for k in range(parts):
        store(vectors, k, zero)
    vectors[0, 0, 0, 0] = 1
    for row in range(len(reversals)):
        vector = vectors[row]
        for step in range(branches[row], len(bounds) - 1):
            while waiting < len(children):
                child = children[waiting]
                if parents[child] != row or branches[child] != step:
                    break
                copy = vectors[child]
                for k in range(sizes[step] * parts):
                    store(copy, k, load16(vector, k))
                waiting += 1
            for k in range(sizes[step] * parts, sizes[step + 1] * parts):
                store(vector, k, zero)
            own = slice(bounds[step], bounds[step + 1])
            turns = (strings[own], reversals[row, own], cosines[own], sines[own])
            if flips[bounds[step]] == 0 and sizes[step + 1] > 1:
                _shift_phases(vector, sizes[step + 1], *turns)
            else:
                _rotate(vector, sizes[step + 1], flips[bounds[step]], imaginary[own], *turns)


@kernel
def _shift_phases(
    vector: np.ndarray,
    size: int,
    strings: np.ndarray,
    reversals: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
) -> None:
    """Diagonal rotations, on two runs at a time so that neither waits for its own results."""
    for run in range(0, size, 2):
        a, ai = load16(vector, 2 * run), load16(vector, 2 * run + 1)
        b, bi = load16(vector, 2 * run + 2), load16(vector, 2 * run + 3)
        for k in range(len(strings)):
            high, c = strings[k] >> LANE_BITS, cosines[k]
            sign = (popcount(high & run) ^ reversals[k]) & 1
            s, t = load16(sines, 2 * k + sign), load16(sines, 2 * k + (sign ^ high & 1))
            a, ai, b, bi = a * c - ai * s, ai * c + a * s, b * c - bi * t, bi * c + b * t
        store(vector, 2 * run, a)
        store(vector, 2 * run + 1, ai)
        store(vector, 2 * run + 2, b)
        store(vector, 2 * run + 3, bi)


@kernel
def _rotate(
    vector: np.ndarray,
    size: int,
    flip: int,
    imaginary: np.ndarray,
    strings: np.ndarray,
    reversals: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
) -> None:
    """Amplitudes a and their partners b stay in registers through all rotations of one flip."""
    high, low, is_real = flip >> LANE_BITS, flip & LANES - 1, vector.shape[1] == 1
    top = 1
    while 2 * top <= high:
        top *= 2
    for rest in range(size // 2 if high else size):
        own = rest + (rest & -top) if high else rest
        other = own ^ high
        if is_real:
            a, b = load16(vector, own), xor_lanes(load16(vector, other), low)
            for k in range(len(strings)):
                sign = (popcount(strings[k] >> LANE_BITS & other) ^ reversals[k]) & 1
                c, s = cosines[k], load16(sines, 2 * k + sign)
                a, b = a * c + b * s, b * c - a * s
            store(vector, other, xor_lanes(b, low))
            store(vector, own, a)
            continue
        a, b = load16(vector, 2 * own), xor_lanes(load16(vector, 2 * other), low)
        ai, bi = load16(vector, 2 * own + 1), xor_lanes(load16(vector, 2 * other + 1), low)
        for k in range(len(strings)):
            sign = (popcount(strings[k] >> LANE_BITS & other) ^ reversals[k]) & 1
            c, s = cosines[k], load16(sines, 2 * k + sign)
            if imaginary[k]:
                a, ai, b, bi = a * c - bi * s, ai * c + b * s, b * c - ai * s, bi * c + a * s
            else:
                a, ai, b, bi = a * c + b * s, ai * c + bi * s, b * c - a * s, bi * c - ai * s
        store(vector, 2 * other, xor_lanes(b, low))
        store(vector, 2 * other + 1, xor_lanes(bi, low))
        store(vector, 2 * own, a)
        store(vector, 2 * own + 1, ai)
