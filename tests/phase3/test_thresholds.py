"""Without a testing plan, page 1 compares a p-value with α only where that keeps the Type I error."""

import pandas as pd

from locations import THREE_ARM
from studies import edit, page_text, proglock, small_study


def test_a_design_with_interim_looks_takes_the_threshold_away(finished):
    assert "is not below the planned 0.025" in page_text(finished / "results/report.html")
    edit(finished / "study.yaml", "power: 0.9", "power: 0.9, looks: [0.5, 1]")
    proglock("run", finished)
    report = page_text(finished / "results/report.html")
    assert "below the planned" not in report
    assert "no threshold, because the design has interim looks" in report


def test_several_treated_arms_have_no_threshold_until_a_hypothesis_names_each(tmp_path):
    study = small_study(tmp_path / "study", "colon")
    edit(study / "study.yaml", "looks: [0.6, 1.0]", "looks: [1.0]")
    trial = pd.read_csv(THREE_ARM, dtype=str)
    trial.assign(id="t" + trial.id, age=trial.age[::-1].to_numpy()).to_csv(study / "data/trial.csv", index=False)
    external = pd.read_csv(study / "data/external.csv")
    external.assign(time=external.time + 0.5).to_csv(study / "data/external.csv", index=False)
    proglock("run", study)
    assert page_text(study / "results/report.html").count("because there are several treated arms") == 2

    holm = "{A: {treatment: Lev, weight: 0.5, passes: {B: 1}}, B: {treatment: Lev+5FU, weight: 0.5, passes: {A: 1}}}"
    edit(study / "study.yaml", "subgroups:", f"testing: {holm}\nsubgroups:")
    proglock("amend", study, "--reason", "Holm's procedure")
    assert "A is not rejected; B is rejected" in proglock("run", study)
    found = pd.read_csv(study / "results/tables/decisions.csv")
    assert found.alpha.tolist() == [0.025, 0.0125]
    assert found.boundary.round(4).tolist() == [1.96, 2.2414]
