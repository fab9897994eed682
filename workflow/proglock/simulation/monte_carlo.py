"""Summaries over replicates, each with its Monte Carlo standard error. NaN stands for a replicate with no result."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from proglock.arrays import Flags, Floats


class MonteCarloEstimate(NamedTuple):
    value: float
    error: float


def mean(values: Floats | Flags) -> MonteCarloEstimate:
    """x̄ ± s/√R over the R replicates that have a value. Exact sums make it independent of the memory layout."""
    known = np.asarray(values, dtype=np.float64)
    known = known[~np.isnan(known)]
    count = len(known)
    if count < 2:
        return MonteCarloEstimate(float(known[0]) if count else math.nan, math.nan)
    centre = math.fsum(known.tolist()) / count
    return MonteCarloEstimate(centre, math.sqrt(math.fsum(((known - centre) ** 2).tolist()) / (count - 1) / count))


def clearly_above(rate: float, target: float, replicates: int) -> bool:
    """Whether so high a share has a chance below Φ(−3) at the target. Many cells are looked at, so the bar is high."""
    return bool(bdtrc(round(rate * replicates) - 1, replicates, target) < NormalDist().cdf(-3))


def rejects(z: Floats, alpha: float) -> Flags:
    """|z| > Φ⁻¹(1 − α/2). A replicate without a statistic does not reject."""
    return np.abs(z) > NormalDist().inv_cdf(1 - alpha / 2)


def rejection_rate(z: Floats, alpha: float) -> MonteCarloEstimate:
    """The share of all replicates that reject at the two-sided level α."""
    return mean(rejects(z, alpha))


def standard_deviation(values: Floats) -> MonteCarloEstimate:
    """s, and its error by the delta method from the mean of the squared deviations; normality is not assumed."""
    variance = mean(_squared_deviations(values[~np.isnan(values)]))
    deviation = math.sqrt(variance.value)
    return MonteCarloEstimate(deviation, variance.error / (2 * deviation) if deviation else 0.0)


def variance_ratio(numerator: Floats, denominator: Floats) -> MonteCarloEstimate:
    """Var(a)/Var(b) over the replicates that have both, and its error by the delta method, which allows for pairing."""
    both = ~np.isnan(numerator + denominator)
    above, below = _squared_deviations(numerator[both]), _squared_deviations(denominator[both])
    scale = mean(below).value
    if not scale > 0:
        return MonteCarloEstimate(math.nan, math.nan)
    ratio = mean(above).value / scale
    return MonteCarloEstimate(ratio, mean(above - ratio * below).error / scale)


def with_errors(estimates: dict[str, MonteCarloEstimate]) -> dict[str, float]:
    """Columns of a table: each value under its name, then each error under `<name>_mc_error`."""
    values = {name: estimate.value for name, estimate in estimates.items()}
    return values | {f"{name}_mc_error": estimate.error for name, estimate in estimates.items()}


def _squared_deviations(values: Floats) -> Floats:
    """Terms whose mean is the sample variance."""
    if len(values) < 2:
        return np.empty(0)
    return (values - mean(values).value) ** 2 * (len(values) / (len(values) - 1))
