"""Descriptive statistics of the trial, by arm, and of the external cohort."""

from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Floats
from proglock.inference.curve_summaries import quantile
from proglock.inference.survival import kaplan_meier, median_follow_up
from proglock.study.columns import ARM, EVENT, SCORE, TIME
from proglock.study.plan import Plan

Summary = dict[str, Any]


def describe_cohorts(
    plan: Plan, outcomes: pd.DataFrame, observed: pd.DataFrame, scores: Floats, external: pd.DataFrame | None
) -> dict[str, Any]:
    """Values as collected, before imputation. Arms are listed with the control last."""
    trial = pd.concat([outcomes, observed[list(plan.covariates)]], axis=1).assign(**{SCORE: scores})
    arms = sorted(outcomes[ARM].cat.categories, key=lambda arm: arm == plan.control)
    shared = [name for name in plan.covariates if external is not None and name in external]
    return {
        "arms": [_group(plan, trial[trial[ARM] == arm]) | {"arm": arm} for arm in arms],
        "trial": _group(plan, trial),
        "external": None if external is None else _group(plan, external),
        "differences": {name: _standardized_difference(trial[name], external[name]) for name in shared},  # type: ignore[index]
    }


def _group(plan: Plan, frame: pd.DataFrame) -> Summary:
    time, event = frame[TIME].to_numpy(), frame[EVENT].to_numpy()
    curve = kaplan_meier(time, event)
    return {
        "n": len(frame),
        "events": int(event.sum()),
        # They differ only where the curve ends at exactly one half. Documents give `median`, as survival.csv does.
        "median": quantile(curve, 0.5, plan.confidence).estimate if len(frame) else np.nan,
        "median_time": curve.median,
        "median_follow_up": median_follow_up(time, event),
        "variables": {name: _summary(frame[name]) for name in (*plan.covariates, SCORE) if name in frame},
    }


def _summary(column: "pd.Series[Any]") -> Summary:
    values = column.dropna()
    summary: Summary = {"missing": len(column) - len(values)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        return summary | {"counts": {level: int((values == level).sum()) for level in column.cat.categories}}
    low, q1, median, q3, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]) if len(values) else [np.nan] * 5
    return summary | {
        "mean": values.mean(),
        "sd": values.std(),
        "min": low,
        "q1": q1,
        "median": median,
        "q3": q3,
        "max": high,
    }


def _standardized_difference(trial: "pd.Series[Any]", external: "pd.Series[Any]") -> float | dict[str, float]:
    """(x̄₁ − x̄₀) / √((s₁² + s₀²)/2); for a category, that of each level's indicator."""
    trial, external = trial.dropna(), external.dropna()

    def difference(first: "pd.Series[Any]", second: "pd.Series[Any]") -> float:
        spread = np.sqrt((first.astype(float).var() + second.astype(float).var()) / 2)
        return float((first.mean() - second.mean()) / spread) if spread > 0 else np.nan

    if isinstance(trial.dtype, pd.CategoricalDtype):
        return {level: difference(trial == level, external == level) for level in trial.cat.categories}
    return difference(trial, external)
