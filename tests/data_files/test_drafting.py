"""The study file that `init --external` drafts."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_files.adam_studies import pbc_adam
from data_files.studies import BILIRUBIN, clean, pbc
from locations import ADAM, EXAMPLES, needs_adam
from proglock.data.draft.drafting import draft_study
from proglock.data.loading import load_external, load_trial
from proglock.errors import InputError
from proglock.study.loading import parse_plan


def draft(external, trial=None, subjects=None):
    locations = {path: f"data/{path.name}" for path in (external, trial, subjects) if path}
    return draft_study("demo", external, trial, subjects, locations)


def filled(text, *answers):
    """The plan, once each marked value is answered in turn."""
    heading, rest = text.split("\n", 1)
    assert rest.count("FILL_IN") == len(answers), text
    for answer in answers:
        rest = rest.replace("FILL_IN", answer, 1)
    return parse_plan(f"{heading}\n{rest}".encode())


def test_draft_needs_only_the_control_to_give_the_examples_frame(study):
    text = draft(study.put(pbc("external"), "e.xlsx", None), study.put(pbc(), "t.xpt", None))
    with pytest.raises(InputError, match=r"trial\.control is still FILL_IN"):
        parse_plan(text.encode())
    assert "one of D-penicillamine, placebo" in text
    plan = filled(text, "placebo")
    pd.testing.assert_frame_equal(
        load_trial(plan, study.folder, load_external(plan, study.folder).frame).frame, clean()
    )
    assert plan.covariates["bili"].label == BILIRUBIN


def test_adam_is_recognised_and_matched_to_other_names(study):
    adtte, adsl = pbc_adam()
    external = pbc("external").rename(columns={"sex": "Gender", "albumin": "Albumin (g/dL)", "id": "Patient ID"})
    paths = [study.put(external, "e.csv", None), study.put(adtte, "adtte.xpt", None), study.put(adsl, "adsl.xpt", None)]
    plan = filled(draft(*paths), "OS", "placebo")
    assert (plan.trial.status.coding, plan.trial.where) == ("censor", {"ITTFL": ("Y",), "PARAMCD": ("OS",)})
    frame = load_trial(plan, study.folder, load_external(plan, study.folder).frame).frame
    pd.testing.assert_frame_equal(frame.rename(columns={"Gender": "sex", "Albumin (g/dL)": "albumin"}), clean())


@needs_adam
def test_no_post_baseline_variable_of_the_pilot_study_is_proposed():
    text = draft(ADAM / "cdisc" / "adtte.xpt", subjects=ADAM / "cdisc" / "adsl.xpt")
    predictors = set(filled(text, "TRT01P", "Placebo").model.predictors)
    baseline = {"AGE", "RACE", "SEX", "ETHNIC", "BMIBL", "HEIGHTBL", "WEIGHTBL", "EDUCLVL", "DURDIS", "MMSETOT"}
    assert baseline <= predictors <= baseline | {"DURDSGR1"}


def test_recoded_time_is_not_proposed():
    data = EXAMPLES / "colon" / "data"
    predictors = filled(draft(data / "external.csv", data / "trial.csv"), "Obs").model.predictors
    assert "months" not in predictors
    assert len(predictors) == 10


def test_status_codes_and_unshared_levels_are_left_to_the_user(study):
    external = pbc("external").rename(columns={"death": "status"}).replace({"sex": {"m": "1", "f": "2"}})
    text = draft(study.put(external, "e.csv", None), study.put(pbc(), "t.csv", None))
    plan = filled(text, "1", "0", "placebo", "m", "f")
    frame = load_external(plan, study.folder).frame
    pd.testing.assert_frame_equal(frame[[".event", "sex"]], clean("external")[[".event", "sex"]])


def test_unrecognised_columns_are_marked(study):
    text = draft(study.put(pd.DataFrame({"a": range(30), "b": 1.5}), "e.csv", None))
    with pytest.raises(InputError, match=r"external\.time is still FILL_IN"):
        parse_plan(text.encode())


def test_reserved_name_and_sheet_are_handled(study):
    path = study.folder / "data" / "e.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"note": ["typed by hand"]}).to_excel(book, sheet_name="Read me")
        pbc("external").rename(columns={"bili": "Score"}).to_excel(book, sheet_name="No #2", index=False)
    plan = filled(draft(path), "arm", "placebo")
    assert plan.external[0].sheet == "No #2"
    assert load_external(plan, study.folder).frame["baseline_Score"].equals(clean("external")["bili"])


TEXT = st.text("aYn0.:#{}[],&*!|>'\"%@`\\~-? é男", min_size=1, max_size=8).map(lambda text: f"{text}z".strip())


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(name=TEXT, level=TEXT | st.sampled_from(["Y", "No", "off", "None", "1e3", "~", "1:30", "0x1"]))
def test_any_text_survives_the_draft(tmp_path_factory, name, level):
    folder = tmp_path_factory.mktemp("draft")
    (folder / "data").mkdir()
    path = folder / "data" / "e.csv"
    pbc("external")[["id", "time", "death", "sex"]].replace("m", level).rename(columns={"sex": name}).to_csv(path)
    plan = filled(draft(path), "arm", "placebo")
    assert load_external(plan, folder).frame.iloc[:, -1].value_counts()[" ".join(level.split())] == 8
