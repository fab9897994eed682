"""What blinded monitoring would find in each simulated trial."""

from collections.abc import Sequence

import numpy as np

from proglock.arrays import Floats
from proglock.inference.risk_sets import derived_outcomes, risk_sets
from proglock.inference.survival import censor_at
from proglock.simulation.own.analysed import AnalysedSubjects
from proglock.simulation.own.course import DataAtLook


def monitored_rho(subjects: AnalysedSubjects, look: DataAtLook, columns: Sequence[int]) -> Floats:
    """The size of `planning.monitoring.pooled_rho` for each trial, which uses no arms."""
    trials, n = look.time.shape
    if not columns:
        return np.zeros(trials)
    present, absent = np.arange(n) < look.enrolled[:, None], int(subjects.strata.max()) + 1
    time, event = censor_at(look.time, look.event, subjects.analysis.horizon)
    strata, one_arm, outcomes = (
        np.where(present, subjects.strata, absent),
        np.zeros_like(event),
        np.empty((trials, 3, n)),
    )
    derived_outcomes(risk_sets(time, event, one_arm, strata, absent + 1), event, one_arm, np.zeros(trials), outcomes)
    residual = outcomes[:, 2]

    cells = strata + (absent + 1) * np.arange(trials)[:, None]
    sizes = np.bincount(cells.ravel())[cells]
    x = np.stack([subjects.covariates[:, c] * present for c in columns], axis=1)
    scale = np.abs(x).max(axis=2, keepdims=True)
    x /= np.where(scale > 0, scale, 1)
    for c in range(len(columns)):
        x[:, c] -= np.bincount(cells.ravel(), x[:, c].ravel())[cells] / sizes
    spreads, axes = np.linalg.eigh(np.einsum("rai,rbi->rab", x, x))
    kept = spreads > 1e-10
    along = np.einsum("rab,ra->rb", axes, np.einsum("rai,ri->ra", x, residual))
    explained = np.sum(along**2 / np.where(kept, spreads, np.inf), axis=1)
    share = explained / np.maximum(np.sum(residual**2, axis=1), 1e-300)
    if len(columns) > 1:
        freedom, rank = look.enrolled - np.round(np.sum(present / sizes, axis=1)), kept.sum(axis=1)
        share = np.where(freedom > rank, 1 - (1 - share) * freedom / np.maximum(freedom - rank, 1), 0)
    return np.asarray(np.sqrt(np.maximum(share, 0)))
