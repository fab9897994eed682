"""Rerun a package from its transport files, by the pipeline's own steps."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from proglock.files import copy, read_csv, read_json, write_json
from proglock.frame_files import read_frame, write_frame
from proglock.pipeline.job import Job
from proglock.pipeline.steps import analyse
from proglock.study import paths
from proglock.study.layout import LATEST
from proglock.study.loading import load_plan
from proglock.submission import package_paths
from proglock.submission.restoring import Submitted
from proglock.tolerance import Agreement, compare, read_values

_FILES = {
    "model": paths.MODEL,
    "external_cells": paths.EXTERNAL_IMPUTED_CELLS,
    "baseline": LATEST.baseline,
    "outcomes": LATEST.outcomes,
    "imputed": LATEST.imputed,
    "cells": LATEST.imputed_cells,
    "scores": LATEST.scores,
    "table": LATEST.hr_table,
    "results": LATEST.analysis,
    "description": LATEST.description,
}


def rerun(root: Path, folder: Path, cores: int = 1) -> list[Agreement]:
    """Impute, score and analyse into `folder`, and compare with what the package at `root` holds."""
    plan = load_plan(root / package_paths.PROGRAMS)
    submitted = Submitted(root, plan)
    files = _FILES | ({"external": LATEST.external} if plan.external else {})
    job = Job(folder, plan, files, files, cores=cores)
    copy(root / package_paths.MODEL, job.output("model"))
    write_json(job.output("external_cells"), [])
    write_frame(job.output("baseline"), submitted.baseline())
    write_frame(job.output("outcomes"), submitted.outcomes())
    if plan.external:
        write_frame(job.output("external"), submitted.external())
    for step in (analyse.impute_trial, analyse.score_trial, analyse.analyse, analyse.describe):
        step(job)
    imputed, subjects = read_frame(job.input("imputed")), submitted.adsl["USUBJID"]

    def by_subject(column: Any) -> dict[str, Any]:
        return dict(zip(subjects, column.tolist(), strict=True))

    def both(read: Callable[[Path], Any], path: str) -> tuple[Any, Any]:
        return read(folder / path), read(root / package_paths.copy_of(path))

    filled = submitted.covariates(submitted.adsl, "imputed")
    scores, listed = both(lambda path: [float(row["score"]) for row in read_csv(path)], LATEST.scores)
    return [
        compare(
            "Covariates after imputation, against ADSL",
            {name: by_subject(imputed[name]) for name in filled},
            {name: by_subject(column) for name, column in filled.items()},
        ),
        compare("Scores, against ADSL", dict(zip(subjects, scores, strict=True)), by_subject(submitted.adsl["SCORE"])),
        compare("Scores, against scores.csv", scores, listed),
        compare("Hazard ratios and tests, against hr.csv", *both(read_values, LATEST.hr_table)),
        compare("Descriptive statistics, against description.json", *both(read_json, LATEST.description)),
    ]


def retrain(root: Path, folder: Path, cores: int = 1) -> Agreement:
    """Learn the imputer and the score again from ADEXT, which `rerun` has restored into `folder`."""
    from proglock.pipeline.steps import freeze
    from proglock.score.model import FrozenModel

    files = {"cohort": LATEST.external, "imputer": paths.IMPUTER, "imputed": paths.EXTERNAL_IMPUTED}
    files["learner"] = paths.LEARNER
    job = Job(folder, load_plan(root / package_paths.PROGRAMS), files, files, cores=cores)
    freeze.impute_external(job)
    freeze.train_model(job)
    model = FrozenModel.assemble(read_json(job.input("imputer")), read_json(job.input("learner")))
    what = "The model, trained again from ADEXT, against model.json"
    return compare(what, json.loads(model.to_bytes()), read_json(root / package_paths.MODEL))
