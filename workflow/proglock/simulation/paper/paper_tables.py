"""The paper's two tables and its power curves, from the joined results of `PaperStudy.simulate`.

The paper's columns come first, in its order. Each summary has its Monte Carlo error in `<name>_mc_error`.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Floats
from proglock.simulation.monte_carlo import (
    MonteCarloEstimate,
    mean,
    rejection_rate,
    rejects,
    standard_deviation,
    variance_ratio,
    with_errors,
)
from proglock.simulation.paper.cases import CASES
from proglock.simulation.paper.experiment import CURVE_HAZARD_RATIOS, EFFECTS, SIZES, STRATEGIES
from proglock.simulation.replicates import Chunk

ALPHA = 0.05


def main_table(results: Chunk) -> pd.DataFrame:
    """The martingale score alone against no adjustment.

    `variance_ratio`, `rho` and `one_minus_rho2` are means of each replicate's own estimate, as in the paper;
    `monte_carlo_variance_ratio` is the ratio of the estimates' variances over the replicates.
    """
    rows = []
    for labels, log_hr, se, z, rho in _cells(results):
        estimates = {
            "bias": _bias(log_hr, 1),
            "reject_unadjusted": rejection_rate(z[:, 0], ALPHA),
            "reject_adjusted": rejection_rate(z[:, 1], ALPHA),
            "mean_se": mean(se[:, 1]),
            "monte_carlo_sd": standard_deviation(log_hr[:, 1]),
            "variance_ratio": mean((se[:, 1] / se[:, 0]) ** 2),
            "rho": mean(rho),
            "one_minus_rho2": mean(1 - rho**2),
            "monte_carlo_variance_ratio": variance_ratio(log_hr[:, 1], log_hr[:, 0]),
        }
        rows.append(labels | with_errors(estimates) | _counts(log_hr[:, 1], z[:, 1]))
    return pd.DataFrame(rows)


def strategies_table(results: Chunk) -> pd.DataFrame:
    """One row for each cell and each strategy whose score was trained."""
    rows = []
    for labels, log_hr, se, z, _ in _cells(results):
        for method, strategy in enumerate(STRATEGIES[: z.shape[1] - 1], 1):
            estimates = {
                "bias": _bias(log_hr, method),
                "mean_se": mean(se[:, method]),
                "reject_adjusted": rejection_rate(z[:, method], ALPHA),
                "monte_carlo_sd": standard_deviation(log_hr[:, method]),
            }
            counts = _counts(log_hr[:, method], z[:, method])
            rows.append(labels | {"strategy": strategy} | with_errors(estimates) | counts)
    return pd.DataFrame(rows)


def power_curves(results: Chunk) -> pd.DataFrame:
    """Power without and with the martingale score, and the gain, against exp(θ), the conditional effect."""
    rows = []
    for (c, case), (h, hazard_ratio) in product(enumerate(CASES), enumerate(CURVE_HAZARD_RATIOS)):
        unadjusted, adjusted = rejects(results["curve_z"][:, c, h], ALPHA).T
        estimates = {
            "reject_unadjusted": mean(unadjusted),
            "reject_adjusted": mean(adjusted),
            "gain": mean(adjusted.astype(np.float64) - unadjusted),
        }
        labels = {"case": case, "n": max(SIZES), "exp_theta": hazard_ratio}
        rows.append(labels | with_errors(estimates) | {"replicates": len(adjusted)})
    return pd.DataFrame(rows)


def _cells(results: Chunk) -> Iterator[tuple[dict[str, Any], Floats, Floats, Floats, Floats]]:
    for (c, case), (e, effect), (s, n) in product(enumerate(CASES), enumerate(EFFECTS), enumerate(SIZES)):
        log_hr, se, z, rho = (results[name][:, c, e, s] for name in ("log_hr", "se", "z", "rho"))
        yield {"case": case, "effect": effect, "n": n}, log_hr, se, z, rho


def _bias(log_hr: Floats, method: int) -> MonteCarloEstimate:
    """The paper's bias: |mean(adjusted − unadjusted log HR)|."""
    difference = mean(log_hr[:, method] - log_hr[:, 0])
    return MonteCarloEstimate(abs(difference.value), difference.error)


def _counts(log_hr: Floats, z: Floats) -> dict[str, int]:
    return {"replicates": len(z), "not_estimable": int(np.isnan(log_hr + z).sum())}
