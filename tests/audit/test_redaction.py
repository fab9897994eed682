"""`redact`. The external subjects get identifiers that can be searched for."""

import json
import shutil

import pandas as pd
import pytest

from forgery import write_chain
from locations import ROOT
from records import first_page, trial_of, write_trial
from signers import new_signer
from studies import edit, hr_table, page_text, proglock, small_study, snapshot, steps_of, trail_of

MARK = "ZQX"
QUOTED = f"data/external.csv has 1 problem:\n  row 2, subject {MARK}313: age is 600"


def holders(study):
    """The files with a marked identifier, or with a row for each external subject."""

    def holds(path, content):
        if path.endswith(".npz") or ("/design/" in path and path.endswith(".csv")):
            return True
        if not path.endswith(".parquet"):
            return MARK.encode() in content and not path.endswith(".pdf")
        frame = pd.read_parquet(study / path)
        return len(frame) in (105, 106) or MARK in frame.to_csv()

    return {path for path, content in snapshot(study).items() if holds(path, content)}


def description(study):
    return json.loads((study / "results/data/description.json").read_text())


def test_no_subject_remains_and_the_study_goes_on_without_the_external_file(tmp_path):
    study = small_study(tmp_path / "study")
    external = pd.read_csv(study / "data/external.csv", dtype=str).assign(id=lambda frame: MARK + frame.id)
    external.assign(age="600").to_csv(study / "data/external.csv", index=False)
    assert MARK in proglock("freeze", study, status=2)
    external.assign(time=external.time[1:]).to_csv(study / "data/external.csv", index=False)
    edit(study / "study.yaml", "discount: 0.9}", "discount: 0.9, folds: 2, repeats: 1}")
    proglock("run", study)
    edit(study / "study.yaml", "max_depth: 5", "max_depth: 4")
    proglock("amend", study, "--reason", "Shallower")
    proglock("simulate", study, "--replicates", 10)
    proglock("run", study)
    kept, table, described = snapshot(study, "frozen"), hr_table(study), description(study)
    estimates = pd.read_csv(study / "results/tables/estimates.csv")
    assert len(holders(study)) > 8

    said = proglock("redact", study, "--reason", "The licence ended")
    assert "may now be deleted: data/external.csv" in said
    assert holders(study) == {"data/external.csv"}
    (study / "data/external.csv").unlink()
    assert all((study / path).read_bytes() == kept[path] for path in ("frozen/model.json", "frozen/lock.json"))
    assert (study / "results/design/design.json").exists()
    pd.testing.assert_frame_equal(hr_table(study), table)
    pd.testing.assert_frame_equal(pd.read_csv(study / "results/tables/estimates.csv"), estimates, rtol=1e-9)
    assert description(study)["external"] == described["external"]
    for name, difference in described["differences"].items():
        assert description(study)["differences"][name] == pytest.approx(difference, rel=1e-9)
    assert "Trial values lie outside the range" in page_text(study / "results/report.html"), "warnings stay"
    assert "data/external.csv is gone, so it was not checked" in proglock("verify", study)
    said = proglock("reproduce", study)
    assert "identical     results/report.html" in said
    assert "not compared  frozen/model.json" in said
    assert "not compared  results/design/design.json" in said
    assert "`redact` has removed" in proglock("design", study, status=1)
    proglock("monitor", study)
    assert "monitor_score" in steps_of(study)

    edit(study / "study.yaml", "max_depth: 4", "max_depth: 3")
    assert "needs a new model" in proglock("amend", study, "--reason", "Shallower still", status=1)
    edit(study / "study.yaml", "max_depth: 3", "max_depth: 4")
    edit(study / "study.yaml", "horizon: 1825", "horizon: 1500")
    proglock("amend", study, "--reason", "Shorter")
    write_trial(study, trial_of(study)[1:])
    assert "were not checked for subjects who are in both" in proglock("run", study, "--reason", "One withdrew")
    proglock("verify", study)
    assert holders(study) == set()


def test_it_opens_no_new_trial_data_and_needs_no_external_file(frozen):
    (frozen / "data/external.csv").rename(frozen / "elsewhere.csv")
    assert "proglock redact" in proglock("status", frozen)
    proglock("redact", frozen, "--reason", "The licence ended")
    assert "read_trial" not in steps_of(frozen)
    signer = new_signer(frozen.parent, "Statistician", curve=True)
    proglock("sign", frozen, *signer.options, "--meaning", "Redacted")
    proglock("verify", frozen, "--trust", signer.cert_file)

    (frozen / "elsewhere.csv").rename(frozen / "data/external.csv")
    edit(frozen / "study.yaml", "max_depth: 5", "max_depth: 4")
    proglock("amend", frozen, "--reason", "The licence is back")
    assert "Redacted" not in proglock("status", frozen)
    proglock("verify", frozen)


def test_a_redaction_that_was_killed_once_it_was_recorded_is_completed(frozen, tmp_path):
    killed = shutil.copytree(frozen, tmp_path / "killed")
    proglock("redact", frozen, "--reason", "The licence ended")
    shutil.copytree(frozen / "audit/redactions", killed / "audit/redactions")
    write_chain(killed, trail_of(frozen)[: steps_of(frozen).index("redact") + 1])
    proglock("freeze", killed)
    assert not list(killed.rglob("*.parquet"))
    assert snapshot(killed, "frozen") == snapshot(frozen, "frozen")
    proglock("verify", killed)


def test_a_study_of_format_1_is_redacted_but_for_the_signed_part_of_its_trail(tmp_path):
    release = shutil.copytree(ROOT / "tests/released/format-1", tmp_path / "release")
    study, table = release / "study", hr_table(release / "study")
    entries = trail_of(study)
    refused = entries[-1] | {"outcome": "failure", "message": QUOTED}
    write_chain(study, [*entries, entries[0], refused])
    assert "External" in page_text(study / "results/report.html").partition("Imputed cells")[2][:2000]
    (study / "data/external.csv").unlink()

    said = proglock("redact", study, "--reason", "The licence ended")
    assert f"removed from the error messages of entry {len(entries) + 2}" in said
    assert trail_of(study)[: len(entries)] == entries
    assert holders(study) == set()
    assert not [
        path for path in snapshot(study, "audit") if path.endswith(("report.html", "report.pdf", "imputed.csv"))
    ]
    assert list(hr_table(study).hr) == pytest.approx(list(table.hr), rel=1e-8, nan_ok=True)
    assert "version" not in first_page(study)
    assert proglock("verify", study).count("Test statistician") == 2


def test_it_says_which_signed_entries_still_quote_cells(frozen):
    first, *entries = trail_of(frozen)
    refused = entries[-1] | {"outcome": "failure", "message": QUOTED}
    write_chain(frozen, [first, *entries, first, refused, first, entries[-1] | {"step": "sign"}, entries[-1]])
    said = proglock("redact", frozen, "--reason", "The licence ended")
    assert f"still quotes cells and identifiers of rejected rows, in entry {len(entries) + 3}" in said
    assert holders(frozen) == {"audit/trail.jsonl"}


def test_redacting_does_not_silence_the_alert_that_people_are_in_both_cohorts(frozen):
    twins = pd.read_csv(frozen / "data/external.csv", dtype=str).dropna()[:30].assign(id=lambda frame: "t" + frame.id)
    write_trial(frozen, pd.concat([trial_of(frozen), twins.assign(arm="placebo")]))
    proglock("run", frozen, "--blind")
    proglock("redact", frozen, "--reason", "The licence ended")
    proglock("run", frozen)
    assert "30 trial subjects have the same time, status and predictors" in first_page(frozen)
