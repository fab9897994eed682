"""The years with outcomes and without arms."""

import shutil

from proglock.study.loading import load_plan
from records import ASSURANCE, CERTIFIED, certificate, first_page, lock_of, trial_of, write_trial
from studies import edit, page_text, proglock, small_study, snapshot, steps_of

BLIND_TABLE = "results/blind/tables/hr.csv"


def test_a_blinded_study_is_checked_rehearsed_and_cleanly_amended(frozen):
    whole = trial_of(frozen).rename(columns={"death": "died"})
    write_trial(frozen, whole.drop(columns="arm"))
    assert "--blind" in proglock("run", frozen, status=2)
    assert "no column death" in proglock("check", frozen, "--blind", status=2)
    assert "Outcomes seen without arms" in proglock("status", frozen)

    edit(frozen / "study.yaml", "event: death\n  arm", "event: died\n  arm")
    assert "proglock amend" in proglock("status", frozen)
    assert "arms were not read" in proglock("check", frozen, "--blind", status=1)
    proglock("amend", frozen, "--reason", "The column's name")
    assert CERTIFIED in certificate(frozen)
    assert "Outcomes had been seen without arms before amendment 1" in certificate(frozen)

    assert "DUMMY ARMS" in proglock("run", frozen, "--blind")
    assert "read_trial" not in steps_of(frozen)
    assert not (frozen / "results/tables").exists()
    assert ASSURANCE not in first_page(frozen, "results/blind")
    assert "no results to package" in proglock("package", frozen, status=1, pango=True)
    proglock("trail", frozen)
    assert "Dry run with dummy arms" in page_text(frozen / "listings/trail.html")
    assert "Hazard ratios estimated" not in page_text(frozen / "listings/trail.html")

    write_trial(frozen, whole)
    proglock("verify", frozen)  # A later delivery is no fault.
    assert "new version" not in proglock("run", frozen)
    assert ASSURANCE in first_page(frozen)
    assert "results/blind" not in proglock("reproduce", frozen)


def test_a_dry_run_ignores_the_true_arms_and_leaves_real_results_alone(finished, tmp_path):
    before = snapshot(finished, "frozen", "results")
    proglock("run", finished, "--blind")
    after = snapshot(finished, "frozen", "results")
    assert {path: content for path, content in after.items() if "/blind/" not in path} == before
    assert after[BLIND_TABLE] != before["results/tables/hr.csv"]
    proglock("verify", finished)

    unfrozen = small_study(tmp_path / "unfrozen")
    write_trial(unfrozen, trial_of(unfrozen).assign(arm="not to be read"))
    proglock("run", unfrozen, "--blind")
    assert (unfrozen / BLIND_TABLE).read_bytes() == after[BLIND_TABLE]
    assert "identical     frozen/certificate.html" in proglock("reproduce", unfrozen)
    assert not lock_of(unfrozen)["during_run"]
    assert not lock_of(unfrozen)["after_unblinding"]


def test_with_endpoints_and_cuts_a_dry_run_takes_no_look_and_a_new_cut_replaces_nothing(tmp_path):
    study = small_study(tmp_path / "study", "colon-phase3")
    first, second, *later = (study / cut.files[0] for cut in load_plan(study).cuts)
    for path in later:
        path.unlink()
    shutil.move(second, tmp_path / "second")
    proglock("run", study, "--blind")
    assert "look" not in steps_of(study)
    assert (study / BLIND_TABLE).exists()
    proglock("run", study)
    shutil.move(tmp_path / "second", second)
    said = proglock("status", study)
    assert f"{first.relative_to(study)} is analysed" in said
    assert f"{second.relative_to(study)} is here, not analysed" in said
    assert "H1 at ia1" in said
    since = len(steps_of(study))
    assert "--reason" not in proglock("run", study)
    assert steps_of(study, since).count("write_report") == 1
    assert "version" not in first_page(study)
