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
from proglock.inference.engine import fit_trials
from proglock.inference.survival import censor_at
from proglock.simulation.own import course, randomization
from proglock.simulation.own.population import Population
from proglock.simulation.replicates import Chunk, streams

SCENARIOS = ("as_planned", "weakened_score", "useless_score", "shifted_population", "delayed_effect")
EFFECTS = ("null", "efficacy")
METHODS = ("unadjusted", "adjusted")
LARGE_TRIAL = 400_000
_SUBJECTS_AT_ONCE = 400_000


@dataclass(frozen=True)
class SimulatedAnalysis:
    name: str
    score: bool
    columns: Sequence[int]  # of `Baseline.columns`
    horizon: float | None
    variance: str
    proportional: bool  # whether it has the population's strata, within which the design's hazard ratio holds


@dataclass(frozen=True)
class Setup:
    """Plain data: what is simulated."""

    seed: int
    subjects: int
    allocation: float
    hazard_ratio: float
    alpha: float
    events: Sequence[int]  # by look
    boundaries: Sequence[float]
    accrual_duration: float | None  # None: all enter at once, and are censored as the external subjects were
    dropout_hazard: float | None
    schemes: Sequence[str]
    block_size: int | None
    weakened: float
    shift: float
    delay: float
    analyses: Sequence[SimulatedAnalysis]

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        return cls(**{**document, "analyses": [SimulatedAnalysis(**analysis) for analysis in document["analyses"]]})


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is known of the population's members at entry. The last axis is the member."""

    score: Floats
    columns: Floats
    strata: Integers  # by analysis
    factors: Integers  # that the randomization balances,
    blocks: Integers  # and their joint levels


class World(NamedTuple):
    """What decides the outcomes. Scenarios that differ in the score alone share one."""

    shift: float
    hazard_ratio: float
    delay: float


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
        # For each world, the [scenario, effect] of its cells and the share of the correlation that their score keeps.
        self.cells: dict[World, list[tuple[int, int, float]]] = {}
        for (s, scenario), (e, effect) in product(enumerate(SCENARIOS), enumerate(EFFECTS)):
            kept = {"weakened_score": setup.weakened, "useless_score": 0.0}.get(scenario, 1.0)
            self.cells.setdefault(self.world(scenario, effect), []).append((s, e, kept))
        self._members = {shift: population.shifted(shift) for shift in {0.0, setup.shift}}
        self._treated = {
            world: population.treated_failure(self._members[world.shift], world.hazard_ratio, world.delay)
            for world in self.cells
        }

    def world(self, scenario: str, effect: str) -> World:
        shift = self.setup.shift if scenario == "shifted_population" else 0.0
        if effect == "null":
            return World(shift, 1.0, 0.0)
        return World(shift, self.setup.hazard_ratio, self.setup.delay if scenario == "delayed_effect" else 0.0)

    def simulate(self, replicates: range) -> Chunk:
        """Per-replicate results; several threads may call this at once.

        log_hr, se, z   [replicate, scenario, scheme, effect, look, analysis, method]
        events          [replicate, scenario, scheme, effect, look]
        """
        step = max(1, _SUBJECTS_AT_ONCE // self.setup.subjects)
        parts = [
            self._analyse(self.draw(replicates[first : first + step])) for first in range(0, len(replicates), step)
        ]
        results = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {"replicate": np.array(replicates), **results}

    def draw(self, replicates: range) -> Draws:
        shape = (len(Draws._fields), self.setup.subjects)
        uniforms = np.stack([stream.random(shape) for stream in streams(self.setup.seed, "study", replicates)], axis=1)
        return Draws(np.sort(uniforms[0]), *uniforms[1:])

    def members(self, world: World, uniforms: Floats) -> Integers:
        return self._members[world.shift][self._places(uniforms)]

    def randomize(self, scheme: str, members: Integers, uniforms: Floats) -> Flags:
        allocation = self.setup.allocation
        if scheme == "permuted_blocks":
            blocks = self.baseline.blocks[members]
            return randomization.permuted_blocks(uniforms, blocks, allocation, self.setup.block_size)
        if scheme == "minimization":
            return randomization.minimization(uniforms, self.baseline.factors[:, members].swapaxes(0, 1), allocation)
        return randomization.simple(uniforms, allocation)

    def follow(self, world: World, draws: Draws, treated: Flags, events: Sequence[int]) -> list[course.DataAtLook]:
        setup, population, members = self.setup, self.population, self.members(world, draws.member)
        failure = np.where(treated, self._treated[world][self._places(draws.member)], population.failure[members])
        if setup.accrual_duration is None:
            censoring = population.censoring_for(members, draws.censoring)
        else:
            # The curve has no events after its end, so following anybody for longer would change nothing.
            end = float(np.max(population.failure, where=np.isfinite(population.failure), initial=0))
            censoring = np.full(members.shape, end)
            if setup.dropout_hazard:
                censoring = np.minimum(censoring, -np.log1p(-draws.censoring) / setup.dropout_hazard)
        entry = draws.entry * (setup.accrual_duration or 0.0)
        return course.looks(entry, failure, censoring, events, setup.analyses[0].horizon)

    def large_trial(self, world: World) -> tuple[course.DataAtLook, Flags, Integers]:
        """The final look, arms and members of one trial of `LARGE_TRIAL` subjects with the planned share of events.

        The arms are copies of each other as far as their sizes allow, which removes most of the chance in a comparison.
        """
        in_treated = round(LARGE_TRIAL * self.setup.allocation)
        arms = (np.arange(in_treated), np.arange(LARGE_TRIAL - in_treated))
        uniforms = streams(self.setup.seed, "large trial", range(1))[0].random((len(Draws._fields), LARGE_TRIAL))
        uniforms = uniforms[:, np.concatenate(arms)]
        order = np.argsort(uniforms[0], kind="stable")
        draws, treated = Draws(*uniforms[:, None, order]), (order < in_treated)[None]
        events = round(self.setup.events[-1] * LARGE_TRIAL / self.setup.subjects)
        return self.follow(world, draws, treated, [events])[0], treated, self.members(world, draws.member)

    def true_log_hr(self) -> Floats:
        """By [scenario, effect, analysis]: the design's where it holds, else a large trial's unadjusted estimate."""
        truth = np.empty((len(SCENARIOS), len(EFFECTS), len(self.setup.analyses)))
        for world, cells in self.cells.items():
            exact = [world.hazard_ratio == 1 or (a.proportional and not world.delay) for a in self.setup.analyses]
            values = np.full(len(exact), math.log(world.hazard_ratio))
            if not all(exact):
                large = self.large_trial(world)
                for a in np.flatnonzero(np.logical_not(exact)).tolist():
                    values[a] = self.fit(a, *large, [])[0, 0, 0]
            for s, e, _ in cells:
                truth[s, e] = values
        return truth

    def fit(
        self, a: int, look: course.DataAtLook, treated: Flags, members: Integers, scores: Sequence[Floats]
    ) -> Floats:
        """log_hr, se and z by [trial, adjustment] of analysis `a`: unadjusted, then with each of the scores."""
        analysis = self.setup.analyses[a]
        columns = [*scores, *(self.baseline.columns[c][members] for c in analysis.columns if scores)]
        x = np.stack(columns, axis=1) if columns else np.empty((len(members), 0, members.shape[1]))
        observed = range(len(scores), len(columns))
        adjustments = [[], *([i, *observed] if analysis.score else observed for i in range(len(scores)))]
        (time, event), strata = censor_at(look.time, look.event, analysis.horizon), self.baseline.strata[a][members]
        results = np.empty((3, len(members), len(adjustments)))
        for n in np.unique(look.enrolled).tolist():
            rows = np.flatnonzero(look.enrolled == n)
            arrays = (array[rows, ..., :n] for array in (time, event, treated, x, strata))
            fits = fit_trials(*arrays, adjustments=adjustments, variance=analysis.variance)  # type: ignore[arg-type]
            results[:, rows] = fits.log_hr, fits.se, fits.z
        return results

    def _analyse(self, draws: Draws) -> Chunk:
        setup = self.setup
        shape = (len(draws.entry), len(SCENARIOS), len(setup.schemes), len(EFFECTS), len(setup.events))
        results, events = np.empty((3, *shape, len(setup.analyses), len(METHODS))), np.empty(shape, np.int32)
        for world, cells in self.cells.items():
            members = self.members(world, draws.member)
            # Another member's score has the same spread, and says nothing about this one.
            own, other = self.baseline.score[members], self.baseline.score[self.members(world, draws.other_member)]
            shares = list(dict.fromkeys(kept for *_, kept in cells))
            scores = [kept * own + math.sqrt(1 - kept**2) * other for kept in shares]
            for r, scheme in enumerate(setup.schemes):
                treated = self.randomize(scheme, members, draws.arm)
                for k, look in enumerate(self.follow(world, draws, treated, setup.events)):
                    for a in range(len(setup.analyses)):
                        fits = self.fit(a, look, treated, members, scores)
                        for s, e, kept in cells:
                            results[:, :, s, r, e, k, a] = fits[..., [0, 1 + shares.index(kept)]]
                            events[:, s, r, e, k] = look.events
        return {"log_hr": results[0], "se": results[1], "z": results[2], "events": events}

    def _places(self, uniforms: Floats) -> Integers:
        return (uniforms * len(self.population.failure)).astype(np.int64)
