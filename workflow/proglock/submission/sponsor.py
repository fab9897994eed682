"""What the sponsor says in the `submission` section of study.yaml."""

from typing import Any

from proglock.errors import InputError, list_problems
from proglock.study import paths
from proglock.study.plan import Plan
from proglock.study.schema import nearest
from proglock.study.submission_section import ChosenName, submission_of

RESERVED = ("STUDYID", "USUBJID", "TRT01P", "TRTP", "PARAMCD", "PARAM", "AVAL", "CNSR", "SCORE", "SRCORD")
_TEXTS = ("sponsor", "protocol", "design", "source_data", "external_data", "conformance")


def texts(plan: Plan) -> dict[str, Any]:
    """The parts of the reviewer's guide that only the sponsor can write. One that is missing is empty."""
    return {key: submission_of(plan).get(key) for key in _TEXTS}


def missing_texts(plan: Plan) -> list[str]:
    """An addendum is appended to the sponsor's own guide, which describes the trial."""
    needed = ("external_data", "conformance") if submission_of(plan)["layout"] == "addendum" else _TEXTS
    return [key for key in needed if not texts(plan)[key]]


def chosen_names(plan: Plan) -> dict[str, ChosenName]:
    """`submission.variables`, once it is known to fit the plan."""
    chosen = submission_of(plan)["variables"]
    problems = []
    taken: list[str | None] = [*RESERVED]
    for covariate, choice in sorted(chosen.items()):
        key = f"submission.variables.{covariate}"
        if covariate not in plan.covariates:
            problems.append(f"{key} is not a covariate.{nearest(covariate, plan.covariates)}")
        if choice["name"] and choice["name"] in taken:
            problems.append(f"{key}.name is {choice['name']}, which another variable has. Choose another name.")
        taken.append(choice["name"])
    if problems:
        raise InputError(list_problems(paths.STUDY_FILE, problems))
    return chosen


def require_known_analyses(plan: Plan) -> None:
    """A slip in `submission.specified_in_sap` would silently assert less than the sponsor means to."""
    known = {analysis.name for at in plan.endpoint_layouts(plan.layout) for analysis in plan.at(at).analyses}
    problems = [
        f"submission.specified_in_sap names {name}, which is no analysis.{nearest(name, known)}"
        for name in submission_of(plan)["specified_in_sap"]
        if name not in known
    ]
    if problems:
        raise InputError(list_problems(paths.STUDY_FILE, problems))
