"""Steps that turn the user's files into validated cohorts."""

from dataclasses import asdict

from proglock.audit import history
from proglock.audit.trail import read_trail
from proglock.files import write_json
from proglock.frame_files import read_frame, write_frame
from proglock.pipeline.job import Job
from proglock.study.columns import ARM, EVENT, ID, REASON, TIME


def validate_external(job: Job) -> None:
    cohort = job.cohorts.external(job.plan)
    write_frame(job.output("cohort"), cohort.frame)
    write_json(job.output("record"), asdict(cohort.record))
    write_json(job.output("schema"), cohort.schema)


def validate_trial(job: Job) -> None:
    """Baseline covariates and outcomes go to separate files, so that imputing and scoring cannot see outcomes."""
    cohort = job.cohorts.trial(job.plan, read_frame(job.input("external")) if job.has("external") else None)
    outcomes = [name for name in (ARM, TIME, EVENT, REASON) if name in cohort.frame]
    write_frame(job.output("baseline"), cohort.frame.drop(columns=outcomes))
    write_frame(job.output("outcomes"), cohort.frame[[ID, *outcomes]])
    files = cohort.record.files
    others = [
        v for v in history.trial_versions(read_trail(job.folder).entries, job.layout.cut) if v != sorted(files.values())
    ]
    write_json(job.output("record"), asdict(cohort.record) | {"other_versions": others})
    write_json(job.output("schema"), cohort.schema)
