"""Penalised linear splines of one predictor, on the scale of its normal scores."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtr, ndtri

from proglock.arrays import Floats
from proglock.score.splines import Spline

# Even steps in the normal score, so that a skewed laboratory value needs no transformation.
KNOT_QUANTILES = ndtr(np.linspace(-2.5, 2.5, 15))
BENDS_OF_NUMBER = 4
MAX_LEVELS = 12


class Basis(NamedTuple):
    """A trend and bends, each with mean 0 and variance 1 in the data; `scales` are the bends' relative prior SDs."""

    trend: Spline
    bends: list[Spline]
    scales: Floats


def spline_basis(values: Floats, *, is_category: bool) -> Basis | None:
    """The bends solve P v = λ G v, with P the second-difference penalty and G the Gram matrix of the hat functions.

    A prior SD of 1/√λ on a bend's coefficient is then that penalty. None for a predictor that is constant.
    """
    knots = np.unique(values)
    each_level_free = is_category and knots.size <= MAX_LEVELS
    if knots.size > KNOT_QUANTILES.size:
        inner = np.unique(np.quantile(values, KNOT_QUANTILES, method="inverted_cdf"))
        knots = inner if inner.size > 1 else np.unique([knots[0], *inner, knots[-1]])
    if knots.size < 2:
        return None
    ordered = np.sort(values)
    z = ndtri((ordered.searchsorted(knots, "left") + ordered.searchsorted(knots, "right")) / (2 * values.size))
    hats = np.column_stack([Spline(knots, unit)(values) for unit in np.eye(knots.size)])
    trend = Spline(knots, (z - (hats @ z).mean()) / (hats @ z).std())
    if knots.size == 2:
        return Basis(trend, [], np.empty(0))
    slopes = np.diff(np.eye(knots.size), axis=0) / np.diff(z)[:, None]
    curvature = np.diff(slopes, axis=0) / np.sqrt(z[2:] - z[:-2])[:, None]
    roughness, heights = eigh(curvature.T @ curvature, hats.T @ hats / values.size)
    # The first two solutions are the constant and the trend, which have no roughness.
    kept = range(2, knots.size if each_level_free else min(knots.size, 2 + BENDS_OF_NUMBER))
    scales = np.ones(len(kept)) if each_level_free else roughness[kept] ** -0.5
    return Basis(trend, [Spline(knots, heights[:, k]) for k in kept], scales / np.linalg.norm(scales))
