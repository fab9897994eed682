"""What a design cannot vouch for."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from proglock.design.aims import Aim
from proglock.design.held_out import known
from proglock.formatting import percent, plain, series
from proglock.inference.survival import kaplan_meier
from proglock.planning.summary import Design

# Warn where more than this share of the trial is still followed when so few external subjects are.
FEW_AT_RISK, SHARE_THAT_MATTERS = 10, 0.05


def plan_warnings(aim: Aim, subjects: pd.DataFrame) -> Iterator[str]:
    analysis, subgroup = aim.analysis, aim.hypothesis.subgroup
    name = "primary analysis" if analysis == aim.plan.primary else f"analysis {analysis.name}"
    if absent := [stratum for stratum in analysis.strata if not known([stratum], subjects)]:
        yield (
            f"The external data lack {series(absent)}, by which the {name} is stratified, so ρ is not "
            "estimated within those strata. If they are prognostic, ρ is too high: lower design.discount."
        )
    if absent := [column for column in analysis.adjust if not known([column], subjects)]:
        yield f"The external data lack {series(absent)}, so the design takes no credit for adjusting for that."
    if subgroup and not (subgroup in subjects and subjects[subgroup].notna().any()):
        yield (
            f"The external data lack {subgroup}, so ρ and the survival curve are those of the whole cohort. "
            f"They may differ where {aim.hypothesis.population}."
        )
    if not analysis.adjust:
        yield f"The {name} adjusts for nothing, so it saves no events. Add `adjust: [score]` to it."
    if aim.goal.hazard_ratio > aim.goal.margin:
        yield "design.hazard_ratio is above 1, but the one-sided p-value that `run` reports tests for one below 1."


def follow_up_warnings(aim: Aim, design: Design, duration: float) -> Iterator[str]:
    planner, end, unit = design.planner, design.planned.final.follow_up, aim.plan.unit
    cohort = planner.cohort
    if end.enrolled < 1:
        yield (
            f"The events are expected when only {percent(end.enrolled, 0)} of the subjects have entered. "
            "Enrol fewer subjects, or enrol them faster."
        )
    if end.time < duration < math.inf:
        yield (
            f"design.accrual plans for {plain(duration)} {unit}, but the external data, cut at any horizon, give "
            f"no event after {plain(end.time)}. The design ends there."
        )
    if design.unadjusted is None:
        yield (
            "Without adjustment these subjects would not reach the planned power within the external cohort's "
            "follow-up, so more follow-up may not make up for a ρ that turns out lower."
        )
    most = math.floor(planner.events(design.planned.subjects, planner.latest))
    if aim.given["monitoring"] and design.planned.final.events < design.events_unadjusted > most:
        yield (
            f"Monitoring may ask for up to {design.events_unadjusted:,} events, but these subjects are expected to "
            f"have at most {most:,}. Enrol more, so that the trial can wait for them."
        )
    longest = (design.unadjusted or design.planned).final.follow_up
    reach = np.sort(cohort.time)[-FEW_AT_RISK:][:1]
    still_followed = longest.observed(reach, np.zeros(1)) * kaplan_meier(cohort.time, cohort.event).at(reach)
    if reach[0] != aim.analysis.horizon and still_followed[0] > SHARE_THAT_MATTERS:
        yield (
            f"Fewer than {FEW_AT_RISK} external subjects are followed beyond {plain(reach[0], 4)} {unit}, but "
            f"{percent(still_followed[0], 0)} of the trial's controls would be. The survival curve is uncertain there "
            "and is not extrapolated, so subjects, duration and the time saved may be overstated."
        )
