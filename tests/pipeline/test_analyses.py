"""Planned analyses through the command, against RobinCar2 0.2.3 (tests/reference/robincar2.json)."""

import json

import pandas as pd
import pytest
import yaml

from locations import EXAMPLES, REFERENCE, THREE_ARM
from proglock import hazard_ratio
from studies import hr_table, page_text, proglock, small_study

CASES = json.loads((REFERENCE / "robincar2.json").read_text())["cases"]


def run_cases(study, cases, **changes):
    plan = yaml.safe_load((study / "study.yaml").read_text("utf-8")) | changes
    plan["analyses"] = [
        {"name": f"case{i}", "adjust": case["covariates"] or ["score"]}
        | {key: case[key] for key in ("strata", "horizon") if case[key]}
        for i, case in enumerate(cases)
    ]
    (study / "study.yaml").write_text(yaml.safe_dump(plan))
    proglock("run", study)
    table = hr_table(study).set_index(["analysis", "population", "treatment", "method"])
    for i, case in enumerate(cases):
        row = table.loc[f"case{i}", "Overall", case["treatment"], "adjusted" if case["covariates"] else "unadjusted"]
        assert row[list(case["expected"])].to_dict() == pytest.approx(case["expected"], abs=1e-8)
    return table


def test_strata_horizons_and_subgroups_match_robincar2(tmp_path):
    study = small_study(tmp_path / "study")
    # The study takes edema as a category; these reference cases take it as a number.
    cases = [case for case in CASES if case["file"] == "pbc/trial.csv" and "edema" not in case["covariates"]]
    assert len(cases) == 8
    table = run_cases(study, cases)
    men = pd.read_csv(study / "data/trial.csv").query("sex == 'm'")
    fit = hazard_ratio(men, time="time", event="death", arm="arm", control="placebo", covariates=["bili"])
    assert table.log_hr["case1", "sex=m", "D-penicillamine", "adjusted"] == pytest.approx(fit.log_hr, abs=1e-12)
    cautioned = table[table.note.str.contains("Few subjects", na=False)].index
    assert ("case3", "sex=m", "D-penicillamine", "adjusted") in cautioned, "three columns for 36 men"
    assert {(population, method) for _, population, _, method in cautioned} == {("sex=m", "adjusted")}


def test_three_arms_match_robincar2_and_an_eventless_subgroup_is_a_footnote(tmp_path):
    study = small_study(tmp_path / "study", "colon")
    external = pd.read_csv(EXAMPLES / "colon/data/external.csv", dtype=str)
    external.assign(id="e" + external.id).to_csv(study / "data/external.csv", index=False)
    trial = pd.read_csv(THREE_ARM, dtype=str)
    trial["site"] = (trial.arm.eq("Lev") & trial.death.eq("1") | (trial.index % 3 > 0)).map({True: "A", False: "B"})
    trial.to_csv(study / "data/trial.csv", index=False)
    covariates = yaml.safe_load((study / "study.yaml").read_text("utf-8"))["covariates"]
    covariates["site"] = {"type": "category", "levels": ["A", "B"]}
    cases = [case for case in CASES if case["file"] == "colon/three-arm.csv" and case["time"] == "time"]
    assert len(cases) == 4

    table = run_cases(study, cases, covariates=covariates, subgroups=["site"])
    row = table.loc["case0", "site=B", "Lev", "unadjusted"]
    assert pd.isna(row.hr)
    assert row.z < 0, "the test stands"
    assert "not estimable" in row.note.lower()
    assert row.note in page_text(study / "results/report.html")
