"""What fitting k coefficients in each arm costs a small trial."""

import math

from proglock.errors import counted

# With f = 1.10, a test at a nominal two-sided 5% rejects 2Φ(−1.96/√f) = 6.2% of null trials.
FACTOR_THAT_WARNS = 1.10
_Z_NOMINAL = 1.959963984540054


def variance_factor(n1: float, n0: float, k: int) -> float:
    """The factor of `variance: corrected`, for arms of n₁ and n₀ subjects and k covariate columns.

    f = (1 + k·[(n₀/n)²/(n₁ − k − 2) + (n₁/n)²/(n₀ − k − 2)]) · n/(n − (q − 1)·k − q),  q = n₀/n₁ + n₁/n₀

    It is 1 without covariates, where nothing is fitted, and NaN where a denominator is not positive.
    """
    if k == 0:
        return 1.0
    if min(n1, n0) <= k + 2:
        return math.nan
    n = n1 + n0
    q = n0 / n1 + n1 / n0
    freedom = n - (q - 1) * k - q
    if freedom <= 0:
        return math.nan
    return (1 + k * ((n0 / n) ** 2 / (n1 - k - 2) + (n1 / n) ** 2 / (n0 - k - 2))) * n / freedom


def factor_if_too_small(n1: int, n0: int, k: int, variance: str) -> float | None:
    """f where the small-sample caution applies to this variance, else None. It is NaN where even f cannot be had."""
    factor = variance_factor(n1, n0, k)
    return None if variance == "corrected" or factor <= FACTOR_THAT_WARNS else factor


def many_columns_warning(n: int, allocation: float, k: int) -> str | None:
    """A warning if the asymptotic variance is too small by more than a factor of 1.10, else None.

    `allocation` is the treated share of the n subjects. At 1:1 the threshold is about 21 subjects for each column.
    """
    factor = variance_factor(n * allocation, n * (1 - allocation), k)
    if factor <= FACTOR_THAT_WARNS:
        return None
    subject = f"Adjusting for {counted(k, 'covariate column')} with {counted(n, 'subject')}"
    if math.isnan(factor):
        return f"{subject} leaves too few subjects in an arm for a valid test. Adjust for fewer columns, or for none."
    level = math.erfc(_Z_NOMINAL / math.sqrt(2 * factor))
    return (
        f"{subject} inflates the Type I error: a two-sided 5% test with the asymptotic variance rejects about "
        f"{level:.1%} of null trials. Use fewer columns, `variance: corrected` or a re-randomization test."
    )
