"""Pushes Pauli strings through a `Program`: exact for Pauli noise, and polynomial in its size.

A rotation mixes strings in pairs and a channel only rescales them, so a monomial stays a sum of
monomials of its own degree. The pairs are found once. A run then has one pass over the noise,
which gathers each string's factor between two rotations, and one over the pairs for all columns.
"""

import numpy as np

from jm_cirq.circuits.paulis import Pauli, anticommute, as_words
from jm_cirq.common.errors import require_memory
from jm_cirq.common.simd import aligned_zeros, load8, popcount, store
from jm_cirq.common.work import inlined, kernel, spans
from jm_cirq.noise.program import Program, padded_axes

ADVICE = "Use fewer modes or terms, or estimate the bias from noisy shots."
# Free memory is checked at this many pairs, and then whenever they have grown by this factor.
FEW_PAIRS, CHECK_GROWTH = 1e6, 1.2


# The pairs of strings that rotations mix, the bounds of each rotation's pairs, and the angles.
Rotations = tuple[np.ndarray, np.ndarray, np.ndarray]


class Propagation:
    """Moves `starts` (rows of words) forward in time, or backward as observables."""

    def __init__(
        self, program: Program, starts: np.ndarray, ends: np.ndarray, forward: bool
    ) -> None:
        order = slice(None, None, 1 if forward else -1)
        self.order, self.width = order, max([2, *(len(site.axes) for site in program.sites)])
        self.angles = np.ascontiguousarray(program.angles[order] * (-1 if forward else 1))
        words = as_words(padded_axes(program.sites, self.width), program.size)
        self.axes = words.reshape(-1, self.width, starts.shape[1])
        positions = np.array([site.position for site in program.sites], np.int64)
        self.positions = (positions if forward else len(self.angles) - positions)[order].copy()
        self.strings = strings = _Strings(starts)
        self.starts, counts, pairs = strings.find(starts), [strings.count], []
        total, checked = 0, FEW_PAIRS
        for axis in as_words(program.axes, program.size)[order]:
            pairs.append(strings.rotate(axis))
            counts.append(strings.count)
            total += len(pairs[-1])
            if total > checked:
                checked = CHECK_GROWTH * total
                require_memory(
                    "propagating these terms", 40.0 * checked + 100.0 * counts[-1], ADVICE
                )
        self.counts, bounds = np.array(counts), np.cumsum([0, *map(len, pairs)])
        self.pairs = np.vstack([np.zeros((0, 3), np.int32), *pairs])
        self.rotations = self.pairs, bounds, self.angles
        self.words, self.ends = strings.words[: strings.count], strings.find(ends)

    @property
    def work(self) -> float:
        """Roughly the operations in one run."""
        return len(self.pairs) * len(self.starts) + 8.0 * len(self.words) * len(self.axes)

    def run(self, eigenvalues: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """[end, column], where each start adds 1 to its column. `eigenvalues` is [site, Pauli]."""
        factors, final = self._factors(eigenvalues)
        result = np.zeros((len(self.ends), columns.max(initial=-1) + 1))
        reached = np.flatnonzero(self.ends >= 0)
        ends = self.ends[reached]
        for part in spans(result.shape[1], int(np.clip(2**21 // len(final) // 8 * 8, 8, 256))):
            width = part.stop - part.start
            values = aligned_zeros(len(final), -(-width // 8) * 8, np.float64)
            mine = (columns >= part.start) & (columns < part.stop)
            values[self.starts[mine], columns[mine] - part.start] = 1
            _rotate(values, self.rotations, factors)
            result[reached, part] = values[ends, :width] * final[ends, None]
        return result

    def on_vacuum(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Each start's expectation, moved backward onto |0…0⟩."""
        flips = self.words[:, : self.words.shape[1] // 2]
        return self._on(np.where(flips.any(axis=1), 0.0, 1.0), eigenvalues)

    def expectations(self, eigenvalues: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The same on a state in which the ends have the `known` values, and all else has none."""
        values = np.zeros(len(self.words))
        values[self.ends[self.ends >= 0]] = known[self.ends >= 0]
        return self._on(values, eigenvalues)

    def _on(self, state: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
        return self.overlaps(eigenvalues, state[:, None])[:, 0]

    def overlaps(self, eigenvalues: np.ndarray, others: np.ndarray) -> np.ndarray:
        """[start, column]: of each moved start with operators that are given as [word, column]."""
        factors, final = self._factors(eigenvalues)
        values = final[:, None] * others
        _rotate_back(values, self.rotations, factors)
        return values[self.starts]

    def placed(self, operators: np.ndarray) -> np.ndarray:
        """[word, column] from [start, column], with columns of zeros up to a multiple of eight."""
        values = aligned_zeros(len(self.words), -(-operators.shape[1] // 8) * 8, np.float64)
        values[self.starts, : operators.shape[1]] = operators
        return values

    def moved(self, eigenvalues: np.ndarray, operators: np.ndarray) -> np.ndarray:
        """The same after the whole program."""
        factors, final = self._factors(eigenvalues)
        values = self.placed(operators)
        _rotate(values, self.rotations, factors)
        values *= final[:, None]
        return values

    def turn(self, values: np.ndarray, done: int, wanted: int) -> None:
        """Takes values from one number of rotations to another, in place and without noise."""
        first, last = sorted((done, wanted))
        pairs, bounds, angles = self.rotations
        part = pairs[bounds[first] : bounds[last]]
        rotations = (part, bounds[first : last + 1] - bounds[first], angles[first:last])
        (_rotate if wanted > done else _rotate_back)(values, rotations, np.ones((len(part), 2)))

    def _factors(self, eigenvalues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        noise = (self.positions, self.axes[self.order].copy(), eigenvalues[self.order].copy())
        return _gather_noise(self.words, self.counts, self.rotations, noise)

    def shifted(self, eigenvalues: np.ndarray, check: Pauli) -> np.ndarray:
        """The eigenvalues that each string meets, if a check that no rotation moves goes along."""
        words = as_words([check], 32 * self.words.shape[1])
        shifts = local_paulis(self.axes, words)
        return np.take_along_axis(eigenvalues, np.arange(eigenvalues.shape[1]) ^ shifts, axis=1)


def local_paulis(axes: np.ndarray, strings: np.ndarray) -> np.ndarray:
    """[site, string]: the Pauli that a string has on the qubits of [site, axis, word]."""
    sites, width, words = axes.shape
    hits = anticommute(axes.reshape(-1, words), strings).reshape(sites, width, len(strings))
    return 4 ** np.arange(width // 2)[::-1] @ (3 * hits[:, 0::2] ^ hits[:, 1::2])


class _Strings:
    """A growing set of strings in an open-addressed hash table."""

    def __init__(self, starts: np.ndarray) -> None:
        self.count = 0
        self.words, self.table = starts[:0], np.full(1, -1, np.int32)
        self._reserve(len(starts))
        self.count = _insert_all(self.words, self.table, 0, starts)

    def _reserve(self, capacity: int) -> None:
        if capacity >= len(self.words):
            size = 1 << (capacity + 1).bit_length()
            require_memory("propagating these terms", 200.0 * size, ADVICE)
            old = self.words[: self.count]
            self.words = np.zeros((size, old.shape[1]), np.uint64)
            self.table = np.full(2 * size, -1, np.int32)
            _insert_all(self.words, self.table, 0, old)

    def rotate(self, axis: np.ndarray) -> np.ndarray:
        self._reserve(2 * self.count)
        self.count, pairs = _pair_up(self.words, self.table, self.count, axis.reshape(1, -1))
        return pairs

    def find(self, rows: np.ndarray) -> np.ndarray:
        return _find_all(self.words, self.table, rows)


@inlined
def _anticommute(first: np.ndarray, i: int, second: np.ndarray, j: int) -> int:
    half, count = first.shape[1] // 2, 0
    for w in range(half):
        count += popcount((first[i, w] & second[j, half + w]) ^ (first[i, half + w] & second[j, w]))
    return count & 1


@inlined
def _local_pauli(words: np.ndarray, row: int, axes: np.ndarray, site: int) -> int:
    half, index = words.shape[1] // 2, 0
    for k in range(axes.shape[1]):
        count = 0
        for w in range(half):
            count += popcount(
                (words[row, w] & axes[site, k, half + w])
                ^ (words[row, half + w] & axes[site, k, w])
            )
        # Anticommuting with X makes it Z (3), with Z makes it X (1), and with both Y (2).
        index = index ^ (count & 1) if k & 1 else index << 2 | 3 * (count & 1)
    return index


@kernel
def _slot(words: np.ndarray, table: np.ndarray, rows: np.ndarray, row: int) -> np.int64:
    mixed = np.uint64(0)
    for w in range(rows.shape[1]):
        mixed = (mixed ^ rows[row, w]) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    slot = np.int64(mixed >> np.uint64(8)) & (len(table) - 1)
    while table[slot] >= 0:
        equal = True
        for w in range(rows.shape[1]):
            equal &= words[table[slot], w] == rows[row, w]
        if equal:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _insert_all(words: np.ndarray, table: np.ndarray, count: int, rows: np.ndarray) -> int:
    for row in range(len(rows)):
        slot = _slot(words, table, rows, row)
        if table[slot] < 0:
            for w in range(rows.shape[1]):
                words[count, w] = rows[row, w]
            table[slot] = count
            count += 1
    return count


@kernel
def _find_all(words: np.ndarray, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    found = np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        found[row] = table[_slot(words, table, rows, row)]
    return found


@kernel
def _pair_up(
    words: np.ndarray, table: np.ndarray, count: int, axis: np.ndarray
) -> tuple[int, np.ndarray]:
    """Rows (P, P′, sign) with i·axis·P = sign·P′, for each P that anticommutes with the axis."""
    half, used = words.shape[1] // 2, 0
    pairs = np.empty((count, 3), np.int32)
    partner = np.empty_like(axis)
    for row in range(len(pairs)):
        if not _anticommute(words, row, axis, 0):
            continue
        phase = 1
        for w in range(half):
            x, z = words[row, w], words[row, half + w]
            partner[0, w], partner[0, half + w] = x ^ axis[0, w], z ^ axis[0, half + w]
            phase += popcount(axis[0, w] & axis[0, half + w]) + popcount(x & z)
            phase += 2 * popcount(axis[0, half + w] & x) - popcount(
                partner[0, w] & partner[0, half + w]
            )
        count = _insert_all(words, table, count, partner)
        other = table[_slot(words, table, partner, 0)]
        if other > row:
            pairs[used, 0], pairs[used, 1], pairs[used, 2] = row, other, 1 - (phase & 3)
            used += 1
    return count, pairs[:used].copy()


@kernel
def _gather_noise(
    words: np.ndarray, counts: np.ndarray, rotations: Rotations, noise: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray]:
    pairs, bounds, _ = rotations
    positions, axes, eigenvalues = noise
    factors, owed = np.empty((len(pairs), 2)), np.ones(len(words))
    site = 0
    for step in range(len(counts)):
        while site < len(positions) and positions[site] == step:
            if eigenvalues[site].min() != 1 or eigenvalues[site].max() != 1:
                for row in range(counts[step]):
                    owed[row] *= eigenvalues[site, _local_pauli(words, row, axes, site)]
            site += 1
        for k in range(bounds[step], bounds[min(step + 1, len(bounds) - 1)]):
            for side in range(2):
                factors[k, side], owed[pairs[k, side]] = owed[pairs[k, side]], 1.0
    return factors, owed


@kernel
def _rotate(values: np.ndarray, rotations: Rotations, factors: np.ndarray) -> None:
    pairs, bounds, angles = rotations
    vectors = values.shape[1] // 8
    for step in range(len(angles)):
        cosine, sine = np.cos(angles[step]), np.sin(angles[step])
        for k in range(bounds[step], bounds[step + 1]):
            a, b, signed = pairs[k, 0] * vectors, pairs[k, 1] * vectors, sine * pairs[k, 2]
            for v in range(vectors):
                first = load8(values, a + v) * factors[k, 0]
                second = load8(values, b + v) * factors[k, 1]
                store(values, a + v, first * cosine - second * signed)
                store(values, b + v, second * cosine + first * signed)


@kernel
def _rotate_back(values: np.ndarray, rotations: Rotations, factors: np.ndarray) -> None:
    """The transpose of `_rotate`, on any number of columns."""
    pairs, bounds, angles = rotations
    for step in range(len(angles) - 1, -1, -1):
        cosine, sine = np.cos(angles[step]), np.sin(angles[step])
        for k in range(bounds[step], bounds[step + 1]):
            a, b, signed = values[pairs[k, 0]], values[pairs[k, 1]], sine * pairs[k, 2]
            one, other = factors[k, 0], factors[k, 1]
            for column in range(len(a)):
                first, second = a[column], b[column]
                a[column] = one * (first * cosine + second * signed)
                b[column] = other * (second * cosine - first * signed)
