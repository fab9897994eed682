import random
import resource
import signal
import subprocess
import time

import pytest

from proglock.audit.command import exclusive
from proglock.audit.verification import verify_study
from studies import BIN, edit, environment, proglock, small_study, steps_of, trail_of

HR = "results/tables/hr.csv"


def kill_after(study, entries, seconds, *arguments, by=signal.SIGKILL):
    """Kill a command shortly after it has added this many entries, which pins the moment on any machine."""
    trail = study / "audit/trail.jsonl"

    def length():
        return trail.read_bytes().count(b"\n") if trail.exists() else 0

    goal = length() + entries
    with subprocess.Popen(
        [BIN / "proglock", *arguments, study], env=environment(), stdout=subprocess.DEVNULL
    ) as command:
        while command.poll() is None and length() < goal:
            time.sleep(0.001)
        time.sleep(seconds)
        command.send_signal(by)
    assert command.returncode == -by


def assert_recovers(study, originals):
    proglock("run", study)
    assert (study / HR).read_bytes() == (originals / "finished" / HR).read_bytes()
    assert [check.problems for check in verify_study(study) if check.problems] == []


# A first run writes 18 entries. After the 15th so little work remains that it could end before the signal comes.
@pytest.mark.parametrize("entries", sorted(random.Random(9).sample(range(1, 15), 10)))
def test_a_run_killed_at_a_seeded_moment_recovers(tmp_path, originals, entries):
    study = small_study(tmp_path / "study")
    kill_after(study, entries, random.Random(entries).uniform(0, 0.03), "run")
    assert_recovers(study, originals)
    assert steps_of(study).count("interruption") == 1
    assert steps_of(study).count("freeze_model") == 1


def test_sigterm_does_not_wait_for_the_training_to_end(tmp_path):
    study = small_study(tmp_path / "study")
    edit(study / "study.yaml", "num_trees: 50", "num_trees: 10000")
    kill_after(study, 4, 0.1, "freeze", by=signal.SIGTERM)
    assert "validate_external" in steps_of(study)
    assert not (study / "frozen/model.json").exists()


def test_an_amendment_that_is_killed_leaves_the_earlier_freeze_standing(finished, originals):
    edit(finished / "study.yaml", "max_depth: 5", "max_depth: 3")
    kill_after(finished, 4, 0, "amend", "--reason", "Shallower trees")
    edit(finished / "study.yaml", "max_depth: 3", "max_depth: 5")
    assert_recovers(finished, originals)


def test_half_an_entry_is_kept_in_the_record_of_the_interruption(finished, originals):
    with (finished / "audit/trail.jsonl").open("ab") as trail:
        trail.write(b'{"format":1,"ha')
    assert_recovers(finished, originals)
    (interruption,) = (entry for entry in trail_of(finished) if entry["step"] == "interruption")
    assert interruption["parameters"]["torn_entry"] == '{"format":1,"ha'


@pytest.mark.parametrize("limit", [3_000, 100_000], ids=["in the trail", "in the model"])
def test_a_run_that_runs_out_of_space_says_so_and_recovers(tmp_path, originals, limit):
    study = small_study(tmp_path / "study")
    said = proglock(
        "run", study, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert "Free some space" in said
    assert_recovers(study, originals)
    assert any(entry["outcome"] == "failure" for entry in trail_of(study))


def test_a_second_command_is_refused_and_leaves_no_entry(finished):
    before = trail_of(finished)
    with exclusive(finished):
        assert "in use by another command" in proglock("run", finished, status=1)
    assert trail_of(finished) == before
