"""From a plan and the external subjects' held-out scores to the contents of design.json and learners.json."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from proglock.analysis.cautions import plan_cautions
from proglock.arrays import Floats, Integers
from proglock.formatting import percent, plain, series
from proglock.inference.survival import censor_at, kaplan_meier
from proglock.planning.cohort import ExternalCohort
from proglock.planning.correlation import Adjustment, interval, resampled_rho
from proglock.planning.follow_up import Accrual, FollowUp
from proglock.planning.sizing import Goal
from proglock.planning.summary import Design, solve, summarise, trial_follow_up
from proglock.seeds import derive_seed
from proglock.study.columns import EVENT, SCORE, TIME
from proglock.study.meaning import Document
from proglock.study.plan import Plan
from proglock.study.units import in_months

# Warn where more than this share of the trial is still followed when so few external subjects are.
FEW_AT_RISK, SHARE_THAT_MATTERS = 10, 0.05


def completed_subjects(cohort: pd.DataFrame, predictors: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The cohort with its predictors as imputed, and the other covariates `names` filled by their median or mode."""
    subjects = cohort.assign(**{str(name): predictors[name] for name in predictors})
    for name in names:
        if name in subjects and (column := subjects[name]).notna().any():
            subjects[name] = column.fillna(column.mode()[0] if column.dtype == "category" else column.median())
    return subjects


def design_trial(plan: Plan, given: Document, subjects: pd.DataFrame, folds: Integers, scores: Floats) -> Document:
    """`given` is the design section, and `folds` and `scores` are [repeat, subject]."""
    cohort, accrual, goal = _cohort(plan, subjects), _accrual(given), _goal(plan, given)
    adjustments = {names: _adjustment(names, subjects, folds, scores) for names in _column_sets(plan, subjects)}
    follow_up = given["accrual"] and given["accrual"]["follow_up"]
    duration = math.inf if accrual is None or follow_up is None else accrual.duration + follow_up
    primary = next(iter(adjustments.values()))
    design = solve(goal, cohort, primary, accrual, subjects=given["subjects"], duration=duration)
    end = design.planned.final.follow_up
    resampled = resampled_rho(cohort, list(adjustments.values()), end, derive_seed(plan.seed, "design", "interval"))
    summary = summarise(design, given["events"])
    return summary | {
        "assumptions": given | {"alpha": plan.alpha, "unit": plan.unit},
        "months_saved": in_months(summary["time_saved"], plan.unit),
        "rho_interval": interval(resampled[:, 0]),
        "follow_up": {
            "time": end.time,
            "accrual_duration": accrual and accrual.duration,
            "dropout_hazard": accrual and accrual.dropout_hazard,
            "control_event_share": cohort.event_share(end),
        },
        "external": {
            "subjects": len(cohort),
            "events": int(cohort.event.sum()),
            "longest_follow_up": float(cohort.time.max()),
            "strata": _known(plan.primary.strata, subjects),
        },
        "adjustments": [
            {
                "adjust": list(names),
                "rho_cv": adjustment.rho(cohort, end),
                "rho_interval": interval(draws),
                "rho_at_external_follow_up": adjustment.rho(cohort, FollowUp()),
            }
            for (names, adjustment), draws in zip(adjustments.items(), resampled.T, strict=True)
        ],
        "warnings": [
            *_plan_warnings(plan, subjects, goal),
            *_follow_up_warnings(plan, design, duration),
            *plan_cautions(plan, design.planned.subjects),
        ],
    }


def compare_learners(
    plan: Plan, design: Document, subjects: pd.DataFrame, folds: Integers, scores: Mapping[str, Floats]
) -> list[Document]:
    """Each learner's score alone, at the design's follow-up. The plan's learner comes first."""
    cohort, given = _cohort(plan, subjects), design["assumptions"]
    end = trial_follow_up(_goal(plan, given), _accrual(given), given["subjects"]).at(design["follow_up"]["time"])
    adjustments = [Adjustment(folds, held_out) for held_out in scores.values()]
    resampled = resampled_rho(cohort, adjustments, end, derive_seed(plan.seed, "design", "interval"))
    return [
        {
            "learner": learner,
            "rho_cv": adjustment.rho(cohort, end),
            "rho_by_repeat": cohort.correlation(scores[learner], end).tolist(),
            "rho_interval": interval(draws),
            "difference_interval": interval(draws - resampled[:, 0]),
        }
        for learner, adjustment, draws in zip(scores, adjustments, resampled.T, strict=True)
    ]


def _known(names: Sequence[str], subjects: pd.DataFrame) -> list[str]:
    return [name for name in names if name in subjects and subjects[name].notna().all()]


def _cohort(plan: Plan, subjects: pd.DataFrame) -> ExternalCohort:
    names = _known(plan.primary.strata, subjects)
    strata = np.asarray(subjects.groupby(names, observed=True).ngroup(), np.int64) if names else None
    return ExternalCohort(
        *censor_at(subjects[TIME].to_numpy(), subjects[EVENT].to_numpy(), plan.primary.horizon), strata
    )


def _goal(plan: Plan, given: Document) -> Goal:
    plain_keys = ("hazard_ratio", "power", "allocation", "discount", "spending")
    return Goal(alpha=plan.alpha, looks=tuple(given["looks"]), **{key: given[key] for key in plain_keys})


def _accrual(given: Document) -> Accrual | None:
    dropout = given["dropout"]
    hazard = -math.log1p(-dropout["share"]) / dropout["by"] if dropout else 0.0
    return Accrual(given["accrual"]["duration"], hazard) if given["accrual"] else None


def _column_sets(plan: Plan, subjects: pd.DataFrame) -> list[tuple[str, ...]]:
    """The primary analysis's, the score alone, the other analyses', and the score with all its predictors."""
    planned = [analysis.adjust for analysis in plan.analyses]
    distinct: dict[frozenset[str], tuple[str, ...]] = {}
    for names in (planned[0], (SCORE,), *filter(None, planned[1:]), (SCORE, *plan.model.predictors)):
        known = tuple(name for name in _known(names, subjects) if name not in plan.primary.strata)
        if known or not distinct:
            distinct.setdefault(frozenset(known), known)
    return list(distinct.values())


def _adjustment(names: Sequence[str], subjects: pd.DataFrame, folds: Integers, scores: Floats) -> Adjustment:
    others = [name for name in names if name != SCORE]
    covariates = pd.get_dummies(subjects[others], drop_first=True).to_numpy(np.float64).T if others else None
    return Adjustment(folds, scores if SCORE in names else None, covariates)


def _plan_warnings(plan: Plan, subjects: pd.DataFrame, goal: Goal) -> Iterator[str]:
    primary = plan.primary
    if absent := [name for name in primary.strata if not _known([name], subjects)]:
        yield (
            f"The external data lack {series(absent)}, by which the primary analysis is stratified, so ρ is not "
            "estimated within those strata. If they are prognostic, ρ is too high: lower design.discount."
        )
    if absent := [name for name in primary.adjust if not _known([name], subjects)]:
        yield f"The external data lack {series(absent)}, so the design takes no credit for adjusting for that."
    if not primary.adjust:
        yield "The primary analysis adjusts for nothing, so it saves no events. Add `adjust: [score]` to it."
    if goal.hazard_ratio > 1:
        yield "design.hazard_ratio is above 1, but the one-sided p-value that `run` reports tests for one below 1."


def _follow_up_warnings(plan: Plan, design: Design, duration: float) -> Iterator[str]:
    cohort, end = design.planner.cohort, design.planned.final.follow_up
    if end.enrolled < 1:
        yield (
            f"The events are expected when only {percent(end.enrolled, 0)} of the subjects have entered. "
            "Enrol fewer subjects, or enrol them faster."
        )
    if end.time < duration < math.inf:
        yield (
            f"design.accrual plans for {plain(duration)} {plan.unit}, but the external data, cut at any horizon, give "
            f"no event after {plain(end.time)}. The design ends there."
        )
    if design.unadjusted is None:
        yield (
            "Without adjustment these subjects would not reach the planned power within the external cohort's "
            "follow-up, so more follow-up may not make up for a ρ that turns out lower."
        )
    longest = (design.unadjusted or design.planned).final.follow_up
    reach = np.sort(cohort.time)[-FEW_AT_RISK:][:1]
    still_followed = longest.observed(reach, np.zeros(1)) * kaplan_meier(cohort.time, cohort.event).at(reach)
    if reach[0] != plan.primary.horizon and still_followed[0] > SHARE_THAT_MATTERS:
        yield (
            f"Fewer than {FEW_AT_RISK} external subjects are followed beyond {plain(reach[0], 4)} {plan.unit}, but "
            f"{percent(still_followed[0], 0)} of the trial's controls would be. The survival curve is uncertain there "
            "and is not extrapolated, so subjects, duration and the time saved may be overstated."
        )
