"""Gradient boosting on the martingale residuals, as a member of the super learner."""

from typing import Any

from sklearn.ensemble import GradientBoostingRegressor

from proglock.score.growing import plain_tree
from proglock.score.learners.task import Task
from proglock.score.terms import Score, Term
from proglock.score.trees import Trees

NUM_TREES = 100
LEARNING_RATE = 0.04
MAX_ROWS = 10_000


def boosting(task: Task) -> Score:
    return frozen_boosting(fit_boosting(task))


def fit_boosting(task: Task) -> Any:
    """Small, slow-learning trees, because martingale residuals are mostly noise."""
    model = GradientBoostingRegressor(
        n_estimators=NUM_TREES,
        learning_rate=LEARNING_RATE,
        max_depth=2,
        min_samples_leaf=5,
        max_features=0.5,
        subsample=min(0.5, MAX_ROWS / len(task.x)),
        init="zero",
        random_state=task.seed,
    )
    return model.fit(task.x, task.residual)


def frozen_boosting(model: Any) -> Score:
    """learning rate × Σ leaves. It starts from zero, which is the residuals' mean."""
    trees = Trees.join([plain_tree(tree) for tree in model.estimators_[:, 0]], model.n_features_in_)
    return Score((Term(trees, model.learning_rate),), model.n_features_in_)
