"""The `design` section of a study file, and the paths of what `proglock design` writes. Rule files import this."""

from itertools import pairwise
from typing import TypedDict

from proglock.assets import json_schema
from proglock.errors import InputError, list_problems
from proglock.study.meaning import Document, learner_defaults
from proglock.study.paths import DESIGN, STUDY_FILE
from proglock.study.plan import Plan
from proglock.study.schema import fill_defaults

SUMMARY = f"{DESIGN}/design.json"
SUBJECTS = f"{DESIGN}/subjects.parquet"
SCORES = f"{DESIGN}/held-out-scores.csv"
COMPARED_SCORES = f"{DESIGN}/compared-scores.csv"
LEARNERS = f"{DESIGN}/learners.json"
REPORT_HTML = f"{DESIGN}/report.html"
REPORT_PDF = f"{DESIGN}/report.pdf"

# More trees only smooth a forest, so the cap costs ρ next to nothing, and errs on the safe side.
TREES_IN_FOLDS = 500
LEAST_GAP = 0.01
_OF_CROSS_VALIDATION = ("folds", "repeats", "compare")


class AccrualKeys(TypedDict):
    duration: float
    follow_up: float | None


class DropoutKeys(TypedDict):
    share: float
    by: float


class DesignSection(TypedDict):
    """schemas/design.schema.json says what each key means."""

    hazard_ratio: float
    power: float
    allocation: float
    discount: float
    looks: list[float]
    spending: str
    subjects: int | None
    accrual: AccrualKeys | None
    dropout: DropoutKeys | None
    events: list[int]
    folds: int
    repeats: int
    compare: list[str]


def design_of(plan: Plan) -> DesignSection | None:
    section: DesignSection | None = plan.section("design")
    return section


def assumptions(plan: Plan) -> Document:
    """What the sizes depend on, beside the held-out scores."""
    return {key: value for key, value in design_or_defaults(plan).items() if key not in _OF_CROSS_VALIDATION}


def cross_validation(plan: Plan, compared: bool = False) -> Document:
    """Folds, repeats, and the settings by learner: of the plan's own, or of those to compare it with."""
    section, model = design_or_defaults(plan), plan.model
    others = {
        name: learner_defaults(name, len(model.predictors)) for name in section["compare"] if name != model.learner
    }
    learners = {
        name: settings | ({"num_trees": min(settings["num_trees"], TREES_IN_FOLDS)} if "mtry" in settings else {})
        for name, settings in (others if compared else {model.learner: model.settings}).items()
    }
    return {"folds": section["folds"], "repeats": section["repeats"], "learners": learners}


def require_design(plan: Plan) -> None:
    """Refuse what can be refused before any model is fitted."""
    if plan.model.supplied:
        raise InputError(
            "This study's score is supplied, so it has no external data from which to estimate ρ. To plan with that "
            "score, make a second study from historical subjects that its model never saw: declare the score as a "
            "covariate, name it in model.predictors and in the primary analysis's `adjust`, and run `design` there."
        )
    section = design_of(plan)
    if section is None:
        raise InputError(
            f"{STUDY_FILE} has no `design` section. Add one, which is allowed after the freeze too, such as:\n"
            "  design: {hazard_ratio: 0.7, power: 0.9}"
        )
    if problems := design_problems(section):
        raise InputError(list_problems(STUDY_FILE, problems))


def design_problems(section: DesignSection) -> list[str]:
    """The rules that relate one key of the section to another."""
    looks, accrual = section["looks"], section["accrual"]
    rules = {
        "design.hazard_ratio is too close to 1 for any trial to detect. Give the effect to detect, such as 0.7.": (
            abs(section["hazard_ratio"] - 1) < 0.001
        ),
        f"design.looks must rise in steps of at least {LEAST_GAP} and end with 1, such as [0.6, 1].": (
            looks[-1] != 1 or any(round(later - earlier, 9) < LEAST_GAP for earlier, later in pairwise(looks))
        ),
        "design.dropout needs design.accrual. Add `accrual: {duration: ..., follow_up: ...}`, or remove it.": (
            section["dropout"] and not accrual
        ),
        "design.accrual needs either its `follow_up`, to solve for the subjects, or design.subjects, to solve for "
        "the duration. Give one, and not both.": (
            accrual and (accrual["follow_up"] is None) == (section["subjects"] is None)
        ),
    }
    return [message for message, broken in rules.items() if broken]


def design_or_defaults(plan: Plan) -> DesignSection:
    """Without a section, it lacks `hazard_ratio`."""
    section: DesignSection = design_of(plan) or fill_defaults({}, json_schema("design"))
    return section
