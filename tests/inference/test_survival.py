"""One-sample estimates. The figures for `aml` are those of `survfit` in R's survival 3.5-3."""

import math
import subprocess
import sys

import numpy as np
import pytest

from proglock.inference.survival import (
    censor_at,
    kaplan_meier,
    martingale_residuals,
    median_follow_up,
    nelson_aalen,
    pooled_correlation,
)

# The maintained arm of Miller's leukaemia data.
TIME = np.array([9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161.0])
EVENT = np.array([1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0], dtype=bool)


def test_curves_match_r_survival():
    curve = kaplan_meier(TIME, EVENT)
    assert curve.at([8.9, 9, 13, 30, 200]) == pytest.approx([1, 0.9090909, 0.8181818, 0.6136364, 0.1840909], abs=1e-7)
    assert nelson_aalen(TIME, EVENT).at([0, 13, 48]) == pytest.approx([0, 0.1909091, 1.4087662], abs=1e-7)
    assert (curve.median, median_follow_up(TIME, EVENT)) == (31, 103)


@pytest.mark.parametrize(("event", "median"), [([1, 1, 0, 1], 3), ([1, 1, 0, 0], 2), ([1, 0, 0, 0], None)])
def test_median_where_the_curve_rests_at_one_half_or_never_gets_there(event, median):
    assert kaplan_meier(np.arange(1.0, 5), np.array(event, dtype=bool)).median == median


def test_horizon_keeps_an_event_on_the_day():
    time, event = censor_at(TIME, EVENT, 18)
    assert (time.max(), event.sum()) == (18, 3)


def test_stratified_residuals_come_from_each_stratum_alone():
    strata = np.arange(11) % 2 * 5
    residuals = martingale_residuals(TIME, EVENT, strata)
    assert np.array_equal(residuals[1::2], martingale_residuals(TIME[1::2], EVENT[1::2]))


def test_pooled_correlation_ignores_differences_between_strata():
    x, y = np.random.default_rng(0).normal(size=(2, 30))
    strata = np.repeat([0, 1], 30)
    shifted = pooled_correlation(np.tile(x, 2) + 9 * strata, np.tile(y, 2) + 9 * strata, strata)
    assert shifted == pytest.approx(np.corrcoef(x, y)[0, 1])
    assert math.isnan(pooled_correlation(0.1 + strata, np.tile(y, 2), strata))


def test_light_modules_load_neither_numba_nor_pandas():
    modules = ", ".join(f"proglock.inference.{name}" for name in ("survival", "small_samples", "results"))
    code = f"import sys, {modules}; sys.exit('numba' in sys.modules or 'pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
