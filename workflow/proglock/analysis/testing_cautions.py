"""Where a plan does not say how α is shared, or wastes it."""

from proglock.study.design_section import design_of
from proglock.study.plan import Plan
from proglock.study.testing import unreachable


def unreachable_cautions(plan: Plan) -> list[str]:
    return [
        f"α can never reach {name}: its weight is 0, and no hypothesis that can be rejected passes to it."
        for name in unreachable(plan.hypotheses)
    ]


def testing_cautions(plan: Plan) -> list[str]:
    found = unreachable_cautions(plan)
    if not plan.hypotheses and (why := why_no_threshold(plan, len(plan.treatments or ()))):
        found.append(
            f"The report will compare no p-value with α, because {why}, and the plan has no `testing` section."
        )
    return found


def why_no_threshold(plan: Plan, treated_arms: int) -> str | None:
    """For a plan without `testing`: why one p-value below α would not keep the Type I error."""
    design = design_of(plan)
    reasons = {
        "the design has interim looks": design is not None and len(design["looks"]) > 1,
        "the study has data cuts": plan.cut.name is not None,
        "there are several treated arms": treated_arms > 1,
    }
    return " and ".join(reason for reason, applies in reasons.items() if applies) or None
