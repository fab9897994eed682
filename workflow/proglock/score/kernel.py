"""The compiled walk through trees."""

import contextlib

import numpy as np
from numba import njit
from numpy.typing import NDArray

from proglock.arrays import Floats

Indices = NDArray[np.uint32]
Singles = NDArray[np.float32]

BLOCK = 256


def _add_leaves(
    x: Singles,
    roots: Indices,
    depths: Indices,
    feature: Indices,
    left: Indices,
    threshold: Singles,
    value: Floats,
    nodes: Indices,
    out: Floats,
) -> None:
    """Add each tree's leaf values to its row of `out`, or all in tree order where `out` has one row.

    A block of subjects descends one level at a time, without branches, so the processor overlaps their loads. A leaf
    is its own left child and has an infinite threshold.
    """
    for start in range(0, x.shape[0], BLOCK):
        block = x[start : start + BLOCK]
        count = block.shape[0]
        for tree in range(roots.size):
            root = roots[tree]
            column, cut, child = feature[root], threshold[root], left[root]
            for row in range(count):
                nodes[row] = child + (block[row, column] > cut)
            for _ in range(1, depths[tree]):
                for row in range(count):
                    node = nodes[row]
                    nodes[row] = left[node] + (block[row, feature[node]] > threshold[node])
            total = out[tree % out.shape[0], start : start + BLOCK]
            for row in range(count):
                total[row] += value[nodes[row]]


add_leaves = njit(nogil=True)(_add_leaves)
# Numba raises where no folder is writable; the kernel is then compiled in each process.
with contextlib.suppress(RuntimeError):
    add_leaves.enable_caching()
