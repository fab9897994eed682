"""The corrected variance and the re-randomization test."""

import itertools
import math

import numpy as np
import pytest

from inference.second_opinion import ARGUMENTS, plain_fit_of, random_trial
from proglock import InputError, hazard_ratio
from proglock.inference.comparison import Comparison
from proglock.inference.engine import fit_trials
from proglock.inference.frames import rerandomization_test
from proglock.inference.rerandomization import rerandomize
from proglock.inference.small_samples import many_columns_warning, variance_factor

pytestmark = pytest.mark.slow


def test_factor_matches_a_calculation_by_hand():
    assert variance_factor(100, 50, 16) == pytest.approx((1 + 16 * (1 / 9 / 82 + 4 / 9 / 32)) * 150 / 123.5)
    assert variance_factor(100, 50, 0) == 1
    assert math.isnan(variance_factor(100, 18, 16))


def test_correction_widens_test_and_standard_error_alike():
    trial = random_trial(1, allocation=0.7).assign(constant=1)
    plain, corrected = (
        hazard_ratio(trial, **ARGUMENTS, covariates=["x0", "constant", "x1"], variance=variance)
        for variance in ("asymptotic", "corrected")
    )
    root = math.sqrt(variance_factor(*trial["arm"].value_counts(), 2))
    assert (corrected.log_hr, corrected.se, corrected.z) == pytest.approx(
        (plain.log_hr, plain.se * root, plain.z / root)
    )


def test_warning_starts_at_about_twenty_subjects_a_column():
    assert many_columns_warning(200, 0.5, 4) is None
    assert many_columns_warning(8, 0.5, 0) is None
    assert "inflates the Type I error" in many_columns_warning(200, 0.5, 16)
    assert "too few subjects" in many_columns_warning(30, 0.5, 16)
    assert many_columns_warning(200, 0.5, 8) is None
    assert many_columns_warning(200, 0.75, 8) is not None


def test_type_one_error_with_200_subjects_and_16_covariates():
    """With 19 draws, p ≤ 0.05 has a level of exactly 5%, as with any number of draws that is one short of 20·m."""
    rng = np.random.default_rng(1)
    shape = (10_000, 200)
    x = rng.normal(size=(10_000, 16, 200))
    failure, censoring = rng.exponential(np.exp(-0.5 * x[:, 0] - 0.5 * x[:, 1])), rng.exponential(3, shape)
    time, event, treated = np.minimum(failure, censoring), failure <= censoring, rng.random(shape) < 0.5
    asymptotic, corrected = (
        np.mean(np.abs(fit_trials(time, event, treated, x, variance=variance).z) > 1.959964)
        for variance in ("asymptotic", "corrected")
    )
    one = np.zeros(200, np.int64)
    trials = (Comparison(time[r], event[r], treated[r], x[r], (), one, one, ("a", "b")) for r in range(10_000))
    redrawn = np.mean([rerandomize(data, 19, r, "asymptotic").p_two_sided <= 0.05 for r, data in enumerate(trials)])
    assert asymptotic > 0.07
    assert corrected <= 0.06
    assert 0.044 <= redrawn <= 0.056


def redraw(frame, **changes):
    return rerandomization_test(frame, **ARGUMENTS | {"draws": 500, "seed": 1} | changes)


@pytest.mark.parametrize("scheme", ["simple", "permuted"])
def test_p_values_approach_those_of_full_enumeration(scheme):
    trial = random_trial(2, n=8).assign(arm=["drug", "placebo"] * 4, site=[0] * 4 + [1] * 4, event=1)
    trial["time"] += 10 * trial["site"]
    within = ["site"] if scheme == "permuted" else []
    assignments = [np.isin(range(8), chosen) for chosen in itertools.combinations(range(8), 4)]
    allowed = np.array([treated for treated in assignments if not within or treated[:4].sum() == 2])
    null = fit_trials(trial["time"].to_numpy(), np.ones(8, bool), allowed).z
    z = plain_fit_of(trial)[2]
    result = redraw(trial, draws=40_000, scheme=scheme, permute_within=within)
    assert result.p_one_sided == pytest.approx(np.mean(null <= z + 1e-9), abs=0.01)
    assert result.p_two_sided == pytest.approx(np.mean(abs(null) >= abs(z) - 1e-9), abs=0.01)


def test_large_trial_agrees_with_the_asymptotic_test():
    trial, analysis = (
        random_trial(6, n=300).assign(arm=["drug", "placebo"] * 150),
        {"covariates": ["x0"], "strata": ["site"]},
    )
    result, fit = redraw(trial, draws=5000, **analysis), hazard_ratio(trial, **ARGUMENTS, **analysis)
    assert (result.p_one_sided, result.p_two_sided) == pytest.approx((fit.p_one_sided, fit.p_two_sided), abs=0.03)
    assert (result.draws, result.note) == (5000, None)


def test_draws_depend_on_the_seed_and_not_on_the_order_of_rows():
    trial = random_trial(7, ties=True)
    analysis = {"covariates": ["x1"], "scheme": "permuted", "permute_within": ["site"]}
    assert redraw(trial.sample(frac=1, random_state=0), **analysis) == redraw(trial, **analysis)
    assert len({redraw(trial, **analysis, seed=seed) for seed in range(4)}) > 1


def test_what_cannot_be_redrawn_is_noted():
    trial = random_trial(8)
    without_events = redraw(trial.assign(event=0))
    assert math.isnan(without_events.p_two_sided)
    assert without_events.note == "Test not computable: there are no events."
    fixed = redraw(trial.assign(copy=trial["arm"]), scheme="permuted", permute_within=["copy"])
    assert (fixed.p_two_sided, "repeats" in fixed.note) == (1, True)
    pair = trial.head(4).assign(arm=["drug", "placebo"] * 2, site=[0, 0, 1, 1], event=1)
    partly = redraw(pair, strata=["site"])
    assert f"{500 - partly.draws} of 500 draws" in partly.note


@pytest.mark.parametrize(
    "arguments", [{"draws": 0}, {"draws": 9.5}, {"seed": -1}, {"scheme": "urn"}, {"permute_within": ["site"]}]
)
def test_bad_rerandomization_argument_is_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        redraw(random_trial(0), **arguments)
