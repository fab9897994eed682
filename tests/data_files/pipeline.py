"""The pipeline's own steps in this process, which is far quicker than a command."""

from functools import cache
from unittest import mock

from proglock.files import read_json, write_bytes
from proglock.pipeline.job import Job
from proglock.pipeline.steps import analyse as analysis
from proglock.pipeline.steps import freeze, validate
from proglock.score import model_file
from proglock.score.model import FrozenModel
from proglock.study import paths
from proglock.study.layout import LATEST

_loaded_once = cache(model_file.load_model)
_FILES = {
    "model": paths.MODEL,
    "baseline": LATEST.baseline,
    "outcomes": LATEST.outcomes,
    "record": LATEST.trial_record,
    "schema": LATEST.trial_schema,
    "imputed": LATEST.imputed,
    "cells": LATEST.imputed_cells,
    "external_cells": paths.EXTERNAL_IMPUTED_CELLS,
    "scores": LATEST.scores,
    "table": LATEST.hr_table,
    "results": LATEST.analysis,
}


def _run(study, steps, files):
    for step in steps:
        step(Job(study.folder, study.plan(), files, files, {"history": {}}))


def train(study):
    files = {
        "raw": list(study.plan().external_files),
        "cohort": LATEST.external,
        "record": LATEST.external_record,
        "schema": LATEST.external_schema,
        "imputer": paths.IMPUTER,
        "imputed": paths.EXTERNAL_IMPUTED,
        "learner": paths.LEARNER,
    }
    _run(study, (validate.validate_external, freeze.impute_external, freeze.train_model), files)
    parts = (read_json(study.folder / files[name]) for name in ("imputer", "learner"))
    write_bytes(study.folder / paths.MODEL, FrozenModel.assemble(*parts).to_bytes())
    write_bytes(study.folder / paths.EXTERNAL_IMPUTED_CELLS, b"[]")


def analyse(study, frozen=None):
    """From the trial's files to hr.csv, with the model of the folder `frozen`. Returns the trial's record."""
    files = _FILES | {name: str((frozen or study.folder) / _FILES[name]) for name in ("model", "external_cells")}
    steps = (validate.validate_trial, analysis.impute_trial, analysis.score_trial, analysis.analyse)
    with mock.patch.object(model_file, "load_model", _loaded_once):
        _run(study, steps, files | {"raw": list(study.plan().trial.files)})
    return read_json(study.folder / LATEST.trial_record)


def assert_same_results(folder, expected):
    for path in (LATEST.hr_table, LATEST.scores):
        assert (folder / path).read_bytes() == (expected / path).read_bytes()
