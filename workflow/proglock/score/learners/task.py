"""What every learner is given, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from proglock.arrays import Flags, Floats, Integers
from proglock.score.imputer import Progress, no_progress
from proglock.score.kernel import Singles
from proglock.score.predictors import Predictor
from proglock.score.terms import Score

# Scores of the training subjects `rows`, given the predictors `x`, by parts of the model that never saw them.
HeldOut = Callable[[Singles, Integers], Floats]


@dataclass(frozen=True)
class Task:
    """Complete predictors, and outcomes censored at the horizon with their martingale residuals."""

    x: Singles
    time: Floats
    event: Flags
    residual: Floats
    predictors: tuple[Predictor, ...]
    settings: Mapping[str, Any]
    seed: int = 0
    cores: int = 1
    progress: Progress = no_progress
    diagnostics: bool = False


@dataclass(frozen=True)
class Trained:
    score: Score
    held_out: HeldOut | None
    rho_method: str
    target: str = "martingale residual"
    higher_is_worse: bool = True
    resolved: Mapping[str, Any] = field(default_factory=dict)
    weights: Mapping[str, float] | None = None
    notes: tuple[str, ...] = ()
