import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from proglock.errors import InputError
from proglock.score.growing import plain_tree
from proglock.score.kernel import BLOCK
from proglock.score.trees import Tree, Trees


def fitted_forest(**options):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 4)).round(2)
    forest = RandomForestRegressor(30, max_features=2, random_state=1, **options).fit(x, x[:, 0] + rng.normal(size=300))
    return forest, Trees.join([plain_tree(tree) for tree in forest.estimators_], 4), x


@pytest.mark.parametrize("options", [{"max_depth": 5}, {}, {"max_leaf_nodes": 20}, {"min_samples_split": 999}])
def test_scorer_gives_the_bits_of_scikit_learn_even_on_the_thresholds(options):
    forest, trees, x = fitted_forest(**options)
    cuts = np.append(trees.value[trees.feature >= 0], 0.0).astype(np.float32)
    near = np.concatenate([cuts, np.nextafter(cuts, np.float32(9)), np.nextafter(cuts, np.float32(-9)), trees.value])
    x = np.vstack([x, np.random.default_rng(2).choice(near, size=(3001, 4))])
    assert trees.mean(x).tobytes() == forest.predict(x).tobytes()


@pytest.mark.parametrize("rows", [0, 1, 7, 333, BLOCK, BLOCK + 1])
def test_a_row_scores_the_same_in_any_batch(rows):
    trees, x = fitted_forest(max_depth=5)[1], np.random.default_rng(2).normal(size=(2 * BLOCK, 4))
    assert trees.mean(np.asfortranarray(x)[:rows]).tobytes() == trees.mean(x)[:rows].tobytes()


def test_mean_over_chosen_trees_matches_scikit_learns_out_of_bag_prediction():
    forest, trees, x = fitted_forest(oob_score=True)
    out_of_bag = np.array([~np.isin(np.arange(len(x)), rows) for rows in forest.estimators_samples_])
    np.testing.assert_allclose(trees.mean_of(x.astype(np.float32), out_of_bag), forest.oob_prediction_, atol=1e-13)


@pytest.mark.parametrize(("votes", "winner"), [([2, 0, 2], 2), ([2, 1, 1, 2, 0], 1)])
def test_the_most_frequent_level_wins_and_the_lowest_wins_a_tie(votes, winner):
    trees = Trees.join([Tree.leaf(float(vote)) for vote in votes], 1)
    assert trees.vote(np.zeros((2, 1), np.float32)).tolist() == [winner, winner]


@pytest.mark.parametrize("x", [[[0, 0, 0]], [0, 0, 0, 0], [[0, 0, 0, np.nan]], [[0, 0, 0, 1e300]]])
def test_a_matrix_of_the_wrong_shape_or_with_gaps_is_refused(x):
    with pytest.raises(InputError, match="matrix"):
        fitted_forest(max_depth=1)[1].mean(x)
