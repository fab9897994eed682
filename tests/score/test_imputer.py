import numpy as np
import pandas as pd
import pytest

from locations import REFERENCE
from proglock.errors import InputError
from proglock.score import chained
from proglock.score.imputer import fit_imputer, missforest
from proglock.score.predictors import Predictor, encode
from score.cohorts import imputed, predictors_of, quick, read

pytestmark = pytest.mark.slow

NUMBERS = [Predictor("a"), Predictor("b")]


def related(subjects):
    a = np.random.default_rng(1).normal(size=subjects)
    return pd.DataFrame({"a": a, "b": np.where(np.arange(subjects) % 10, 2 * a, np.nan)})


def with_gaps(frame, predictors, share):
    names = [predictor.name for predictor in predictors]
    return frame[names].mask(np.random.default_rng(1).random((len(frame), len(names))) < share)


def test_error_on_masked_breast_cells_is_within_a_tenth_of_missforests():
    truth, predictors = read("breast", "trial").set_index("id"), predictors_of("breast")
    cells = dict(list(pd.read_csv(REFERENCE / "missforest-breast.csv", index_col="id").groupby("column")))
    masked = truth.assign(**{name: truth[name].mask(truth.index.isin(cells[name].index)) for name in cells})
    filled = missforest(masked, predictors, seed=1)
    errors = []
    for predictor in predictors:
        theirs = cells[predictor.name].rename(columns={"missforest": predictor.name})
        true, *guesses = (encode(f.loc[theirs.index], [predictor]) for f in (truth, filled, theirs))
        if predictor.levels:
            errors.append([np.mean(guess != true) for guess in guesses])
        else:
            errors.append([np.sqrt(np.mean((guess - true) ** 2)) / truth[predictor.name].std() for guess in guesses])
    ours, reference = np.mean(errors, axis=0)
    print(f"Mean scaled error: {ours:.3f}; missForest: {reference:.3f}")
    assert ours == pytest.approx(reference, rel=0.10)


def test_frozen_imputation_of_a_subject_ignores_all_other_subjects():
    imputer = imputed("pbc")[0]
    trial = with_gaps(read("pbc", "trial"), imputer.predictors, 0.3)
    together = imputer.complete(trial)
    alone = pd.concat([imputer.complete(trial.iloc[[row]]) for row in range(25)])
    pd.testing.assert_frame_equal(alone, together.iloc[:25], check_exact=True)
    pd.testing.assert_frame_equal(imputer.complete(trial[::-1])[::-1], together, check_exact=True)


def test_observed_values_and_other_columns_are_kept_and_every_gap_is_filled():
    imputer, trial = imputed("pbc")[0], read("pbc", "trial")
    trial.loc[0, [predictor.name for predictor in imputer.predictors]] = np.nan
    completed = imputer.complete(trial)
    given, filled = encode(trial, imputer.predictors), encode(completed, imputer.predictors)
    assert np.isfinite(filled).all()
    assert np.array_equal(filled[~np.isnan(given)], given[~np.isnan(given)])
    assert completed["arm"].equals(trial["arm"])


def test_a_predictor_that_is_missing_only_in_the_trial_is_predicted_from_the_others():
    imputer, _ = fit_imputer(related(200), NUMBERS, seed=1)
    completed = imputer.complete(pd.DataFrame({"a": np.nan, "b": [-2.0, 0.0, 2.0]}))
    np.testing.assert_allclose(completed["a"], [-1, 0, 1], atol=0.15)


def test_a_level_that_external_data_lack_is_scored_as_its_neighbour_and_recorded():
    model, trial = quick("forest"), read("pbc", "trial")
    assert np.array_equal(model.predict(trial.assign(edema=1)), model.predict(trial.assign(edema=0.5)))
    assert not np.array_equal(model.predict(trial.assign(edema=0)), model.predict(trial.assign(edema=0.5)))
    assert model.card["notes"] == [
        'No external subject has edema "1"; it is scored as "0.5", the nearest level in the declared order.'
    ]


def test_a_lone_predictor_is_filled_with_its_mean_or_mode():
    frame = pd.DataFrame({"a": [1, 2, 6, np.nan], "b": ["y", "x", "y", None]})
    assert missforest(frame, [Predictor("a")], seed=1)["a"].iloc[3] == 3
    assert fit_imputer(frame, [Predictor("b", ("x", "y"))], seed=1)[0].complete(frame)["b"].iloc[3] == "y"


def test_a_predictor_with_no_observed_value_is_refused():
    with pytest.raises(InputError, match="No subject has a value of b"):
        fit_imputer(related(20).assign(b=np.nan), NUMBERS, seed=1)


def test_forests_for_some_columns_equal_those_of_the_full_imputer_and_the_rest_refuse():
    frame = related(60)
    full, part = (fit_imputer(frame, NUMBERS, seed=1, only=only)[0] for only in (None, ["b"]))
    assert part.complete(frame).equals(full.complete(frame))
    with pytest.raises(InputError, match="a has gaps"):
        part.complete(frame.assign(a=np.nan))


def test_the_imputer_is_the_same_on_one_core_and_two():
    one, two = (fit_imputer(related(600), NUMBERS, seed=1, cores=cores, only=["b"]) for cores in (1, 2))
    assert one[0].to_document() == two[0].to_document()
    assert one[1].equals(two[1])


def test_bounds_limit_a_large_cohort_and_are_recorded(monkeypatch):
    monkeypatch.setattr(chained, "ROW_BUDGET", 2_000)
    monkeypatch.setattr(chained, "LEAF_BUDGET", 40)
    messages = []
    imputer, completed = fit_imputer(related(1_500), NUMBERS, seed=1, progress=messages.append)
    assert max(forest.size.max() for forest in imputer.forests) == 2 * 20 - 1
    assert "1,000 subjects" in imputer.notes[0]
    assert "20 leaves" in imputer.notes[1]
    assert messages[0] == "Imputing b, round 1"
    assert np.corrcoef(completed["a"][::10], completed["b"][::10])[0, 1] > 0.98


def test_bounds_leave_a_small_cohort_untouched(monkeypatch):
    bounded = fit_imputer(related(300), NUMBERS, seed=1)[0].to_document()
    monkeypatch.setattr(chained, "ROW_BUDGET", 10**9)
    monkeypatch.setattr(chained, "LEAF_BUDGET", 10**9)
    assert fit_imputer(related(300), NUMBERS, seed=1)[0].to_document() == bounded
