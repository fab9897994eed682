"""A made-up trial of progression-free survival with scans every two months, which uses every key of an analysis."""

import numpy as np
import pandas as pd

PLAN = """\
format: 1
study: {id: scans}
endpoint: {name: Progression-free survival, unit: months}
external: {file: data/external.csv, id: USUBJID, time: AVAL, censor: CNSR}
trial: {file: data/trial.csv, id: USUBJID, time: AVAL, censor: CNSR, arm: TRT01P, control: Placebo}
covariates: {X: {type: number}, REGION: {type: category, levels: [EU, US, AP]}}
model: {predictors: [X, REGION], num_trees: 30}
analyses:
  - name: primary
    strata: [REGION]
    horizon: 18
    landmarks: [6]
    restricted_mean: 12
    confidence_bands: true
    tipping_point: {reasons: [lost to follow-up, Withdrew], imputations: 20}
    estimand:
      population: Adults with measurable disease
      intercurrent_events: [{event: New therapy, strategy: treatment_policy, handling: Scans go on.}]
  - {name: margin, adjust: [score, X], ties: efron, margin: 1.1, landmarks: [1, 30], variance: corrected}
  - {name: efron, strata: [REGION], ties: efron, tipping_point: {before: 1, imputations: 20}}
subgroups: [REGION]
"""


def subjects(rng, n, prefix, arms):
    x, arm = rng.normal(size=n), rng.choice(arms, n)
    progression = rng.exponential(5.8, n) * np.exp(-0.9 * x) / np.where(arm == "Placebo", 1, 0.62)
    cut_off, lost = rng.uniform(8, 24, n), rng.exponential(30, n)
    found, last_scan = 2 * np.ceil(progression / 2), 2 * np.floor(np.minimum(cut_off, lost) / 2)
    event = found <= last_scan
    return pd.DataFrame(
        {
            "USUBJID": [f"{prefix}{i}" for i in range(n)],
            "TRT01P": arm,
            # Half the rows carry an error of rounding.
            "AVAL": np.minimum(found, last_scan) * (1 + 4e-15 * (np.arange(n) % 2)),
            "CNSR": 1 - event,
            "X": x,
            "REGION": rng.choice(["EU", "US", "AP"], n),
            "EVNTDESC": np.where(event, rng.choice(["Progression", "Death"], n, p=[0.8, 0.2]), "No event"),
            "CNSDTDSC": np.where(event, "", np.where(lost < cut_off, "Lost to follow-up", "Data cut-off")),
        }
    )


def scan_study(folder):
    rng = np.random.default_rng(5)
    (folder / "data").mkdir(parents=True)
    subjects(rng, 450, "t", ["Placebo", "Low dose", "High dose"]).to_csv(folder / "data/trial.csv", index=False)
    subjects(rng, 300, "e", ["Placebo"]).to_csv(folder / "data/external.csv", index=False)
    (folder / "study.yaml").write_text(PLAN)
    return folder
