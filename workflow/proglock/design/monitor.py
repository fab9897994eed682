"""Blinded monitoring of a running trial. Nothing here is given arms."""

from collections.abc import Mapping

import pandas as pd

from proglock.design.aims import Aim
from proglock.design.held_out import as_columns, outcomes
from proglock.design.testing_section import recommended_events
from proglock.planning.cross_validation import MIN_EVENTS
from proglock.planning.monitoring import events_needed, pooled_rho
from proglock.study.columns import SCORE
from proglock.study.meaning import Document


def planned_events(aim: Aim, design: Document | None) -> int:
    """Those of `testing`, or else of the design. Where neither gives any, no saving was taken."""
    sized: Mapping[str, Document] = {each["name"]: each for each in design["hypotheses"]} if design else {}
    return aim.hypothesis.events or (
        recommended_events(sized[aim.name]) if aim.name in sized else aim.unadjusted_events
    )


def monitored(aim: Aim, subjects: pd.DataFrame, planned: int) -> Document:
    """`subjects` have their outcomes, completed covariates, and a score that is higher where the hazard is."""
    members, analysis, most = subjects[aim.members(subjects)], aim.analysis, aim.unadjusted_events
    cohort = outcomes(members, analysis) if len(members) else None
    events = int(cohort.event.sum()) if cohort else 0
    rho = None
    if cohort and events >= MIN_EVENTS:
        fixed = (*analysis.strata, aim.hypothesis.subgroup)
        rho = pooled_rho(cohort, as_columns(members, [name for name in analysis.adjust if name not in fixed]))
        rho = rho if analysis.adjust == (SCORE,) else abs(rho)
    return {
        "hypothesis": aim.name,
        "endpoint": aim.hypothesis.endpoint,
        "population": aim.hypothesis.population,
        "subjects": len(members),
        "events": events,
        "rho": rho,
        "events_needed": None if rho is None else int(events_needed(rho, planned, most)),
        "events_planned": planned,
        "events_unadjusted": most,
        "alpha": aim.goal.alpha,
        "power": aim.goal.power,
        "hazard_ratio": aim.goal.hazard_ratio,
    }
