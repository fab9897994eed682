"""From several hypotheses, their design and each endpoint's external subjects to the trial that is simulated."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from proglock.arrays import Flags, Floats, Integers
from proglock.design import simulated_trial as single
from proglock.errors import InputError, counted
from proglock.sequential.graph import Graph
from proglock.simulation.own.family import FamilyPlan, LookPlan
from proglock.simulation.own.family_trial import FamilyMembers, FamilySetup, FamilyTrial, SimulatedHypothesis
from proglock.simulation.own.population import Population
from proglock.simulation.replicates import streams
from proglock.study.columns import ID, SCORE
from proglock.study.meaning import Document
from proglock.study.plan import Plan
from proglock.study.testing import Hypothesis

_FEWEST_SHARED = 0.5
_SHARE_THAT_DIFFERS = 0.02


class EndpointMembers:
    """One endpoint's population in the order that all endpoints share: by external subject, then by failure.

    So the copies of a subject who is censored on two endpoints fail on both in the same order.
    """

    def __init__(self, plan: Plan, sized: Document, subjects: pd.DataFrame) -> None:
        strata = [name for name in single.analyses_of(plan, sized)[0].strata if not single.lacks(subjects, name)]
        self.population: Population = single.population_of(subjects, strata, streams(plan.seed, "copies", range(1))[0])
        self.place: Integers = np.argsort(self.population.subject, kind="stable")
        self.subject = self.population.subject[self.place]
        self.score: Floats = subjects[SCORE].to_numpy(np.float64)[self.subject]
        self.control = self.population.failure[self.place]

    def treated(self, inside: Sequence[Flags], ratios: Sequence[float]) -> Floats:
        """Failure times under the least effect that gives each population its mean log hazard ratio."""
        masks = np.array(inside, dtype=np.float64)
        overlap = np.array([[np.mean(a * b) for b in masks] for a in masks])
        weights = np.linalg.lstsq(overlap, np.diagonal(overlap) * np.log(ratios), rcond=None)[0]
        effect, failure = np.empty(len(self.place)), self.population.failure.copy()
        effect[self.place] = np.round(np.sum(weights[:, None] * masks, axis=0), 9)
        for log_hr in np.unique(effect[effect != 0]).tolist():
            members = np.flatnonzero(effect == log_hr)
            failure[members] = self.population.treated_failure(members, float(np.exp(log_hr)))
        return failure[self.place]


def family_trial(
    plan: Plan, design: Document, scored: Mapping[str | None, pd.DataFrame]
) -> tuple[FamilyTrial, list[str]]:
    """The trial, and what its reader must know. `scored` has each endpoint's external subjects with their scores."""
    sized = design["hypotheses"]
    hypotheses = [next(each for each in plan.hypotheses if each.name == own["name"]) for own in sized]
    cohorts = _shared_subjects(scored)
    endpoints = {
        key: EndpointMembers(plan, next(own for own in sized if own["endpoint"] == key), cohorts[key])
        for key in dict.fromkeys(each.endpoint for each in hypotheses)
    }
    first, generator = hypotheses[0].endpoint, streams(plan.seed, "family population", range(1))[0]
    members = cohorts[first].iloc[endpoints[first].subject].reset_index(drop=True)
    analyses, factors = [single.analyses_of(plan, own)[0] for own in sized], single.balanced_factors(plan)
    inside = _populations(hypotheses, sized, members, generator)
    used = dict.fromkeys([*(name for analysis in analyses for name in (*analysis.adjust, *analysis.strata)), *factors])
    single.invent(plan, members, invented := [name for name in used if single.lacks(members, name)], generator)
    simulated, baseline = single.encode(analyses, members, factors)

    # Each endpoint's score is one more column.
    score_column = {key: len(baseline.columns) + e for e, key in enumerate(endpoints)}
    arms = list(dict.fromkeys(each.treatment for each in hypotheses))
    effects = _effects(hypotheses, sized)
    enrolment, lost = single.enrolment_of(plan, design), generator.random(len(members))
    cuts, names = [cut["name"] for cut in design["cuts"]], [each.name for each in hypotheses]
    setup = FamilySetup(
        seed=plan.seed,
        subjects=round(design["trial_subjects"] * (1 + (len(arms) - 1) * enrolment.allocation)),
        arms=1 + len(arms),
        scheme=plan.randomization.scheme if len(arms) == 1 else "simple",
        enrolment=enrolment,
        effects=list(effects),
        hypotheses=[
            SimulatedHypothesis(
                name=each.name,
                arm=1 + arms.index(each.treatment),
                analysis=replace(own, columns=[*[score_column[each.endpoint]] * own.score, *own.columns]),
                hazard_ratios=[ratios[h] for ratios in effects.values()],
            )
            for h, (each, own) in enumerate(zip(hypotheses, simulated, strict=True))
        ],
        plan=FamilyPlan(
            alpha=plan.alpha,
            graph=Graph(
                [h.weight for h in hypotheses], [[h.passes.get(name, 0.0) for name in names] for h in hypotheses]
            ),
            looks=[
                LookPlan([cuts.index(cut) for cut in own["cuts"]], _planned_events(own), each.spending)
                for each, own in zip(hypotheses, sized, strict=True)
            ],
            triggers=[_trigger(cut, sized) for cut in design["cuts"]],
        ),
    )
    single.require_size(setup.subjects)
    own_members = [endpoints[each.endpoint] for each in hypotheses]
    treated = np.empty((len(effects), len(hypotheses), len(members)))
    for rows in _comparisons(hypotheses).values():
        for e, ratios in enumerate(effects.values()):
            treated[e, rows] = own_members[rows[0]].treated([inside[h] for h in rows], [ratios[h] for h in rows])
    population = FamilyMembers(
        control=np.stack([own.control for own in own_members]),
        treated=treated,
        censoring=np.stack([enrolment.censoring(own.population, own.place, lost) for own in own_members]),
        inside=np.stack(inside),
        strata=baseline.strata,
        columns=np.concatenate([baseline.columns, [own.score for own in endpoints.values()]]),
        factors=baseline.factors,
        blocks=baseline.blocks,
    )
    left_out = len(set().union(*(subjects[ID] for subjects in scored.values()))) - len(cohorts[first])
    return FamilyTrial(setup, population), list(_notes(plan, sized, inside, invented, left_out))


def _planned_events(sized: Document) -> int:
    """The plan's, which the analysis will use; else the design's."""
    return int(sized["events_in_plan"] or sized["looks"][-1]["events"])


def _trigger(cut: Document, sized: Sequence[Document]) -> tuple[int, int]:
    """The hypothesis that a cut waits for, and its events: the same fraction of the planned ones as in the design."""
    h = [own["name"] for own in sized].index(cut["hypothesis"])
    return h, max(1, round(cut["events"] * _planned_events(sized[h]) / sized[h]["looks"][-1]["events"]))


def _shared_subjects(scored: Mapping[str | None, pd.DataFrame]) -> dict[str | None, pd.DataFrame]:
    """Those who have an outcome for every endpoint, in one order."""
    shared = reduce(lambda ids, more: ids[ids.isin(more)], (subjects[ID] for subjects in scored.values()))
    if len(shared) < _FEWEST_SHARED * min(map(len, scored.values())):
        raise InputError(
            f"Only {len(shared):,} external subjects have an outcome for every endpoint that is tested, so the data do "
            "not show how the endpoints go together. Check that a subject has the same identifier for each endpoint."
        )
    return {key: subjects.set_index(ID).loc[shared].reset_index() for key, subjects in scored.items()}


def _populations(
    hypotheses: Sequence[Hypothesis], sized: Sequence[Document], members: pd.DataFrame, generator: np.random.Generator
) -> list[Flags]:
    """Who is in each hypothesis's population. The levels of a subgroup that the external data lack are drawn."""
    for subgroup in dict.fromkeys(each.subgroup for each in hypotheses):
        if subgroup and single.lacks(members, subgroup):
            pairs = zip(hypotheses, sized, strict=True)
            shares = {each.level: own["population_share"] for each, own in pairs if each.subgroup == subgroup}
            codes = np.searchsorted(np.cumsum(list(shares.values())), generator.random(len(members)))
            members[subgroup] = pd.Categorical(np.array([*shares, ".other"])[codes])
    everyone = np.ones(len(members), np.bool_)
    return [(members[each.subgroup] == each.level).to_numpy() if each.subgroup else everyone for each in hypotheses]


def _comparisons(hypotheses: Sequence[Hypothesis]) -> dict[tuple[str | None, str | None], list[int]]:
    """The hypotheses of each endpoint and treated arm, which share their outcomes."""
    found: dict[tuple[str | None, str | None], list[int]] = {}
    for h, each in enumerate(hypotheses):
        found.setdefault((each.endpoint, each.treatment), []).append(h)
    return found


def _effects(hypotheses: Sequence[Hypothesis], sized: Sequence[Document]) -> dict[str, list[float]]:
    """Each hypothesis's hazard ratio: all null, no effect, an effect in one comparison alone, and all as designed.

    Hypotheses about the same subjects, such as non-inferiority and superiority, need one ratio between them.
    """
    rows = [(each.endpoint, each.treatment, each.population) for each in hypotheses]

    def of_the_same_subjects(key: str, h: int) -> list[float]:
        return [own["assumptions"][key] for own, row in zip(sized, rows, strict=True) if row == rows[h]]

    null = [max(of_the_same_subjects("margin", h)) for h in range(len(rows))]
    designed = [min(of_the_same_subjects("hazard_ratio", h)) for h in range(len(rows))]
    effects = {"null": null}
    if any(min(of_the_same_subjects("margin", h)) < ratio for h, ratio in enumerate(null)) and set(designed) != {1}:
        effects["no_effect"] = [1.0] * len(rows)
    if len(comparisons := _comparisons(hypotheses)) > 1:
        for own in comparisons.values():
            name = "only " + ", ".join(hypotheses[h].name for h in own)
            effects[name] = [designed[h] if h in own else null[h] for h in range(len(rows))]
    return effects | {"efficacy": designed}


def _notes(
    plan: Plan, sized: Sequence[Document], inside: Sequence[Flags], invented: Sequence[str], left_out: int
) -> Iterator[str]:
    names = [own["name"] for own in sized]
    if absent := [each.name for each in plan.hypotheses if each.name not in names]:
        yield (
            f"Not simulated, because the external data lack the endpoint or α never gets there: {', '.join(absent)}. "
            "The family-wise error covers the other hypotheses only, and these get no α passed from those."
        )
    together = "Where the hypotheses are simulated together,"
    for own, members in zip(sized, inside, strict=True):
        if abs(members.mean() - own["population_share"]) > _SHARE_THAT_DIFFERS:
            yield (
                f"{together} {own['name']} has {members.mean():.0%} of the subjects; the design assumes "
                f"{own['population_share']:.0%}."
            )
    if left_out:
        yield f"{together} {counted(left_out, 'external subject')} without every endpoint had to be left out."
    if invented:
        yield f"{together} the values of {', '.join(invented)} are drawn at random, as the external data lack them."
