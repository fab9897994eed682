"""The chance that correlated normal statistics first leave their limits at a given look, for any correlation.

Arrays may have leading axes, for many trials at once. No sum goes through BLAS, so threads change no bit.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from proglock.arrays import Flags, Floats
from proglock.sequential.lattice import rule

# A look whose variance given the earlier ones is below this repeats them, but for rounding.
_LEAST_VARIANCE = 1e-9
_BLOCK = 1 << 16
_TINY, _NEARLY_ONE = 1e-300, 1 - 1e-16


def independent_increments(information: ArrayLike) -> Floats:
    """The usual correlation √(Iⱼ/Iₖ), from informations, events or their fractions."""
    amounts = np.asarray(information, dtype=np.float64)
    rows, columns = amounts[..., :, None], amounts[..., None, :]
    return np.sqrt(np.minimum(rows, columns) / np.maximum(rows, columns))


def positive_definite(correlation: Floats) -> Flags:
    """For each look, whether the correlation of the looks up to it is positive definite. One with NaN is not."""
    pivots = np.diagonal(_cholesky(correlation), axis1=-2, axis2=-1)
    return np.logical_and.accumulate(pivots**2 > _LEAST_VARIANCE, axis=-1)


def first_above(
    z: ArrayLike, upper: Floats, correlation: Floats, lower: Floats | None = None, *, quick: bool = False
) -> Floats:
    """P(lowerⱼ < Zⱼ < upperⱼ at every earlier look, and Zₖ ≥ z), for standard normal Z.

    `upper` and `lower` hold the k − 1 earlier limits, and `correlation` covers at least k looks. This is Genz's (1992)
    separation of variables. It starts from Zₖ and goes back in time, so even a tiny chance has a small relative error.
    `quick` takes far fewer points, and is good to about 0.001 in z.
    """
    earlier = upper.shape[-1]
    shape = np.broadcast_shapes(np.shape(z), upper.shape[:-1], correlation.shape[:-2])
    count = int(np.prod(shape))

    def flat(array: ArrayLike, *tail: int) -> Floats:
        return np.broadcast_to(np.asarray(array, dtype=np.float64), shape + tail).reshape(count, *tail)

    factor = flat(_cholesky(correlation[..., earlier::-1, earlier::-1]), earlier + 1, earlier + 1)
    tails, highs = ndtr(-flat(z)), flat(upper[..., ::-1], earlier)
    lows = None if lower is None else flat(lower[..., ::-1], earlier)
    points, weights = rule(earlier, quick=quick)
    chance = np.empty(count)
    step = max(1, _BLOCK // len(weights))
    for start in range(0, count, step):
        rows = slice(start, start + step)
        inside = _stays_inside(tails[rows], None if lows is None else lows[rows], highs[rows], factor[rows], points)
        chance[rows] = tails[rows] * np.sum(inside * weights, axis=1)
    return chance.reshape(shape)


def _stays_inside(tail: Floats, lower: Floats | None, upper: Floats, factor: Floats, points: Floats) -> Floats:
    """[trial, point]: the product of each look's chance of lying within its limits, given the later looks' values."""
    inside = np.ones((len(tail), points.shape[1]))
    start: Floats | float = 0.0
    width = tail[:, None]
    draws: list[Floats] = []
    for look, point in enumerate(points):
        draw = ndtri(np.clip(start + point * width, _TINY, _NEARLY_ONE))
        draws.append(draw if look else -draw)
        row = factor[:, look + 1, :, None]
        mean = sum(row[:, j] * value for j, value in enumerate(draws))
        width = ndtr((upper[:, look, None] - mean) / row[:, look + 1])
        if lower is not None:
            start = ndtr((lower[:, look, None] - mean) / row[:, look + 1])
            width = np.maximum(width - start, 0)
        inside *= width
    return inside


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor, with NaN from the first pivot that is not positive. numpy's would refuse the whole batch."""
    factor = np.zeros(matrix.shape)
    for j in range(matrix.shape[-1]):
        left = matrix[..., j:, j] - np.sum(factor[..., j:, :j] * factor[..., j, None, :j], axis=-1)
        factor[..., j:, j] = left / np.sqrt(np.where(left[..., :1] > 0, left[..., :1], np.nan))
    return factor
