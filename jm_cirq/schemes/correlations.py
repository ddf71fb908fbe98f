"""How the pooled estimates of two terms move together, when R keeps Majorana types apart.

Write P_A(q) = Σ_B det(R[A,B])·q_B. Over masks and outcomes, E[P_A·P_A'] = T·⟨γ_C⟩, where C is the
symmetric difference and T is the mean of P_A·P_A'·P_C over uniform q. Each P is a minor of
G = R_X·diag(q)·R_Yᵀ, so T is a polynomial in W[ab,cd] = Σ_i R_X[a,i] R_X[b,i] R_Y[c,i] R_Y[d,i].
The polynomials are written out once, as lists of multiply-adds, which one kernel evaluates and
differentiates for four settings at a time.
"""

import itertools
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from jm_cirq.common.simd import aligned_zeros, filled_like, load4, store
from jm_cirq.common.work import kernel, threaded
from jm_cirq.fermions import monomials

LANES = 4
_NO_WEIGHTS = np.zeros((0, LANES))
Minor = tuple[tuple[int, ...], tuple[int, ...]]


class _Program:
    """Register 0 holds 1. Each other is an entry of W, or a sum of products of earlier ones."""

    def __init__(self) -> None:
        self.registers = 1
        self.loads: dict[tuple[int, int, int, int], int] = {}
        self.steps: list[tuple[int, int, int, int, int]] = []

    def entry(self, a: int, b: int, c: int, d: int) -> int:
        if (a, b, c, d) not in self.loads:
            self.loads[a, b, c, d] = self.registers
            self.registers += 1
        return self.loads[a, b, c, d]

    def add(self, products: list[tuple[int, int, int]], *, last: bool = False) -> int:
        # Sums are interleaved, so that no step waits for the one before it.
        self.steps += [(k + 99 * last, self.registers, *p) for k, p in enumerate(products)]
        self.registers += 1
        return self.registers - 1

    def overlap(self, one: Minor, other: Minor) -> int:
        """The mean product of two minors of one size."""
        (xs, ys), (other_xs, other_ys) = one, other
        if len(xs) < 2:
            return self.entry(xs[0], other_xs[0], ys[0], other_ys[0]) if xs else 0
        products = []
        for s, t, u in itertools.product((0, 1), repeat=3):
            first = self.entry(xs[0], other_xs[s], ys[u], other_ys[t ^ u])
            second = self.entry(xs[1], other_xs[1 - s], ys[1 - u], other_ys[1 ^ t ^ u])
            products.append((first, second, (-1) ** (s + t)))
        return self.add(products)

    def laplace(self, one: Minor, other: Minor, large: Minor) -> None:
        """The largest minor is expanded into parts that pair up with the two others."""
        products = []
        splits = list(itertools.combinations(range(len(large[0])), len(one[0])))
        for chosen in itertools.product(splits, repeat=2):
            xs, ys = (tuple(side[k] for k in ks) for side, ks in zip(large, chosen))
            rest = (
                tuple(k for k in large[0] if k not in xs),
                tuple(k for k in large[1] if k not in ys),
            )
            sign = (-1) ** sum(map(sum, chosen))
            products.append((self.overlap(one, (xs, ys)), self.overlap(other, rest), sign))
        self.add(products, last=True)

    def triangle(self, minors: list[Minor]) -> None:
        """Three 2×2 minors, each two of which share one qubit."""

        def link(i: int, corner: tuple[int, int], j: int, opposite: tuple[int, int]) -> int:
            (xs, ys), (other_xs, other_ys) = minors[i], minors[j]
            s, t = 1 - opposite[0], 1 - opposite[1]
            return self.entry(xs[corner[0]], other_xs[s], ys[corner[1]], other_ys[t])

        corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
        products = []
        for a, c in itertools.product(corners, repeat=2):
            path = self.add([(link(0, a, 1, b), link(1, b, 2, c), (-1) ** sum(b)) for b in corners])
            products.append((path, link(2, c, 0, a), (-1) ** sum(a + c)))
        self.add(products, last=True)


@cache
def _program(sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, int]:
    """Slots 0–1, 2–3 and 4–7 hold the X-type modes of A, A' and C. The Y-type follow from 8."""
    minors: list[Minor] = [
        (tuple(range(start, start + size)), tuple(range(start + 8, start + 8 + size)))
        for start, size in zip((0, 2, 4), sizes)
    ]
    program = _Program()
    if sizes == (2, 2, 2):
        program.triangle(minors)
    else:
        program.laplace(*sorted(minors, key=lambda minor: len(minor[0])))
    loads = np.array([(register, *slots) for slots, register in program.loads.items()], np.uint32)
    steps = np.array(sorted(program.steps), np.int32)[:, 1:].copy()
    return loads, steps, program.registers


def _split_types(terms: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The X-type and the Y-type modes, and the sign between P_A and that minor of G."""
    paired = np.full((len(terms), 2 * size), -1, np.int32)
    for kind in range(2):
        mine = (terms >= 0) & (terms % 2 == kind)
        rows, places = np.nonzero(mine)
        paired[rows, 2 * (np.cumsum(mine, axis=1)[rows, places] - 1) + kind] = terms[rows, places]
    return paired[:, 0::2] // 2, paired[:, 1::2] // 2, monomials.ordered(paired)[1]


class Overlaps:
    """W for up to four settings, from rotations[setting, type] = R_X or R_Y.

    Only the pairs of modes marked in `needed` are formed, which keeps lattice models cheap.
    """

    def __init__(self, rotations: np.ndarray, needed: np.ndarray) -> None:
        self.rotations, self.ends = rotations, np.argwhere(np.triu(needed | needed.T))
        first, second = self.ends.T
        self.packing = np.zeros(needed.shape, np.uint32)
        self.packing[first, second] = self.packing[second, first] = np.arange(len(first))
        self.stride = len(first)
        self.squares = rotations[:, :, first] * rotations[:, :, second]
        self.table = aligned_zeros(len(first) ** 2, LANES, np.float64)
        products = self.squares[:, 0] @ self.squares[:, 1].swapaxes(1, 2)
        self.table[:, : len(rotations)] = products.reshape(len(rotations), -1).T

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """Turns a gradient with respect to W into one with respect to the rotations."""
        count, size = len(self.rotations), len(self.ends)
        matrices = gradient.T[:count].copy().reshape(count, size, size)
        by_x, by_y = matrices @ self.squares[:, 1], matrices.swapaxes(1, 2) @ self.squares[:, 0]
        return _product_rule(np.stack([by_x, by_y], axis=1), self.rotations, self.ends)


@kernel
def _product_rule(by_square: np.ndarray, rotations: np.ndarray, ends: np.ndarray) -> np.ndarray:
    result = np.zeros(rotations.shape)
    for r in range(len(rotations)):
        for t in range(2):
            for k in range(len(ends)):
                a, b = ends[k, 0], ends[k, 1]
                for i in range(rotations.shape[3]):
                    result[r, t, a, i] += by_square[r, t, k, i] * rotations[r, t, b, i]
                    result[r, t, b, i] += by_square[r, t, k, i] * rotations[r, t, a, i]
    return result


class TermPairs:
    """Pairs of balanced terms of degree 2 or 4, with an even number of Majoranas in common."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self.count = len(first)
        difference = monomials.ordered(np.hstack([first, second]))[0]
        rows = np.flatnonzero(monomials.is_balanced(difference))
        parts = [_split_types(t[rows], n) for t, n in ((first, 2), (second, 2), (difference, 4))]
        slots = np.hstack([part[kind] for kind in range(2) for part in parts]).astype(np.uint16)
        signs = np.prod([part[2] for part in parts], axis=0).astype(float)
        sizes = np.column_stack([monomials.degrees(part[0]) for part in parts])
        codes = sizes @ [25, 5, 1]
        self._groups = []
        for code in np.unique(codes):
            mine = np.flatnonzero(codes == code)
            program = _program(tuple(sizes[mine[0]].tolist()))
            self._groups.append((rows[mine], slots[mine], signs[mine], program))
        self.work = sum(len(rows) * (len(p[0]) + len(p[1])) for rows, _, _, p in self._groups)

    def needed(self, modes: int) -> np.ndarray:
        """Which pairs of modes appear together in an index of W."""
        marked = np.eye(modes, dtype=bool)
        for _, slots, _, (loads, _, _) in self._groups:
            for a, b in np.unique(loads[:, 1:].reshape(-1, 2), axis=0):
                marked[slots[:, a], slots[:, b]] = True
        return marked

    def values(self, overlaps: Overlaps) -> np.ndarray:
        """T[pair, setting]."""
        return self._run(overlaps, _NO_WEIGHTS, 0, 1)[0]

    def values_and_gradient(
        self, overlaps: Overlaps, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """T[pair, setting], and the gradient of Σ weights·T with respect to W."""
        # A fixed split keeps the sums, and so the tailored scheme, the same on any core count.
        if self.work < 10**6:
            return self._run(overlaps, weights, 0, 1)
        parts = 2 if self.work < 10**8 else 4
        results = list(threaded(lambda k: self._run(overlaps, weights, k, parts), range(parts)))
        values, gradient = (reduce(np.add, arrays) for arrays in zip(*results))
        return values, gradient

    def _run(
        self, overlaps: Overlaps, weights: np.ndarray, part: int, parts: int
    ) -> tuple[np.ndarray, np.ndarray]:
        values = np.zeros((self.count, LANES))
        gradient = aligned_zeros(
            len(overlaps.table) * (weights is not _NO_WEIGHTS), LANES, np.float64
        )
        table = (overlaps.packing, overlaps.stride, overlaps.table)
        for rows, slots, signs, program in self._groups:
            mine = slice(len(rows) * part // parts, len(rows) * (part + 1) // parts)
            pairs = (rows[mine], slots[mine], signs[mine])
            _evaluate(*pairs, *program, *table, weights, values, gradient)
        return values, gradient


def separated_rotations(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """[setting, type]: R_X and R_Y of matrices that keep the two types of Majorana apart."""
    return np.array([[matrix[0::2, 0::2], matrix[1::2, 1::2]] for matrix in matrices])


@kernel
def _evaluate(
    rows: np.ndarray,
    slots: np.ndarray,
    signs: np.ndarray,
    loads: np.ndarray,
    steps: np.ndarray,
    count: int,
    packing: np.ndarray,
    stride: int,
    table: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    gradient: np.ndarray,
) -> None:
    registers = aligned_zeros(count, LANES, np.float64)
    adjoints = aligned_zeros(count, LANES, np.float64)
    places = np.empty(len(loads), np.int64)
    zero = filled_like(load4(table, 0), 0.0)
    store(registers, 0, zero + 1.0)
    for pair in range(len(rows)):
        modes = slots[pair]
        for k in range(1, count):
            store(registers, k, zero)
        for k in range(len(loads)):
            x = packing[modes[loads[k, 1]], modes[loads[k, 2]]]
            places[k] = x * stride + packing[modes[loads[k, 3]], modes[loads[k, 4]]]
            store(registers, loads[k, 0], load4(table, places[k]))
        for k in range(len(steps)):
            product = load4(registers, steps[k, 1]) * load4(registers, steps[k, 2])
            store(registers, steps[k, 0], load4(registers, steps[k, 0]) + product * steps[k, 3])
        store(values, rows[pair], load4(registers, count - 1) * signs[pair])
        if len(weights) == 0:
            continue
        for k in range(count - 1):
            store(adjoints, k, zero)
        store(adjoints, count - 1, load4(weights, rows[pair]) * signs[pair])
        for k in range(len(steps) - 1, -1, -1):
            left, right = steps[k, 1], steps[k, 2]
            seed = load4(adjoints, steps[k, 0]) * steps[k, 3]
            store(adjoints, left, load4(adjoints, left) + seed * load4(registers, right))
            store(adjoints, right, load4(adjoints, right) + seed * load4(registers, left))
        for k in range(len(loads)):
            store(gradient, places[k], load4(gradient, places[k]) + load4(adjoints, loads[k, 0]))
