"""Every setting of each learner. The forest's names and defaults are ranger's, with the paper's size and depth."""

import math
from typing import Any

# `mtry` and `sample_fraction` depend on the study: see the functions below.
_FOREST: dict[str, Any] = {
    "num_trees": 2000,
    "max_depth": 5,
    "mtry": None,
    "min_node_size": 5,
    "sample_fraction": None,
    "replace": True,
}
DEFAULTS: dict[str, dict[str, Any]] = {
    "forest": _FOREST,
    "survival_forest": _FOREST | {"num_trees": 500, "max_depth": 0, "min_node_size": 15, "survival_time": None},
    "bart": {"num_trees": 200, "burn_in": 200, "num_draws": 200},
    "super_learner": _FOREST | {"folds": 10},
}


def default_mtry(predictors: int) -> int:
    return max(1, math.isqrt(predictors))


def default_sample_fraction(replace: bool) -> float:
    return 1.0 if replace else 0.632
