"""What happens to a study in ordinary use must not block it."""

import os
import shutil
import time
from pathlib import Path

import pytest

from forgery import digest, write_chain
from proglock.audit.failures import failure_text
from proglock.errors import InputError
from studies import WITHOUT_PANGO, edit, proglock, snapshot, trail_of

LITTER = ("results/.DS_Store", "frozen/Thumbs.db", "results/tables/~$hr.csv", "audit/freezes/.DS_Store")


def test_litter_is_ignored_and_a_lost_archive_is_recorded_with_a_reason(finished):
    for path in LITTER:
        (finished / path).write_text("litter")
    proglock("verify", finished)
    edit(finished / "study.yaml", "label: Sex", "label: Gender")
    proglock("amend", finished, "--reason", "Label")
    archived = snapshot(finished, "audit/superseded")
    assert b"litter" not in archived.values()

    lost = next(path for path in archived if path.endswith("hr.csv"))
    (finished / lost).unlink()
    assert f"--lost {lost} --reason" in proglock("freeze", finished, status=1)
    proglock("amend", finished, "--lost", "audit/freezes", "--reason", "It is there", status=2)
    proglock("amend", finished, "--lost", lost, "--reason", "Not in any backup")
    proglock("freeze", finished)
    assert "recorded as lost: Not in any backup" in proglock("verify", finished)

    (finished / "audit/freezes/002/model.json").unlink()
    said = proglock("amend", finished, "--lost", "audit/freezes", "--reason", "Gone", status=2)
    assert "Copy it back from frozen/model.json" in said


def test_litter_that_an_earlier_release_archived_may_be_gone(finished):
    *entries, last = trail_of(finished)
    moved = {"inputs": {"results/.DS_Store": digest(b"")}, "parameters": {"missing": []}, "step": "supersede"}
    moved["outputs"] = {f"audit/superseded/{last['seq']:06d}/results/.DS_Store": digest(b"")}
    write_chain(finished, [*entries, last | moved, last])
    proglock("verify", finished)


def test_data_from_the_future_are_analysed_by_a_user_without_a_name(frozen, tmp_path):
    for path in ("data/trial.csv", "frozen/model.json"):
        os.utime(frozen / path, (time.time() + 86_400,) * 2)
    (tmp_path / "sitecustomize.py").write_text("import pwd\npwd.getpwuid = lambda uid: {}[uid]\n")
    shutil.copy(WITHOUT_PANGO / "weasyprint.py", tmp_path)
    nameless = dict.fromkeys(("LOGNAME", "USER", "LNAME", "USERNAME"), "")
    proglock("run", frozen, env=nameless | {"PYTHONPATH": str(tmp_path)})
    assert trail_of(frozen)[-1]["user"] == f"uid {os.getuid()}"


def test_a_clone_with_other_line_ends_is_reported_as_such(finished):
    def convert(*folders):
        for path, content in snapshot(finished, *folders).items():
            if path.endswith((".csv", ".json", ".jsonl", "SUMS", ".html", ".svg")):
                (finished / path).write_bytes(content.replace(b"\n", b"\r\n"))

    convert("data")
    assert "data/external.csv has other line ends" in proglock("run", finished, status=1)
    convert("audit", "frozen", "results")
    for command in ("verify", "run"):
        said = proglock(command, finished, status=1)
        assert "audit/trail.jsonl has other line ends" in said
        assert "edited" not in said
        assert "has changed" not in said


@pytest.mark.parametrize("path", ["audit/trail.jsonl", "audit/head.json", "frozen/lock.json", "results/SHA256SUMS"])
def test_a_record_far_too_large_is_named_and_not_read(finished, path):
    os.truncate(finished / path, 3 * 2**30 if path.startswith("audit") else 65 * 2**20)
    said = proglock("verify", finished, status=1)
    assert path in said
    assert "head.json" in path or "than proglock writes" in said or "than any that proglock writes" in said


@pytest.mark.parametrize(
    ("message", "kept"),
    [
        ("/home/ann lee/keys/me.key needs a passphrase.", "me.key needs a passphrase."),
        (r"C:\Users\Ann Lee\me.key needs a passphrase.", "me.key needs a passphrase."),
        ("No space left (/data/study/results/hr.csv). Free some.", "No space left (results/hr.csv). Free some."),
        ("https://example.org/tsa refused data/trial.csv", "https://example.org/tsa refused data/trial.csv"),
        ("study.yaml has 1 problem:\n  line 3: seed", "study.yaml has 1 problem:\n  line 3: seed"),
    ],
)
def test_what_the_trail_keeps_of_a_message(message, kept):
    assert failure_text(InputError(message), Path("/data/study")) == kept
