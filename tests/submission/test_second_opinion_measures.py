"""The R program recomputes Efron's ties, margins, curves, differences and diagnostics."""

import re

import pandas as pd
import pytest

from pipeline.scan_study import scan_study
from submission.packages import needs_r, second_opinion, without_documents

pytestmark = [needs_r, pytest.mark.slow]
CHANGED = {"survival": "ci_high", "differences": "se", "cox": "log_hr", "diagnostics": "p"}


def test_r_agrees_with_every_new_table_and_notices_a_change_in_each(tmp_path):
    root = without_documents(scan_study(tmp_path / "study"))
    printed = second_opinion(root)
    for name in ("hr.csv, ci_low_corrected", "hr.csv, z", "coxph", *(f"{name}.csv" for name in CHANGED)):
        assert re.search(rf"^ok +{name}", printed, re.MULTILINE)
    assert "not compared" not in printed

    for name, column in CHANGED.items():
        path = root / f"misc/results/tables/{name}.csv"
        table = pd.read_csv(path)
        table.loc[0, column] += 1e-5
        table.to_csv(path, index=False)
    assert re.findall(r"^FAILED +(\w+)\.csv", second_opinion(root, status=1), re.MULTILINE) == list(CHANGED)
