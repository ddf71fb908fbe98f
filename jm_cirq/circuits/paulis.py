"""Pauli strings as bit masks: (x, z, e) is i^e times the Hermitian string with those bits."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from jm_cirq.fermions.encodings import Encoding

Pauli = tuple[int, int, int]
IDENTITY: Pauli = (0, 0, 0)


def multiply(first: Pauli, second: Pauli, phase: int = 0) -> Pauli:
    """i^phase·first·second."""
    (x1, z1, e1), (x2, z2, e2) = first, second
    x, z = x1 ^ x2, z1 ^ z2
    ys = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
    return x, z, (e1 + e2 + phase + ys + 2 * (z1 & x2).bit_count()) % 4


def hermitian_product(factors: Sequence[Pauli]) -> Pauli:
    """γ_A from the strings of its Majoranas."""
    return reduce(multiply, factors, (0, 0, len(factors) // 2 % 4))


def majorana_strings(encoding: Encoding, modes: int) -> list[Pauli]:
    """Each Majorana on the qubits of the prepared state. Qubit j is bit j."""
    xs, zs = ([(1 << q, 0, 0) for q in range(modes)], [(0, 1 << q, 0) for q in range(modes)])
    for control, target in encoding.network:
        xs[control], zs[target] = (
            multiply(xs[control], xs[target]),
            multiply(zs[control], zs[target]),
        )
    strings, before = [], IDENTITY
    for x, z in zip(xs, zs):
        strings += [multiply(before, x), multiply(before, multiply(x, z, 1))]
        before = multiply(before, z)
    return strings


def as_words(strings: Sequence[Pauli], qubits: int) -> np.ndarray:
    """One row a string: its x bits in 64-bit words, then its z bits. Signs are left out."""
    size = 8 * -(-qubits // 64)
    data = b"".join(part.to_bytes(size, "little") for string in strings for part in string[:2])
    return np.frombuffer(data, "<u8").reshape(len(strings), size // 4).copy()


def signs_of(strings: Sequence[Pauli]) -> np.ndarray:
    """±1 for each Hermitian string."""
    return np.array([1.0 - string[2] for string in strings])


def anticommute(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each row of words in `first` and each in `second`, whether they anticommute."""
    swapped = np.roll(second, second.shape[1] // 2, axis=1)
    counts = sum(np.bitwise_count(a[:, None] & b) for a, b in zip(first.T, swapped.T))
    return (np.asarray(counts) & 1).astype(bool)


def as_pairs(
    strings: Sequence[Pauli], majoranas: Sequence[Pauli], size: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """(a, b) and the sign with string = sign·iγ_aγ_b, or None unless all strings are such pairs.

    Qubits beyond the Majoranas' are ancillas in |0⟩.
    """
    hits = anticommute(as_words(strings, size), as_words(majoranas, size))
    if (hits.sum(axis=1) != 2).any():
        return None
    pairs = np.nonzero(hits)[1].reshape(len(strings), 2)
    phases = [hermitian_product([majoranas[a], majoranas[b]])[2] for a, b in pairs.tolist()]
    return pairs.copy(), 1.0 - (np.array(phases, int) ^ np.array([s[2] for s in strings], int))
