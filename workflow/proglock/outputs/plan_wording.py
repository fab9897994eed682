"""The whole plan in words, where it may have several endpoints."""

from proglock.outputs import wording
from proglock.study.plan import Plan

Facts = list[tuple[str, str]]


def whole_plan_in_words(plan: Plan) -> list[tuple[str, Facts]]:
    """What all endpoints share, without a heading, and then what is each one's own."""
    if len(plan.endpoints) == 1:
        return [("", wording.plan_in_words(plan))]
    facts = [wording.plan_in_words(plan.at(layout)) for layout in plan.endpoint_layouts(plan.layout)]
    shared = [fact for fact in facts[0] if all(fact in others for others in facts)]
    parts = [("", shared)]
    for endpoint, own in zip(plan.endpoints, facts, strict=True):
        role = "Primary endpoint" if endpoint == plan.endpoints[0] else "Endpoint"
        parts.append((f"{role} “{endpoint.key}”: {endpoint.name}", [fact for fact in own if fact not in shared]))
    return parts
