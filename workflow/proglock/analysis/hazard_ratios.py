"""Every planned analysis, in every population, for every treated arm."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proglock.analysis.results import Result, Results
from proglock.arrays import Floats
from proglock.errors import counted
from proglock.inference.frames import hazard_ratio, rerandomization_test
from proglock.inference.small_samples import FACTOR_THAT_WARNS, variance_factor
from proglock.inference.survival import censor_at, martingale_residuals, pooled_correlation
from proglock.seeds import derive_seed
from proglock.study.analyses import Analysis
from proglock.study.columns import ARM, EVENT, ID, SCORE, TIME
from proglock.study.plan import Plan


def analyse_trial(
    plan: Plan,
    outcomes: pd.DataFrame,
    observed: pd.DataFrame,
    completed: pd.DataFrame,
    scores: Floats,
    higher_is_worse: bool = True,
    progress: Callable[[str], None] = lambda _: None,
) -> Results:
    """Adjustment uses completed covariates; subgroups use observed ones, so an imputed value puts nobody in a level."""
    if not (outcomes[ID].equals(observed[ID]) and outcomes[ID].equals(completed[ID])):
        raise ValueError("outcomes and covariates do not list the same subjects in the same order")
    trial = pd.concat([outcomes, completed[list(plan.covariates)]], axis=1).assign(**{SCORE: scores})
    treatments = [arm for arm in outcomes[ARM].cat.categories if arm != plan.control]
    results: list[Result] = []
    for analysis in plan.analyses:
        progress(analysis.name)
        for subgroup, level, members in _populations(plan, observed):
            for treatment in treatments:
                subjects = trial[members & trial[ARM].isin([treatment, plan.control])]
                blank = _counts(plan, analysis, subjects, treatment, subgroup, level)
                results += _compare(plan, analysis, subjects, blank, higher_is_worse)
    return Results(results)


def _populations(plan: Plan, observed: pd.DataFrame) -> Iterator[tuple[str | None, str | None, "pd.Series[bool]"]]:
    yield None, None, pd.Series(True, index=observed.index)
    for name in plan.subgroups:
        for level in plan.covariates[name].levels or ():
            yield name, level, observed[name] == level


def _counts(
    plan: Plan, analysis: Analysis, subjects: pd.DataFrame, treatment: str, subgroup: str | None, level: str | None
) -> Result:
    treated = (subjects[ARM] == treatment).to_numpy()
    _, event = censor_at(subjects[TIME].to_numpy(), subjects[EVENT].to_numpy(), analysis.horizon)
    counts = (int(flags.sum()) for flags in (treated, ~treated, event & treated, event & ~treated))
    return Result(analysis.name, subgroup, level, treatment, plan.control, "unadjusted", *counts)  # type: ignore[arg-type]


def _compare(
    plan: Plan, analysis: Analysis, subjects: pd.DataFrame, blank: Result, higher_is_worse: bool
) -> tuple[Result, Result]:
    if not (blank.n_treatment and blank.n_control):
        empty = replace(blank, notes=[f"Not estimable: {'an arm' if blank.n else 'this population'} has no subjects."])
        return empty, replace(empty, method="adjusted")
    unadjusted = _fit(plan, analysis, subjects, blank, ())
    adjusted = _fit(plan, analysis, subjects, replace(blank, method="adjusted"), analysis.adjust)
    rho = _observed_rho(analysis, subjects) if SCORE in analysis.adjust else np.nan
    reduction = 1 - (adjusted.se / unadjusted.se) ** 2
    return unadjusted, replace(adjusted, variance_reduction=reduction, rho=rho if higher_is_worse else -rho)


def _fit(plan: Plan, analysis: Analysis, subjects: pd.DataFrame, blank: Result, adjust: tuple[str, ...]) -> Result:
    arguments: dict[str, Any] = {
        "time": TIME,
        "event": EVENT,
        "arm": ARM,
        "control": blank.control,
        "treatment": blank.treatment,
        "covariates": list(adjust),
        "strata": list(analysis.strata),
        "horizon": analysis.horizon,
        "variance": analysis.variance,
    }
    fit = hazard_ratio(subjects, **arguments, ties=analysis.ties, margin=analysis.margin)
    low, high = fit.interval(plan.confidence)
    numbers = {name: getattr(fit, name) for name in ("log_hr", "se", "hr", "z", "p_one_sided", "p_two_sided")}
    result = replace(blank, ci_low=low, ci_high=high, notes=list(fit.notes), **numbers)
    factor = variance_factor(blank.n_treatment, blank.n_control, fit.columns)
    # The whole trial's size has a warning of its own.
    if blank.subgroup and analysis.variance == "asymptotic" and np.isfinite(fit.se) and not factor <= FACTOR_THAT_WARNS:
        result.notes.append(
            f"Few subjects for {counted(fit.columns, 'covariate column')}: the asymptotic SE is too small, "
            "so the interval, the p-values and the variance reduction are optimistic."
        )
    if not analysis.rerandomization:
        return result
    test = rerandomization_test(
        subjects,
        **arguments,
        draws=analysis.rerandomization,
        seed=derive_seed(plan.seed, "rerandomization", analysis.name, blank.population, blank.treatment),
        permute_within=plan.randomization.strata,
        scheme="simple" if plan.randomization.scheme == "simple" else "permuted",
    )
    return replace(
        result,
        p_rerandomization_one_sided=test.p_one_sided,
        p_rerandomization_two_sided=test.p_two_sided,
        notes=[*result.notes, test.note] if test.note else result.notes,
    )


def _observed_rho(analysis: Analysis, subjects: pd.DataFrame) -> float:
    """ρ̂ = Corr(score, M̂), with M̂ from both arms pooled, within strata and up to the horizon."""
    time, event = censor_at(subjects[TIME].to_numpy(), subjects[EVENT].to_numpy(), analysis.horizon)
    cells = subjects.groupby(list(analysis.strata), observed=True).ngroup() if analysis.strata else None
    strata = None if cells is None else np.asarray(cells, np.int64)
    return pooled_correlation(subjects[SCORE].to_numpy(), martingale_residuals(time, event, strata), strata)
