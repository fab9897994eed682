"""The paper's simulation study: train the scores once, then simulate any range of replicates.

All cells of a replicate share their subjects. The trial of 200 is the first half of the trial of 400, and the trial
models and hazard ratios transform the same noise. Each subject is therefore scored once, and scoring is most of the
cost. Every cell has the distribution that the paper gives it; Monte Carlo errors are correlated between cells.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Floats
from proglock.errors import InputError
from proglock.inference.engine import fit_trials
from proglock.score.predictors import Predictor
from proglock.score.terms import Score
from proglock.seeds import derive_seed
from proglock.simulation.paper.cases import CASES, COVARIATES, Subjects, draw_subjects, follow_up
from proglock.simulation.replicates import Chunk, streams

EXTERNAL_SUBJECTS = 300
SIZES = (200, 400)
EFFECTS = {"null": 1.0, "efficacy": 0.6}
CURVE_HAZARD_RATIOS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)

# The paper states no settings for its simulations. 500 trees is the default of ranger and of randomForestSRC.
LEARNERS: dict[str, tuple[str, dict[str, Any]]] = {
    "martingale": ("forest", {"num_trees": 500, "max_depth": 5}),
    "survival": ("survival_forest", {"num_trees": 500}),
}
STRATEGIES = tuple(target + extra for target in LEARNERS for extra in ("", "+covariates"))

# Case VII has the external data of Case I, and so its score.
SCORE_OF_CASE = {case: "I" if case == "VII" else case for case in CASES}
SCORED_CASES = tuple(dict.fromkeys(SCORE_OF_CASE.values()))

REPLICATES_AT_ONCE = 100


def external_cohort(seed: int, case: str, n: int = EXTERNAL_SUBJECTS) -> pd.DataFrame:
    """A case's predictors, `time` and `event`. Cases with the same external model have the same subjects."""
    model, predictors = CASES[case].external, CASES[case].predictors
    first = next(name for name, other in CASES.items() if other.external is model)
    subjects = draw_subjects(streams(seed, f"external/{first}", range(1)), n)
    time, event = follow_up(model, subjects)
    return pd.DataFrame(subjects.covariates(predictors)[0], columns=list(predictors)).assign(
        time=time[0], event=event[0]
    )


def train_score(seed: int, case: str, target: str, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """One score as plain data, fit for JSON. The `survival` target needs scikit-survival."""
    from proglock.score.training import train  # Jobs that only simulate need not load scikit-learn.

    learner, defaults = LEARNERS[target]
    cohort = external_cohort(seed, case)
    return train(
        cohort,
        cohort["time"],
        cohort["event"],
        [Predictor(name) for name in CASES[case].predictors],
        learner=learner,
        settings={**defaults, **(settings or {})},
        horizon=None,
        seed=derive_seed(seed, "simulation", case, target),
        diagnostics=False,
    )


class PaperStudy:
    """The trained scores, `trained[case][target]` for each of `SCORED_CASES`; `survival` may be left out of all."""

    def __init__(self, seed: int, trained: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> None:
        self.seed = seed
        self.targets = [target for target in LEARNERS if target == "martingale" or target in trained.get("I", ())]
        self.scores = {}
        for case in SCORED_CASES:
            if set(trained.get(case, ())) != set(self.targets):
                raise InputError(f"Case {case} needs the scores {' and '.join(self.targets)}; train them first")
            for target in self.targets:
                columns = len(CASES[case].predictors)
                self.scores[case, target] = Score.from_document(trained[case][target]["score"], columns)

    def simulate(self, replicates: range) -> Chunk:
        """Per-replicate results; several threads may call this at once.

        log_hr, se, z   [replicate, case, effect, size, method]: unadjusted, then the trained ones of `STRATEGIES`
        rho             [replicate, case, effect, size]: ρ̂ of the martingale score
        curve_z         [replicate, case, hazard ratio, method]: unadjusted, then `martingale`, at the larger size
        """
        generators = streams(self.seed, "paper", replicates)
        parts = [
            self._analyse(draw_subjects(generators[first : first + REPLICATES_AT_ONCE], max(SIZES)))
            for first in range(0, len(generators), REPLICATES_AT_ONCE)
        ]
        results = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {"replicate": np.array(replicates), **results}

    def _analyse(self, subjects: Subjects) -> Chunk:
        trials = len(subjects.treated)
        cells = (trials, len(CASES), len(EFFECTS), len(SIZES))
        out = {name: np.empty((*cells, 1 + 2 * len(self.targets))) for name in ("log_hr", "se", "z")}
        out |= {"rho": np.empty(cells), "curve_z": np.empty((trials, len(CASES), len(CURVE_HAZARD_RATIOS), 2))}
        scores = {key: self._score(subjects, *key) for key in self.scores}
        for model in dict.fromkeys(case.trial for case in CASES.values()):
            sharing = {index: name for index, (name, case) in enumerate(CASES.items()) if case.trial is model}
            # All of a model's cases go into one call, which sorts each trial once: their scores by target, then X.
            columns = [scores[SCORE_OF_CASE[name], target] for target in self.targets for name in sharing.values()]
            x = np.stack([*columns, *(getattr(subjects, name) for name in COVARIATES)], axis=1)
            observed = range(len(columns), x.shape[1])
            adjustments = [[], *([column, *extra] for column in range(len(columns)) for extra in ((), observed))]

            for e, hazard_ratio in enumerate(EFFECTS.values()):
                time, event = follow_up(model, subjects, math.log(hazard_ratio))
                for s, n in enumerate(SIZES):
                    treated = subjects.treated[:, :n]
                    fits = fit_trials(time[:, :n], event[:, :n], treated, x[..., :n], adjustments=adjustments)
                    for column, case in enumerate(sharing):
                        own = [2 * c + extra for c in range(column, len(columns), len(sharing)) for extra in (1, 2)]
                        for name in ("log_hr", "se", "z"):
                            out[name][:, case, e, s] = getattr(fits, name)[:, [0, *own]]
                        out["rho"][:, case, e, s] = fits.correlation[:, column]

            alone = [[], *([column] for column in range(len(sharing)))]
            for h, hazard_ratio in enumerate(CURVE_HAZARD_RATIOS):
                time, event = follow_up(model, subjects, math.log(hazard_ratio))
                z = fit_trials(time, event, subjects.treated, x[:, : len(sharing)], adjustments=alone).z
                for column, case in enumerate(sharing):
                    out["curve_z"][:, case, h] = z[:, [0, 1 + column]]
        return out

    def _score(self, subjects: Subjects, case: str, target: str) -> Floats:
        x = subjects.covariates(CASES[case].predictors)
        return self.scores[case, target](x.reshape(-1, x.shape[-1])).reshape(x.shape[:-1])
