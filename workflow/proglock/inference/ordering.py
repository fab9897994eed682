"""Sort each row of a batch of trials.

NumPy sorts 32-bit numbers several times faster than it finds the order of 64-bit ones. So a short row is sorted by
keys that hold a value's leading bits and its place, and the few values that this leaves out of order are then moved.
"""

import numpy as np
from numpy.typing import NDArray

from proglock.arrays import Floats, Integers
from proglock.inference.compiled import kernel

# In a longer row, the place would leave too few bits for the value.
LONGEST_SHORT_ROW = 2048


def sort_rows(values: Floats) -> tuple[Floats, Integers]:
    """The rows in rising order, and where each value came from. Equal values come in any order; none may be NaN."""
    values, n = np.require(values, np.float64, ("C", "W")), values.shape[1]
    if n <= LONGEST_SHORT_ROW:
        keys, place_bits = np.empty(values.shape, np.int32), (1 << (n - 1).bit_length()) - 1
        _keys(values, place_bits, keys)
        keys.sort(axis=1)
        order = (keys & place_bits).astype(np.int64)
    else:
        order = np.argsort(values, axis=1)
    ordered = np.empty(values.shape)
    _insertion_sort(values, order, ordered)
    return ordered, order


@kernel
def _keys(values: Floats, place_bits: int, keys: NDArray[np.int32]) -> None:
    for r in range(values.shape[0]):
        for i in range(values.shape[1]):
            bits = np.float32(values[r, i]).view(np.int32)
            # Read as integers, negative floats run backwards until their other bits are flipped.
            keys[r, i] = ((bits ^ ((bits >> 31) & 0x7FFFFFFF)) & ~place_bits) | i


@kernel
def _insertion_sort(values: Floats, order: Integers, ordered: Floats) -> None:
    for r in range(values.shape[0]):
        row, places, out = values[r], order[r], ordered[r]
        for i in range(len(row)):
            out[i] = row[np.uint64(places[i])]
        for i in range(len(row) - 1):
            j = i
            while j >= 0 and out[j] > out[j + 1]:
                out[j], out[j + 1] = out[j + 1], out[j]
                places[j], places[j + 1] = places[j + 1], places[j]
                j -= 1
