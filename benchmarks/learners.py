"""What each learner gains with its default settings: on the three example studies, and in the paper's Case I."""

import numpy as np
import pandas as pd

from proglock import hazard_ratio
from proglock.assets import EXAMPLES
from proglock.data.loading import load_external, load_trial
from proglock.inference.survival import martingale_residuals, pooled_correlation
from proglock.score.imputer import fit_imputer
from proglock.score.model import FrozenModel
from proglock.score.predictors import Predictor
from proglock.score.registry import LEARNERS
from proglock.score.training import train
from proglock.seeds import derive_seed
from proglock.simulation.paper import cases
from proglock.study.columns import ARM, EVENT, TIME
from proglock.study.loading import load_plan

# The least variance reduction asked of the forest, in percent.
FOREST_TARGETS = {"pbc": 40, "breast": 11.5, "colon": 9.5}
SEEDS = range(1, 6)
CASE_ONE_SEEDS = range(1, 13)


def score_by_learner(
    external: pd.DataFrame, trial: pd.DataFrame, predictors: list[Predictor], seed: int
) -> dict[str, np.ndarray]:
    """The scores that a study with this seed would give."""
    gaps = [predictor.name for predictor in predictors if trial[predictor.name].isna().any()]
    imputer, completed = fit_imputer(external, predictors, seed=derive_seed(seed, "impute_external"), only=gaps)
    options = {"settings": {}, "horizon": None, "seed": derive_seed(seed, "train_model"), "diagnostics": False}
    scores = {}
    for learner in LEARNERS:
        trained = train(completed, external[TIME], external[EVENT], predictors, learner=learner, **options)
        scores[learner] = FrozenModel.assemble(imputer.to_document(), trained).predict(trial)
    return scores


def variance_reductions(example: str) -> pd.DataFrame:
    """In percent, by seed and learner, with the score as the only covariate."""
    folder = EXAMPLES / example
    plan = load_plan(folder)
    external, trial = load_external(plan, folder).frame, load_trial(plan, folder).frame
    predictors = [Predictor(name, plan.covariates[name].levels) for name in plan.model.predictors]

    def variance(**covariates: np.ndarray) -> float:
        columns = {"time": TIME, "event": EVENT, "arm": ARM, "control": trial[ARM].cat.categories[0]}
        return hazard_ratio(trial.assign(**covariates), covariates=list(covariates), **columns).se ** 2

    scores = [score_by_learner(external, trial, predictors, seed) for seed in SEEDS]
    return 100 * (1 - pd.DataFrame([{k: variance(score=v) for k, v in row.items()} for row in scores]) / variance())


def case_one(subjects: int, seed: int) -> pd.DataFrame:
    """Controls of Case I."""
    drawn = cases.draw_subjects([np.random.default_rng(derive_seed(seed, "learners benchmark"))], subjects)
    (time,), (event,) = cases.follow_up(cases.CASES["I"].external, drawn)
    return pd.DataFrame(drawn.covariates()[0], columns=cases.COVARIATES).assign(**{TIME: time, EVENT: event})


def case_one_correlations() -> pd.DataFrame:
    """|ρ| in 50,000 new subjects, by external sample of 300 and learner."""
    trial, predictors = case_one(50_000, 0), [Predictor(name) for name in cases.COVARIATES]
    residual = martingale_residuals(trial[TIME].to_numpy(), trial[EVENT].to_numpy())
    scores = (score_by_learner(case_one(300, seed), trial, predictors, seed) for seed in CASE_ONE_SEEDS)
    return pd.DataFrame([{k: abs(pooled_correlation(v, residual)) for k, v in row.items()} for row in scores])


def measure() -> list[tuple[str, str, str]]:
    rows = []
    reductions = {example: variance_reductions(example) for example in FOREST_TARGETS}
    for example, table in reductions.items():
        for learner, values in table.items():
            figure = f"{values.mean():.1f}% ({values.min():.1f} to {values.max():.1f})"
            target = f"at least {FOREST_TARGETS[example]}%" if learner == "forest" else "none"
            rows.append((f"Variance reduction on {example}, {learner}", figure, target))
    for learner, mean in pd.concat(reductions).mean().items():
        target = "above the forest" if learner == "super_learner" else "none"
        rows.append((f"Variance reduction over the three pairs, {learner}", f"{mean:.1f}%", target))
    for learner, values in case_one_correlations().items():
        figure = f"{values.mean():.3f} ({values.min():.3f} to {values.max():.3f})"
        rows.append((f"ρ in Case I, {learner}", figure, "at least 0.70" if learner == "super_learner" else "none"))
    return rows


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
