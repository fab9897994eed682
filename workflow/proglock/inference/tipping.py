"""The adjusted hazard ratio if some censored subjects of the treated arm had a higher hazard after their censoring.

Multiple imputation with a hazard factor δ, after Jackson and colleagues (2014). It is not in the paper.
"""

import math
from collections.abc import Callable

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.inference.comparison import Comparison
from proglock.inference.cox import CoxFit, fit_cox
from proglock.inference.engine import fit_trials

FACTORS = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 100.0)
_PRECISION = 1.005
_NOBODY = 1e-6
_LARGEST_LOG_RISK = 20.0  # A coefficient drawn from very few events can be absurd, and must not overflow.
_NUMBERS_AT_ONCE = 1 << 20


class Imputations:
    """Completed trials for any δ. All share their random numbers, so a larger δ only brings events forward.

    The hazard is that of a Cox model of the treated arm, with the analysis's covariates and strata. Each completed
    trial draws its own coefficients and baseline hazard, so that their uncertainty enters Rubin's rules. A subject
    who has no event by the last follow-up of their arm and stratum is censored there.
    """

    def __init__(self, data: Comparison, chosen: Flags, count: int, seed: int, variance: str, ties: str) -> None:
        self.data, self.variance, self.ties = data, variance, ties
        # Sorting the subjects by all that is known of them makes the draws independent of the order of the rows.
        order = np.lexsort((chosen, *data.covariates, data.event, data.time, data.strata))
        arm = order[data.treated[order]]
        model = _finite_model(data, arm)
        likelihood = model.likelihood
        arm = arm[likelihood.order]
        places = np.flatnonzero(chosen[arm] & ~likelihood.event)
        stratum, failed = likelihood.strata[places], likelihood.event
        self.rows = arm[places]
        self._event_times = np.append(likelihood.time[failed], math.nan)
        self._first = np.searchsorted(likelihood.moment[failed], likelihood.moment[places], side="right")
        self._stop = np.searchsorted(likelihood.strata[failed], stratum, side="right")
        self._last_follow_up = likelihood.time[np.searchsorted(likelihood.strata, stratum, side="right") - 1]

        generator = np.random.default_rng(seed)
        spread = np.linalg.cholesky(model.covariance)
        self._hazards = np.zeros((count, len(self._event_times)))
        self._endured = np.empty((count, len(places)))
        for hazard, endured in zip(self._hazards, self._endured, strict=True):
            beta = model.beta + np.einsum("ab,b->a", spread, generator.standard_normal(len(model.beta)))
            risk = np.exp(np.clip(np.einsum("a,ai->i", beta, model.x), -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK))
            # Dividing by those who survive each event, not by those at risk, centres the draws on Kaplan-Meier's curve.
            at_risk = likelihood.at_risk(risk)
            surviving = np.maximum(at_risk - likelihood.share_of_failing(risk), _NOBODY * at_risk)
            hazard[1:] = np.cumsum(generator.standard_exponential(len(surviving)) / surviving)
            endured[:] = generator.standard_exponential(len(places)) / risk[places]

    def estimate(self, factor: float) -> tuple[float, float]:
        """The log hazard ratio and its standard error, by Rubin's rules. NaN if a completed trial has none."""
        data, count = self.data, len(self._hazards)
        step, fits = max(1, _NUMBERS_AT_ONCE // len(data.time)), []
        for first in range(0, count, step):
            time, event = self._completed(slice(first, first + step), factor)
            arrays = (time, event, data.treated, data.covariates, data.strata)
            fits.append(fit_trials(*arrays, variance=self.variance, ties=self.ties))
        log_hr, se = (np.concatenate([getattr(fit, name) for fit in fits]) for name in ("log_hr", "se"))
        return float(log_hr.mean()), math.sqrt(np.mean(se**2) + (1 + 1 / count) * log_hr.var(ddof=1))

    def _completed(self, trials: slice, factor: float) -> tuple[Floats, Flags]:
        hazards, data = self._hazards[trials], self.data
        time, event = np.tile(data.time, (len(hazards), 1)), np.tile(data.event, (len(hazards), 1))
        for i, (hazard, endured) in enumerate(zip(hazards, self._endured[trials], strict=True)):
            which = np.searchsorted(hazard, hazard[self._first] + endured / factor, side="right") - 1
            event[i, self.rows] = fails = which < self._stop
            time[i, self.rows] = np.where(fails, self._event_times[which], self._last_follow_up)
        return time, event


def tipping_factor(has_tipped: Callable[[float], bool]) -> float | None:
    """The least δ from 1 to 100 at which the conclusion has changed, to half a percent; None if there is none."""
    high = next((factor for factor in FACTORS if has_tipped(factor)), None)
    if high is None:
        return None
    low = FACTORS[max(FACTORS.index(high) - 1, 0)]
    while high > low * _PRECISION:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if has_tipped(middle) else (middle, high)
    return high


def _finite_model(data: Comparison, rows: Integers) -> CoxFit:
    """Without the columns whose coefficient is infinite, such as a level with no events."""
    columns = data.covariates[:, rows]
    while not (fit := fit_cox(data.time[rows], data.event[rows], columns, data.strata[rows], "efron")).finite.all():
        columns = columns[fit.kept[fit.finite]]
    return fit
