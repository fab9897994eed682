"""The `simulation` section of a study file. Rule files import this."""

from typing import TypedDict

from proglock.assets import json_schema
from proglock.study.meaning import Document
from proglock.study.plan import Plan
from proglock.study.schema import fill_defaults


class SimulationSection(TypedDict):
    """schemas/simulation.schema.json says what each key means."""

    replicates: int
    randomization: list[str]
    weakened: float
    shift: float
    delay: float | None


def scenario_settings(plan: Plan) -> Document:
    """What a replicate depends on, beside the plan and the design."""
    return {key: value for key, value in _section(plan).items() if key != "replicates"}


def default_replicates(plan: Plan) -> int:
    return _section(plan)["replicates"]


def _section(plan: Plan) -> SimulationSection:
    section: SimulationSection = plan.section("simulation") or fill_defaults({}, json_schema("simulation"))
    return section
