"""What earlier releases stored still opens, whole. The expected values are those releases' own."""

import json
import shutil

import pandas as pd
import pytest

from locations import ROOT
from proglock import load_model
from proglock.audit.lock import locked_plan, plan_sha256, read_lock
from studies import hr_table, proglock, snapshot

RELEASES = sorted(path.parent for path in (ROOT / "tests/released").glob("*/study"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def test_the_first_format_is_among_them():
    assert "format-1" in [path.name for path in RELEASES]


def test_it_verifies_with_its_signatures_and_timestamp(release):
    said = proglock(
        "verify", release / "study", "--trust", release / "signer.pem", "--trust", release / "timestamps.pem"
    )
    assert said.count(". ok ") == 7
    assert said.count("Test statistician") == 2
    assert "Test timestamps" in said


def test_every_frozen_model_scores_to_the_last_bit(release):
    trial = pd.read_csv(release / "study/data/trial.csv")
    expected = pd.read_csv(release / "scores.csv", dtype=str)
    assert len(expected.columns) == len(list((release / "study/audit/freezes").iterdir()))
    for number, scores in expected.items():
        model = load_model(release / "study/audit/freezes" / number / "model.json")
        assert list(model.predict(trial)) == list(map(float, scores))


def test_every_lock_keeps_its_hash_once_completed_with_newer_keys(release):
    for path in (release / "study/audit/freezes").glob("*/lock.json"):
        lock = read_lock(path.parent, path.name)
        assert plan_sha256(locked_plan(lock).locked) == lock.plan_sha256
        assert lock.to_document() == json.loads(path.read_text())


def test_it_reproduces(release):
    assert "\nReproduced" in proglock("reproduce", release / "study")


def test_it_runs_again_under_its_lock(release):
    study = release / "study"
    frozen, table = snapshot(study, "audit/freezes"), hr_table(study)
    shutil.rmtree(study / "results")
    proglock("run", study)
    assert snapshot(study, "audit/freezes") == frozen
    numbers = table.columns.drop("note")
    pd.testing.assert_frame_equal(hr_table(study)[numbers], table[numbers], rtol=1e-8, atol=1e-8)
    proglock("verify", study)
