import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor

import proglock
from locations import REFERENCE
from proglock.errors import InputError
from proglock.score import growing
from proglock.score.learners import forest
from proglock.score.model import FrozenModel
from score.cohorts import case_one, frozen, imputed, read, task_of, trained

pytestmark = pytest.mark.slow


def test_breast_scores_match_ranger():
    trial = read("breast", "trial")
    ranger = pd.read_csv(REFERENCE / "ranger-breast.csv", index_col="id")["score"][trial["id"]]
    correlation = np.corrcoef(frozen("breast").predict(trial), ranger)[0, 1]
    print(f"Correlation with ranger: {correlation:.4f}")
    assert correlation >= 0.995


@pytest.mark.parametrize(
    ("example", "control", "least"), [("pbc", "placebo", 0.40), ("breast", "none", 0.115), ("colon", "Obs", 0.095)]
)
def test_variance_reduction_is_close_to_that_of_the_papers_recipe_in_r(example, control, least):
    trial = read(example, "trial")
    trial["score"] = frozen(example).predict(trial)
    plain, adjusted = (
        proglock.hazard_ratio(trial, time="time", event="event", arm="arm", control=control, covariates=covariates)
        for covariates in ([], ["score"])
    )
    assert 1 - (adjusted.se / plain.se) ** 2 >= least


def test_frozen_score_has_the_bits_of_the_fitted_trees_in_a_scikit_learn_forest(monkeypatch):
    fitted = []
    monkeypatch.setattr(forest, "plain_tree", lambda tree: fitted.append(tree) or growing.plain_tree(tree))
    task = task_of(*case_one(200, 1), num_trees=50)
    score = forest.fit(task).score
    library = RandomForestRegressor(50).fit(task.x, task.residual)
    library.estimators_ = fitted
    x = np.random.default_rng(1).normal(size=(1000, 3))
    assert type(score).from_document(score.to_document(), 3)(x).tobytes() == library.predict(x).tobytes()


def test_a_node_of_min_node_size_draws_is_not_split():
    task = task_of(*case_one(200, 1), max_depth=0, min_node_size=9, sample_fraction=0.5)
    rows = np.arange(100) // 2
    nodes = growing.fit_tree(task.x, task.residual, rows, forest.forest_growth(task), np.random.RandomState(1)).tree_
    assert nodes.n_node_samples[nodes.children_left >= 0].min() == 10


def test_card_finds_the_strong_predictor_and_an_honest_rho():
    frame, predictors = case_one(300, 1)
    card = trained(frame, predictors, num_trees=200)["card"]
    assert 0.6 < card["rho"] < 0.75
    assert card["importance"]["x2"] > 0.5 > 0.02 > abs(card["importance"]["x3"])
    noise = frame.assign(x2=frame["x2"].to_numpy()[::-1])
    assert trained(noise, predictors[1:], num_trees=200, max_depth=0)["card"]["rho"] < 0.12


def test_a_horizon_equals_censoring_the_data_there():
    frame, predictors = case_one(100, 1)
    cut = frame.assign(time=frame["time"].clip(upper=5), event=frame["event"] & (frame["time"] <= 5))
    limited = trained(frame, predictors, horizon=5, num_trees=20)
    assert limited["score"] == trained(cut, predictors, num_trees=20)["score"]
    assert limited["card"]["events"] == cut["event"].sum()


def test_rho_is_undefined_when_every_tree_sees_every_subject():
    card = trained(*case_one(50, 1), num_trees=5, replace=False, sample_fraction=1.0)["card"]
    assert card["rho"] is None
    assert "undefined" in card["notes"][0]


def test_the_card_names_predictors_that_trees_cannot_use():
    frame, predictors = case_one(50, 1)
    notes = trained(frame.assign(x1=1, x3=frame["x3"] * 1e-9), predictors, num_trees=20)["card"]["notes"]
    assert [note[:14] for note in notes] == ["x1 is constant", "x3 spans only "]


def test_an_imputer_and_a_score_with_other_predictors_are_not_assembled():
    imputer, completed = imputed("pbc")
    with pytest.raises(InputError, match="same order"):
        FrozenModel.assemble(imputer.to_document(), trained(completed, imputer.predictors[::-1], num_trees=5))


def test_a_forest_too_large_to_store_is_refused(monkeypatch):
    monkeypatch.setattr(forest, "MAX_NODES", 500)
    with pytest.raises(InputError, match=r"Lower model\.max_depth"):
        trained(*case_one(100, 1), num_trees=100)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"event": 0}, {}, "no events"),
        ({}, {"horizon": 1e-9}, "no events up to the horizon"),
        ({"event": 2}, {}, "event of 0 or 1"),
        ({"time": np.nan}, {}, "finite time"),
        ({"x2": np.nan}, {}, "x2 is missing"),
        ({}, {"mtry": 4}, "only 3 predictors"),
        ({}, {"sample_fraction": 0.001}, "at least two subjects"),
        ({}, {"learner": "lasso"}, "no learner"),
    ],
)
def test_bad_training_input_is_refused(change, options, message):
    frame, predictors = case_one(50, 1)
    with pytest.raises(InputError, match=message):
        trained(frame.assign(**change), predictors, **options)
