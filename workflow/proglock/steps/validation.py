"""Steps that turn the user's files into validated cohorts."""

from dataclasses import asdict
from pathlib import Path

from proglock.audit import history
from proglock.audit.trail import read_trail
from proglock.data.cohort import Cohort
from proglock.data.loading import load_external, load_trial
from proglock.errors import InputError
from proglock.files import file_sha256, write_json
from proglock.steps.frames import read_frame, write_frame
from proglock.steps.job import Job, listed
from proglock.study.plan import ARM, EVENT, ID, TIME, Plan
from proglock.trial.completion import require_fillable


def check_data(plan: Plan, folder: Path, with_trial: bool) -> tuple[Cohort | None, Cohort | None]:
    """The external cohort and the trial, or one error with the problems of both."""
    external = trial = None
    problems = []
    try:
        if plan.model.file and not (folder / plan.model.file).is_file():
            raise InputError(f"{plan.model.file} does not exist. Copy the outside model there, or correct model.file.")
        external = load_external(plan, folder) if plan.external else None
    except InputError as error:
        problems.append(str(error))
    try:
        if with_trial:
            trial = load_trial(plan, folder, external.frame if external else None)
            require_fillable(plan, trial.frame)
    except InputError as error:
        problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    return external, trial


def validate_external(job: Job) -> None:
    cohort = load_external(job.plan, job.folder)
    write_frame(job.output("cohort"), cohort.frame)
    write_json(job.output("record"), asdict(cohort.record) | {"files": _file_hashes(job)})
    write_json(job.output("schema"), cohort.schema)


def validate_trial(job: Job) -> None:
    """Baseline covariates and outcomes go to separate files, so that imputing and scoring cannot see outcomes."""
    cohort = load_trial(job.plan, job.folder, read_frame(job.input("external")) if job.has("external") else None)
    write_frame(job.output("baseline"), cohort.frame.drop(columns=[ARM, TIME, EVENT]))
    write_frame(job.output("outcomes"), cohort.frame[[ID, ARM, TIME, EVENT]])
    files = _file_hashes(job)
    others = [v for v in history.trial_versions(read_trail(job.folder).entries) if v != sorted(files.values())]
    write_json(job.output("record"), asdict(cohort.record) | {"files": files, "other_versions": others})
    write_json(job.output("schema"), cohort.schema)


def _file_hashes(job: Job) -> dict[str, str]:
    return {path: str(file_sha256(job.folder / path)) for path in listed(job.inputs["raw"])}
