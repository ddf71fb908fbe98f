"""Samples a state vector after a Gaussian unitary, one mode at a time.

Only the last measured mode is rotated into place, with N − 1 two-qubit gates. It is measured, and
the rest goes on with half the vector. Parity is fixed, so the last mode needs no bit of its own;
and a real rotation keeps the real and imaginary parts apart, so each can be sampled by itself.
Sixteen shots run side by side in the lanes of single-precision vectors.
"""

from typing import Any

import numpy as np

from jm_cirq.common.errors import require_memory
from jm_cirq.common.simd import aligned_zeros, copysign, filled_like, load16, popcount, sqrt, store
from jm_cirq.common.work import inlined, inner, kernel, thread_count
from jm_cirq.fermions.states import VECTOR_ADVICE, VectorState
from jm_cirq.sampling.network import Arrays, Network, lane_turn

LANES = 16


def amplitude_parts(network: Network) -> int:
    """1 where real and imaginary parts can be sampled apart, and otherwise 2."""
    return 1 if network.keeps_types else 2


def require_lane_memory(network: Network) -> None:
    modes = len(network.inverted)
    size = thread_count() * LANES * 2.0 ** min(modes, 900) * 2 * amplitude_parts(network)
    require_memory(f"sampling a vector of {modes} modes", size, VECTOR_ADVICE)


class VectorSampler:
    def __init__(self, state: VectorState, network: Network) -> None:
        self.network, self.modes = network, state.modes
        self.chunk = int(np.clip(2**25 >> self.modes, LANES, 4096))
        if network.is_identity:
            cumulative = np.cumsum((np.abs(state.vectors) ** 2).sum(axis=0))
            self.cumulative: np.ndarray = cumulative / cumulative[-1]
            self.chunk = 4096
            return
        self.real = network.keeps_types
        require_lane_memory(network)
        # Here mode j is bit j, and the last mode is implied by the parity.
        shape = (len(state.vectors),) + (2,) * self.modes
        flipped = state.vectors.reshape(shape).transpose(0, *range(self.modes, 0, -1))
        halves = flipped.reshape(len(state.vectors), 2, -1)
        odd = np.bitwise_count(np.arange(halves.shape[2])) % 2
        pieces = [
            (parity, np.stack(parts, axis=-1).astype(np.float32))
            for parity in range(2)
            for vector in np.where(odd == parity, halves[:, 0], halves[:, 1])
            for parts in (
                [[vector.real], [vector.imag]] if self.real else [[vector.real, vector.imag]]
            )
        ]
        weights = np.array([np.square(piece, dtype=float).sum() for _, piece in pieces])
        kept = np.flatnonzero(weights > 1e-14)
        self.parities = np.array([pieces[k][0] for k in kept])
        self.pieces = np.array([pieces[k][1] / np.sqrt(weights[k]) for k in kept], np.float32)
        self.thresholds = np.cumsum(weights[kept])[:-1] / weights[kept].sum()

    def sample(self, signs: np.ndarray, turns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Bits [shot, mode], given the masks' signs [Majorana, shot] and `Network` turns."""
        shots = signs.shape[1]
        if self.network.is_identity:
            numbers = self.cumulative.searchsorted(rng.random(shots), "right")
            filled = np.reshape(numbers, (-1, 1)) >> np.arange(self.modes)[::-1] & 1
            flips = (signs[0::2] != signs[1::2]).T ^ self.network.inverted
            return (filled ^ flips).astype(np.uint8)
        chosen = np.searchsorted(self.thresholds, rng.random(shots), "right")
        bits = np.empty((shots, self.modes), np.uint8)
        uniforms = rng.random((shots, self.modes))
        state = (self.pieces, self.parities, chosen)
        _sample(*state, signs, turns, self.network.arrays(), uniforms, bits)
        return bits


@kernel
def _sample(
    pieces: np.ndarray,
    parities: np.ndarray,
    chosen: np.ndarray,
    signs: np.ndarray,
    turns: np.ndarray,
    network: Arrays,
    uniforms: np.ndarray,
    bits: np.ndarray,
) -> None:
    parts = pieces.shape[2]
    amplitudes = aligned_zeros(pieces.shape[1] * parts, LANES, np.float32)
    parity, shot = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    flat, zero = pieces.reshape(len(pieces), -1), load16(amplitudes, 0)
    for start in range(0, len(bits), LANES):
        for lane in range(LANES):
            shot[lane] = min(start + lane, len(bits) - 1)
            parity[lane] = parities[chosen[shot[lane]]]
        for k in range(len(amplitudes)):
            if len(pieces) == 1:
                store(amplitudes, k, filled_like(zero, flat[0, k]))
            else:
                for lane in range(LANES):
                    amplitudes[k, lane] = flat[chosen[shot[lane]], k]
        measure_lanes(amplitudes, parts, parity, shot, signs, turns, network, uniforms, bits)


@kernel
def measure_lanes(
    amplitudes: np.ndarray,
    parts: int,
    parity: np.ndarray,
    shot: np.ndarray,
    signs: np.ndarray,
    turns: np.ndarray,
    network: Arrays,
    uniforms: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Writes the bits of each lane's `shot`. It uses up the amplitudes, of any norm."""
    pairs, trig, outputs, inverted = network
    size = len(signs)
    matrix = aligned_zeros(size * size, LANES, np.float32)
    gate, scratch = aligned_zeros(8, LANES, np.float32), aligned_zeros(8, LANES, np.float32)
    draws, weights = np.empty(LANES), np.empty((2, LANES))
    for lane in range(LANES):
        for a in range(size):
            matrix[a * size + a, lane] = signs[a, shot[lane]]
    # The matrix is stored by columns. With real parts only, half of its entries stay zero.
    for k in range(len(pairs)):
        lane_turn(scratch, trig, turns, k, shot)
        cosine, sine = load16(scratch, 0), load16(scratch, 1)
        a, b = pairs[k, 0] * size, pairs[k, 1] * size
        for row in range(pairs[k, 0] % 2 if parts == 1 else 0, size, 3 - parts):
            _turn(matrix, a + row, b + row, cosine, sine)
    for modes in range(size // 2, 0, -1):
        for j in range(modes - 1):
            if parts == 1:
                _real_gate(matrix, outputs, modes, j, gate)
            else:
                _complex_gate(matrix, outputs, modes, j, gate)
            # Settings that keep the spins apart need no gate in the other spin's modes.
            if j < modes - 2 and not _is_identity(gate, parts):
                _apply(amplitudes, modes, j, gate, parts)
        for lane in range(LANES):
            draws[lane] = uniforms[shot[lane], modes - 1]
        outcome = _measure(amplitudes, modes, gate, parts, parity, draws, weights, scratch)
        x = outputs[2 * modes - 2] * size + 2 * modes
        y = outputs[2 * modes - 1] * size + 2 * modes
        for lane in range(LANES):
            turned = matrix[x - 2, lane] * matrix[y - 1, lane]
            turned -= matrix[x - 1, lane] * matrix[y - 2, lane]
            bits[shot[lane], modes - 1] = (outcome >> lane & 1) ^ (turned < 0) ^ inverted[modes - 1]


@inlined
def _turn(array: np.ndarray, a: int, b: int, cosine: Any, sine: Any) -> None:
    first, second = load16(array, a), load16(array, b)
    store(array, a, first * cosine + second * sine)
    store(array, b, second * cosine - first * sine)


@inner
def _clear(matrix: np.ndarray, outputs: np.ndarray, column: int, a: int, b: int, step: int) -> Any:
    """Rotates rows a and b to clear row a of a column. Returns cos and sin of half the angle."""
    size = len(outputs)
    upper = load16(matrix, outputs[column] * size + a)
    lower = load16(matrix, outputs[column] * size + b)
    lower += copysign(1e-15, lower)
    length = copysign(sqrt(upper * upper + lower * lower), lower)
    cosine, sine = lower / length, (0.0 - upper) / length
    for other in range(column, -1, -step):
        _turn(matrix, outputs[other] * size + a, outputs[other] * size + b, cosine, sine)
    half = sqrt(0.5 + 0.5 * cosine)
    return half, 0.5 * sine / half


@inner
def _real_gate(
    matrix: np.ndarray, outputs: np.ndarray, modes: int, j: int, gate: np.ndarray
) -> None:
    """A gate holds [[a, −b*], [b, a*]] for even, then odd, parity: Re a, Im a, Re b, Im b each."""
    cos_x, sin_x = _clear(matrix, outputs, 2 * modes - 2, 2 * j, 2 * j + 2, 2)
    cos_y, sin_y = _clear(matrix, outputs, 2 * modes - 1, 2 * j + 1, 2 * j + 3, 2)
    store(gate, 0, cos_x * cos_y + sin_x * sin_y)
    store(gate, 2, sin_x * cos_y - cos_x * sin_y)
    store(gate, 4, cos_x * cos_y - sin_x * sin_y)
    store(gate, 6, sin_x * cos_y + cos_x * sin_y)


@inner
def _complex_gate(
    matrix: np.ndarray, outputs: np.ndarray, modes: int, j: int, gate: np.ndarray
) -> None:
    """Five rotations of adjacent Majoranas, which act as Z_j, XX, Z_j+1, Z_j and XX."""
    for k in range(8):
        store(gate, k, filled_like(load16(gate, k), k % 4 == 0))
    for step in range(5):
        kind = step % 3
        row = 2 * j + kind
        cosine, sine = _clear(matrix, outputs, 2 * modes - 1 - step // 3, row, row + 1, 1)
        for base in (0, 4):
            if kind == 1:
                _turn(gate, base + 3, base, cosine, sine)
                _turn(gate, base + 1, base + 2, cosine, sine)
            else:
                signed = sine * (-1.0 if kind == 2 and base == 4 else 1.0)
                _turn(gate, base + 1, base, cosine, signed)
                _turn(gate, base + 2, base + 3, cosine, signed)


@inlined
def _is_identity(gate: np.ndarray, parts: int) -> bool:
    for row in range(0, 8, 3 - parts):
        for lane in range(LANES):
            if gate[row, lane] != (row % 4 == 0):
                return False
    return True


@inlined
def _mix(
    amplitudes: np.ndarray, low: int, high: int, gate: np.ndarray, base: int, parts: int
) -> None:
    a, b = load16(gate, base), load16(gate, base + 2)
    if parts == 1:
        _turn(amplitudes, high, low, a, b)
        return
    a_imag, b_imag = load16(gate, base + 1), load16(gate, base + 3)
    x, x_imag = load16(amplitudes, 2 * low), load16(amplitudes, 2 * low + 1)
    y, y_imag = load16(amplitudes, 2 * high), load16(amplitudes, 2 * high + 1)
    store(amplitudes, 2 * low, a * x - a_imag * x_imag - b * y - b_imag * y_imag)
    store(amplitudes, 2 * low + 1, a * x_imag + a_imag * x - b * y_imag + b_imag * y)
    store(amplitudes, 2 * high, b * x - b_imag * x_imag + a * y + a_imag * y_imag)
    store(amplitudes, 2 * high + 1, b * x_imag + b_imag * x + a * y_imag - a_imag * y)


@inner
def _apply(amplitudes: np.ndarray, modes: int, j: int, gate: np.ndarray, parts: int) -> None:
    bit = 1 << j
    even_cos, even_sin = load16(gate, 0), load16(gate, 2)
    odd_cos, odd_sin = load16(gate, 4), load16(gate, 6)
    for rest in range(1 << (modes - 3)):
        k = (rest >> j << (j + 2)) | (rest & (bit - 1))
        if parts == 1:
            _turn(amplitudes, k + 3 * bit, k, even_cos, even_sin)
            _turn(amplitudes, k + bit, k + 2 * bit, odd_cos, odd_sin)
        else:
            _mix(amplitudes, k, k + 3 * bit, gate, 0, parts)
            _mix(amplitudes, k + 2 * bit, k + bit, gate, 4, parts)


@inner
def _measure(
    amplitudes: np.ndarray,
    modes: int,
    gate: np.ndarray,
    parts: int,
    parity: np.ndarray,
    draws: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Applies the last gate, measures the last mode and collapses. Returns one bit a lane."""
    outcome = 0
    if modes == 1:
        for lane in range(LANES):
            outcome |= parity[lane] << lane
        return outcome
    # The gate's sector is the lane's parity plus that of the other modes.
    for lane in range(LANES):
        for k in range(4):
            even, odd = gate[k + 4 * parity[lane], lane], gate[k + 4 - 4 * parity[lane], lane]
            gate[k, lane], gate[k + 4, lane] = even, odd
    half = 1 << (modes - 2)
    zero = filled_like(load16(gate, 0), 0.0)
    for lane in range(LANES):
        weights[0, lane] = weights[1, lane] = 0
    # Sums move to double precision in runs, or small probabilities would be rounded away.
    for run in range(0, half, 256):
        first, second = zero, zero
        for k in range(run, min(half, run + 256)):
            others = popcount(k) & 1
            _mix(amplitudes, k, k + half, gate, 4 * others, parts)
            for part in range(parts):
                one = load16(amplitudes, (k + others * half) * parts + part)
                other = load16(amplitudes, (k + half - others * half) * parts + part)
                first, second = first + one * one, second + other * other
        store(scratch, 0, first)
        store(scratch, 1, second)
        for lane in range(LANES):
            weights[0, lane] += scratch[0, lane]
            weights[1, lane] += scratch[1, lane]
    for lane in range(LANES):
        # The remaining modes have parity `rest`.
        rest = int(draws[lane] * (weights[0, lane] + weights[1, lane]) >= weights[0, lane])
        scratch[rest, lane], scratch[1 - rest, lane] = 1 / np.sqrt(weights[rest, lane]), 0
        outcome |= (parity[lane] ^ rest) << lane
        parity[lane] = rest
    for k in range(half):
        others = popcount(k) & 1
        for part in range(parts):
            low = load16(amplitudes, k * parts + part) * load16(scratch, others)
            high = load16(amplitudes, (k + half) * parts + part) * load16(scratch, 1 - others)
            store(amplitudes, k * parts + part, low + high)
    return outcome
