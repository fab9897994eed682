"""Rerun a package from its transport files, by the pipeline's own steps. Its rerun.py calls `main`."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from proglock.audit.lock import read_lock
from proglock.documents import wording
from proglock.errors import ProglockError
from proglock.files import copy, file_sha256, read_csv, read_json, write_json
from proglock.steps import analysis
from proglock.steps.frames import read_frame, write_frame
from proglock.steps.job import Job
from proglock.study import paths
from proglock.study.loading import load_plan
from proglock.submission import layout
from proglock.submission.programs import TOLERANCE
from proglock.submission.restoring import Agreement, Submitted, compare
from proglock.submission.verification import verify_package
from proglock.trial.results import Result

_FILES = {
    "model": paths.MODEL,
    "external_cells": paths.EXTERNAL_IMPUTED_CELLS,
    "baseline": paths.TRIAL_BASELINE,
    "outcomes": paths.TRIAL_OUTCOMES,
    "imputed": paths.TRIAL_IMPUTED,
    "cells": paths.IMPUTED_CELLS,
    "scores": paths.SCORES,
    "table": paths.HR_TABLE,
    "results": paths.ANALYSIS,
    "description": paths.DESCRIPTION,
}
_TEXT_COLUMNS = ("analysis", "population", "treatment", "control", "method", "note")


def rerun(root: Path, folder: Path, cores: int = 1) -> list[Agreement]:
    """Impute, score and analyse into `folder`, and compare with what the package at `root` holds."""
    plan = load_plan(root / layout.PROGRAMS)
    submitted = Submitted(root, plan)
    files = _FILES | ({"external": paths.EXTERNAL} if plan.external else {})
    job = Job(folder, plan, files, files, cores=cores)
    copy(root / layout.MODEL, job.output("model"))
    write_json(job.output("external_cells"), [])
    write_frame(job.output("baseline"), submitted.baseline())
    write_frame(job.output("outcomes"), submitted.outcomes())
    if plan.external:
        write_frame(job.output("external"), submitted.external())
    for step in (analysis.impute_trial, analysis.score_trial, analysis.analyse, analysis.describe):
        step(job)
    imputed, subjects = read_frame(job.input("imputed")), submitted.adsl["USUBJID"]

    def by_subject(column: Any) -> dict[str, Any]:
        return dict(zip(subjects, column.tolist(), strict=True))

    def both(read: Callable[[Path], Any], path: str) -> tuple[Any, Any]:
        return read(folder / path), read(root / layout.copy_of(path))

    filled = submitted.covariates(submitted.adsl, "imputed")
    scores, listed = both(lambda path: [float(row["score"]) for row in read_csv(path)], paths.SCORES)
    return [
        compare(
            "Covariates after imputation, against ADSL",
            {name: by_subject(imputed[name]) for name in filled},
            {name: by_subject(column) for name, column in filled.items()},
        ),
        compare("Scores, against ADSL", dict(zip(subjects, scores, strict=True)), by_subject(submitted.adsl["SCORE"])),
        compare("Scores, against scores.csv", scores, listed),
        compare("Hazard ratios and tests, against hr.csv", *both(_hr_rows, paths.HR_TABLE)),
        compare("Descriptive statistics, against description.json", *both(read_json, paths.DESCRIPTION)),
    ]


def retrain(root: Path, folder: Path, cores: int = 1) -> Agreement:
    """Learn the imputer and the score again from ADEXT, which `rerun` has restored into `folder`."""
    from proglock.score.model import FrozenModel
    from proglock.steps import freezing

    files = {"cohort": paths.EXTERNAL, "imputer": paths.IMPUTER, "imputed": paths.EXTERNAL_IMPUTED}
    files["learner"] = paths.LEARNER
    job = Job(folder, load_plan(root / layout.PROGRAMS), files, files, cores=cores)
    freezing.impute_external(job)
    freezing.train_model(job)
    model = FrozenModel.assemble(read_json(job.input("imputer")), read_json(job.input("learner")))
    what = "The model, trained again from ADEXT, against model.json"
    return compare(what, json.loads(model.to_bytes()), read_json(root / layout.MODEL))


def _hr_rows(path: Path) -> list[dict[str, str | float]]:
    return [
        {name: float(cell) if cell and name not in _TEXT_COLUMNS else cell for name, cell in row.items()}
        for row in read_csv(path)
    ]


def main(root: Path, folder: Path, with_training: bool, cores: int) -> int:
    """Print the checks and the comparisons. The exit status is 0 only if all hold."""
    problems = [problem for check in verify_package(root) for problem in check.problems]
    for problem in dict.fromkeys(problems):
        print(f"FAILED  {problem}")
    if not problems:
        print(f"ok      The package verifies. Freeze hash {read_lock(root, layout.LOCK)['freeze_sha256']}", flush=True)
    plan = load_plan(root / layout.PROGRAMS)
    agreements = rerun(root, folder, cores)
    if with_training and plan.external:
        agreements.append(retrain(root, folder, cores))
    for agreement in agreements:
        print(f"{'ok' if agreement.holds else 'FAILED':<8}{agreement}")
    print(f"\nThe primary analysis as rerun, HR ({wording.level(plan)} CI) against {plan.control}:")
    for result in map(Result.from_json, read_json(folder / paths.ANALYSIS)):
        if result.analysis == plan.primary.name and not result.subgroup:
            print(f"  {result.treatment}, {result.method}: {wording.estimate(result)}")
    identical = file_sha256(folder / paths.HR_TABLE) == file_sha256(root / layout.copy_of(paths.HR_TABLE))
    print(f"Every result: {folder / paths.HR_TABLE}{', the same bytes as submitted' if identical else ''}\n")
    if problems or not all(agreement.holds for agreement in agreements):
        print("NOT REPRODUCED: see the lines marked FAILED.")
        return 1
    print(f"REPRODUCED: every number agrees with the submitted one to {TOLERANCE:g}.")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] == "retrain", int(sys.argv[4])))
    except (ProglockError, OSError) as error:
        sys.exit(f"NOT REPRODUCED: {error}")
