"""Scores of external subjects by an imputer and a model that never saw them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Flags, Floats, Integers
from proglock.errors import InputError, counted
from proglock.inference.survival import censor_at
from proglock.score.imputer import fit_imputer, no_progress
from proglock.score.learners.folds import deal_folds
from proglock.score.predictors import Predictor, decode, encode
from proglock.score.terms import Score
from proglock.score.training import train
from proglock.seeds import derive_seed

MIN_SUBJECTS = 30
MIN_EVENTS = 10


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`folds` and each learner's `scores` are [repeat, subject]. A higher score always means a higher hazard."""

    folds: Integers
    scores: dict[str, Floats]
    completed: pd.DataFrame  # The predictors, with gaps as the first repeat's imputers filled them.


def assign_folds(event: Flags, folds: int, repeats: int, seed: int) -> Integers:
    """[repeat, subject], at random, with the events spread evenly. More repeats leave the earlier ones as they are."""
    subjects, events = len(event), int(event.sum())
    if subjects < MIN_SUBJECTS or events < MIN_EVENTS:
        raise InputError(
            f"The external data have {counted(subjects, 'subject')} and {counted(events, 'event')} within the primary "
            f"analysis's follow-up. A design needs at least {MIN_SUBJECTS} and {MIN_EVENTS} to estimate ρ. "
            "Add external data, or plan the trial without a saving."
        )
    return np.stack([deal_folds(event, folds, derive_seed(seed, "folds", repeat)) for repeat in range(repeats)])


def cross_validate(
    frame: pd.DataFrame,
    time: Floats,
    event: Flags,
    predictors: Sequence[Predictor],
    learners: Mapping[str, Mapping[str, Any]],
    *,
    horizon: float | None = None,
    folds: int,
    repeats: int,
    seed: int,
    cores: int = 1,
    progress: Callable[[str], None] = no_progress,
) -> HeldOut:
    """Fit the imputer, the martingale target and each learner, with its settings, anew without each fold."""
    assigned = assign_folds(censor_at(time, event, horizon)[1], folds, repeats, seed)
    given = encode(frame, predictors)
    gaps, completed = np.isnan(given), given.copy()
    scores = {learner: np.empty(assigned.shape) for learner in learners}
    for repeat, fold in np.ndindex(repeats, folds):
        progress(f"repeat {repeat + 1} of {repeats}, fold {fold + 1} of {folds}")
        inside, fold_seed = assigned[repeat] == fold, derive_seed(seed, repeat, fold)
        incomplete = [predictor.name for predictor, gap in zip(predictors, gaps[inside].any(0), strict=True) if gap]
        try:
            imputer, training = fit_imputer(frame[~inside], predictors, seed=fold_seed, cores=cores, only=incomplete)
            x = imputer.fill(given[inside])
            for learner, settings in learners.items():
                trained = train(
                    training,
                    time[~inside],
                    event[~inside],
                    predictors,
                    learner=learner,
                    settings=settings,
                    horizon=horizon,
                    seed=fold_seed,
                    cores=cores,
                    diagnostics=False,
                )
                sign = 1 if trained["card"]["higher_is_worse"] else -1
                scores[learner][repeat, inside] = sign * Score.from_document(trained["score"], len(predictors))(x)
        except InputError as error:
            raise InputError(f"Cross-validation stopped at fold {fold + 1} of repeat {repeat + 1}. {error}") from None
        if repeat == 0:
            completed[inside] = np.where(gaps[inside], x, given[inside])
    return HeldOut(assigned, scores, decode(completed, predictors, frame))
