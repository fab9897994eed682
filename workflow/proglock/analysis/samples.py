"""The subjects of one comparison, as the estimators take them."""

import pandas as pd

from proglock.arrays import Floats
from proglock.inference.comparison import Comparison, comparison
from proglock.study.analyses import Analysis
from proglock.study.columns import ARM, EVENT, ID, SCORE, TIME
from proglock.study.plan import Plan


def trial_frame(plan: Plan, outcomes: pd.DataFrame, completed: pd.DataFrame, scores: Floats) -> pd.DataFrame:
    """Each subject's outcome, completed covariates and score."""
    if not outcomes[ID].equals(completed[ID]):
        raise ValueError("outcomes and covariates do not list the same subjects in the same order")
    return pd.concat([outcomes, completed[list(plan.covariates)]], axis=1).assign(**{SCORE: scores})


def treated_arms(plan: Plan, trial: pd.DataFrame) -> list[str]:
    return [arm for arm in trial[ARM].cat.categories if arm != plan.control]


def sample_of(plan: Plan, analysis: Analysis, subjects: pd.DataFrame, treatment: str) -> Comparison:
    """With the analysis's covariates, strata and horizon, in the order of the two arms' rows."""
    return comparison(
        subjects,
        time=TIME,
        event=EVENT,
        arm=ARM,
        control=plan.control,
        treatment=treatment,
        covariates=list(analysis.adjust),
        strata=list(analysis.strata),
        horizon=analysis.horizon,
    )
