"""The planned trial with all its hypotheses. A subject brings the outcomes of every endpoint along."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.sequential.graph import Graph
from proglock.sequential.spending import Spending
from proglock.simulation.own.analysed import AnalysedSubjects, SimulatedAnalysis
from proglock.simulation.own.course import Course
from proglock.simulation.own.enrolment import Enrolment
from proglock.simulation.own.family import FamilyPlan, LookPlan
from proglock.simulation.replicates import Chunk, in_batches, streams


@dataclass(frozen=True)
class SimulatedHypothesis:
    name: str
    arm: int  # its treated arm, from 1; the control is 0
    analysis: SimulatedAnalysis
    hazard_ratios: Sequence[float]  # by effect

    def is_null(self, effect: int) -> bool:
        """Whether rejecting it is an error."""
        return self.hazard_ratios[effect] >= (self.analysis.margin or 1)


@dataclass(frozen=True)
class FamilySetup:
    """Plain data: what is simulated."""

    seed: int
    subjects: int  # of all arms
    arms: int
    scheme: str
    enrolment: Enrolment
    effects: Sequence[str]
    hypotheses: Sequence[SimulatedHypothesis]
    plan: FamilyPlan

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        plan = document["plan"]
        looks = [LookPlan(**own | {"spending": Spending(**own["spending"])}) for own in plan["looks"]]
        typed = {
            "enrolment": Enrolment(**document["enrolment"]),
            "hypotheses": [
                SimulatedHypothesis(**own | {"analysis": SimulatedAnalysis(**own["analysis"])})
                for own in document["hypotheses"]
            ],
            "plan": FamilyPlan(**plan | {"graph": Graph(**plan["graph"]), "looks": looks}),
        }
        return cls(**{**document, **typed})


@dataclass(frozen=True, eq=False)
class FamilyMembers:
    """The population. The last axis is the member, who is the same person for every hypothesis."""

    control: Floats  # [hypothesis, member]: the failure time without treatment,
    treated: Floats  # [effect, hypothesis, member]: and with it
    censoring: Floats  # [hypothesis, member]
    inside: Flags  # [hypothesis, member]: belongs to its population
    strata: Integers  # [hypothesis, member]
    columns: Floats  # [column, member], the scores among them
    factors: Integers
    blocks: Integers


@dataclass(frozen=True, eq=False)
class FamilyTrial:
    setup: FamilySetup
    members: FamilyMembers

    def simulate(self, replicates: range) -> Chunk:
        """`rejected_at` [replicate, effect, hypothesis, test] and `last_log_hr` [replicate, effect, hypothesis]."""
        return in_batches(self._decide, replicates, self.setup.subjects * len(self.setup.hypotheses))

    def _decide(self, replicates: range) -> Chunk:
        setup, members = self.setup, self.members
        uniforms = np.stack(
            [own.random((3, setup.subjects)) for own in streams(setup.seed, "family", replicates)], axis=1
        )
        entry, drawn = setup.enrolment.entry(np.sort(uniforms[0])), (uniforms[1] * len(members.blocks)).astype(np.int64)
        arm = self._arms(drawn, uniforms[2])
        subjects: list[AnalysedSubjects] = []
        courses: list[list[Course]] = [[] for _ in setup.effects]
        for h, hypothesis in enumerate(setup.hypotheses):
            analysis, included = hypothesis.analysis, members.inside[h][drawn] & np.isin(arm, (0, hypothesis.arm))
            # Its own subjects come first, still in order of entry.
            order = np.arange(len(drawn))[:, None], np.argsort(~included, axis=1, kind="stable")
            own, treated, size = drawn[order], arm[order] > 0, included.sum(axis=1)
            covariates = members.columns[list(analysis.columns)][:, own].swapaxes(0, 1)
            subjects.append(AnalysedSubjects(analysis, treated, covariates, members.strata[h][own]))
            dates, censoring = np.where(included, entry, entry[:, -1:])[order], members.censoring[h][own]
            for e, of_effect in enumerate(courses):
                failure = np.where(treated, members.treated[e, h][own], members.control[h][own])
                of_effect.append(Course(dates, failure, censoring, analysis.horizon, size))
        rejected_at, log_hr = zip(*(setup.plan.decide(of_effect, subjects) for of_effect in courses), strict=True)
        return {"rejected_at": np.stack(rejected_at, axis=1).astype(np.int16), "last_log_hr": np.stack(log_hr, axis=1)}

    def _arms(self, drawn: Integers, uniforms: Floats) -> Integers:
        setup, members = self.setup, self.members
        if setup.arms == 2:
            return setup.enrolment.arms(setup.scheme, drawn, members.factors, members.blocks, uniforms).astype(np.int64)
        share = setup.enrolment.allocation
        edges = np.cumsum([1 - share, *[share] * (setup.arms - 1)])
        return np.searchsorted(edges[:-1] / edges[-1], uniforms)
