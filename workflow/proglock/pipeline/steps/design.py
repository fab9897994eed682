"""Steps from the validated external cohort to the design and its report."""

from pathlib import Path

import numpy as np

from proglock.arrays import Floats, Integers
from proglock.design import trial_size
from proglock.files import read_csv, read_json, write_csv, write_json, write_text
from proglock.frame_files import read_frame, write_frame
from proglock.pipeline.job import Job
from proglock.seeds import derive_seed
from proglock.study.columns import EVENT, ID, SCORE, TIME
from proglock.study.design_section import require_design

_PLACE = ("id", "repeat", "fold")


def cross_validate(job: Job) -> None:
    from proglock.analysis.completion import predictors_of
    from proglock.planning import cross_validation

    plan, settings = job.plan, job.params["cross_validation"]
    if plan.model.supplied:
        require_design(plan)
    cohort = read_frame(job.input("cohort"))
    held_out = cross_validation.cross_validate(
        cohort[list(plan.model.predictors)],
        cohort[TIME].to_numpy(),
        cohort[EVENT].to_numpy(),
        predictors_of(plan),
        **settings,
        horizon=plan.primary.horizon,
        seed=derive_seed(plan.seed, "design"),
        cores=job.cores,
        progress=job.progress,
    )
    rows = (
        (subject, repeat + 1, int(folds[i]) + 1, *(float(scores[repeat, i]) for scores in held_out.scores.values()))
        for repeat, folds in enumerate(held_out.folds)
        for i, subject in enumerate(cohort[ID])
    )
    write_csv(job.output("scores"), (*_PLACE, *held_out.scores), rows)
    if "subjects" in job.outputs:
        used = [name for analysis in plan.analyses for name in (*analysis.adjust, *analysis.strata)]
        subjects = trial_size.completed_subjects(cohort, held_out.completed, [*used, *plan.randomization.strata])
        write_frame(job.output("subjects"), subjects.assign(**{SCORE: held_out.scores[plan.model.learner][0]}))


def size_trial(job: Job) -> None:
    require_design(job.plan)
    subjects = read_frame(job.input("subjects"))
    folds, scores = _read_scores(job.input("scores"), len(subjects))
    design = trial_size.design_trial(job.plan, job.params["design"], subjects, folds, scores[job.plan.model.learner])
    write_json(job.output("design"), design)


def compare_learners(job: Job) -> None:
    subjects = read_frame(job.input("subjects"))
    folds, scores = _read_scores(job.input("scores"), len(subjects))
    if job.has("compared"):
        scores |= _read_scores(job.input("compared"), len(subjects))[1]
    design = read_json(job.input("design"))
    write_json(job.output("learners"), trial_size.compare_learners(job.plan, design, subjects, folds, scores))


def write_design_report(job: Job) -> None:
    from proglock.outputs.design.design_report import design_html

    design, learners, record = (read_json(job.input(name)) for name in ("design", "learners", "record"))
    write_text(job.output("html"), design_html(job.plan, design, learners, record, job.params["cross_validation"]))


def _read_scores(path: Path, subjects: int) -> tuple[Integers, dict[str, Floats]]:
    """The folds, and each learner's scores, by [repeat, subject]."""
    rows = read_csv(path)

    def column(name: str) -> Floats:
        return np.array([float(row[name]) for row in rows]).reshape(-1, subjects)

    return column("fold").astype(np.int64), {name: column(name) for name in rows[0] if name not in _PLACE}
