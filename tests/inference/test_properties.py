"""Seeded properties of the test and the estimator."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from inference.second_opinion import ARGUMENTS, numbers, plain_fit_of, random_trial
from proglock import InputError, hazard_ratio
from proglock.inference.engine import fit_trials
from proglock.inference.survival import martingale_residuals, pooled_correlation

X = ["x0", "x1", "x2"]


@pytest.fixture(params=range(12))
def trial(request):
    seed = request.param
    return random_trial(seed, ties=seed % 2, strata=(1, 4, 30)[seed % 3], allocation=(0.5, 0.67)[seed // 6])


def fit(frame, **changes):
    return numbers(hazard_ratio(frame, **ARGUMENTS | {"covariates": X, "strata": ["site"]} | changes))


@pytest.mark.parametrize("k", [0, 1, 3])
def test_engine_matches_plain_numpy(trial, k):
    assert fit(trial, covariates=X[:k]) == pytest.approx(plain_fit_of(trial, X[:k], stratified=True), abs=1e-10)


def test_row_order_does_not_matter(trial):
    assert fit(trial.sample(frac=1, random_state=0)) == pytest.approx(fit(trial), abs=1e-12)


def test_affine_changes_of_covariates_do_not_matter(trial):
    mixed = trial.copy()
    mixed[X] = trial[X].to_numpy() @ np.random.default_rng(1).normal(size=(3, 3)) + [5, -70, 1e4]
    assert fit(mixed) == pytest.approx(fit(trial), abs=1e-9)


def test_units_of_covariates_do_not_matter_however_extreme(trial):
    rescaled = trial.assign(x0=trial["x0"] * 1e-200, x1=trial["x1"] * 1e200, x2=trial["x2"] + 1e9)
    assert fit(rescaled) == pytest.approx(fit(trial), abs=1e-6)


def test_monotone_changes_of_time_do_not_change_a_bit(trial):
    assert fit(trial.assign(time=np.sqrt(trial["time"]) * 30 + 1)) == fit(trial)


def test_swapping_the_arms_changes_signs_only(trial):
    log_hr, se, z = fit(trial)
    assert fit(trial, control="drug") == pytest.approx((-log_hr, se, -z), abs=1e-11)


def test_horizon_keeps_an_event_on_the_day_itself(trial):
    day = trial.loc[trial["event"] == 1, "time"].quantile(0.8, interpolation="lower")
    cut = trial.assign(time=trial["time"].clip(upper=day), event=trial["event"] * (trial["time"] <= day))
    assert fit(trial, horizon=day) == fit(cut)


def test_a_third_arm_plays_no_part_even_with_gaps(trial):
    other = random_trial(99).assign(arm="other", x1=np.nan)
    assert fit(pd.concat([other, trial]), treatment="drug") == fit(trial)


def test_p_values_and_interval_use_the_exact_normal_distribution():
    result = hazard_ratio(random_trial(0), **ARGUMENTS, covariates=X)
    assert result.p_one_sided == pytest.approx(norm.cdf(result.z), rel=1e-13)
    assert result.p_two_sided == pytest.approx(2 * norm.sf(abs(result.z)), rel=1e-13)
    assert result.interval(0.9) == pytest.approx(np.exp(norm.interval(0.9, result.log_hr, result.se)), rel=1e-13)
    assert result.hr == pytest.approx(np.exp(result.log_hr))


@pytest.fixture(scope="module")
def batch():
    rng = np.random.default_rng(5)
    shape = (400, 150)
    x = rng.normal(size=(400, 3, 150))
    time = np.ceil(10 * rng.exponential(np.exp(x[:, 0])))
    return time, rng.random(shape) < 0.7, rng.random(shape) < 0.5, x, rng.integers(3, size=shape)


def test_a_batch_gives_the_bits_of_single_fits(batch):
    time, event, treated, x, strata = batch
    adjustments = [[], [1], [0, 2]]
    together = fit_trials(*batch, adjustments=adjustments, variance="corrected")
    for r in (0, 211, 399):
        for a, columns in enumerate(adjustments):
            alone = fit_trials(time[r], event[r], treated[r], x[r, columns], strata[r], variance="corrected")
            assert [value.item() for value in numbers(alone)] == [value[r, a] for value in numbers(together)]


def test_batched_correlation_is_the_pooled_correlation_with_martingale_residuals(batch):
    time, event, _, x, strata = (array[7] for array in batch)
    expected = [pooled_correlation(column, martingale_residuals(time, event, strata), strata) for column in x]
    assert fit_trials(*batch).correlation[7] == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("position", "spoil"),
    [(0, lambda a: a * np.nan), (1, lambda a: a[:, 1:]), (2, lambda a: a[1:]), (3, np.transpose), (4, np.negative)],
)
def test_engine_refuses_arrays_that_do_not_belong_together(batch, position, spoil):
    with pytest.raises(InputError):
        fit_trials(*(spoil(array) if i == position else array for i, array in enumerate(batch)))
