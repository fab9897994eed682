"""The analyses of a data frame with one row for each subject."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real

import pandas as pd

from proglock.errors import InputError
from proglock.inference.comparison import Comparison, comparison
from proglock.inference.engine import fit_trials
from proglock.inference.notes import notes
from proglock.inference.rerandomization import rerandomize
from proglock.inference.results import Fit, RerandomizationResult

__all__ = ["Fit", "RerandomizationResult", "hazard_ratio", "rerandomization_test"]


def hazard_ratio(
    frame: pd.DataFrame,
    *,
    time: str,
    event: str,
    arm: str,
    control: object,
    treatment: object = None,
    covariates: Sequence[str] = (),
    strata: Sequence[str] = (),
    horizon: float | None = None,
    variance: str = "asymptotic",
    ties: str = "breslow",
    margin: float | None = None,
) -> Fit:
    """The log-rank test and unconditional hazard ratio of `treatment` against `control`, adjusted for `covariates`.

    `event` is 1 for an event and 0 for a censored time. `treatment` may be left out where there are two arms; subjects
    of other arms play no part. Text and categorical covariates become indicators. `strata` are crossed. `horizon`
    censors later follow-up, and keeps an event at the horizon itself. `variance="corrected"` multiplies the variances
    of test and estimate by `small_samples.variance_factor`. The formulas are those of `engine.fit_trials`.

    Bad input raises `InputError`, a `ValueError`. What valid data cannot answer is NaN, with the cause in `notes`.
    """
    data = comparison(
        frame,
        time=time,
        event=event,
        arm=arm,
        control=control,
        treatment=treatment,
        covariates=covariates,
        strata=strata,
        horizon=horizon,
    )
    return fit_comparison(data, variance, ties, margin)


def fit_comparison(data: Comparison, variance: str, ties: str, margin: float | None = None) -> Fit:
    if margin is not None and not (isinstance(margin, Real) and 1 < float(margin) < math.inf):
        raise InputError(f"margin is {margin!r}; give a hazard ratio above 1, such as 1.3, or None")
    fits = fit_trials(data.time, data.event, data.treated, data.covariates, data.strata, variance=variance, ties=ties)
    if margin is not None:
        fits = replace(fits, z=(fits.log_hr - math.log(margin)) / fits.se, test_cause=fits.estimate_cause)
    return Fit(
        n=len(data.time),
        events=int(data.event.sum()),
        log_hr=fits.log_hr.item(),
        se=fits.se.item(),
        z=fits.z.item(),
        columns=fits.columns.item(),
        notes=notes(data, fits),
    )


def rerandomization_test(
    frame: pd.DataFrame,
    *,
    time: str,
    event: str,
    arm: str,
    control: object,
    treatment: object = None,
    covariates: Sequence[str] = (),
    strata: Sequence[str] = (),
    horizon: float | None = None,
    variance: str = "asymptotic",
    draws: int,
    seed: int,
    permute_within: Sequence[str] = (),
    scheme: str = "simple",
) -> RerandomizationResult:
    """p-values of the statistic of `hazard_ratio`, from `draws` new assignments of the two arms' subjects.

    `scheme="simple"` shuffles the arms over all subjects, which is simple randomization given the arms' sizes.
    `scheme="permuted"` shuffles them within the joint levels of `permute_within`, the randomization's strata.
    """
    for name, value, least in (("draws", draws, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")
    if scheme not in ("simple", "permuted"):
        raise InputError(f"scheme is {scheme!r}; use 'simple' or 'permuted'")
    data = comparison(
        frame,
        time=time,
        event=event,
        arm=arm,
        control=control,
        treatment=treatment,
        covariates=covariates,
        strata=strata,
        horizon=horizon,
        permute_within=permute_within,
    )
    if scheme == "simple" and len(permute_within):
        raise InputError("simple randomization has no strata; use scheme='permuted', or leave out permute_within")
    return rerandomize(data, draws, seed, variance)
