"""How closely our tables agree with the paper's and with the theory.

The tables hold the paper's numbers in the columns `<name>_paper`. The limits allow for the Monte Carlo error of 10,000
replicates.
"""

from dataclasses import dataclass

import pandas as pd

REPLICATES = 10_000
# ρ depends on the one external sample. In these cases it varies little between samples.
COMPARABLE_CASES = ("I", "VI", "VII")
POWER_TOLERANCE = 0.05


@dataclass(frozen=True)
class Criterion:
    name: str
    values: "pd.Series[float]"  # One for each row of a table that the criterion covers.
    high: float
    low: float | None = None

    @property
    def misses(self) -> int:
        """A value that could not be computed is a miss."""
        return int((~self.values.between(self.low or 0, self.high)).sum())

    @property
    def found(self) -> str:
        largest = f"{self.values.max():.4f}"
        return largest if self.low is None else f"{self.values.min():.4f} to {largest}"

    @property
    def limit(self) -> str:
        return f"at most {self.high:g}" if self.low is None else f"{self.low:g} to {self.high:g}"


def criteria(main: pd.DataFrame, strategies: pd.DataFrame) -> list[Criterion]:
    null = strategies[strategies["effect"] == "null"]
    with_covariates = null["strategy"].str.endswith("+covariates")
    comparable = main[main["case"].isin(COMPARABLE_CASES)]
    power = strategies[strategies["case"].isin(COMPARABLE_CASES) & (strategies["effect"] == "efficacy")]
    martingale = power["strategy"].str.startswith("martingale")
    gaps = gap(power, "reject_adjusted")
    found = [
        Criterion("Unadjusted rejection rate: distance from the paper's", gap(main, "reject_unadjusted"), 0.02),
        Criterion("Type I error with a score alone", null["reject_adjusted"][~with_covariates], 0.059, 0.042),
        Criterion("Type I error with a score and covariates", null["reject_adjusted"][with_covariates], 0.064),
        Criterion("Bias", strategies["bias"], 0.005),
        Criterion(
            "Mean SE: relative distance from the Monte Carlo SD",
            (strategies["mean_se"] / strategies["monte_carlo_sd"] - 1).abs(),
            0.04,
        ),
        Criterion(
            "Variance ratio: distance from 1 − ρ²", (main["variance_ratio"] - main["one_minus_rho2"]).abs(), 0.02
        ),
        Criterion("Cases I, VI, VII, ρ: distance from the paper's", gap(comparable, "rho"), POWER_TOLERANCE),
        Criterion("Cases I, VI, VII, power with the martingale score: distance", gaps[martingale], POWER_TOLERANCE),
        Criterion("Cases I, VI, VII, power with the survival score: distance", gaps[~martingale], POWER_TOLERANCE),
    ]
    return [criterion for criterion in found if len(criterion.values)]


def gap(table: pd.DataFrame, column: str) -> "pd.Series[float]":
    """|ours − the paper's|."""
    return (table[column] - table[f"{column}_paper"]).abs()
