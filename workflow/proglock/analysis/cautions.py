"""Where a plan leaves the range in which the method's large-sample guarantees hold."""

from collections.abc import Iterator, Mapping

from proglock.inference.small_samples import many_columns_warning
from proglock.study.analyses import Analysis
from proglock.study.columns import SCORE
from proglock.study.design_section import design_or_defaults
from proglock.study.plan import Plan

# Before a trial's size is known, warn of an analysis that would need more subjects than this.
ASSUMED_SUBJECTS = 200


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
