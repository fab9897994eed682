import json
import random
import shutil
import subprocess
import sys

import pytest

from forgery import change_with_manifest, rebuild_around, write_chain
from proglock.audit.verification import verify_study
from studies import edit, flip_byte, proglock, snapshot, trail_of

TRAIL = "audit/trail.jsonl"


def problems(study):
    return "\n".join(str(problem) for check in verify_study(study) for problem in check.problems)


def test_a_finished_study_verifies_at_another_path_and_is_left_untouched(finished):
    before = snapshot(finished), sorted(finished.rglob("*"))
    assert proglock("verify", finished).endswith("Verified.\n")
    assert (snapshot(finished), sorted(finished.rglob("*"))) == before


def test_a_frozen_study_verifies(frozen):
    assert problems(frozen) == ""


def test_json_numbers_the_checks_and_names_the_file(finished):
    flip_byte(finished / "results/scores.csv")
    said = json.loads(proglock("verify", finished, "--json", status=1))
    assert said["ok"] is False
    assert [check["number"] for check in said["checks"]] == list(range(1, 8))
    failed = [check for check in said["checks"] if check["status"] == "failed"]
    assert [check["problems"][0].split()[0] for check in failed] == ["results/scores.csv"] * 2


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs coreutils")
def test_sha256sum_accepts_the_manifest(finished):
    checked = subprocess.run(["sha256sum", "-c", "results/SHA256SUMS"], cwd=finished, capture_output=True, text=True)
    assert checked.returncode == 0
    assert {"data/trial.csv: OK", "frozen/model.json: OK", "results/report.pdf: OK"} <= set(checked.stdout.splitlines())


@pytest.mark.parametrize(
    "path",
    [
        "data/external.csv",
        "data/trial.csv",
        "frozen/model.json",
        "frozen/lock.json",
        "results/scores.csv",
        "results/tables/hr.csv",
        "results/report.pdf",
    ],
)
def test_the_command_names_a_file_with_one_changed_byte(finished, path):
    flip_byte(finished / path)
    assert path in proglock("verify", finished, status=1)


def test_a_flipped_byte_is_found_in_every_covered_file(finished):
    generator = random.Random(3)
    files = snapshot(finished, "data", "frozen", "results", "audit")
    assert len(files) > 25
    for path, content in files.items():
        for position in (0, generator.randrange(len(content)), len(content) - 1):
            flip_byte(finished / path, position)
            assert path in problems(finished), (path, position)
            (finished / path).write_bytes(content)
    assert problems(finished) == ""


def test_a_changed_plan_is_named_by_key(finished):
    edit(finished / "study.yaml", "max_depth: 5", "max_depth: 4")
    assert "study.yaml differs from the lock in model.max_depth: was 5, is now 4" in proglock(
        "verify", finished, status=1
    )


def test_comments_and_the_design_section_are_no_part_of_the_plan(finished):
    edit(finished / "study.yaml", "max_depth: 5", "max_depth: 5  # as in the paper")
    edit(finished / "study.yaml", "power: 0.9", "power: 0.8")
    assert problems(finished) == ""


def test_a_deleted_result_is_named(finished):
    (finished / "results/tables/hr.csv").unlink()
    assert "results/tables/hr.csv is missing" in proglock("verify", finished, status=1)


def test_an_added_file_is_named(finished):
    (finished / "results/tables/better.csv").write_text("hr\n0.5\n")
    assert "results/tables/better.csv was added" in proglock("verify", finished, status=1)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (
            lambda lines: [*lines[:4], lines[4].replace(b'"seed":1', b'"seed":2'), *lines[5:]],
            "entry 5 (impute_external) was edited",
        ),
        (lambda lines: lines[:4] + lines[5:], "entry 5 does not follow"),
        (lambda lines: [*lines[:4], lines[5], lines[4], *lines[6:]], "entry 5 does not follow"),
        (lambda lines: lines[1:], "entry 1 does not follow"),
        (lambda lines: lines[:-1], "the trail was cut off"),
        (lambda lines: [], "the trail was cut off"),
    ],
    ids=["edited", "removed", "swapped", "first removed", "last cut off", "emptied"],
)
def test_a_changed_trail_is_named_by_entry(finished, change, named):
    lines = (finished / TRAIL).read_bytes().splitlines(keepends=True)
    (finished / TRAIL).write_bytes(b"".join(change(lines)))
    said = proglock("verify", finished, status=1)
    assert TRAIL in said
    assert named in said


def test_a_cut_off_end_shows_even_if_the_head_is_rewritten(finished):
    write_chain(finished, trail_of(finished)[:-1])
    assert "without the end of its last command" in problems(finished)


def test_a_result_changed_with_its_manifest_line_is_named(finished):
    change_with_manifest(finished, "results/tables/hr.csv")
    assert "results/tables/hr.csv has changed" in proglock("verify", finished, status=1)


def test_an_unsigned_chain_can_be_rebuilt_and_verify_says_so(finished):
    rebuild_around(finished, "results/tables/hr.csv")
    assert "could have rebuilt these records" in proglock("verify", finished)


def test_a_newer_trail_is_refused_by_name(finished):
    write_chain(finished, [entry | {"format": 2} for entry in trail_of(finished)])
    assert "has trail format 2" in problems(finished)


def test_a_newer_lock_is_refused_by_name(finished):
    edit(finished / "frozen/lock.json", '"format": 1', '"format": 2')
    assert "has lock format 2" in problems(finished)
    assert "install a newer proglock" in proglock("run", finished, status=1)


def test_a_folder_that_is_no_study_is_bad_usage(tmp_path):
    assert "study.yaml does not exist" in proglock("verify", tmp_path, status=2)


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--help"], ["verify", "."], ["trace", ".", "results/scores.csv"]]
)
def test_light_commands_import_no_heavy_library(finished, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "proglock", *arguments]
    done = subprocess.run(command, cwd=finished, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "click" in imported
    heavy = {"numpy", "pandas", "scipy", "sklearn", "numba", "pandera", "matplotlib", "weasyprint", "snakemake"}
    assert not imported & heavy
