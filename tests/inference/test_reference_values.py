"""Agreement with other people's software; tests/reference/README.md names the sources."""

import json

import numpy as np
import pandas as pd
import pytest

import proglock
from locations import EXAMPLES, REFERENCE, THREE_ARM
from proglock.inference.survival import martingale_residuals

CASES = json.loads((REFERENCE / "robincar2.json").read_text(encoding="utf-8"))["cases"]


@pytest.mark.parametrize("case", CASES, ids=[f"{i}-{case['file']}" for i, case in enumerate(CASES, 1)])
def test_fit_matches_robincar2(case):
    example, name = case["file"].split("/")
    frame = pd.read_csv(THREE_ARM if name == "three-arm.csv" else EXAMPLES / example / "data" / name)
    fit = proglock.hazard_ratio(frame, **{key: case[key] for key in case.keys() - {"file", "expected"}})
    assert {key: getattr(fit, key) for key in case["expected"]} == pytest.approx(case["expected"], abs=1e-8, rel=0)


def test_martingale_residuals_match_r_survival():
    cohort = pd.read_csv(EXAMPLES / "breast" / "data" / "external.csv")
    expected = pd.read_csv(REFERENCE / "martingale-breast.csv").set_index("id").loc[cohort["id"], "martingale"]
    residuals = martingale_residuals(cohort["time"].to_numpy(), cohort["event"].to_numpy())
    np.testing.assert_allclose(residuals, expected, atol=1e-10, rtol=0)
