"""Several hypotheses in one trial: they share its subjects, and a cut happens once for all that use it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from proglock.design.aims import Aim
from proglock.design.held_out import ScoredSubjects, known, outcomes
from proglock.errors import InputError, counted
from proglock.planning.cross_validation import MIN_EVENTS, MIN_SUBJECTS
from proglock.planning.follow_up import Accrual
from proglock.planning.summary import Design, TooFewSubjects, solve
from proglock.study.meaning import Document

_STEP, _PRECISION = 1.1, 0.001


@dataclass(frozen=True, eq=False)
class Demand:
    """A hypothesis with the external subjects of its population, who are the `share` of the trial's subjects."""

    aim: Aim
    scored: ScoredSubjects
    share: float

    @classmethod
    def of(cls, aim: Aim, scored: ScoredSubjects) -> "Demand":
        subgroup, share = aim.hypothesis.subgroup, aim.given.get("population_share")
        if not subgroup:
            return cls(aim, scored, share or 1.0)
        if subgroup not in scored.subjects or scored.subjects[subgroup].isna().all():
            if not share:
                raise InputError(
                    f"The external data lack {subgroup}, so they do not tell how many subjects {aim.name} will have. "
                    f"Give design.hypotheses.{aim.name}.population_share."
                )
            return cls(aim, scored, share)
        members = scored.among(aim.members(scored.subjects).to_numpy())
        size = len(members.subjects)
        events = int(outcomes(members.subjects, aim.analysis).event.sum()) if size else 0
        if size < MIN_SUBJECTS or events < MIN_EVENTS:
            raise InputError(
                f"{aim.name} tests {aim.hypothesis.population}, where the external data have "
                f"{counted(size, 'subject')} and {counted(events, 'event')}. A design needs at least {MIN_SUBJECTS} "
                f"and {MIN_EVENTS} to estimate ρ. Add external data."
            )
        return cls(aim, members, share or size / int(scored.subjects[subgroup].notna().sum()))

    def columns(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of `names` that the external data have, and that vary within the analysis's strata."""
        fixed = (*self.aim.analysis.strata, self.aim.hypothesis.subgroup)
        return tuple(name for name in known(names, self.scored.subjects) if name not in fixed)

    def solve(self, subjects: int | None, times: Mapping[int, float] | None = None) -> Design:
        """`subjects` are those of the whole trial."""
        aim = self.aim
        cohort = outcomes(self.scored.subjects, aim.analysis)
        if not cohort.event.any():
            raise InputError(
                f"No external subject has an event within the horizon of the analysis {aim.analysis.name}."
            )
        adjustment = self.scored.adjustment(self.columns(aim.analysis.adjust))
        own = subjects and max(round(subjects * self.share), 1)
        try:
            accrual, duration = accrual_of(aim.given), planned_duration(aim.given)
            return solve(aim.goal, cohort, adjustment, accrual, subjects=own, duration=duration, times=times)
        except InputError as error:
            if not aim.plan.hypotheses:
                raise
            share = f", which has {self.share:.0%} of the trial's subjects" if self.share < 1 else ""
            raise type(error)(f"Hypothesis {aim.name}{share}: {error}") from None


@dataclass(frozen=True)
class Schedule:
    subjects: int
    designs: dict[str, Design]  # By hypothesis.
    cuts: list[Document]


def accrual_of(given: Document) -> Accrual | None:
    dropout, accrual = given["dropout"], given["accrual"]
    if not accrual:
        return None
    hazard = -math.log1p(-dropout["share"]) / dropout["by"] if dropout else 0.0
    return Accrual(accrual["duration"], hazard, tuple((p["start"], p["rate"]) for p in accrual["pieces"]) or None)


def planned_duration(given: Document) -> float:
    accrual = given["accrual"]
    return math.inf if not accrual or accrual["follow_up"] is None else accrual["duration"] + accrual["follow_up"]


def schedule(demands: Sequence[Demand], cuts: Sequence[str]) -> Schedule:
    """Without design.subjects, the trial has as many as its most demanding hypothesis needs."""
    given = demands[0].aim.given
    if given["subjects"]:
        return _in_turn(demands, cuts, given["subjects"])
    alone = {each.aim.name: each.solve(None) for each in demands}
    subjects = max(math.ceil(alone[each.aim.name].planned.subjects / each.share) for each in demands)
    if len(demands) == 1 or not given["accrual"]:
        return Schedule(subjects, alone, _triggers(demands, alone, cuts))
    return _in_turn(demands, cuts, _fewest_subjects(demands, cuts, subjects))


def _fewest_subjects(demands: Sequence[Demand], cuts: Sequence[str], guess: int) -> int:
    """By bisection: a look that another hypothesis times changes the events, and so the subjects."""
    duration = planned_duration(demands[0].aim.given)

    def in_time(subjects: int, refusal: type[InputError]) -> bool:
        try:
            return all(cut["time"] <= duration for cut in _in_turn(demands, cuts, subjects).cuts)
        except refusal:
            return False

    low, high = guess // 2, guess
    while not in_time(high, TooFewSubjects):
        low, high = high, math.ceil(high * _STEP)
    while high - low > max(1, high * _PRECISION):
        middle = (low + high) // 2
        low, high = (low, middle) if in_time(middle, InputError) else (middle, high)
    return high


def _in_turn(demands: Sequence[Demand], cuts: Sequence[str], subjects: int) -> Schedule:
    """The hypothesis that ends first times its cuts. Later ones take their interim looks there as they come."""
    designs: dict[str, Design] = {}
    ordered = _by_end(demands, cuts)
    for i, each in enumerate(ordered):
        triggers = {cut: _trigger(ordered[:i], designs, cut) for cut in each.aim.cuts[:-1]}
        looks = {k: found for k, found in enumerate(triggers.values()) if found}
        times = {k: designs[name].planned.looks[look].follow_up.time for k, (name, look) in looks.items()}
        designs[each.aim.name] = each.solve(subjects, times)
    return Schedule(subjects, designs, _triggers(demands, designs, cuts))


def _by_end(demands: Sequence[Demand], cuts: Sequence[str]) -> list[Demand]:
    return sorted(demands, key=lambda each: cuts.index(each.aim.cuts[-1]))


def _trigger(ordered: Sequence[Demand], designs: Mapping[str, Design], cut: str) -> tuple[str, int] | None:
    """The hypothesis and look that a cut waits for: the slowest of those that end there, or else the first."""
    users = [each.aim for each in ordered if cut in each.aim.cuts]
    ending = [aim for aim in users if aim.cuts[-1] == cut]
    aim = (
        max(ending, key=lambda aim: designs[aim.name].planned.final.follow_up.time)
        if ending
        else next(iter(users), None)
    )
    return (aim.name, aim.cuts.index(cut)) if aim else None


def _triggers(demands: Sequence[Demand], designs: Mapping[str, Design], cuts: Sequence[str]) -> list[Document]:
    found = []
    for cut in cuts:
        if trigger := _trigger(_by_end(demands, cuts), designs, cut):
            look = designs[trigger[0]].planned.looks[trigger[1]]
            time = look.follow_up.time if look.follow_up.accrual else None
            found.append({"name": cut, "hypothesis": trigger[0], "events": look.events, "time": time})
    return found
