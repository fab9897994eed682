"""Makes the data of the example colon-phase3 from two files of colon with both endpoints: EXTERNAL.csv TRIAL.csv.

The source has no dates. Days of entry are invented: uniform over three years, from a fixed seed.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parents[1] / "config/examples/colon-phase3/data"
ACCRUAL_DAYS = 1095
CUTS = {"ia1": 1200, "ia2": 1900, "final": 3650}
ENDPOINTS = {"dfs_time": "dfs", "os_time": "death"}

external, trial = (
    pd.read_csv(path, dtype=str).drop(columns=["recurrence_time", "recurrence"]) for path in sys.argv[1:]
)
external.to_csv(DATA / "external.csv", index=False)
trial.insert(2, "invented_entry_day", np.random.default_rng(1).integers(0, ACCRUAL_DAYS, len(trial)))
for name, day in CUTS.items():
    cut = trial[trial["invented_entry_day"] < day].copy()
    followed = day - cut["invented_entry_day"]
    for time, event in ENDPOINTS.items():
        whole = cut[time].astype(int)
        cut[time], cut[event] = np.minimum(whole, followed), cut[event].astype(int) * (whole <= followed)
    cut.to_csv(DATA / f"{name}.csv", index=False)
    print(name, len(cut), cut[list(ENDPOINTS.values())].sum().to_dict())
