"""Simulated trials with several hypotheses, decided by the testing graph at cuts that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proglock.arrays import Floats, Integers
from proglock.sequential.batches import SequentialTrials, rejecting_cuts
from proglock.sequential.graph import Graph
from proglock.sequential.spending import Spending
from proglock.simulation.own.analysed import AnalysedSubjects, with_usual_boundaries
from proglock.simulation.own.course import Course

TESTS = ("unadjusted", "adjusted", "adjusted_usual_boundaries")


@dataclass(frozen=True)
class LookPlan:
    """Of one hypothesis."""

    cuts: Sequence[int]
    events: int  # planned for the last of them
    spending: Spending


@dataclass(frozen=True)
class FamilyPlan:
    alpha: float
    graph: Graph
    looks: Sequence[LookPlan]  # by hypothesis
    triggers: Sequence[tuple[int, int]]  # by cut: it falls when this hypothesis has this many events

    def decide(self, courses: Sequence[Course], subjects: Sequence[AnalysedSubjects]) -> tuple[Integers, Floats]:
        """The rejecting cut by [trial, hypothesis, test], or −1; and the last adjusted log HR by [trial, hypothesis].

        A cut whose events never come falls when follow-up has ended. Only a hypothesis's last look is taken then.
        """
        dates = np.maximum.accumulate([courses[h].date_of(events) for h, events in self.triggers])
        tests: list[list[SequentialTrials]] = []
        estimates = []
        for plan, course, own in zip(self.looks, courses, subjects, strict=True):
            looks, adjustments = (
                [course.at(dates[cut]) for cut in plan.cuts],
                [range(0), range(own.covariates.shape[1])],
            )
            log_hr, _, z = np.stack([own.fit(look, adjustments) for look in looks], axis=-1)
            times = np.minimum([look.events / plan.events for look in looks], 1) * np.isfinite(dates[list(plan.cuts)])
            times[-1] = 1
            both = [
                own.tested(looks, columns, z[:, m], times.T, plan.spending) for m, columns in enumerate(adjustments)
            ]
            tests.append([*both, with_usual_boundaries(both[1], looks)])
            estimates.append(log_hr[:, 1, -1])
        cuts = [plan.cuts for plan in self.looks]
        rejected_at = [rejecting_cuts(self.alpha, self.graph, tested, cuts) for tested in zip(*tests, strict=True)]
        return np.stack(rejected_at, axis=-1), np.stack(estimates, axis=1)
