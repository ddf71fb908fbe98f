"""Samples a Gaussian state by conditioning its covariance matrix, in O(N³) a shot.

Eight shots run side by side in the lanes of double-precision vectors, and only the entries above
the diagonal are kept up to date.
"""

from typing import Any

import numpy as np

from jm_cirq.common.errors import require_memory
from jm_cirq.common.simd import aligned_zeros, load8, store
from jm_cirq.common.work import inlined, kernel, thread_count
from jm_cirq.fermions.states import GaussianState
from jm_cirq.sampling.network import Arrays, Network, lane_turn

LANES = 8


class GaussianSampler:
    def __init__(self, state: GaussianState, network: Network) -> None:
        self.network, self.covariance = network, np.ascontiguousarray(state.covariance)
        size = thread_count() * 2 * LANES * self.covariance.nbytes
        require_memory(f"sampling {state.modes} modes", size, "Use fewer modes.")
        self.chunk = int(np.clip(2**28 // state.modes**3, LANES, 4096))

    def sample(self, signs: np.ndarray, turns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Bits [shot, mode], given the masks' signs [Majorana, shot] and `Network` turns."""
        uniforms = rng.random((signs.shape[1], len(signs) // 2))
        bits = np.empty(uniforms.shape, np.uint8)
        _sample(self.covariance, signs, turns, self.network.arrays(), uniforms, bits)
        return bits


@kernel
def _sample(
    covariance: np.ndarray,
    signs: np.ndarray,
    turns: np.ndarray,
    network: Arrays,
    uniforms: np.ndarray,
    bits: np.ndarray,
) -> None:
    pairs, trig, outputs, inverted = network
    size = len(covariance)
    # An odd stride keeps a column's entries from competing for the same cache set.
    stride = size + 1
    rotated = aligned_zeros(size * stride, LANES, np.float64)
    matrix = aligned_zeros(size * stride, LANES, np.float64)
    mask = aligned_zeros(size, LANES, np.float64)
    scratch = aligned_zeros(2, LANES, np.float64)
    shot = np.empty(LANES, np.int64)
    for start in range(0, len(bits), LANES):
        for lane in range(LANES):
            shot[lane] = min(start + lane, len(bits) - 1)
            for a in range(size):
                mask[a, lane] = signs[a, shot[lane]]
        for a in range(size):
            for b in range(a + 1, size):
                store(rotated, a * stride + b, load8(mask, a) * load8(mask, b) * covariance[a, b])
        for k in range(len(pairs)):
            lane_turn(scratch, trig, turns, k, shot)
            cosine, sine = load8(scratch, 0), load8(scratch, 1)
            a, b = pairs[k, 0], pairs[k, 1]
            for c in range(a):
                _turn(rotated, c * stride + a, c * stride + b, cosine, sine)
            for c in range(a + 1, b):
                _turn(rotated, c * stride + b, a * stride + c, cosine, sine)
            for c in range(b + 1, size):
                _turn(rotated, a * stride + c, b * stride + c, cosine, sine)
        for a in range(size):
            for b in range(a + 1, size):
                low, high = min(outputs[a], outputs[b]), max(outputs[a], outputs[b])
                sign = 1.0 if low == outputs[a] else -1.0
                store(matrix, a * stride + b, load8(rotated, low * stride + high) * sign)
        for a in range(0, size, 2):
            x, y = a * stride, (a + 1) * stride
            for lane in range(LANES):
                mean = matrix[x + a + 1, lane]
                bit = 2 * uniforms[shot[lane], a // 2] < 1 + mean
                bits[shot[lane], a // 2] = bit ^ inverted[a // 2]
                scratch[0, lane] = 1 / (mean + 2 * bit - 1)
            for c in range(a + 2, size):
                from_x = load8(matrix, x + c) * load8(scratch, 0)
                from_y = load8(matrix, y + c) * load8(scratch, 0)
                for d in range(c + 1, size):
                    value = load8(matrix, c * stride + d) + from_y * load8(matrix, x + d)
                    store(matrix, c * stride + d, value - from_x * load8(matrix, y + d))


@inlined
def _turn(array: np.ndarray, a: int, b: int, cosine: Any, sine: Any) -> None:
    first, second = load8(array, a), load8(array, b)
    store(array, a, first * cosine + second * sine)
    store(array, b, second * cosine - first * sine)
