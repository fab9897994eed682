"""Schoenfeld's events, and the usual boundaries: those of a test with independent increments."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from proglock.sequential import boundaries as any_correlation
from proglock.sequential.normal import independent_increments
from proglock.sequential.spending import Spending

# Stands for the infinite boundary of a look that has nothing to spend.
UNREACHABLE = 37.0


def schoenfeld_events(hazard_ratio: float, alpha: float, power: float, allocation: float) -> float:
    """d = (z₁₋α + z₁₋β)² / (π(1 − π)·log²HR), not rounded."""
    return events_for_drift(float(ndtri(power) - ndtri(alpha)), hazard_ratio, allocation)


def events_for_drift(drift: float, hazard_ratio: float, allocation: float) -> float:
    """The events at which the unadjusted log-rank statistic has the mean `drift`."""
    return drift**2 / (allocation * (1 - allocation) * math.log(hazard_ratio) ** 2)


def as_spending(spending: Spending | str) -> Spending:
    return Spending(spending) if isinstance(spending, str) else spending


def alpha_spent(fraction: float, alpha: float, spending: Spending | str) -> float:
    return as_spending(spending).spent(alpha, fraction)


def spending_boundaries(fractions: Sequence[float], alpha: float, spending: Spending | str) -> list[float]:
    """The z at each information fraction that a null trial first crosses with the chance α(t_k) − α(t_{k−1})."""
    correlation = independent_increments(fractions)
    found = any_correlation.efficacy_boundaries(alpha, as_spending(spending), fractions, correlation)
    return [min(float(z), UNREACHABLE) for z in found.z]


def stopping_chances(fractions: Sequence[float], boundaries: Sequence[float], drift: float) -> list[float]:
    """The chance of first crossing at each look, where the statistic at the fraction t has the mean drift·√t."""
    correlation, means = independent_increments(fractions), drift * np.sqrt(fractions)
    return [float(chance) for chance in any_correlation.crossing_chances(boundaries, correlation, means)[0]]


def drift_for_power(fractions: Sequence[float], boundaries: Sequence[float], power: float) -> float:
    """The drift at which some look crosses with the chance `power`, which must exceed the level."""
    return any_correlation.drift_for_power(power, boundaries, independent_increments(fractions), np.sqrt(fractions))
