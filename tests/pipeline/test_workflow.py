import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from locations import ROOT
from proglock.outputs.report.workflow_graph import RULES
from studies import BIN, edit, environment, proglock, small_study, snapshot, steps_of, trail_of

NUMBERS = ("frozen/model.json", "results/scores.csv", "results/tables/hr.csv")


def snakemake(study, *arguments, status=0):
    command = [BIN / "snakemake", "--directory", study, *arguments]
    done = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def scores_of(study):
    return pd.read_csv(study / "results/scores.csv", dtype=str).set_index("id").score


def rewrite_trial(study, change):
    change(pd.read_csv(study / "data/trial.csv", dtype=str)).to_csv(study / "data/trial.csv", index=False)


def permute_outcomes(trial):
    generator = np.random.default_rng(4)
    return trial.assign(**{name: generator.permutation(trial[name]) for name in ("arm", "time", "death")})


def test_plain_snakemake_on_one_core_gives_the_same_numbers_checks_and_trail(tmp_path, finished):
    study = small_study(tmp_path / "plain")
    snakemake(study, "--cores", "1")
    for path in NUMBERS:
        assert (study / path).read_bytes() == (finished / path).read_bytes()
    assert set(steps_of(finished)) - set(steps_of(study)) == {"print_certificate", "print_report"}
    proglock("verify", study)
    edit(study / "study.yaml", "max_depth: 5", "max_depth: 4")
    assert "model.max_depth: was 5, is now 4" in snakemake(study, "--cores", "1", "--forceall", status=1).stderr


def test_the_report_draws_the_graph_that_snakemake_runs(tmp_path):
    graph = snakemake(small_study(tmp_path / "study"), "--rulegraph").stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph) if names[b] != "all"}
    drawn = {(before, name) for name, node in RULES.items() if "print" not in name for before in node.after}

    def ancestors(name):
        return {found for before in RULES[name].after for found in (before, *ancestors(before))}

    assert drawn <= edges
    assert all(before in ancestors(name) for before, name in edges)


@pytest.mark.parametrize(
    ("change", "first"),
    [
        (lambda study: None, None),
        (lambda study: rewrite_trial(study, lambda trial: trial[1:]), "validate_trial"),
        (lambda study: (study / "results/scores.csv").unlink(), "score_trial"),
        (lambda study: edit(study / "results/report.html", "<h1>", "<h1>Our "), "write_report"),
    ],
    ids=["nothing", "trial changed", "result deleted", "result edited"],
)
def test_a_dry_run_lists_the_rules_that_then_run_and_writes_nothing(finished, change, first):
    change(finished)
    before, since = snapshot(finished, "audit", "frozen", "results"), len(trail_of(finished))
    done = snakemake(finished, "--dry-run")
    listed = set(re.findall(r"rule (\w+):", done.stdout + done.stderr)) - {"all"}
    assert snapshot(finished, "audit", "frozen", "results") == before
    proglock("run", finished)
    executed = [step for step in steps_of(finished, since) if step in RULES]
    assert listed == set(executed)
    assert next(iter(executed), None) == first


def test_snakemake_describes_a_study_without_being_given_cores(finished):
    (finished / "results/tables/hr.csv").write_text("edited")
    assert re.search(r"results/tables/hr.csv\t.*update pending", snakemake(finished, "--summary").stdout)
    assert "validate_trial" in snakemake(finished, "--dag").stdout


def test_deleting_the_results_gives_the_same_bytes_again(finished):
    before = snapshot(finished, "frozen", "results")
    shutil.rmtree(finished / "results")
    proglock("run", finished, "--cores", 1, pango=True)
    assert snapshot(finished, "frozen", "results") == before
    proglock("verify", finished)


def test_modification_times_make_nothing_stale(finished):
    since = len(trail_of(finished))
    for path in ("data/trial.csv", "data/external.csv", "frozen/model.json", "study.yaml"):
        (finished / path).touch()
    proglock("run", finished)
    assert steps_of(finished, since) == ["start", "workflow", "finish"]


def test_frozen_scores_ignore_arms_outcomes_and_other_subjects(finished):
    before = scores_of(finished)
    rewrite_trial(finished, lambda trial: permute_outcomes(trial).sample(200, random_state=1))
    proglock("run", finished)
    after = scores_of(finished)
    assert len(after) == 200
    assert after.equals(before[after.index])


def test_scores_imputed_within_the_trial_ignore_arms_and_outcomes(finished):
    by_frozen_imputer = scores_of(finished)
    edit(finished / "study.yaml", "imputation: frozen", "imputation: within_trial")
    proglock("amend", finished, "--reason", "As in the paper")
    proglock("run", finished)
    before = scores_of(finished)
    assert not before.equals(by_frozen_imputer)
    rewrite_trial(finished, permute_outcomes)
    proglock("run", finished)
    assert scores_of(finished).equals(before)


def test_bad_input_names_every_problem_and_leaves_earlier_results_whole(finished):
    before = snapshot(finished, "frozen", "results")
    edit(finished / "data/trial.csv", "58.77,f", "587.7,f")
    edit(finished / "data/trial.csv", "56.45,f", "56.45,U")
    said = proglock("run", finished, status=2)
    assert "row 2, subject 1: age is 587.7" in said
    assert 'row 3, subject 2: sex is "U"' in said
    assert snapshot(finished, "frozen", "results") == before
    assert trail_of(finished)[-1]["outcome"] == "failure"


@pytest.mark.parametrize("state", ["new", "finished"])
def test_check_changes_nothing(tmp_path, finished, state):
    study = finished if state == "finished" else small_study(tmp_path / "new")
    before = snapshot(study)
    assert "312" in proglock("check", study)
    assert snapshot(study) == before


def test_every_step_records_who_when_what_and_with_which_software(finished):
    steps = [entry for entry in trail_of(finished) if entry["step"] in RULES]
    assert {entry["step"] for entry in steps} == set(RULES)
    for entry in steps:
        assert all(entry[key] for key in ("user", "time", "parameters", "seed", "inputs", "outputs"))
        assert entry["software"]["packages"]["numpy"] == np.__version__


def test_results_hold_no_path_of_the_machine(originals):
    for path, content in snapshot(originals / "finished", "frozen", "results").items():
        assert str(originals).encode() not in content, path
        assert str(ROOT).encode() not in content, path
