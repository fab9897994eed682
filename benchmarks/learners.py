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
from proglock.score.training import DEFAULTS, train
from proglock.study.loading import load_plan
from proglock.study.plan import ARM, EVENT, TIME

# The least variance reduction asked of the forest, in percent.
FOREST_TARGETS = {"pbc": 40, "breast": 11.5, "colon": 9.5}
SEEDS = range(1, 6)
CASE_ONE_SEEDS = range(1, 13)


def score_by_learner(
    external: pd.DataFrame, trial: pd.DataFrame, predictors: list[Predictor], seed: int
) -> dict[str, np.ndarray]:
    gaps = [predictor.name for predictor in predictors if trial[predictor.name].isna().any()]
    imputer, completed = fit_imputer(external, predictors, seed=seed, only=gaps)
    options = {"settings": {}, "horizon": None, "seed": seed, "diagnostics": False}
    scores = {}
    for learner in DEFAULTS:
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
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(subjects, 2)), columns=["x2", "x3"]).assign(x1=rng.integers(2, size=subjects))
    log_hazard = np.log(0.08) + 0.8 + np.log(1.8) * frame.x1 * frame.x2.abs() - np.log(3) * (frame.x2 - 0.5) ** 2
    failure, censoring = rng.exponential(np.exp(-log_hazard)), rng.exponential(1 / 0.02, subjects)
    return frame.assign(**{TIME: np.minimum(failure, censoring), EVENT: failure <= censoring})


def case_one_correlations() -> pd.DataFrame:
    """|ρ| in 50,000 new subjects, by external sample of 300 and learner."""
    trial, predictors = case_one(50_000, 0), [Predictor(f"x{j}") for j in (1, 2, 3)]
    residual = martingale_residuals(trial[TIME].to_numpy(), trial[EVENT].to_numpy())
    scores = (score_by_learner(case_one(300, seed), trial, predictors, seed) for seed in CASE_ONE_SEEDS)
    return pd.DataFrame([{k: abs(pooled_correlation(v, residual)) for k, v in row.items()} for row in scores])


def measure() -> list[tuple[str, float, str]]:
    rows = []
    reductions = {example: variance_reductions(example) for example in FOREST_TARGETS}
    for example, table in reductions.items():
        for learner, values in table.items():
            work = f"Variance reduction on {example}, {learner}, % (seeds: {values.min():.1f} to {values.max():.1f})"
            rows.append((work, values.mean(), f"at least {FOREST_TARGETS[example]}" if learner == "forest" else "none"))
    for learner, mean in pd.concat(reductions).mean().items():
        target = "above the forest" if learner == "super_learner" else "none"
        rows.append((f"Variance reduction over the three pairs, {learner}, %", mean, target))
    for learner, values in case_one_correlations().items():
        work = f"ρ in Case I, {learner} (samples: {values.min():.3f} to {values.max():.3f})"
        rows.append((work, values.mean(), "at least 0.70" if learner == "super_learner" else "none"))
    return rows


if __name__ == "__main__":
    for work, figure, target in measure():
        print(f"{work}: {figure:.3f} ({target})")
