"""The compiled walk through trees."""

import numpy as np
from numpy.typing import NDArray

from proglock.arrays import Floats
from proglock.inference.compiled import kernel

Indices = NDArray[np.uint32]
Singles = NDArray[np.float32]

BLOCK = 1024
# Measured costs, in units of sweeping one node over one subject: a step down a tree, and starting a sweep.
STEP_COST = 24
SWEEP_START = 128


@kernel
def add_leaves(
    x: Singles,
    bounds: Indices,
    depths: Indices,
    feature: Indices,
    left: Indices,
    threshold: Singles,
    value: Floats,
    columns: Singles,
    nodes: Indices,
    out: Floats,
) -> None:
    """Add each tree's leaf values to its row of `out`, or all in tree order where `out` has one row.

    Subjects go in blocks, and neither route branches on their values. In a small tree, each split in turn sweeps the
    whole block with vector instructions and moves those who stand at it. In a large one, everyone steps down one
    level at a time; a leaf is its own left child and has an infinite threshold. `columns` and `nodes` are scratch.
    """
    for start in range(0, x.shape[0], BLOCK):
        block = x[start : start + BLOCK]
        count = block.shape[0]
        for row in range(count):
            for column in range(x.shape[1]):
                columns[column, row] = block[row, column]
        for tree in range(depths.size):
            root, end = bounds[tree], bounds[tree + 1]
            for row in range(count):
                nodes[row] = root
            if (end - root) * (count + SWEEP_START) <= STEP_COST * depths[tree] * count:
                for split in range(root, end):
                    here, child, which, cut = np.uint32(split), left[split], feature[split], threshold[split]
                    if child != here:
                        for row in range(count):
                            now, onward = nodes[row], np.uint32(child + (columns[which, row] > cut))
                            # Arithmetic, because a conditional becomes a masked store, which is slow on AMD.
                            nodes[row] = now + np.uint32((onward - here) * (now == here))
            else:
                for _ in range(depths[tree]):
                    for row in range(count):
                        at = nodes[row]
                        nodes[row] = left[at] + (block[row, feature[at]] > threshold[at])
            total = out[tree % out.shape[0], start : start + BLOCK]
            for row in range(count):
                total[row] += value[nodes[row]]
