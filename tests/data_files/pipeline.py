"""The pipeline's own steps in this process, which is far quicker than a command."""

from functools import cache
from unittest import mock

from proglock.files import read_json, write_bytes
from proglock.score.model import FrozenModel
from proglock.steps import analysis, freezing, validation
from proglock.steps.job import Job
from proglock.study import paths

_loaded_once = cache(analysis.load_model)
_FILES = {
    "model": paths.MODEL,
    "baseline": paths.TRIAL_BASELINE,
    "outcomes": paths.TRIAL_OUTCOMES,
    "record": paths.TRIAL_RECORD,
    "schema": paths.TRIAL_SCHEMA,
    "imputed": paths.TRIAL_IMPUTED,
    "cells": paths.IMPUTED_CELLS,
    "external_cells": paths.EXTERNAL_IMPUTED_CELLS,
    "scores": paths.SCORES,
    "table": paths.HR_TABLE,
    "results": paths.ANALYSIS,
}


def _run(study, steps, files):
    for step in steps:
        step(Job(study.folder, study.plan(), files, files))


def train(study):
    files = {
        "raw": list(study.plan().external_files),
        "cohort": paths.EXTERNAL,
        "record": paths.EXTERNAL_RECORD,
        "schema": paths.EXTERNAL_SCHEMA,
        "imputer": paths.IMPUTER,
        "imputed": paths.EXTERNAL_IMPUTED,
        "learner": paths.LEARNER,
    }
    _run(study, (validation.validate_external, freezing.impute_external, freezing.train_model), files)
    parts = (read_json(study.folder / files[name]) for name in ("imputer", "learner"))
    write_bytes(study.folder / paths.MODEL, FrozenModel.assemble(*parts).to_bytes())
    write_bytes(study.folder / paths.EXTERNAL_IMPUTED_CELLS, b"[]")


def analyse(study, frozen=None):
    """From the trial's files to hr.csv, with the model of the folder `frozen`. Returns the trial's record."""
    files = _FILES | {name: str((frozen or study.folder) / _FILES[name]) for name in ("model", "external_cells")}
    steps = (validation.validate_trial, analysis.impute_trial, analysis.score_trial, analysis.analyse)
    with mock.patch.object(analysis, "load_model", _loaded_once):
        _run(study, steps, files | {"raw": list(study.plan().trial.files)})
    return read_json(study.folder / paths.TRIAL_RECORD)


def assert_same_results(folder, expected):
    for path in (paths.HR_TABLE, paths.SCORES):
        assert (folder / path).read_bytes() == (expected / path).read_bytes()
