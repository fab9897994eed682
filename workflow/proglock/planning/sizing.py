"""Events, subjects and follow-up, solved together, because ρ depends on the follow-up and the events on ρ.

Information is counted in the events that the unadjusted test would need for it: d events are worth d/(1 − ρ²).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from proglock.errors import InputError
from proglock.planning.boundaries import (
    Spending,
    drift_for_power,
    events_for_drift,
    spending_boundaries,
    stopping_chances,
)
from proglock.planning.cohort import ExternalCohort
from proglock.planning.correlation import Adjustment
from proglock.planning.follow_up import FollowUp

# A cross-validated ρ above this means that a predictor gives the outcome away.
RHO_LIMIT = 0.99
_HALVINGS = 50
_LEAST_GAIN = 1.005


@dataclass(frozen=True)
class Goal:
    hazard_ratio: float
    alpha: float = 0.025
    power: float = 0.9
    allocation: float = 0.5
    discount: float = 0.9
    looks: tuple[float, ...] = (1.0,)
    spending: Spending = "obrien_fleming"


@dataclass(frozen=True)
class Look:
    follow_up: FollowUp
    events: int
    rho_cv: float
    rho_planning: float


@dataclass(frozen=True)
class Trial:
    subjects: int
    looks: tuple[Look, ...]

    @property
    def final(self) -> Look:
        return self.looks[-1]


def usable(rho: float) -> float:
    """A negative ρ is noise, and promises nothing."""
    return min(max(rho, 0.0), RHO_LIMIT)


class Planner:
    """Sizes trials that meet a goal with one adjustment; None is the unadjusted test."""

    def __init__(self, goal: Goal, cohort: ExternalCohort, adjustment: Adjustment | None, follow_up: FollowUp) -> None:
        self.goal, self.cohort, self.adjustment, self.accrual = goal, cohort, adjustment, follow_up.accrual
        self.boundaries = spending_boundaries(goal.looks, goal.alpha, goal.spending)
        self.drift = drift_for_power(goal.looks, self.boundaries, goal.power)
        self.information = events_for_drift(self.drift, goal.hazard_ratio, goal.allocation)
        # The cohort's curve is not extrapolated, so no event comes later than this.
        last_entry = self.accrual.duration if self.accrual else 0
        self.latest = follow_up.at(last_entry + float(cohort.time[cohort.event].max()))

    def lasting(self, time: float) -> Trial:
        """The fewest subjects that reach the goal by `time`."""
        end = self.latest.at(min(time, self.latest.time))
        if not self.event_share(end) > 0:
            raise InputError("No external subject has an event within the planned follow-up. Lengthen design.accrual.")
        subjects = self.look(end, self.information).events / self.events(1, end)
        return self._trial(math.ceil(round(subjects, 6)), end)

    def enrolling(self, subjects: int) -> Trial | None:
        """The earliest end with so many subjects; None if they never have enough events."""
        if not self._informed(subjects, self.information, self.latest):
            return None
        return self._trial(subjects, self._when_informed(subjects, self.information, self.latest))

    def when_events(self, subjects: int, events: float) -> FollowUp | None:
        """When so many events are expected; None if never."""
        if self.events(subjects, self.latest) < events:
            return None
        return self._when(lambda follow_up: self.events(subjects, follow_up) >= events, self.latest)

    def event_share(self, follow_up: FollowUp) -> float:
        """Of the enrolled subjects of both arms, under the hazard ratio of the goal."""
        treated, control = (self.cohort.event_share(follow_up, ratio) for ratio in (self.goal.hazard_ratio, 1.0))
        return self.goal.allocation * treated + (1 - self.goal.allocation) * control

    def events(self, subjects: int, follow_up: FollowUp) -> float:
        return subjects * follow_up.enrolled * self.event_share(follow_up)

    def rho(self, follow_up: FollowUp) -> tuple[float, float]:
        """ρ_cv, and ρ_planning = discount × max(ρ_cv, 0)."""
        rho = self.adjustment.rho(self.cohort, follow_up) if self.adjustment else 0.0
        return rho, self.goal.discount * usable(rho)

    def look(self, follow_up: FollowUp, information: float) -> Look:
        rho_cv, rho_planning = self.rho(follow_up)
        if rho_cv > RHO_LIMIT:
            raise InputError(
                f"The cross-validated ρ is above {RHO_LIMIT}, which no baseline characteristic achieves. Remove "
                "whatever was measured after baseline from model.predictors and from the primary analysis."
            )
        return Look(follow_up, math.ceil((1 - rho_planning**2) * information), rho_cv, rho_planning)

    def power(self, events: float, rho: float) -> float:
        """With so many events at the end, and the looks at their planned shares of the information."""
        return sum(stopping_chances(self.goal.looks, self.boundaries, self._drift(events / (1 - rho**2))))

    def remaining_power(self, events: Sequence[int], rhos: Sequence[float]) -> float:
        """With the looks at these events and this true ρ at each. α is spent by the information that they give."""
        information = [count / (1 - rho**2) for count, rho in zip(events, rhos, strict=True)]
        # A look that knows hardly less than a later one adds nothing to it.
        kept = [i for k, i in enumerate(information) if i * _LEAST_GAIN < min(information[k + 1 :], default=np.inf)]
        fractions = [i / kept[-1] for i in kept]
        boundaries = spending_boundaries(fractions, self.goal.alpha, self.goal.spending)
        return sum(stopping_chances(fractions, boundaries, self._drift(kept[-1])))

    def _drift(self, information: float) -> float:
        return self.drift * math.sqrt(information / self.information)

    def _informed(self, subjects: int, information: float, follow_up: FollowUp) -> bool:
        needed = math.ceil((1 - self.rho(follow_up)[1] ** 2) * information)
        return self.events(subjects, follow_up) >= needed

    def _trial(self, subjects: int, end: FollowUp) -> Trial:
        looks = [self.look(end, self.information)]
        for fraction in reversed(self.goal.looks[:-1]):
            information = fraction * self.information
            looks.insert(0, self.look(self._when_informed(subjects, information, looks[0].follow_up), information))
            if looks[0].events >= looks[1].events:
                raise InputError(
                    f"design.looks: the look at {fraction:g} needs as many events as the next. Move them apart."
                )
        return Trial(subjects, tuple(looks))

    def _when_informed(self, subjects: int, information: float, latest: FollowUp) -> FollowUp:
        return self._when(lambda follow_up: self._informed(subjects, information, follow_up), latest)

    def _when(self, reached: Callable[[FollowUp], bool], latest: FollowUp) -> FollowUp:
        """By bisection, because the cohort's curve has steps, and the answer must lie on their far side."""
        early, late = 0.0, latest.time
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            early, late = (early, middle) if reached(latest.at(middle)) else (middle, late)
        return latest.at(late)
