"""The `simulation` section of a study file. Rule files import this."""

from proglock.assets import json_schema
from proglock.study.meaning import Document
from proglock.study.plan import Plan
from proglock.study.schema import fill_defaults


def scenario_settings(plan: Plan) -> Document:
    """What a replicate depends on, beside the plan and the design."""
    return {key: value for key, value in _section(plan).items() if key != "replicates"}


def default_replicates(plan: Plan) -> int:
    return int(_section(plan)["replicates"])


def _section(plan: Plan) -> Document:
    section: Document = plan.section("simulation") or fill_defaults({}, json_schema("simulation"))
    return section
