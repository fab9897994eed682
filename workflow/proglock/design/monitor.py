"""Blinded monitoring of a running trial. Nothing here is given arms."""

import pandas as pd

from proglock.design.aims import Aim
from proglock.design.held_out import as_columns, outcomes
from proglock.design.testing_section import recommended_events
from proglock.errors import InputError
from proglock.planning.cross_validation import MIN_EVENTS
from proglock.planning.monitoring import events_needed, pooled_rho
from proglock.study.columns import SCORE
from proglock.study.meaning import Document


def event_limits(aim: Aim, design: Document | None) -> tuple[int, int]:
    """The planned events, of `testing` or else of the design; and those of the unadjusted design."""
    for sized in design["hypotheses"] if design else ():
        if sized["name"] == aim.name:
            return aim.hypothesis.events or recommended_events(sized), sized["events_unadjusted"]
    if not (aim.hypothesis.events or design):
        raise InputError(
            "`monitor` needs the planned events, and this study has no external data to design them from. State "
            f"them, which after the freeze needs an amendment:\n  testing: {{{aim.name}: {{events: ...}}}}"
        )
    return aim.hypothesis.events or aim.unadjusted_events, aim.unadjusted_events


def monitored(aim: Aim, subjects: pd.DataFrame, planned: int, most: int) -> Document:
    """`subjects` have their outcomes, completed covariates, and a score that is higher where the hazard is."""
    members, analysis = subjects[aim.members(subjects)], aim.analysis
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
