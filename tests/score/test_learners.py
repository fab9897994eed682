import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv
from threadpoolctl import threadpool_limits

from proglock.errors import InputError
from proglock.inference.survival import martingale_residuals
from proglock.score.learners import bart, boosting, penalised_cox, spline_cox, super_learner, survival_forest
from proglock.score.predictors import encode
from proglock.score.registry import LEARNERS
from proglock.score.splines import Splines
from proglock.score.terms import Score
from proglock.score.training import check_training
from proglock.study.meaning import learner_defaults
from score.cohorts import QUICK, case_one, predictors_of, quick, read, task_of, trained

pytestmark = pytest.mark.slow

NEW = encode(*case_one(500, 2)).astype(np.float32)


def reread(score):
    return Score.from_document(score.to_document(), score.columns)


def test_frozen_survival_forest_equals_scikit_survival(monkeypatch):
    fitted, fit_tree = [], survival_forest.fit_survival_tree
    monkeypatch.setattr(survival_forest, "fit_survival_tree", lambda *a: fitted.append(fit_tree(*a)) or fitted[-1])
    score = survival_forest.fit(task_of(*case_one(150, 1), "survival_forest", num_trees=8, survival_time=7.5)).score
    expected = np.mean([[curve(7.5) for curve in tree.predict_survival_function(NEW)] for tree in fitted], axis=0)
    np.testing.assert_allclose(reread(score)(NEW), expected, rtol=0, atol=1e-9)


def test_frozen_bart_equals_stochtree():
    task = task_of(*case_one(150, 1), "bart", num_trees=30, burn_in=30, num_draws=40)
    model, x = bart.sample(task), np.vstack([NEW, task.x]).astype(float)
    expected = model.predict(x, type="mean", terms="y_hat")
    np.testing.assert_allclose(reread(bart.posterior_mean(model, 3))(x), expected, rtol=0, atol=1e-9)


def test_frozen_boosting_equals_scikit_learn():
    model = boosting.fit_boosting(task_of(*case_one(150, 1)))
    np.testing.assert_allclose(reread(boosting.frozen_boosting(model))(NEW), model.predict(NEW), rtol=0, atol=1e-9)


def test_penalised_cox_at_a_fixed_penalty_equals_scikit_survival(monkeypatch):
    monkeypatch.setattr(penalised_cox, "START_WEIGHT", 1e15)
    task = task_of(*case_one(200, 1))
    x, time, labels = task.x.astype(float), np.ceil(task.time), np.zeros(3, dtype=int)
    beta = penalised_cox.fit_cox(x, penalised_cox.CoxRiskSets(time, task.event), labels, labels, pooling=1e15)
    library = CoxPHSurvivalAnalysis(alpha=1 / penalised_cox.START_VARIANCE, tol=1e-14)
    np.testing.assert_allclose(beta, library.fit(x, Surv.from_arrays(task.event, time)).coef_, atol=1e-8)


def test_frozen_splines_equal_the_fitted_linear_predictor(monkeypatch):
    fits, regress = [], spline_cox._regress
    monkeypatch.setattr(spline_cox, "_regress", lambda *a: fits.append(regress(*a)) or fits[-1])
    task = task_of(*case_one(200, 1))
    splines = reread(spline_cox.interacting(task)).terms[0].body
    design, beta = fits[-1]
    np.testing.assert_allclose(Splines(splines.products).total(task.x), design @ beta, rtol=0, atol=1e-9)


def test_link_gives_the_mean_residual_of_subjects_with_that_risk():
    rng = np.random.default_rng(1)
    eta = rng.choice([-1.0, 0.0, 1.5], 30_000)
    failure, censoring = rng.exponential(np.exp(-eta)), rng.exponential(1, eta.size)
    time, event = np.minimum(failure, censoring), failure <= censoring
    means = pd.Series(martingale_residuals(time, event)).groupby(eta).mean()
    link = penalised_cox.expected_residual(eta, time, penalised_cox.CoxRiskSets(time, event))
    np.testing.assert_allclose(link(means.index.to_numpy()), means, atol=0.02)


def test_stacking_weights_minimise_the_stated_loss():
    y, a, b = np.random.default_rng(1).normal(size=(3, 300))
    z = np.column_stack([y + a, 0.5 * y + b, a - y]) + 3

    def loss(w):
        return len(y) * np.var(y - z @ w) / np.var(y) + np.sum((w - 1 / 3) ** 2) / 0.25**2

    best = minimize(loss, np.ones(3), bounds=[(0, None)] * 3).x
    np.testing.assert_allclose(super_learner.stack(z, y), best / best.sum(), atol=1e-5)


def test_super_learner_is_the_weighted_mean_of_its_members():
    task = task_of(*case_one(120, 1), "super_learner", **QUICK["super_learner"])
    fit = super_learner.fit(task)
    expected = sum(fit.weights[name] * learn(task)(NEW) for name, learn in super_learner.LIBRARY.items())
    np.testing.assert_allclose(reread(fit.score)(NEW), expected, rtol=0, atol=1e-9)
    assert sum(fit.weights.values()) == pytest.approx(1)
    assert min(fit.weights.values()) >= 0


def test_super_learner_beats_the_forest_in_case_one():
    test, predictors = case_one(5_000, 2)
    x, residual = encode(test, predictors), martingale_residuals(test["time"], test["event"])
    documents = [trained(*case_one(300, 1), "super_learner", num_trees=200, folds=5), trained(*case_one(300, 1))]
    stacked, forest = (np.corrcoef(Score.from_document(d["score"], 3)(x), residual)[0, 1] for d in documents)
    assert stacked > forest + 0.01


@pytest.mark.parametrize("learner", QUICK)
def test_a_learner_gives_the_same_model_on_any_core_count_and_with_or_without_diagnostics(learner):
    cohort = case_one(520, 1)
    with threadpool_limits(1):
        one = trained(*cohort, learner, diagnostics=False, **QUICK[learner])
    two = trained(*cohort, learner, cores=2, **QUICK[learner])
    assert one["score"] == two["score"]
    assert two["card"]["rho"] > 0.55
    assert max(two["card"]["importance"], key=two["card"]["importance"].get) == "x2"


@pytest.mark.parametrize("learner", QUICK)
@pytest.mark.parametrize("case", ["constant predictors", "one event", "tied times", "five subjects"])
def test_a_degenerate_cohort_gives_finite_scores_or_a_refusal(learner, case):
    frame, predictors = case_one(40, 1)
    frame = {
        "constant predictors": frame.assign(x1=1, x2=1, x3=1),
        "one event": frame.assign(event=frame["time"] == frame["time"].min()),
        "tied times": frame.assign(time=0.0, event=True),
        "five subjects": frame[:5],
    }[case]
    try:
        score = trained(frame, predictors, learner, **QUICK[learner])["score"]
    except InputError:
        assert learner != "forest"
    else:
        assert np.isfinite(Score.from_document(score, 3)(NEW)).all()


def test_survival_forest_defaults_to_the_median_follow_up():
    card = quick("survival_forest").card
    # survival 3.5-3: the median of survfit(Surv(time, 1 - death) ~ 1) on the external PBC cohort.
    assert card["settings"]["survival_time"] == 1980
    assert card["higher_is_worse"] is False


@pytest.mark.parametrize("time", [1e-9, 1e9])
def test_a_survival_time_outside_follow_up_is_refused(time):
    with pytest.raises(InputError, match=r"Set model\.survival_time between"):
        trained(*case_one(50, 1), "survival_forest", survival_time=time)


@pytest.mark.parametrize(("learner", "extra"), [("bart", "bart"), ("survival_forest", "survival-forest")])
def test_a_missing_extra_names_the_command_that_installs_it(monkeypatch, learner, extra):
    monkeypatch.setitem(sys.modules, LEARNERS[learner].extra.module, None)
    with pytest.raises(InputError, match=rf'pip install "proglock\[{extra}\]"'):
        trained(*case_one(50, 1), learner)


@pytest.mark.parametrize(
    ("learner", "settings", "horizon", "message"),
    [
        ("forest", {}, 1, "no events up to the horizon"),
        ("forest", {"sample_fraction": 0.001}, None, "at least two subjects"),
        ("survival_forest", {"survival_time": 3000}, 2000, "cannot predict at time 3000"),
        ("bart", {"num_trees": 1000, "num_draws": 1000}, None, "too many to store"),
        ("super_learner", {}, 41, "at least 20 external subjects and 2 events"),
    ],
)
def test_unusable_settings_are_refused_from_the_outcomes_alone(learner, settings, horizon, message):
    outcome = (*read("pbc", "external")[["time", "event"]].to_numpy().T, predictors_of("pbc"))
    check_training(*outcome, learner=learner, settings={}, horizon=None)
    with pytest.raises(InputError, match=message):
        check_training(*outcome, learner=learner, settings=settings, horizon=horizon)


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_defaults_are_those_that_a_study_file_locks(learner):
    chosen_from_data = {"mtry": 3, "sample_fraction": 1.0}
    assert {key: chosen_from_data.get(key, v) for key, v in LEARNERS[learner].defaults.items()} == learner_defaults(
        learner, 9
    )
