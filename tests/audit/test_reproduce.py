import json
import math

import pytest

from forgery import rebuild_around, write_chain
from proglock.tolerance import largest_difference
from studies import flip_byte, proglock, snapshot, trail_of

ELSEWHERE = {"TZ": "Asia/Kathmandu", "LC_ALL": "C", "LANG": "de_DE", "LOGNAME": "reviewer", "PYTHONHASHSEED": "7"}


def pretend_older_numpy(study):
    write_chain(study, json.loads(json.dumps(trail_of(study)).replace('"numpy": "', '"numpy": "0.')))


def test_a_copy_reproduces_byte_for_byte_in_another_time_zone_locale_and_account(finished):
    before = snapshot(finished)
    said = proglock("reproduce", finished, "--cores", 1, pango=True, env=ELSEWHERE)
    for path in ("results/report.pdf", "frozen/certificate.pdf", "results/tables/hr.csv", "frozen/model.json"):
        assert f"identical     {path}" in said
    made = len(snapshot(finished, "results")) - 1 + 2  # Less the manifest, and with the certificate's two files.
    assert said.endswith(f"Reproduced. Files: {made} identical.\n")
    assert snapshot(finished) == before


@pytest.mark.parametrize("other_software", [False, True])
def test_a_forged_result_that_verifies_does_not_reproduce(finished, other_software):
    rebuild_around(finished, "results/tables/hr.csv")
    if other_software:
        pretend_older_numpy(finished)
    said = proglock("reproduce", finished, status=1)
    assert said.endswith("Not reproduced: results/tables/hr.csv.\n")
    assert "results/report.pdf: Pango is not installed" in said
    assert ("numpy was 0." in said) == other_software


def test_a_study_that_does_not_verify_is_not_reproduced(finished):
    flip_byte(finished / "data/trial.csv")
    assert "data/trial.csv has changed" in proglock("reproduce", finished, status=1)


@pytest.mark.parametrize(
    ("name", "stored", "new", "difference"),
    [
        ("a.csv", "id,score\n1,0.5\n", "id,score,extra\n1,0.75,x\n", 0.25),
        ("a.csv", "id,score\n1,200\n", "id,score\n1,202\n", 0.01),
        ("a.csv", "hr,note\n1,Old words\n", "hr,note\n1.0,New words\n", 0),
        ("a.csv", "id,score\n01,0.5\n", "id,score\n1,0.5\n", math.inf),
        ("a.csv", "id,score\n1,0.5\n", "id,score\n1,\n", math.inf),
        ("a.csv", "id,score\n1,0.5\n", "id,score\n1,nan\n", math.inf),
        ("a.csv", "id,score\n1,0.5\n2,0.5\n", "id,score\n1,0.5\n", math.inf),
        ("a.csv", "id,score\n1,0.5\n", "id\n1\n", math.inf),
        ("a.json", '[{"z": 0.5, "notes": ["a"]}]', '[{"z": 0.25, "notes": []}]', 0.25),
        ("a.json", '{"z": null}', '{"z": 0.5}', math.inf),
    ],
)
def test_numbers_are_compared_and_rows_labels_and_gaps_must_match(tmp_path, name, stored, new, difference):
    (tmp_path / name).write_text(stored)
    (tmp_path / f"new-{name}").write_text(new)
    assert largest_difference(tmp_path / name, tmp_path / f"new-{name}") == pytest.approx(difference)
