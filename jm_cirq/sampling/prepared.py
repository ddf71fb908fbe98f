"""Samplers for a state that noisy gates prepare anew for each shot."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import require_memory
from jm_cirq.common.rows import distinct_rows
from jm_cirq.common.simd import aligned_zeros, filled_like, load16, popcount, store
from jm_cirq.common.work import kernel, spans, summing_kernel, thread_count
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import VECTOR_ADVICE
from jm_cirq.noise.program import Program
from jm_cirq.preparations.forms import GaussianForm, VectorForm
from jm_cirq.sampling.faults import Faults
from jm_cirq.sampling.gaussian import GaussianSampler
from jm_cirq.sampling.network import Arrays, Network
from jm_cirq.sampling.trajectories import LANES, Trajectories
from jm_cirq.sampling.vector import amplitude_parts, measure_lanes, require_lane_memory

# The single-precision numbers of the vectors that are held at once, if 16 of them are not more.
GROUP_ENTRIES = 2**19


@dataclass(frozen=True, eq=False)
class NoisyPreparation:
    """`faults` tells which of the form's rotations are reversed, and each qubit's X and Z error."""

    form: GaussianForm | VectorForm
    faults: Faults
    twirled: bool

    @classmethod
    def of(cls, circuit: NativeCircuit, program: Program, encoding: Encoding) -> "NoisyPreparation":
        form = GaussianForm.of(circuit, encoding) or VectorForm.of(circuit, encoding)
        # An X error negates the qubit's Z, and a Z error its X: the order of a mask's bits.
        ends = [string for pair in zip(program.measured, program.conjugates) for string in pair]
        return cls(form, Faults(program, ends), program.twirled)

    def sampler(self, network: Network) -> "FreeSampler | TrajectorySampler":
        if isinstance(self.form, GaussianForm):
            return FreeSampler(self.form, network)
        return TrajectorySampler(self.form, network)


class FreeSampler:
    """Free fermions: the preparation's rotations simply come before the setting's."""

    def __init__(self, form: GaussianForm, network: Network) -> None:
        self.pairs = form.pairs
        joined = dataclasses.replace(
            network,
            pairs=np.vstack([form.pairs, network.pairs]),
            angles=np.append(form.angles, network.angles),
        )
        self.sampler = GaussianSampler(form.start.padded(len(network.inverted)), joined)
        self.chunk = self.sampler.chunk

    def sample(
        self, reversals: np.ndarray, signs: np.ndarray, turns: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        # On its way to the start, the mask reverses the rotations that it anticommutes with.
        passed = (signs[self.pairs[:, 0]] * signs[self.pairs[:, 1]]).T
        own = passed * (1 - 2 * reversals.view(np.int8))
        return self.sampler.sample(signs, np.ascontiguousarray(np.hstack([own, turns])), rng)


class TrajectorySampler:
    """Any circuit: each shot's vector is computed, then measured as the vector sampler would."""

    def __init__(self, form: VectorForm, network: Network) -> None:
        self.network, self.modes = network, len(network.inverted)
        entries = 2.0 ** len(form.directions)
        what = f"a noisy preparation on {form.qubits} qubits that is not one of free fermions"
        require_memory(what, thread_count() * (LANES + 2) * 8 * entries, VECTOR_ADVICE)
        if not network.is_identity:
            require_lane_memory(network)
        self.trajectories, self.numbers = Trajectories(form), form.numbers()
        self.group = int(np.clip(GROUP_ENTRIES / entries, LANES, 4096))
        # The more shots are sorted together, the more vectors they share.
        self.chunk = int(np.clip(2**30 >> self.modes, 16 * LANES, 2**16))

    def sample(
        self, reversals: np.ndarray, signs: np.ndarray, turns: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Bits [shot, mode], given the preparation's reversals and what `VectorSampler` takes."""
        firsts, places = distinct_rows(reversals)
        order = np.argsort(places, kind="stable")
        starts = np.searchsorted(places[order], np.arange(len(firsts) + 1))
        uniforms = rng.random((len(order), self.modes + 1))
        bits = np.empty((len(order), self.modes), np.uint8)
        room = self.trajectories.room(min(self.group, len(firsts)))
        lanes = None
        if not self.network.is_identity:
            size = 2 ** (self.modes - 1) * amplitude_parts(self.network)
            lanes = aligned_zeros(size, LANES, np.float32)
        for group in spans(len(firsts), self.group):
            vectors = self.trajectories.run(reversals[firsts[group]], room)
            shots = order[starts[group.start] : starts[group.stop]]
            chosen = (vectors, self.numbers, shots, places[shots] - group.start, uniforms)
            if lanes is None:
                _read_directly(chosen, bits)
            else:
                _measure(chosen, bits, lanes, signs, turns, self.network.arrays())
        if lanes is None:
            bits ^= (signs[0::2] != signs[1::2]).T ^ self.network.inverted
        return bits


@kernel
def _read_directly(group: tuple[np.ndarray, ...], bits: np.ndarray) -> None:
    vectors, numbers, shots, chosen, uniforms = group
    cumulative = np.empty(len(numbers))
    for place, shot in enumerate(shots):
        if place == 0 or chosen[place] != chosen[place - 1]:
            vector, total = vectors[chosen[place]], 0.0
            for k in range(len(numbers)):
                for part in range(vector.shape[1]):
                    total += vector[k >> 4, part, k & 15] ** 2
                cumulative[k] = total
        number = numbers[np.searchsorted(cumulative, uniforms[shot, 0] * cumulative[-1], "right")]
        for mode in range(bits.shape[1]):
            bits[shot, mode] = number >> mode & 1


@summing_kernel
def _weigh(vector: np.ndarray, numbers: np.ndarray, weights: np.ndarray) -> None:
    """The running sum of the squared norms of each parity's real and imaginary part."""
    weights[:] = 0
    for part in range(vector.shape[1]):
        even, odd = 0.0, 0.0
        for run in range(len(vector)):
            for lane in range(min(LANES, len(numbers))):
                square = vector[run, part, lane] ** 2
                even += square * (1 - (popcount(numbers[run * LANES + lane]) & 1))
                odd += square * (popcount(numbers[run * LANES + lane]) & 1)
        weights[part], weights[2 + part] = even, odd
    for k in range(1, 4):
        weights[k] += weights[k - 1]


@kernel
def _measure(
    group: tuple[np.ndarray, ...],
    bits: np.ndarray,
    amplitudes: np.ndarray,
    signs: np.ndarray,
    turns: np.ndarray,
    network: Arrays,
) -> None:
    """Each lane gets one parity of its vector and, if the setting is real, one of its two parts."""
    vectors, numbers, shots, chosen, uniforms = group
    modes, own_parts = bits.shape[1], vectors.shape[2]
    parts, kept = len(amplitudes) >> modes - 1, (1 << modes - 1) - 1
    flat, stride = vectors.ravel(), vectors[0].size
    parity, shot = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    start = np.empty(LANES, np.int64)
    weights, weighed = np.empty(4), -1
    zero = filled_like(load16(amplitudes, 0), 0.0)
    for first in range(0, len(shots), LANES):
        for lane in range(LANES):
            place = min(first + lane, len(shots) - 1)
            if chosen[place] != weighed:
                weighed = chosen[place]
                _weigh(vectors[weighed], numbers, weights)
            shot[lane] = shots[place]
            piece = np.searchsorted(weights, uniforms[shot[lane], modes] * weights[3], "right")
            parity[lane] = piece >> 1
            start[lane] = weighed * stride + (piece & 1) * LANES * (parts == 1)
        for k in range(len(amplitudes)):
            store(amplitudes, k, zero)
        for k, number in enumerate(numbers):
            odd, entry = popcount(number) & 1, (k >> 4) * own_parts * LANES + (k & 15)
            for part in range(min(parts, own_parts)):
                row = (number & kept) * parts + part
                for lane in range(LANES):
                    if parity[lane] == odd:
                        amplitudes[row, lane] = flat[start[lane] + entry + part * LANES]
        measure_lanes(amplitudes, parts, parity, shot, signs, turns, network, uniforms, bits)
