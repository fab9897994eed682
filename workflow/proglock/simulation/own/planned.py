"""The planned trial, simulated under each scenario, effect and randomization scheme.

All cells of a replicate share their random numbers, so differences between cells are more precise than the cells.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.inference.ordering import sort_rows
from proglock.planning.monitoring import events_needed
from proglock.sequential.spending import Spending
from proglock.simulation.own.analysed import AnalysedSubjects, SimulatedAnalysis, with_usual_boundaries
from proglock.simulation.own.course import Course, DataAtLook
from proglock.simulation.own.enrolment import Enrolment
from proglock.simulation.own.monitored import monitored_rho
from proglock.simulation.own.population import Population
from proglock.simulation.replicates import Chunk, in_batches, streams

SCENARIOS = ("as_planned", "weakened_score", "useless_score", "shifted_population", "delayed_effect")
EFFECTS = ("null", "efficacy")
METHODS = ("unadjusted", "adjusted")
LARGE_TRIAL = 400_000


@dataclass(frozen=True)
class Setup:
    """Plain data: what is simulated. The first analysis is the one that the design is for."""

    seed: int
    subjects: int
    enrolment: Enrolment
    hazard_ratio: float
    alpha: float  # of the test
    confidence: float  # of the interval
    spending: Spending
    events: Sequence[int]  # by look
    times: Sequence[float]  # of spending
    boundaries: Sequence[float]  # those that the design expects; each trial computes its own
    futility: Sequence[float | None]  # a hazard ratio from which the trial is futile
    most_events: int | None  # to which blinded monitoring may move the last look; None without monitoring
    schemes: Sequence[str]
    weakened: float
    shift: float
    delay: float
    analyses: Sequence[SimulatedAnalysis]

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        typed = {
            "enrolment": Enrolment(**document["enrolment"]),
            "spending": Spending(**document["spending"]),
            "analyses": [SimulatedAnalysis(**analysis) for analysis in document["analyses"]],
        }
        return cls(**{**document, **typed})


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is known of the population's members at entry. The last axis is the member."""

    score: Floats
    columns: Floats
    strata: Integers  # by analysis
    factors: Integers  # that the randomization balances,
    blocks: Integers  # and their joint levels


class World(NamedTuple):
    """What decides the outcomes. Scenarios that differ in the score alone share one, unless it is monitored."""

    shift: float
    hazard_ratio: float
    delay: float
    monitored: float | None  # the share of its correlation that the monitored score keeps


class Cell(NamedTuple):
    scenario: int
    effect: int
    analysis: int
    kept: float  # the share of its correlation that the score keeps


class Draws(NamedTuple):
    """Uniform numbers by [trial, subject]; `entry` is sorted."""

    entry: Floats
    member: Floats
    censoring: Floats
    arm: Floats
    other_member: Floats


class PlannedTrial:
    def __init__(self, setup: Setup, population: Population, baseline: Baseline) -> None:
        self.setup, self.population, self.baseline = setup, population, baseline
        self.cells: dict[World, list[Cell]] = {}
        for (s, scenario), (e, effect), a in product(
            enumerate(SCENARIOS), enumerate(EFFECTS), range(len(setup.analyses))
        ):
            self.cells.setdefault(self.world(scenario, effect, a), []).append(Cell(s, e, a, self._kept(scenario)))
        self._members = {shift: population.shifted(shift) for shift in {0.0, setup.shift}}
        self._treated = {
            world: population.treated_failure(self._members[world.shift], world.hazard_ratio, world.delay)
            for world in self.cells
        }

    def world(self, scenario: str, effect: str, analysis: int = 0) -> World:
        """An analysis with a margin has that hazard ratio as its null hypothesis."""
        setup = self.setup
        shift = setup.shift if scenario == "shifted_population" else 0.0
        monitored = self._kept(scenario) if setup.most_events else None
        if effect == "null":
            return World(shift, setup.analyses[analysis].margin or 1.0, 0.0, monitored)
        return World(shift, setup.hazard_ratio, setup.delay if scenario == "delayed_effect" else 0.0, monitored)

    def simulate(self, replicates: range) -> Chunk:
        """Per-replicate results; several threads may call this at once. With [replicate, scenario, scheme, effect]:

        log_hr, se, z             [..., look, analysis, method]
        events, wanted            [..., look, analysis]: those that the look has, and those that it waited for
        crossing, usual_crossing  [..., analysis, method]: the first look beyond its boundary, or the number of looks
        """
        return in_batches(lambda batch: self._analyse(self.draw(batch)), replicates, self.setup.subjects)

    def draw(self, replicates: range) -> Draws:
        uniforms = np.empty((len(replicates), len(Draws._fields), self.setup.subjects))
        for own, stream in zip(uniforms, streams(self.setup.seed, "study", replicates), strict=True):
            stream.random(out=own)
        entry, *others = uniforms.swapaxes(0, 1)
        return Draws(sort_rows(entry)[0], *others)

    def members(self, world: World, uniforms: Floats) -> Integers:
        return self._members[world.shift][self._places(uniforms)]

    def randomize(self, scheme: str, members: Integers, uniforms: Floats) -> Flags:
        return self.setup.enrolment.arms(scheme, members, self.baseline.factors, self.baseline.blocks, uniforms)

    def follow(self, world: World, draws: Draws, treated: Flags) -> Course:
        enrolment, population, places = self.setup.enrolment, self.population, self._places(draws.member)
        members = self._members[world.shift].take(places)
        failure = np.where(treated, self._treated[world].take(places), population.failure.take(members))
        censoring = enrolment.censoring(population, members, draws.censoring)
        return Course(enrolment.entry(draws.entry), failure, censoring, self.setup.analyses[0].horizon)

    def large_trial(self, world: World) -> tuple[DataAtLook, Flags, Integers]:
        """The final look, arms and members of one trial of `LARGE_TRIAL` subjects with the planned share of events.

        The arms are copies of each other as far as their sizes allow, which removes most of the chance in a comparison.
        """
        in_treated = round(LARGE_TRIAL * self.setup.enrolment.allocation)
        arms = (np.arange(in_treated), np.arange(LARGE_TRIAL - in_treated))
        uniforms = streams(self.setup.seed, "large trial", range(1))[0].random((len(Draws._fields), LARGE_TRIAL))
        uniforms = uniforms[:, np.concatenate(arms)]
        order = np.argsort(uniforms[0], kind="stable")
        draws, treated = Draws(*uniforms[:, None, order]), (order < in_treated)[None]
        course = self.follow(world, draws, treated)
        date = course.date_of(round(self.setup.events[-1] * LARGE_TRIAL / self.setup.subjects))
        return course.at(date), treated, self.members(world, draws.member)

    def true_log_hr(self) -> Floats:
        """By [scenario, effect, analysis]: the design's where it holds, else a large trial's unadjusted estimate."""
        truth = np.empty((len(SCENARIOS), len(EFFECTS), len(self.setup.analyses)))
        for world, cells in self.cells.items():
            values = dict.fromkeys((cell.analysis for cell in cells), math.log(world.hazard_ratio))
            inexact = [a for a in values if world.delay or not self.setup.analyses[a].proportional]
            if inexact and world.hazard_ratio != 1:
                look, treated, members = self.large_trial(world)
                values |= {a: self.subjects(a, treated, members, [])[0].fit(look, [[]])[0, 0, 0] for a in inexact}
            for s, e, a, _ in cells:
                truth[s, e, a] = values[a]
        return truth

    def subjects(
        self, a: int, treated: Flags, members: Integers, scores: Sequence[Floats]
    ) -> tuple[AnalysedSubjects, list[list[int]]]:
        """What analysis `a` knows of them, and its adjustments: none, then one with each of the scores."""
        analysis = self.setup.analyses[a]
        columns = [*scores, *(self.baseline.columns[c][members] for c in analysis.columns if scores)]
        x = np.stack(columns, axis=1) if columns else np.empty((len(members), 0, members.shape[1]))
        observed = list(range(len(scores), len(columns)))
        adjustments = [[], *([i, *observed] if analysis.score else observed for i in range(len(scores)))]
        return AnalysedSubjects(analysis, treated, x, self.baseline.strata[a][members]), adjustments

    def _analyse(self, draws: Draws) -> Chunk:
        setup = self.setup
        shape = (len(draws.entry), len(SCENARIOS), len(setup.schemes), len(EFFECTS))
        counts = np.empty((2, *shape, len(setup.events), len(setup.analyses)), np.int32)
        fits = np.empty((3, *counts.shape[1:], len(METHODS)))
        crossings = np.empty((2, *shape, len(setup.analyses), len(METHODS)), np.int8)
        for world, cells in self.cells.items():
            members = self.members(world, draws.member)
            # Another member's score has the same spread, and says nothing about this one.
            own, other = self.baseline.score[members], self.baseline.score[self.members(world, draws.other_member)]
            shares = list(dict.fromkeys(cell.kept for cell in cells))
            scores = [kept * own + math.sqrt(1 - kept**2) * other for kept in shares]
            for r, scheme in enumerate(setup.schemes):
                treated = self.randomize(scheme, members, draws.arm)
                course = self.follow(world, draws, treated)
                wanted = self._wanted(course, treated, members, scores)
                looks = [course.at(course.date_of(events)) for events in wanted.T]
                events = np.stack([look.events for look in looks], axis=1)
                times = np.where(taken(events, wanted), setup.times, 0.0)
                for a in {cell.analysis for cell in cells}:
                    found, first = self._test(*self.subjects(a, treated, members, scores), looks, times)
                    for s, e, _, kept in (cell for cell in cells if cell.analysis == a):
                        methods = [0, 1 + shares.index(kept)]
                        fits[:, :, s, r, e, :, a], crossings[:, :, s, r, e, a] = (
                            found[..., methods],
                            first[..., methods],
                        )
                        counts[:, :, s, r, e, :, a] = events, wanted
        names = ("log_hr", "se", "z", "events", "wanted", "crossing", "usual_crossing")
        return dict(zip(names, (*fits, *counts, *crossings), strict=True))

    def _wanted(self, course: Course, treated: Flags, members: Integers, scores: Sequence[Floats]) -> Integers:
        """The events by [trial, look]. Monitoring takes ρ at the planned events, and moves the last look."""
        planned, wanted = self.setup.events[-1], np.tile(self.setup.events, (len(members), 1))
        if self.setup.most_events:
            subjects, (_, columns) = self.subjects(0, treated, members, scores)
            rho = monitored_rho(subjects, course.at(course.date_of(planned)), columns)
            wanted[:, -1] = events_needed(rho, planned, self.setup.most_events)
        return wanted

    def _test(
        self,
        subjects: AnalysedSubjects,
        adjustments: Sequence[Sequence[int]],
        looks: Sequence[DataAtLook],
        times: Floats,
    ) -> tuple[Floats, Integers]:
        """Fits by [statistic, trial, look, adjustment], and first crossings by [own or usual, trial, adjustment]."""
        fits = np.stack([subjects.fit(look, adjustments) for look in looks], axis=2)
        first = np.empty((2, len(times), len(adjustments)), np.int64)
        for m, columns in enumerate(adjustments):
            tested = subjects.tested(looks, columns, fits[2, ..., m], times, self.setup.spending)
            first[..., m] = [
                test.first_crossing(self.setup.alpha) for test in (tested, with_usual_boundaries(tested, looks))
            ]
        return fits, first

    def _kept(self, scenario: str) -> float:
        return {"weakened_score": self.setup.weakened, "useless_score": 0.0}.get(scenario, 1.0)

    def _places(self, uniforms: Floats) -> Integers:
        return (uniforms * len(self.population.failure)).astype(np.int64)


def taken(events: Integers, wanted: Integers) -> Flags:
    """By [trial, look]. A trial that never has the events of an interim look goes straight to its final analysis."""
    return np.asarray((events >= wanted) | (np.arange(events.shape[1]) == events.shape[1] - 1))
