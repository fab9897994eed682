"""What a design makes of a plan: its refusals, its warnings and its report, without the workflow."""

import numpy as np
import pandas as pd
import pytest

from proglock import InputError
from proglock.analysis.cautions import plan_cautions
from proglock.design.trial_size import compare_learners, completed_subjects, design_trial
from proglock.outputs.design.design_report import design_html
from proglock.outputs.design.design_wording import span
from proglock.planning.cross_validation import assign_folds
from proglock.study.design_section import assumptions, cross_validation, require_design
from proglock.study.loading import parse_plan

STUDY = """
format: 1
study: {id: s}
endpoint: {unit: months}
trial: {file: t.csv, id: id, time: time, event: event, arm: arm, control: a}
covariates:
  x: {type: number}
  sex: {type: category, levels: [F, M]}
  region: {type: category, levels: [north, south]}
"""
TRAINED = "external: {file: e.csv, id: id, time: time, event: event}\nmodel: {predictors: [x]}\n"


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr("proglock.planning.correlation.RESAMPLES", 20)


def plan_with(design="", analysis="adjust: [score]", more=TRAINED):
    text = f"{STUDY}{more}analyses: [{{name: p, {analysis}}}]\ndesign: {{{design}}}\n"
    return parse_plan(text.replace("design: {", "design: {hazard_ratio: 0.7, ", "hazard_ratio" not in design).encode())


def designed(plan, sign=1):
    """The design and its report, for a cohort that is followed for 24 months and has no region."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=150)
    failure, sex = rng.exponential(20 * np.exp(-x)), pd.Categorical(rng.choice(["F", "M"], 150))
    cohort = pd.DataFrame({".time": np.minimum(failure, 24), ".event": failure < 24, "x": x, "sex": sex})
    cohort.loc[0, "sex"] = None
    subjects = completed_subjects(cohort, cohort[["x"]], ["sex", "region"]).assign(score=sign * x)
    held_out = assign_folds(failure < 24, 5, 1, 1), sign * x[None]
    design = design_trial(plan, assumptions(plan), subjects, *held_out)
    learners = compare_learners(plan, design, subjects, held_out[0], {"forest": held_out[1]})
    record = {"files": {"e.csv": "0" * 64}, "flow": [], "warnings": []}
    return design, design_html(plan, design, learners, record, cross_validation(plan))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("hazard_ratio: 1", "too close to 1"),
        ("looks: [0.5]", "end with 1"),
        ("looks: [0.7, 0.5, 1]", "must rise"),
        ("dropout: {share: 0.1, by: 12}", "dropout needs design.accrual"),
        ("accrual: {duration: 12}", "Give one"),
        ("subjects: 500, accrual: {duration: 12, follow_up: 6}", "not both"),
        ("accrual: {follow_up: 6}", "lacks the key `duration`"),
        ("power: 90", "at most 0.9999"),
    ],
)
def test_contradictory_section_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        require_design(plan_with(design))


def test_supplied_score_is_refused_with_the_way_round():
    with pytest.raises(InputError, match="declare the score as a covariate"):
        require_design(plan_with(more="model: {learner: supplied, column: s, file: m.bin}\n"))


@pytest.mark.parametrize(
    ("design", "analysis", "warning"),
    [
        ("", "adjust: [score], strata: [sex, region]", "lack region, by which the primary analysis is stratified"),
        ("", "adjust: [score, region]", "no credit"),
        ("", "adjust: []", "adjusts for nothing"),
        ("hazard_ratio: 1.5", "adjust: [x, sex]", "above 1"),
        ("subjects: 5000, accrual: {duration: 60}", "adjust: [score]", "of the subjects have entered"),
        ("subjects: 450, accrual: {duration: 6}", "adjust: [score]", "would not reach the planned power"),
        ("accrual: {duration: 12, follow_up: 20}", "adjust: [score]", "not extrapolated"),
        ("accrual: {duration: 12, follow_up: 30}", "adjust: [score], horizon: 24", "The design ends there"),
        ("hazard_ratio: 0.1", "adjust: [score, sex]", "Adjusting for 2 covariate columns"),
    ],
)
def test_what_the_design_cannot_vouch_for_is_said_in_the_report(design, analysis, warning):
    found, report = designed(plan_with(design, analysis))
    assert [warning in text for text in found["warnings"]] == [True]
    assert warning in report


def test_follow_up_beyond_the_horizon_needs_no_external_data():
    found, _ = designed(plan_with("accrual: {duration: 12, follow_up: 20}", "adjust: [score], horizon: 24"))
    assert found["warnings"] == []


def test_report_of_a_useless_score_promises_nothing():
    found, report = designed(plan_with("accrual: {duration: 12, follow_up: 6}"), sign=-1)
    assert found["events_saved"] == found["subjects_saved"] == found["months_saved"] == 0
    assert "331 events: adjustment saves none" in report
    assert "sooner" not in report


def test_a_single_factor_among_the_covariates_stands_for_its_stratum():
    def warned(strata, analysis):
        scheme = f"{TRAINED}randomization: {{scheme: permuted_blocks, strata: {strata}}}\n"
        return bool(plan_cautions(plan_with(analysis=analysis, more=scheme)))

    assert not warned("[sex]", "adjust: [sex]")
    assert warned("[sex, region]", "adjust: [sex, region]")
    assert not warned("[sex, region]", "strata: [sex, region]")


def test_months_are_given_only_for_a_known_unit():
    assert [span(2, unit) for unit in ("Years", "months", "cycles")] == [
        "2 Years (24.0 months)",
        "2 months",
        "2 cycles",
    ]
