"""What each arm's outcomes and Kaplan-Meier curve show, and the differences between the arms' curves."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from proglock.analysis.measures import QUARTILES, ArmDifference, ArmEstimate, OutcomeCount
from proglock.analysis.results import Method
from proglock.analysis.samples import sample_of
from proglock.formatting import plain
from proglock.inference import curve_summaries as summaries
from proglock.inference.curve_summaries import Measure
from proglock.inference.differences import difference
from proglock.inference.small_samples import factor_if_too_small
from proglock.inference.survival import censor_at, just_after, kaplan_meier
from proglock.study.analyses import Analysis
from proglock.study.columns import ARM, EVENT, REASON, TIME
from proglock.study.plan import Plan


def planned_times(*analyses: Analysis) -> list[tuple[Measure, float]]:
    rates: set[tuple[Measure, float]] = {("rate", at) for analysis in analyses for at in analysis.landmarks}
    return sorted(rates | {("restricted_mean", a.restricted_mean) for a in analyses if a.restricted_mean})


def outcome_counts(plan: Plan, trial: pd.DataFrame) -> Iterator[OutcomeCount]:
    """Up to the primary analysis's horizon. What happened after it is no reason for censoring."""
    reasons = trial[REASON] if REASON in trial else [""] * len(trial)
    beyond = trial[TIME] > just_after(plan.primary.horizon or math.inf)
    counts = Counter(
        OutcomeCount(arm, "censored_at_horizon", "", 0)
        if late
        else OutcomeCount(arm, "event" if event else "censored", reason, 0)
        for arm, event, reason, late in zip(trial[ARM], trial[EVENT], reasons, beyond, strict=True)
    )
    for row in sorted(counts, key=lambda row: (row.arm, row.outcome, row.reason)):
        yield replace(row, subjects=counts[row])


def arm_estimates(plan: Plan, trial: pd.DataFrame) -> Iterator[ArmEstimate]:
    """Quartiles are read up to the primary analysis's horizon. Rates and means are those that any analysis asks for."""
    for arm in trial[ARM].cat.categories:
        time, event = (trial.loc[trial[ARM] == arm, name].to_numpy() for name in (TIME, EVENT))
        if not len(time):
            continue
        curve = kaplan_meier(*censor_at(time, event, plan.primary.horizon))
        for name, share in QUARTILES.items():
            note = "The curve ends exactly at this level. The estimate is the midpoint, as in R; SAS gives none."
            rests = summaries.rests_to_the_end(curve, share)
            yield ArmEstimate(arm, name, None, *summaries.quantile(curve, share, plan.confidence), None, note * rests)
        curve = kaplan_meier(time, event)
        for measure, at in planned_times(*plan.analyses):
            reading = (summaries.rate if measure == "rate" else summaries.restricted_mean)(curve, at, plan.confidence)
            note = f"Not estimable: follow-up in arm {arm} ends at {plain(curve.time[-1])}."
            at_risk = summaries.number_at_risk(curve, at)
            yield ArmEstimate(arm, measure, at, *reading, at_risk, note * math.isnan(reading.estimate))


def arm_differences(plan: Plan, analysis: Analysis, subjects: pd.DataFrame, treatment: str) -> Iterator[ArmDifference]:
    """The unadjusted row is the plain difference of the two curves. The adjusted one has the strata too."""
    if not planned_times(analysis):
        return
    plans: dict[Method, Analysis] = {"unadjusted": replace(analysis, adjust=(), strata=()), "adjusted": analysis}
    samples = {method: sample_of(plan, each, subjects, treatment) for method, each in plans.items()}
    n1 = int(samples["adjusted"].treated.sum())
    for measure, at in planned_times(analysis):
        fits = {method: difference(sample, measure, at, analysis.variance) for method, sample in samples.items()}
        for method, fit in fits.items():
            numbers = (fit.estimate, fit.se, *fit.interval(plan.confidence), fit.p_one_sided, fit.p_two_sided)
            reduction = 1 - (fit.se / fits["unadjusted"].se) ** 2 if method == "adjusted" else math.nan
            caution, notes = (0, math.nan, math.nan), fit.notes
            factor = factor_if_too_small(n1, fit.n - n1, fit.columns, analysis.variance)
            if factor is not None and math.isfinite(fit.se):
                caution = (1, *replace(fit, se=fit.se * math.sqrt(factor)).interval(plan.confidence))
                notes += ("Few subjects for these covariates and strata: the interval and p-values are optimistic.",)
            key = (analysis.name, measure, at, treatment, plan.control, method)
            yield ArmDifference(*key, *numbers, reduction, *caution, " ".join(notes))
