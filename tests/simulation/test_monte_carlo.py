"""Summaries over replicates."""

import numpy as np
import pytest

from proglock.simulation.monte_carlo import mean, rejection_rate, standard_deviation, variance_ratio


@pytest.mark.parametrize(
    ("summary", "plain"),
    [
        (lambda a, b: mean(a), lambda a, b: a.mean()),
        (lambda a, b: rejection_rate(a, 0.05), lambda a, b: np.mean(abs(a) > 1.959964)),
        (lambda a, b: standard_deviation(a), lambda a, b: a.std(ddof=1)),
        (variance_ratio, lambda a, b: a.var() / b.var()),
    ],
)
def test_stated_error_is_the_spread_over_repeated_simulations(summary, plain):
    a, noise = np.random.default_rng(0).laplace(size=(2, 3000, 500))
    values, errors = np.transpose([summary(*pair) for pair in zip(a, a + noise, strict=True)])
    assert values[0] == pytest.approx(plain(a[0], a[0] + noise[0]))
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_replicate_without_a_result_does_not_reject_and_enters_no_mean():
    values = np.array([3.0, np.nan, 1.0, np.nan])
    assert rejection_rate(values, 0.05).value == 0.25
    assert mean(values) == (2, 1)
    assert np.isnan([*standard_deviation(values[:2]), *variance_ratio(values[1:], values[1:])]).all()
