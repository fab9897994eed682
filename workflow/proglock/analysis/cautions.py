"""Where a plan leaves the range in which the method's large-sample guarantees hold."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from proglock.inference.small_samples import many_columns_warning
from proglock.inference.survival import censor_at, tied_share
from proglock.study.analyses import Analysis
from proglock.study.columns import EVENT, SCORE, TIME
from proglock.study.design_section import design_or_defaults
from proglock.study.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

# Before a trial's size is known, warn of an analysis that would need more subjects than this.
ASSUMED_SUBJECTS = 200
# Breslow's log hazard ratio shrinks by about half the tied share, and its adjusted standard error grows.
TIED_SHARE_THAT_WARNS = 0.05


def covariate_columns(plan: Plan, analysis: Analysis) -> int:
    levels = (
        None if name == SCORE else plan.covariates[name].levels
        for name in analysis.adjust
        if name not in analysis.strata
    )
    return sum(len(of) - 1 if of else 1 for of in levels)


def plan_cautions(plan: Plan, size: Mapping[str, int] | int | None = None) -> list[str]:
    """`size` is the trial's subjects by arm, or the total that a design came to. Without it, the study file's."""
    return [
        f"Analysis {analysis.name}: {caution}"
        for analysis in plan.analyses
        for caution in (*_small_sample(plan, analysis, size), *_ignored_strata(plan, analysis))
    ]


def tie_cautions(plan: Plan, external: "pd.DataFrame | None") -> list[str]:
    """Where the external cohort's times foretell ties that Breslow's method handles badly."""
    if external is None:
        return []
    cautions = []
    for analysis in (analysis for analysis in plan.analyses if analysis.ties == "breslow"):
        share = tied_share(*censor_at(external[TIME].to_numpy(), external[EVENT].to_numpy(), analysis.horizon))
        if share > TIED_SHARE_THAT_WARNS:
            endpoint = f" of {plan.endpoint.key}" if plan.endpoint.key else ""
            margin = " That can show non-inferiority where it does not hold." if analysis.margin else ""
            cautions.append(
                f"Analysis {analysis.name}{endpoint}: in the external data, an event shares its time with "
                f"{share:.0%} of the others at risk, on average. If the trial's times are as coarse, Breslow's hazard "
                f"ratio will lie too near 1, and its interval will not match the log-rank test.{margin} "
                "Add `ties: efron` to the analysis."
            )
    return cautions


def _small_sample(plan: Plan, analysis: Analysis, size: Mapping[str, int] | int | None) -> Iterator[str]:
    design = design_or_defaults(plan)
    if isinstance(size, Mapping):
        treated = min(count for arm, count in size.items() if arm != plan.control)
        subjects = treated + size[plan.control]
        allocation = treated / subjects
    else:
        subjects, allocation = size or design["subjects"] or ASSUMED_SUBJECTS, design["allocation"]
    if warning := many_columns_warning(subjects, allocation, covariate_columns(plan, analysis)):
        if not size and not design["subjects"]:
            warning += " That size is assumed; give the planned one as design.subjects."
        if analysis.variance == "corrected" or analysis.rerandomization:
            warning += " This analysis already has such a safeguard."
        yield warning


def _ignored_strata(plan: Plan, analysis: Analysis) -> Iterator[str]:
    balanced = plan.randomization.strata
    # One factor among the covariates enters with all its levels. Several enter without their joint levels.
    covered = set(analysis.strata) | (set(analysis.adjust) if len(balanced) == 1 else set())
    if missing := [name for name in balanced if name not in covered]:
        yield (
            f"the randomization was stratified by {', '.join(missing)}, which is not among this analysis's strata, so "
            "its test is conservative. Add it to `strata`."
        )
