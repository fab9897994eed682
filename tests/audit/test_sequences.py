"""Random sequences of commands and mishaps, against a plain model of what really happened.

For a long run: SEQUENCES=30 STEPS=25 pytest tests/audit/test_sequences.py
"""

import os
import random
import re
import shutil
from copy import deepcopy
from dataclasses import dataclass, field

import pytest

from locations import EXAMPLES
from records import ASSURANCE, CERTIFIED, certificate, first_page, not_prespecified, trial_of, write_trial
from studies import edit, hr_table, proglock, small_study, snapshot

SEQUENCES, STEPS = int(os.environ.get("SEQUENCES", 1)), int(os.environ.get("STEPS", 9))
# Each can be switched back and forth.
EDITS = {
    "label": ("label: Sex", "label: Gender"),
    "horizon": ("horizon: 1825", "horizon: 1500"),
    "depth": ("max_depth: 5", "max_depth: 4"),
}
TABLE = "results/tables/hr.csv"


class AnyStatus:
    """Lets `proglock` accept what a command may rightly answer, and keeps the answer."""

    def __eq__(self, status):
        self.ok = status == 0
        return status in (0, 1, 2)


@dataclass
class Past:
    """What happened, as far as the folder still holds any sign of it."""

    unblinded: bool = False
    locked: set | None = None  # The edits that the lock holds.
    last_lock_late: bool = False
    late: set = field(default_factory=set)  # The edits made after unblinding; "all" for a freeze.
    results: dict = field(default_factory=dict)  # The first adjusted HR of each version of the data.


class Life:
    def __init__(self, folder, generator):
        self.study, self.random, self.backup = small_study(folder / "study"), generator, folder / "backup"
        self.trial, self.past, self.past_at_backup = trial_of(self.study), Past(), None
        self.edits, self.version, self.state, self.log = set(), 0, "whole", []

    def command(self, name, *options):
        past, status = self.past, AnyStatus()
        has_trail = (self.study / "audit").exists() or not (self.study / "frozen").exists()
        past.unblinded |= has_trail and (self.study / TABLE).exists()
        real = name == "run" and "--blind" not in options
        before = {p: c for p, c in snapshot(self.study, "results").items() if p == TABLE}
        said = proglock(name, self.study, *options, status=status)
        self.log.append(f"{name} {' '.join(options)}: {'done' if status.ok else said[:200]}")
        past.unblinded |= real and (status.ok or "587.7" in said)
        if not status.ok:
            return said
        if (name == "amend" and "--lost" not in options) or (past.locked is None and name in ("freeze", "run")):
            past.last_lock_late = past.unblinded
            if past.unblinded:
                past.late |= {"all"} if past.locked is None else past.locked ^ self.edits
            past.locked = set(self.edits)
        if past.locked is not None and "--lost" not in options:
            assert (CERTIFIED in certificate(self.study)) == (not past.last_lock_late)
        if real:
            self.check_report()
        elif name == "run" and before and (self.study / TABLE).exists():
            assert (self.study / TABLE).read_bytes() == before[TABLE]
        return None

    def check_report(self):
        past, page = self.past, first_page(self.study)
        assert ASSURANCE not in page or not past.late - {"label"}
        assert ("after unblinding" in page or "part of the analysis run" in page) == bool(past.late)
        marked = not_prespecified(self.study)
        assert (("primary", None, False) in marked) == ("all" in past.late)
        assert (("primary", None, True) in marked) == bool(past.late & {"all", "depth"})
        assert (("supportive", None, True) in marked) == bool(past.late - {"label"})
        past.results.setdefault(self.version, f"adjusted HR {hr_table(self.study).hr[1]:.3f}")
        others = [result for version, result in past.results.items() if version != self.version]
        assert re.findall(r"(\d+) other version", page) == [str(len(others))] * bool(others)
        assert all(result in (self.study / "results/report.html").read_text("utf-8") for result in others)

    def freeze(self):
        self.command("freeze")

    def run(self):
        self.command("run", *self.random.choice([(), ("--reason", "New data")]))

    def rehearse(self):
        self.command("run", "--blind")

    def amend(self):
        name = self.random.choice(sorted(EDITS))
        edit(self.study / "study.yaml", *EDITS[name][:: -1 if name in self.edits else 1])
        self.edits ^= {name}
        self.command("amend", "--reason", name)

    def redact(self):
        if self.command("redact", "--reason", "The licence ended") is None:
            (self.study / "data/external.csv").unlink(missing_ok=True)

    def deliver(self):
        self.version, self.state = self.random.randrange(3), self.random.choice(["whole", "whole", "no arms", "bad"])
        self.write_data()

    def write_data(self):
        trial = self.trial[20 * self.version :].sample(frac=1, random_state=self.random.randrange(9))
        trial = trial.assign(age="587.7") if self.state == "bad" else trial
        write_trial(self.study, trial.drop(columns="arm") if self.state == "no arms" else trial)

    def back_up(self):
        if (self.study / "frozen/lock.json").exists() and (self.study / "audit").exists():
            shutil.rmtree(self.backup, ignore_errors=True)
            for name in ("audit", "frozen"):
                shutil.copytree(self.study / name, self.backup / name)
            self.past_at_backup = deepcopy(self.past)

    def restore(self):
        """Without a backup, start again."""
        for name in ("audit", "frozen"):
            shutil.rmtree(self.study / name, ignore_errors=True)
            if self.past_at_backup:
                shutil.copytree(self.backup / name, self.study / name)
        self.past = deepcopy(self.past_at_backup) or Past()

    def delete_results(self):
        shutil.rmtree(self.study / "results", ignore_errors=True)

    def lose_an_archived_file(self):
        if archived := sorted(snapshot(self.study, "audit/superseded")):
            (self.study / self.random.choice(archived)).rename(self.study / "audit/.DS_Store")
            self.command("amend", "--lost", "audit/superseded", "--reason", "Lost")

    def finish(self):
        """Do only what proglock's own messages say, until the results verify."""
        self.state = "whole"
        self.write_data()
        for _ in range(8):
            advice = proglock("status", self.study).partition("Next:")[2]
            name, *options = re.search(r"^  proglock (\w+) \S+(.*)", advice, re.MULTILINE).expand(r"\1\2").split()
            if name == "package":
                return proglock("verify", self.study)
            refusal = self.command(name, *(option for option in options if option != "--blind"))
            if refusal:
                assert re.search(r"[Pp]ut back data/external|external files back|external.csv does not exist", refusal)
                shutil.copy(EXAMPLES / "pbc/data/external.csv", self.study / "data")
        raise AssertionError("no way forward")


# Chance seldom plays the first, in which the trail loses its unblinding.
OPENINGS = [["freeze", "back_up", "run", "restore", "amend"], ["freeze", "back_up"], []]
WEIGHTS = {
    **{"run": 5, "amend": 3, "deliver": 3, "restore": 2, "back_up": 2},
    **dict.fromkeys(("freeze", "rehearse", "redact", "delete_results", "lose_an_archived_file"), 1),
}


@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_no_document_claims_more_than_happened_and_there_is_always_a_way_forward(tmp_path, seed):
    generator = random.Random(seed)
    life = Life(tmp_path, generator)
    start = OPENINGS[seed % len(OPENINGS)]
    try:
        for action in start + generator.choices(list(WEIGHTS), list(WEIGHTS.values()), k=STEPS):
            life.log.append(action)
            getattr(life, action)()
        life.finish()
    finally:
        print("\n".join(life.log))
