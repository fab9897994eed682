"""Whether the formula keeps its promise: the planned trial, simulated at the planning ρ and analysed as planned.

The formula knows nothing of small strata, unequal arms under a strong effect, fitted coefficients or a trial that runs
out of events. `proglock simulate` answers wider questions, and takes longer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtri

from proglock.analysis.cautions import covariate_columns
from proglock.arrays import Flags, Floats, Integers
from proglock.design.aims import Aim
from proglock.design.held_out import joint_levels, known
from proglock.errors import InputError
from proglock.inference.engine import fit_trials
from proglock.planning.summary import Design
from proglock.seeds import derive_seed
from proglock.simulation.own import course, randomization
from proglock.simulation.own.population import populate
from proglock.study.meaning import Document

# The formula is off where the simulated power differs by more than this.
TOLERANCE = 0.02
# A trial should have its planned events with at least this chance.
SURE_ENOUGH = 0.95
LARGEST_TRIAL = 20_000
_FEWEST_TRIALS, _MOST_TRIALS = 2_000, 10_000
_MOST_WORK, _WORK_AT_ONCE = 20_000_000, 200_000  # In subjects.
_MOST_SIZES, _NEAR_ENOUGH = 6, 0.007
_TO_MEASURE_RHO = 200_000  # Subjects.


@dataclass(frozen=True)
class Size:
    subjects: int
    events: int


def check_power(aim: Aim, design: Design, subjects: pd.DataFrame) -> Document:
    """The key `check` of design.json. `subjects` are the external ones of the design's cohort."""
    planned = Size(design.planned.subjects, design.planned.final.events)
    share = design.planner.event_share(design.planner.latest)
    found: Document = {
        "short_of_events": _chance_of_fewer(planned, share),
        "subjects_for_events": _subjects_for(planned.events, share),
        **dict.fromkeys(("trials", "power", "reaching")),
        "off": False,
    }
    if planned.subjects > LARGEST_TRIAL:
        return found
    trials = _Trials(aim, design, subjects)
    power, count = trials.power(planned, quick=True)
    off = abs(power - aim.goal.power) > TOLERANCE
    reaching = _reaching(trials, planned, power, share) if off else None
    return found | {"trials": count, "power": power, "off": off, "reaching": reaching}


def _chance_of_fewer(size: Size, share: float) -> float:
    return float(bdtr(size.events - 1, size.subjects, share)) if size.events <= size.subjects else 1.0


def _subjects_for(events: int, share: float) -> int:
    """The fewest subjects who are sure enough to have so many events, if each has one with the chance `share`."""
    low, high = events - 1, math.ceil(4 * (events + 1) / share)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _chance_of_fewer(Size(middle, events), share) > 1 - SURE_ENOUGH else (low, middle)
    return high


def _reaching(trials: "_Trials", planned: Size, power: float, share: float) -> Document | None:
    """A size whose simulated power is just the planned one. Subjects that the design was given stay, if they do."""
    goal, events = trials.aim.goal, planned.events
    found: dict[int, Document] = {}
    for _ in range(_MOST_SIZES):
        drift, wanted = (ndtri(np.clip(p, 2 * goal.alpha, 0.99995)) - ndtri(goal.alpha) for p in (power, goal.power))
        step = round(events * (min((wanted + 0.015) / drift, 2) ** 2 - 1))
        events = max(events + (max(step, 1) if power < goal.power else step), 2)
        scaled = planned.subjects if trials.design.subjects_given else planned.subjects * events / planned.events
        size = Size(max(math.ceil(scaled), _subjects_for(events, share)), events)
        if events in found or size.subjects > 2 * LARGEST_TRIAL:
            break
        power = trials.power(size)[0]
        found[events] = {"events": events, "subjects": size.subjects, "power": power}
        if 0 <= power - goal.power < _NEAR_ENOUGH:
            break
    return next((found[events] for events in sorted(found) if found[events]["power"] >= goal.power), None)


@dataclass(frozen=True, eq=False)
class _Drawn:
    looks: Sequence[course.DataAtLook]
    treated: Flags
    columns: Floats
    strata: Integers

    def seen_at(self, look: course.DataAtLook, rows: Flags) -> tuple[Floats, Flags, Flags, Floats, Integers]:
        """Those who have yet to enter form a stratum without events or covariates, which adds nothing."""
        entered = np.arange(self.treated.shape[1]) < look.enrolled[rows, None]
        outcomes = np.where(entered, look.time[rows], 0), look.event[rows] & entered
        return *outcomes, self.treated[rows], self.columns[rows] * entered[:, None], (self.strata[rows] + 1) * entered


class _Trials:
    """Trials of copies of the external subjects, whose adjustment is weakened to the planning ρ."""

    def __init__(self, aim: Aim, design: Design, subjects: pd.DataFrame) -> None:
        self.aim, self.design = aim, design
        self.seed = derive_seed(aim.plan.seed, "design", "check")
        cohort, adjustment, final = design.planner.cohort, design.planner.adjustment, design.planned.final
        assert adjustment
        indices = cohort.centred(adjustment.index(cohort, final.follow_up))
        rhos = cohort.correlation(indices, final.follow_up)
        typical = int(np.abs(rhos - final.rho_cv).argmin())
        self.kept = min(final.rho_planning / rhos[typical], 1.0) if rhos[typical] > 0 else 0.0
        outcomes, generator = (cohort.time, cohort.event), np.random.default_rng(self.seed)
        self.population = population = populate(*outcomes, indices[typical], cohort.strata, generator)
        self.index = indices[typical][population.subject]
        self.treated_failure = population.treated_failure(np.arange(len(self.index)), aim.goal.hazard_ratio)
        factors = known(aim.plan.randomization.strata, subjects)
        self.blocks = joint_levels(subjects, factors)[population.subject]
        self.factors = np.stack([joint_levels(subjects, [name]) for name in factors or [""]])[:, population.subject]
        # Where the cohort is mostly censored, its copies live on by a model, in which the index can be stronger.
        if (rho := self.rho()) > final.rho_planning:
            self.kept *= max(final.rho_planning, 0) / rho

    def rho(self) -> float:
        """What the index achieves at the final look of one very large trial: the root of its variance reduction."""
        planned = self.design.planned
        events = round(planned.final.events * _TO_MEASURE_RHO / planned.subjects)
        trial = self._draw(np.random.default_rng(self.seed + 2), 1, _TO_MEASURE_RHO, [events], columns=1)
        without, with_index = fit_trials(
            *trial.seen_at(trial.looks[0], np.ones(1, np.bool_)), adjustments=[[], [0]]
        ).se[0]
        return math.sqrt(1 - (with_index / without) ** 2) if with_index < without else 0.0

    def power(self, size: Size, quick: bool = False) -> tuple[float, int]:
        """And the number of trials. With `quick`, fewer do once the formula is clearly near enough."""
        planned, goal = self.design.planned, self.aim.goal.power
        events = [math.ceil(look.events * size.events / planned.final.events) for look in planned.looks]
        most = min(max(_MOST_WORK // (size.subjects * len(events)), _FEWEST_TRIALS), _MOST_TRIALS)
        step = next(n for n in (500, 250, 100, 50, 10) if n * size.subjects <= _WORK_AT_ONCE or n == 10)
        generator, rejected, count = np.random.default_rng(self.seed + 1), 0, 0
        while count < most:
            rejected += int(self._rejections(generator, step, size.subjects, events).sum())
            count += step
            margin = 2 * math.sqrt(goal * (1 - goal) / count)
            if quick and count >= _FEWEST_TRIALS and abs(rejected / count - goal) + margin < TOLERANCE:
                break
        return rejected / count, count

    def _draw(
        self, generator: np.random.Generator, trials: int, subjects: int, events: Sequence[int], columns: int
    ) -> _Drawn:
        population, accrual, shape = self.population, self.design.planner.accrual, (trials, subjects)
        members, others = generator.integers(len(self.index), size=(2, *shape))
        treated = self._randomized(members, generator.random(shape))
        failure = np.where(treated, self.treated_failure[members], population.failure[members])
        if accrual:
            entry = accrual.entry_times(np.sort(generator.random(shape)))
            censoring = np.full(shape, self.design.planner.latest.time)
            if accrual.dropout_hazard:
                censoring = np.minimum(censoring, generator.exponential(1 / accrual.dropout_hazard, shape))
        else:
            entry, censoring = np.zeros(shape), population.censoring_for(members, generator.random(shape))
        # The index stands for all the columns. The others are noise, so that the trial pays for fitting them.
        x = generator.standard_normal((trials, columns, subjects))
        x[:, :1] = (self.kept * self.index[members] + math.sqrt(1 - self.kept**2) * self.index[others])[:, None]
        return _Drawn(course.looks(entry, failure, censoring, events, None), treated, x, population.stratum[members])

    def _rejections(self, generator: np.random.Generator, trials: int, subjects: int, events: Sequence[int]) -> Flags:
        drawn = self._draw(generator, trials, subjects, events, covariate_columns(self.aim.plan, self.aim.analysis))
        stopping = self.design.planned.stopping
        running, rejected = np.ones(trials, np.bool_), np.zeros(trials, np.bool_)
        for look, boundary, futile in zip(
            drawn.looks, stopping.boundaries, (*stopping.futile_ratios(), None), strict=True
        ):
            if not running.any():
                break
            log_hr, z = self._fit(drawn, look, running)
            rejected[running] = z >= boundary
            running[running] = ~(z >= boundary) & ~(log_hr >= math.log(futile or math.inf))
        return rejected

    def _randomized(self, members: Integers, uniforms: Floats) -> Flags:
        planned, allocation = self.aim.plan.randomization, self.aim.goal.allocation
        try:
            if planned.scheme == "permuted_blocks":
                return randomization.permuted_blocks(uniforms, self.blocks[members], allocation, planned.block_size)
            if planned.scheme == "minimization":
                return randomization.minimization(uniforms, self.factors[:, members].swapaxes(0, 1), allocation)
        except (
            InputError
        ):  # A block of all arms need not fit one comparison's allocation. A coin errs on the safe side.
            pass
        return randomization.simple(uniforms, allocation)

    def _fit(self, drawn: _Drawn, look: course.DataAtLook, rows: Flags) -> tuple[Floats, Floats]:
        """The log hazard ratio, and z with the sign of the boundaries."""
        analysis, goal = self.aim.analysis, self.aim.goal
        fits = fit_trials(*drawn.seen_at(look, rows), variance=analysis.variance, ties=analysis.ties)
        log_hr = fits.log_hr[:, 0]
        z = (log_hr - math.log(goal.margin)) / fits.se[:, 0] if analysis.margin else fits.z[:, 0]
        return log_hr, -math.copysign(1, goal.slope) * z
