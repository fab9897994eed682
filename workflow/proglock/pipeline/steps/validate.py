"""Steps that turn the user's files into validated cohorts."""

from dataclasses import asdict

from proglock.files import write_json
from proglock.frame_files import read_frame, write_frame
from proglock.pipeline.dummy_arms import dummy_arms
from proglock.pipeline.external_summaries import describing as describing
from proglock.pipeline.external_summaries import stored_summaries, trial_identity, with_earlier_comparison
from proglock.pipeline.job import Job
from proglock.study.columns import ARM, EVENT, ID, REASON, TIME


def validate_external(job: Job) -> None:
    cohort = job.cohorts.external(job.plan)
    write_frame(job.output("cohort"), cohort.frame)
    write_json(job.output("record"), asdict(cohort.record))
    write_json(job.output("schema"), cohort.schema)


def recall_external(job: Job) -> None:
    stored = stored_summaries(job.input("summaries"), job.plan)
    write_json(job.output("record"), stored["record"])
    write_json(job.output("schema"), stored["schema"])


def validate_trial(job: Job) -> None:
    """Baseline covariates and outcomes go to separate files, so that imputing and scoring cannot see outcomes."""
    external = read_frame(job.input("external")) if job.has("external") else None
    cohort = job.cohorts.trial(job.plan, external, job.layout.blind)
    frame, record = cohort.frame, cohort.record
    if job.layout.blind:
        frame = frame.assign(**{ARM: dummy_arms(job.plan, frame[ID])})
    if job.has("summaries"):
        identity = trial_identity(record, job.params["form"], job.layout.blind)
        record = with_earlier_comparison(record, stored_summaries(job.input("summaries"), job.plan), identity)
    outcomes = [name for name in (ARM, TIME, EVENT, REASON) if name in frame]
    write_frame(job.output("baseline"), frame.drop(columns=outcomes))
    write_frame(job.output("outcomes"), frame[[ID, *outcomes]])
    past = job.params["history"]
    others = [sorted(version["files"].values()) for version in past.get("other_versions", ())]
    facts = {"other_versions": others, "history": past, "redacted": job.has("summaries")}
    write_json(job.output("record"), asdict(record) | facts)
    write_json(job.output("schema"), cohort.schema)
