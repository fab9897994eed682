"""The paper's simulation needs no study, yet gets a study's trail, manifest and recovery."""

from importlib.util import find_spec
from pathlib import Path

from proglock import assets
from proglock.errors import InputError
from proglock.files import files_under
from proglock.pipeline.staleness import REBUILT_FOLDERS
from proglock.study import paths
from proglock.study.layout import LATEST
from proglock.study.loading import load_plan, parse_plan
from proglock.study.plan import Plan

WORKFLOW = assets.ROOT / "rules" / "paper.smk"
TARGET = "simulate_paper"
REPLICATES = 10_000
# As in simulation/paper/experiment.py, which is too heavy for a rule file to import.
SCORED_CASES = ("I", "II", "III", "IV", "V", "VI")

# The least that is a plan. Only its seed is used; its files do not exist and are never looked for.
_STAND_IN = b"""
format: 1
study: {id: paper}
seed: 1
external: {file: no-external-file.csv, id: id, time: time, event: event}
trial: {file: no-trial-file.csv, id: id, time: time, event: event, arm: arm, control: control}
covariates: {x1: {type: number}}
model: {predictors: [x1]}
"""


def is_study(folder: Path) -> bool:
    return any((folder / path).exists() for path in (paths.STUDY_FILE, paths.LOCK, LATEST.external))


def plan_or_stand_in(folder: Path) -> Plan:
    """A study's own plan, so that its other results stay current."""
    return load_plan(folder) if is_study(folder) else parse_plan(_STAND_IN)


def claim(folder: Path) -> None:
    """Begin a trail in a folder that is no study, unless that would put somebody's files under proglock's care."""
    if is_study(folder) or (folder / paths.TRAIL).exists():
        return
    if foreign := files_under(folder, *REBUILT_FOLDERS, paths.AUDIT):
        raise InputError(
            f"{folder / foreign[0]} was not written by proglock, which keeps {foreign[0].split('/')[0]}/ to itself. "
            "Name another folder; a new one will do."
        )
    (folder / paths.AUDIT).mkdir(parents=True, exist_ok=True)
    (folder / paths.TRAIL).touch()


def targets() -> list[str]:
    """What the scores are trained to predict. The survival forest's library is an extra."""
    return ["martingale", "survival"] if find_spec("sksurv") else ["martingale"]
