"""Scoring frozen trees against scikit-learn's `predict`, on one core."""

import time
import timeit
from functools import partial

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from proglock.score.growing import plain_tree
from proglock.score.trees import Trees

# Predictors, trees, depth, and subjects scored.
CASES = [(3, 2000, 5, 400), (3, 2000, 5, 20_000), (50, 2000, 5, 20_000), (7, 500, None, 20_000)]


def speed_ratio(columns: int, num_trees: int, depth: int | None, subjects: int) -> float:
    """Best of three in processor time, with the kernel already compiled."""
    rng = np.random.default_rng(1)
    x, new = rng.normal(size=(300, columns)), rng.normal(size=(subjects, columns))
    forest = RandomForestRegressor(num_trees, max_depth=depth, max_features="sqrt", min_samples_split=6, random_state=1)
    forest.fit(x, x[:, 0] + rng.normal(size=len(x)))
    trees = Trees.join([plain_tree(tree) for tree in forest.estimators_], columns)
    if trees.mean(new).tobytes() != forest.predict(new).tobytes():
        raise SystemExit("The frozen scorer and scikit-learn give different bits.")
    theirs, ours = (
        min(timeit.repeat(partial(score, new), timer=time.process_time, number=1, repeat=3))
        for score in (forest.predict, trees.mean)
    )
    return theirs / ours


def measure() -> list[tuple[str, str, str]]:
    return [
        (
            f"Scoring {subjects:,} subjects, {columns} predictors, {num_trees:,} trees, depth {depth or 'unlimited'}: "
            "speed against scikit-learn",
            f"{speed_ratio(columns, num_trees, depth, subjects):.1f} ×",
            "at least 3 ×",
        )
        for columns, num_trees, depth, subjects in CASES
    ]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
