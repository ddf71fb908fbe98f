"""Equal rows of bits, found far faster than by `numpy.unique` along an axis."""

import numpy as np


def distinct_rows(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first place of each distinct row, in sorted order, and which of them each row is."""
    keys = np.ascontiguousarray(np.packbits(np.pad(bits, ((0, 0), (0, 1))), axis=1))
    whole = keys.view(f"V{keys.shape[1]}")[:, 0]
    _, firsts, places = np.unique(whole, return_index=True, return_inverse=True)
    return firsts, places


def projections(values: np.ndarray) -> list[float]:
    """A fingerprint that can be compared within a tolerance, unlike a hash."""
    places = np.arange(1, values.size + 1)
    return [float(np.sin(rate * places) @ values.ravel()) for rate in (1.0, 2**0.5, 5**0.5)]
