"""From a study's plan, design and external subjects to the trial that is simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Floats
from proglock.errors import InputError
from proglock.inference.comparison import Comparison, comparison
from proglock.simulation.own.analysed import SimulatedAnalysis
from proglock.simulation.own.enrolment import Enrolment
from proglock.simulation.own.planned import Baseline, PlannedTrial, Setup
from proglock.simulation.own.population import Population, populate
from proglock.simulation.replicates import streams
from proglock.study.analyses import Analysis
from proglock.study.columns import ARM, EVENT, SCORE, TIME
from proglock.study.design_section import spending_of
from proglock.study.layout import Layout
from proglock.study.plan import Plan

LARGEST_TRIAL = 100_000
_THIRD = ".third"


def balanced_factors(plan: Plan) -> list[str]:
    """The randomization's strata, or else those of the analyses. Without any, thirds of the score stand in."""
    return list(plan.randomization.strata or dict.fromkeys(n for analysis in plan.analyses for n in analysis.strata))


def lacks(subjects: pd.DataFrame, name: str) -> bool:
    return name not in subjects or bool(subjects[name].isna().all())


def invented_covariates(plan: Plan, subjects: pd.DataFrame) -> list[str]:
    """Those that the trial uses and the external data lack."""
    used = [*(name for a in plan.analyses for name in (*a.adjust, *a.strata)), *balanced_factors(plan)]
    return [name for name in dict.fromkeys(used) if lacks(subjects, name)]


def analyses_of(plan: Plan, sized: Mapping[str, Any]) -> list[Analysis]:
    """Those of the endpoint of a hypothesis of design.json, with the one that it tests first."""
    return sorted(plan.at(Layout(sized["endpoint"])).analyses, key=lambda analysis: analysis.name != sized["analysis"])


def planned_trial(
    plan: Plan, settings: Mapping[str, Any], design: Mapping[str, Any], subjects: pd.DataFrame
) -> PlannedTrial:
    """The trial of the design's first hypothesis, alone and at its own α.

    `subjects` are its endpoint's external ones, completed and with their out-of-fold scores.
    """
    require_size(design["subjects"])
    plan, given, looks = plan.at(Layout(design["endpoint"])), design["assumptions"], design["looks"]
    for each in plan.hypotheses:
        if each.name == design["name"] and each.subgroup and not lacks(subjects, each.subgroup):
            subjects = subjects[subjects[each.subgroup] == each.level]
    generator, invented = streams(plan.seed, "population", range(1))[0], invented_covariates(plan, subjects)
    analyses = analyses_of(plan, design)
    own_strata = [name for name in analyses[0].strata if name not in invented]
    population = population_of(subjects, own_strata, generator)
    members = subjects.iloc[population.subject].reset_index(drop=True)
    invent(plan, members, invented, generator)
    simulated, baseline = encode(analyses, members, balanced_factors(plan))

    setup = Setup(
        seed=plan.seed,
        subjects=design["subjects"],
        enrolment=enrolment_of(plan, design),
        hazard_ratio=given["hazard_ratio"],
        alpha=given["alpha"],
        confidence=plan.confidence,
        spending=spending_of(given["spending"]),
        events=[look["events"] for look in looks],
        times=[look["spending_time"] for look in looks],
        boundaries=design["boundaries"],
        futility=[*(look["futility_hazard_ratio"] for look in looks[:-1]), None],
        most_events=design["monitoring"]["most"] if given["monitoring"] else None,
        schemes=list(dict.fromkeys([plan.randomization.scheme, *settings["randomization"]])),
        weakened=settings["weakened"],
        shift=settings["shift"],
        delay=settings["delay"] or 0.0,
        analyses=[
            replace(
                own,
                proportional=set(analysis.strata) - set(invented) == set(own_strata),
                above=given["hazard_ratio"] > given["margin"] and not own.margin,
            )
            for analysis, own in zip(analyses, simulated, strict=True)
        ],
    )
    trial = PlannedTrial(setup, population, baseline)
    _require_schemes(trial)
    return (
        trial if settings["delay"] else PlannedTrial(replace(setup, delay=_default_delay(trial)), population, baseline)
    )


def require_size(subjects: int) -> None:
    if subjects > LARGEST_TRIAL:
        raise InputError(
            f"The design has {subjects:,} subjects, and at most {LARGEST_TRIAL:,} can be simulated. "
            "Check design.hazard_ratio and design.subjects."
        )


def enrolment_of(plan: Plan, design: Mapping[str, Any]) -> Enrolment:
    follow_up = {key: design["follow_up"][key] for key in ("accrual_duration", "accrual_pieces", "dropout_hazard")}
    return Enrolment(design["assumptions"]["allocation"], plan.randomization.block_size, **follow_up)


def population_of(subjects: pd.DataFrame, strata: Sequence[str], generator: np.random.Generator) -> Population:
    external = _encoded(subjects, [SCORE], strata)
    return populate(external.time, external.event, external.covariates[0], external.strata, generator)


def invent(plan: Plan, members: pd.DataFrame, names: Sequence[str], generator: np.random.Generator) -> None:
    """Give the members values that have no bearing on their outcomes."""
    for name in names:
        levels, size = plan.covariates[name].levels, len(members)
        members[name] = pd.Categorical(generator.choice(levels, size)) if levels else generator.standard_normal(size)


def encode(
    analyses: Sequence[Analysis], members: pd.DataFrame, factors: Sequence[str]
) -> tuple[list[SimulatedAnalysis], Baseline]:
    members = members.assign(**{_THIRD: np.searchsorted(np.quantile(members[SCORE], [1 / 3, 2 / 3]), members[SCORE])})
    simulated, strata = [], []
    columns: dict[str, Floats] = {}
    for analysis in analyses:
        data = _encoded(members, [name for name in analysis.adjust if name != SCORE], analysis.strata)
        columns |= dict(zip(data.names, data.covariates, strict=True))
        strata.append(data.strata)
        simulated.append(
            SimulatedAnalysis(
                name=analysis.name,
                score=SCORE in analysis.adjust,
                columns=[list(columns).index(name) for name in data.names],
                horizon=analysis.horizon,
                variance=analysis.variance,
                ties=analysis.ties,
                margin=analysis.margin,
            )
        )
    factors = factors or [_THIRD]
    return simulated, Baseline(
        score=members[SCORE].to_numpy(np.float64),
        columns=np.array(list(columns.values())).reshape(len(columns), len(members)),
        strata=np.stack(strata),
        factors=np.stack([_encoded(members, [], [name]).strata for name in factors]),
        blocks=_encoded(members, [], factors).strata,
    )


def _encoded(frame: pd.DataFrame, covariates: Sequence[str], strata: Sequence[str]) -> Comparison:
    """Columns and strata as the real analysis makes them. That needs two arms, which mean nothing here."""
    roles: dict[str, Any] = {"time": TIME, "event": EVENT, "arm": ARM, "control": 0, "treatment": 1, "horizon": None}
    return comparison(frame.assign(**{ARM: np.arange(len(frame)) % 2}), **roles, covariates=covariates, strata=strata)


def _require_schemes(trial: PlannedTrial) -> None:
    for scheme in trial.setup.schemes:
        try:
            trial.randomize(scheme, np.zeros((1, 1), np.int64), np.zeros((1, 1)))
        except InputError as error:
            raise InputError(
                f"The scheme {scheme} cannot be simulated: {error}. See design.allocation and "
                "randomization.block_size, or leave the scheme out of simulation.randomization."
            ) from None


def _default_delay(trial: PlannedTrial) -> float:
    """The time since entry before which a quarter of a null trial's events come, to three digits."""
    look, horizon = trial.large_trial(trial.world("as_planned", "null"))[0], trial.setup.analyses[0].horizon
    times = look.time[look.event & (look.time <= (horizon or np.inf))]
    return float(f"{np.quantile(times, 0.25):.3g}")
