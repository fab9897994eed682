"""From a study's plan, design and external subjects to the trial that is simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Floats
from proglock.errors import InputError
from proglock.inference.comparison import Comparison, comparison
from proglock.simulation.own.planned import Baseline, PlannedTrial, Setup, SimulatedAnalysis
from proglock.simulation.own.population import populate
from proglock.simulation.replicates import streams
from proglock.study.columns import ARM, EVENT, SCORE, TIME
from proglock.study.plan import Plan

LARGEST_TRIAL = 100_000
_THIRD = ".third"


def balanced_factors(plan: Plan) -> list[str]:
    """The randomization's strata, or else those of the analyses. Without any, thirds of the score stand in."""
    return list(plan.randomization.strata or dict.fromkeys(n for analysis in plan.analyses for n in analysis.strata))


def invented_covariates(plan: Plan, subjects: pd.DataFrame) -> list[str]:
    """Those that the trial uses and the external data lack."""
    used = [*(name for a in plan.analyses for name in (*a.adjust, *a.strata)), *balanced_factors(plan)]
    return [name for name in dict.fromkeys(used) if name not in subjects or subjects[name].isna().all()]


def planned_trial(
    plan: Plan, settings: Mapping[str, Any], design: Mapping[str, Any], subjects: pd.DataFrame
) -> PlannedTrial:
    """`subjects` are the external ones, completed and with their out-of-fold scores."""
    if design["subjects"] > LARGEST_TRIAL:
        raise InputError(
            f"The design has {design['subjects']:,} subjects, and at most {LARGEST_TRIAL:,} can be simulated. "
            "Check design.hazard_ratio and design.subjects."
        )
    generator, invented = streams(plan.seed, "population", range(1))[0], invented_covariates(plan, subjects)
    own_strata = [name for name in plan.primary.strata if name not in invented]
    external = _encoded(subjects, [SCORE], own_strata)
    population = populate(external.time, external.event, external.covariates[0], external.strata, generator)

    members = subjects.iloc[population.subject].reset_index(drop=True)
    for name in invented:
        levels, size = plan.covariates[name].levels, len(members)
        members[name] = pd.Categorical(generator.choice(levels, size)) if levels else generator.standard_normal(size)
    members[_THIRD] = np.searchsorted(np.quantile(members[SCORE], [1 / 3, 2 / 3]), members[SCORE])
    analyses, baseline = _analyses(plan, members, own_strata, invented)

    setup = Setup(
        seed=plan.seed,
        subjects=design["subjects"],
        allocation=design["assumptions"]["allocation"],
        hazard_ratio=design["assumptions"]["hazard_ratio"],
        alpha=plan.alpha,
        events=[look["events"] for look in design["looks"]],
        boundaries=design["boundaries"],
        accrual_duration=design["follow_up"]["accrual_duration"],
        dropout_hazard=design["follow_up"]["dropout_hazard"],
        schemes=list(dict.fromkeys([plan.randomization.scheme, *settings["randomization"]])),
        block_size=plan.randomization.block_size,
        weakened=settings["weakened"],
        shift=settings["shift"],
        delay=settings["delay"] or 0.0,
        analyses=analyses,
    )
    trial = PlannedTrial(setup, population, baseline)
    _require_schemes(trial)
    return (
        trial if settings["delay"] else PlannedTrial(replace(setup, delay=_default_delay(trial)), population, baseline)
    )


def _analyses(
    plan: Plan, members: pd.DataFrame, own_strata: Sequence[str], invented: Sequence[str]
) -> tuple[list[SimulatedAnalysis], Baseline]:
    analyses, strata = [], []
    columns: dict[str, Floats] = {}
    for analysis in plan.analyses:
        data = _encoded(members, [name for name in analysis.adjust if name != SCORE], analysis.strata)
        columns |= dict(zip(data.names, data.covariates, strict=True))
        strata.append(data.strata)
        analyses.append(
            SimulatedAnalysis(
                name=analysis.name,
                score=SCORE in analysis.adjust,
                columns=[list(columns).index(name) for name in data.names],
                horizon=analysis.horizon,
                variance=analysis.variance,
                proportional=set(analysis.strata) - set(invented) == set(own_strata),
            )
        )
    factors = balanced_factors(plan) or [_THIRD]
    return analyses, Baseline(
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
