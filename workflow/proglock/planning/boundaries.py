"""Schoenfeld's events, and one-sided Lan-DeMets efficacy boundaries by recursive numerical integration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from proglock.arrays import Floats

Spending = Literal["obrien_fleming", "pocock"]

# Simpson's rule takes this many steps per standard deviation of the nearest increment of information.
_STEPS_PER_SD = 12
_TAIL = 8.0
_LEAST_SPENT = 1e-300


def schoenfeld_events(hazard_ratio: float, alpha: float, power: float, allocation: float) -> float:
    """d = (z₁₋α + z₁₋β)² / (π(1 − π)·log²HR), not rounded."""
    return events_for_drift(float(ndtri(power) - ndtri(alpha)), hazard_ratio, allocation)


def events_for_drift(drift: float, hazard_ratio: float, allocation: float) -> float:
    """The events at which the unadjusted log-rank statistic has the mean `drift`."""
    return drift**2 / (allocation * (1 - allocation) * math.log(hazard_ratio) ** 2)


def alpha_spent(fraction: float, alpha: float, spending: Spending) -> float:
    """α(t) = 2Φ(z_{α/2}/√t) for the O'Brien-Fleming type, and α·log(1 + (e − 1)t) for the Pocock type."""
    if spending == "pocock":
        return alpha * math.log1p((math.e - 1) * fraction)
    return float(2 * ndtr(ndtri(alpha / 2) / math.sqrt(fraction)))


def spending_boundaries(fractions: Sequence[float], alpha: float, spending: Spending) -> list[float]:
    """The z at each information fraction that a null trial first crosses with the chance α(t_k) − α(t_{k−1})."""
    spent = np.diff([0, *(alpha_spent(fraction, alpha, spending) for fraction in fractions)])
    running, boundaries = _Running.at_start(0.0), []
    for look, fraction in enumerate(fractions):
        boundaries.append(running.boundary(fraction, max(spent[look], _LEAST_SPENT)))
        if look + 1 < len(fractions):
            running = running.past(fraction, boundaries[-1], fractions[look + 1])
    return boundaries


def stopping_chances(fractions: Sequence[float], boundaries: Sequence[float], drift: float) -> list[float]:
    """The chance of first crossing at each look, where the statistic at the fraction t has the mean drift·√t."""
    running, chances = _Running.at_start(drift), []
    for look, (fraction, boundary) in enumerate(zip(fractions, boundaries, strict=True)):
        chances.append(running.crossing(fraction, boundary))
        if look + 1 < len(fractions):
            running = running.past(fraction, boundary, fractions[look + 1])
    return chances


def drift_for_power(fractions: Sequence[float], boundaries: Sequence[float], power: float) -> float:
    """The drift at which some look crosses with the chance `power`, which must exceed the level."""
    enough = boundaries[-1] + ndtri(power) + 1
    return float(brentq(lambda drift: sum(stopping_chances(fractions, boundaries, drift)) - power, 0, enough))


@dataclass(frozen=True, eq=False)
class _Running:
    """The trials that have not stopped by `fraction`: their mass at each value of the Brownian motion z·√t."""

    fraction: float
    drift: float
    position: Floats
    mass: Floats

    @classmethod
    def at_start(cls, drift: float) -> Self:
        return cls(0.0, drift, np.zeros(1), np.ones(1))

    def crossing(self, fraction: float, boundary: float) -> float:
        step = fraction - self.fraction
        excess = self.position + self.drift * step - boundary * math.sqrt(fraction)
        return float(np.sum(self.mass * ndtr(excess / math.sqrt(step))))

    def boundary(self, fraction: float, chance: float) -> float:
        return float(brentq(lambda z: self.crossing(fraction, z) - chance, -_TAIL, 1 - ndtri(chance)))

    def past(self, fraction: float, boundary: float, following: float) -> "_Running":
        step, root = fraction - self.fraction, math.sqrt(fraction)
        low, high = (min(self.drift * root, boundary) - _TAIL) * root, boundary * root
        panels = math.ceil((high - low) * _STEPS_PER_SD / math.sqrt(min(step, following - fraction)) / 2)
        position, width = np.linspace(low, high, 2 * panels + 1, retstep=True)
        simpson = np.array([1, *[4, 2] * (panels - 1), 4, 1]) * width / 3
        distance = (position[:, None] - self.position - self.drift * step) / math.sqrt(step)
        density = np.sum(self.mass * np.exp(-(distance**2) / 2), axis=1) / math.sqrt(2 * math.pi * step)
        return _Running(fraction, self.drift, position, simpson * density)
