"""The example cohorts, and short ways to train on them."""

from functools import cache

import numpy as np
import pandas as pd

from locations import EXAMPLES
from proglock.inference.survival import martingale_residuals
from proglock.score.imputer import fit_imputer, no_progress
from proglock.score.learners.task import Task
from proglock.score.model import FrozenModel
from proglock.score.predictors import Predictor, encode
from proglock.score.registry import LEARNERS
from proglock.score.training import train

LEVELS = {
    "sex": ("f", "m"),
    "edema": ("0", "0.5", "1"),
    "stage": ("1", "2", "3", "4"),
    "size": ("small", "medium", "large"),
    "extent": ("1", "2", "3", "4"),
    **dict.fromkeys(["grade", "differ"], ("1", "2", "3")),
    **dict.fromkeys(["meno", "obstruct", "perfor", "adhere", "surg", "node4"], ("0", "1")),
}
QUICK = {
    "forest": {"num_trees": 60},
    "survival_forest": {"num_trees": 30},
    "bart": {"num_trees": 20, "burn_in": 20, "num_draws": 20},
    "super_learner": {"num_trees": 40, "folds": 3},
}


def read(example, part):
    return pd.read_csv(EXAMPLES / example / "data" / f"{part}.csv").rename(columns={"death": "event"})


def predictors_of(example):
    names = read(example, "external").columns.drop(["id", "time", "months", "event"], errors="ignore")
    return [Predictor(name, LEVELS.get(name)) for name in names]


@cache
def imputed(example):
    return fit_imputer(read(example, "external"), predictors_of(example), seed=1)


def trained(frame, predictors, learner="forest", *, horizon=None, seed=1, cores=1, diagnostics=True, **settings):
    options = {"horizon": horizon, "seed": seed, "cores": cores, "diagnostics": diagnostics}
    return train(frame, frame["time"], frame["event"], predictors, learner=learner, settings=settings, **options)


@cache
def frozen(example, learner="forest", **settings):
    imputer, completed = imputed(example)
    return FrozenModel.assemble(imputer.to_document(), trained(completed, imputer.predictors, learner, **settings))


def quick(learner):
    return frozen("pbc", learner, **QUICK[learner])


def task_of(frame, predictors, learner="forest", **settings):
    time, event = frame["time"].to_numpy(float), frame["event"].to_numpy(bool)
    x, residual = encode(frame, predictors).astype(np.float32), martingale_residuals(time, event)
    return Task(
        x, time, event, residual, tuple(predictors), LEARNERS[learner].defaults | settings, 1, 1, no_progress, True
    )


def case_one(subjects, seed):
    """The control arm of Case I in Zhou et al., arXiv 2605.27711."""
    rng = np.random.default_rng(seed)
    x1, (x2, x3) = rng.integers(2, size=subjects), rng.normal(size=(2, subjects))
    hazard = 0.08 * np.exp(0.8 + np.log(1.8) * x1 * np.abs(x2) - np.log(3) * (x2 - 0.5) ** 2)
    failure, censoring = rng.exponential(1 / hazard), rng.exponential(50, subjects)
    outcome = {"time": np.minimum(failure, censoring), "event": failure <= censoring}
    return pd.DataFrame({"x1": x1, "x2": x2, "x3": x3, **outcome}), [Predictor(f"x{j}") for j in (1, 2, 3)]
