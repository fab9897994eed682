"""Each sentence on the order of freeze and unblinding, in a case where it would be false."""

import json
import shutil

import pandas as pd
import pytest

from proglock.audit.lock import Change, Freeze, needs_training, new_lock
from proglock.outputs.certificate.amendment_scope import scope_of
from proglock.outputs.table import Estimate
from proglock.study.loading import load_plan
from records import ASSURANCE, CERTIFIED, certificate, first_page, lock_of, not_prespecified, trial_of, write_trial
from studies import WITHOUT_PANGO, edit, hr_table, page_text, proglock, small_study, steps_of, trail_of


def adjusted_hr(study):
    return f"adjusted HR {hr_table(study).hr[1]:.3f}"


def test_another_sheet_is_another_version_and_another_name_or_format_is_none(finished):
    trial, before, plan = trial_of(finished), adjusted_hr(finished), finished / "study.yaml"
    with pd.ExcelWriter(finished / "data/trial.xlsx") as workbook:
        trial[::-1].to_excel(workbook, sheet_name="ITT", index=False)
        trial[:250].to_excel(workbook, sheet_name="PP", index=False)
    edit(plan, "file: data/trial.csv", "file: data/trial.xlsx\n  sheet: ITT")
    assert "new version" not in proglock("run", finished)
    assert "version" not in first_page(finished)

    shutil.rmtree(finished / "results")
    edit(plan, "sheet: ITT", "sheet: PP")
    assert "--reason" in proglock("run", finished)
    for said in ("1 other version of the trial data", "No reason was given", before, "312 subjects"):
        assert said in first_page(finished)
    assert "--reason TEXT" in proglock("status", finished)

    (finished / "data/trial.xlsx").rename(finished / "data/final.xlsx")
    edit(plan, "trial.xlsx", "final.xlsx")
    proglock("run", finished, "--reason", "The {PP} set was asked for")
    assert "1 other version of the trial data" in first_page(finished)
    assert "Reason given afterwards: The {PP} set was asked for" in first_page(finished)
    assert "sheet ITT" in page_text(finished / "results/report.html")
    assert "DIFFERS" not in proglock("reproduce", finished)


@pytest.mark.parametrize("loss", ["restored", "deleted"])
def test_results_that_the_trail_has_lost_still_count_as_unblinding(finished, originals, loss):
    before = adjusted_hr(finished)
    shutil.rmtree(finished / "audit")
    edit(finished / "study.yaml", "max_depth: 5", "max_depth: 3")
    if loss == "restored":
        shutil.copytree(originals / "frozen/audit", finished / "audit")
        assert "Unblinded" in proglock("status", finished)
        proglock("run", finished, status=1)
        shutil.rmtree(finished / "results")  # Too late: even the refused command has recorded them.
        proglock("amend", finished, "--reason", "Shallower trees")
    else:
        shutil.rmtree(finished / "frozen")
        proglock("freeze", finished)
    assert "came after unblinding" in certificate(finished)
    assert CERTIFIED not in certificate(finished)
    proglock("run", finished)
    assert "results that the audit trail does not record" in first_page(finished)
    assert before in first_page(finished)
    assert ASSURANCE not in first_page(finished)


def test_an_edited_table_or_a_users_own_file_is_not_taken_for_a_lost_run(finished):
    edit(finished / "results/tables/hr.csv", "primary", "Primary")
    shutil.copytree(finished / "results/tables", finished / "results/my tables")
    (finished / "results/my tables/report.pdf").write_text("Printed from the browser")
    proglock("freeze", finished)
    assert "find_results" not in steps_of(finished)


def test_the_documents_say_whether_a_trial_file_was_at_hand(tmp_path, finished):
    for document in (first_page(finished), certificate(finished)):
        assert "A trial file (data/trial.csv) was already in the folder at the freeze" in document
        assert "does not record a reading by proglock init, proglock check or other software" in document
    early = small_study(tmp_path / "early")
    (early / "data/trial.csv").unlink()
    proglock("freeze", early)
    assert "No trial file that study.yaml named was in the folder" in certificate(early)


def supplied_study(folder):
    study = small_study(folder)
    text = (study / "study.yaml").read_text("utf-8")
    external, model = text[text.index("external:") : text.index("trial:\n")], text[text.index("model:") :]
    supplied = "model: {learner: supplied, column: risk, file: data/external.csv}\n"
    (study / "study.yaml").write_text(text.replace(external, "").replace(model, supplied), "utf-8")
    write_trial(study, trial_of(study).assign(risk=lambda trial: trial.bili))
    proglock("freeze", study)
    return study


def test_a_supplied_score_is_called_locked_only_if_a_dry_run_had_the_same_values(tmp_path):
    study = supplied_study(tmp_path / "locked")
    never = shutil.copytree(study, tmp_path / "never")
    proglock("run", never)
    assert "Its values were not locked" in first_page(never)
    assert "the score and the plan were locked" not in first_page(never)

    proglock("run", study, "--blind")
    proglock("run", study)
    assert "Its values were locked in the dry run" in first_page(study)
    write_trial(study, trial_of(study).assign(risk=lambda trial: trial.bili.astype(float) + trial.death.astype(int)))
    proglock("run", study, "--blind")  # After unblinding, this locks nothing.
    proglock("run", study, "--reason", "A better score")
    assert "so these values were not locked" in first_page(study)
    assert "Reason given: A better score" in first_page(study)


def test_the_trials_own_file_is_refused_as_external_data(tmp_path):
    study = small_study(tmp_path / "study")
    shutil.copy(study / "data/trial.csv", study / "data/external.csv")
    edit(study / "study.yaml", "file: data/external.csv", "file: data/external.csv\n  id_prefix: ext-")
    assert "is the trial's own file" in proglock("freeze", study, status=2)
    assert not (study / "frozen").exists()

    edit(study / "study.yaml", "id_prefix: ext-", "where: {stage: [1, 2, 3]}")
    edit(study / "study.yaml", "control: placebo", "control: placebo\n  where: {stage: 4}")
    proglock("freeze", study)
    proglock("run", study)
    assert "a file that also holds the trial" in first_page(study)
    assert ASSURANCE not in first_page(study)


def test_an_amendment_after_unblinding_marks_only_the_results_that_it_can_affect(finished):
    plan = finished / "study.yaml"
    for old, new in (("id: pbc", "id: pbc-1"), ("against placebo", "versus placebo"), ("label: Sex", "label: Gender")):
        edit(plan, old, new)
    assert "can affect no result" in proglock("amend", finished, "--reason", "Typing {errors}")
    proglock("run", finished)
    assert not_prespecified(finished) == set()
    assert ASSURANCE in first_page(finished)
    assert "Reason given: Typing {errors}" in first_page(finished)
    assert "Earlier primary result" not in first_page(finished)

    edit(plan, "horizon: 1825", "horizon: 1500")
    proglock("amend", finished, "--reason", "Shorter")
    proglock("run", finished)
    assert "It can affect the analysis supportive." in first_page(finished)
    assert {analysis for analysis, _, _ in not_prespecified(finished)} == {"supportive"}
    assert ASSURANCE not in first_page(finished)


UNADJUSTED = Estimate("", "", "primary", analysis="primary", function="hazard_ratio")
ESTIMATES = {
    "unadjusted": UNADJUSTED,
    "adjusted": Estimate("", "", "primary", analysis="primary", covariates=("score",), function="hazard_ratio"),
    "by sex": Estimate("", "", "exploratory", subgroup="sex", analysis="primary", function="hazard_ratio"),
}


@pytest.mark.parametrize(
    ("change", "affected"),
    [
        (Change("model.max_depth", 5, 3), {"adjusted"}),
        (Change("data/external.csv", "a", "b", is_file=True), {"adjusted"}),
        (Change("subgroups", [], ["sex"]), {"by sex"}),
        (Change("covariates.sex.recode.U", None, "f"), {"adjusted", "by sex"}),
        (Change("covariates.weight", None, {}), set()),
        (Change("analyses[3]", None, {}), set()),
        (Change("analyses[1].ties", "breslow", "efron"), set(ESTIMATES)),
        (Change("trial.where.stage", None, ["4"]), set(ESTIMATES)),
        (Change("a_key_of_a_later_release", 1, 2), set(ESTIMATES)),
    ],
    ids=lambda value: getattr(value, "key", ""),
)
def test_what_a_change_can_affect(finished, change, affected):
    plan = load_plan(finished)
    stored = {key: lock_of(finished)[key] for key in ("freeze_sha256", "frozen_at", "frozen_by", "reason")}
    freeze = Freeze(number=2, during_run=False, after_unblinding=True, changes=[change], new_model=False, **stored)
    assert {name for name, e in ESTIMATES.items() if scope_of(freeze, plan).covers(plan, e)} == affected


@pytest.mark.parametrize(
    ("old", "new", "trains"),
    [
        ("max: 100}", "max: 100, missing: [999]}", True),
        ("max: 100}", "max: 100, if_missing: 50}", True),
        ("max: 100}", "max: 100, otherwise: missing}", True),
        ("max: 100}", "max: 110}", False),
    ],
)
def test_a_predictors_rule_for_bad_values_needs_a_new_model(tmp_path, old, new, trains):
    study, external = small_study(tmp_path / "study"), {"data/external.csv": "0" * 64}
    facts = {"previous": None, "reason": None, "during_run": False, "after_unblinding": False}
    lock = new_lock(load_plan(study), "0" * 64, external, **facts)
    edit(study / "study.yaml", old, new)
    assert needs_training(lock, load_plan(study), external) == trains


def test_an_amendment_dated_before_its_freeze_is_pointed_out(frozen, tmp_path):
    clock = "from proglock.audit import environment\nenvironment.now = lambda: '2001-01-01T00:00:00Z'\n"
    (tmp_path / "sitecustomize.py").write_text(clock)
    shutil.copy(WITHOUT_PANGO / "weasyprint.py", tmp_path)
    edit(frozen / "study.yaml", "label: Sex", "label: Gender")
    proglock("amend", frozen, "--reason", "Label", env={"PYTHONPATH": str(tmp_path)})
    for said in (proglock("verify", frozen), certificate(frozen)):
        assert "Amendment 1 is dated 2001-01-01 00:00:00 UTC, which is before the lock that it amends" in said


def test_the_trail_keeps_no_cell_of_a_rejected_row_and_no_absolute_path(finished):
    edit(finished / "data/trial.csv", "58.77,f", "587.7,f")
    assert "587.7" in proglock("run", finished, status=2)
    assert "data/trial.csv has 1 problem" in trail_of(finished)[-1]["message"]
    (finished / "study.yaml").unlink()
    assert str(finished) in proglock("run", finished, status=2)
    assert trail_of(finished)[-1]["message"].startswith("study.yaml does not exist")
    messages = json.dumps([entry["message"] for entry in trail_of(finished)])
    assert "587.7" not in messages
    assert finished.parent.name not in messages
