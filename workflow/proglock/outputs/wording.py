"""The plan in words, for every document that must state it."""

from proglock import formatting
from proglock.analysis.results import OVERALL, Result
from proglock.formatting import series
from proglock.outputs.source_wording import follow_up, imputation, selection
from proglock.score.registry import LEARNERS
from proglock.study.analyses import Analysis
from proglock.study.columns import SCORE
from proglock.study.plan import Plan

_SCHEMES = {
    "simple": "Taken as simple, since the plan declares no other scheme",
    "permuted_blocks": "Permuted blocks",
    "minimization": "Minimization",
}


def label(plan: Plan, name: str) -> str:
    return "Prognostic score" if name == SCORE else plan.covariates[name].label or name


def level(plan: Plan) -> str:
    return f"{formatting.plain(100 * plan.confidence, 10)}%"


def population(plan: Plan, result: Result) -> str:
    return f"{label(plan, result.subgroup)}: {result.level}" if result.subgroup else OVERALL


def estimate(result: Result) -> str:
    if not formatting.is_number(result.hr):
        return "Not estimable"
    return f"{formatting.fixed(result.hr)} ({formatting.fixed(result.ci_low)}, {formatting.fixed(result.ci_high)})"


def adjustment(analysis: Analysis) -> str:
    return series(["the prognostic score" if name == SCORE else name for name in analysis.adjust]) or "nothing"


def analysis_in_words(plan: Plan, analysis: Analysis) -> str:
    parts = [
        f"Adjusted for {adjustment(analysis)}",
        f"stratified by {series(analysis.strata)}" if analysis.strata else "not stratified",
        f"follow-up censored at {formatting.plain(analysis.horizon, 12)} {plan.unit}"
        if analysis.horizon
        else "all follow-up",
        "variance with the small-sample correction" if analysis.variance == "corrected" else "asymptotic variance",
    ]
    if analysis.rerandomization:
        parts.append(f"re-randomization test with {analysis.rerandomization:,} draws")
    return "; ".join(parts) + "."


def score(plan: Plan) -> str:
    model = plan.model
    if model.supplied:
        return (
            f"The score was not trained here. It is the trial's column {model.column}, computed by an outside model "
            "whose file is locked by its hash. That the column came from that model is not checked."
        )
    return f"Learned from the external data by {LEARNERS[model.learner].in_words}, from {series(model.predictors)}."


def plan_in_words(plan: Plan) -> list[tuple[str, str]]:
    """Heading and text for each part of the plan."""
    randomization = plan.randomization
    blocks = (
        f" of {randomization.block_size}"
        if randomization.block_size and randomization.scheme == "permuted_blocks"
        else ""
    )
    balanced = f", balanced by {series(randomization.strata)}" if randomization.strata else ""
    treatments = series(plan.treatments) if plan.treatments else "Every other arm"
    several = len(plan.external) > 1
    return [
        ("Endpoint", f"{plan.endpoint.name}, in {plan.unit}. {follow_up(plan.trial)}"),
        ("Population", f"In the trial data, {selection(plan.trial)}."),
        ("Comparison", f"{treatments} against {plan.control}, by the column {plan.trial.arm}."),
        ("Randomization", f"{_SCHEMES[randomization.scheme]}{blocks}{balanced}."),
        ("Level", f"One-sided α = {formatting.plain(plan.alpha, 10)}; two-sided {level(plan)} confidence intervals."),
        *(
            (f"External data {number}" if several else "External data", f"Of the file, {selection(s)}. {follow_up(s)}")
            for number, s in enumerate(plan.external, start=1)
        ),
        ("Score", score(plan)),
        ("Missing values", imputation(plan)),
        *(
            (
                f"{'Primary' if analysis is plan.primary else 'Further'} analysis",
                f"“{analysis.name}”. {analysis_in_words(plan, analysis)}",
            )
            for analysis in plan.analyses
        ),
        (
            "Subgroups",
            f"Each analysis is repeated in each level of {series(plan.subgroups)}." if plan.subgroups else "None.",
        ),
        ("Seed", str(plan.seed)),
    ]
