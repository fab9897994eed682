"""Steps from the validated external cohort to the design and its report."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from proglock.analysis.completion import predictors_of
from proglock.arrays import Floats, Integers
from proglock.design import trial_size
from proglock.design.held_out import ScoredSubjects
from proglock.files import read_csv, read_json, write_csv, write_json, write_text
from proglock.frame_files import read_frame, write_frame
from proglock.pipeline import workers
from proglock.pipeline.job import Job
from proglock.planning import cross_validation
from proglock.seeds import derive_seed
from proglock.study.columns import EVENT, ID, SCORE, TIME
from proglock.study.design_section import designed_endpoints, require_design
from proglock.study.layout import Layout

_PLACE = ("id", "repeat", "fold")
# The columns of a repeat's file, beside the subject's ID and, in the first repeat, the completed predictors.
_FOLD, _SCORE_BY = ".fold", ".score by "


def cross_validate_repeat(job: Job) -> None:
    plan, settings, repeat = job.plan, job.params["cross_validation"], int(job.params["wildcards"]["repeat"])
    if plan.model.supplied:
        require_design(plan)
    cohort = read_frame(job.input("cohort"))
    if repeat > 1 and not settings["stated"] and len(cohort) > cross_validation.LARGE_COHORT:
        write_frame(job.output("scores"), cohort[[ID]].iloc[:0])
        return
    held_out = cross_validation.cross_validate(
        cohort[list(plan.model.predictors)],
        cohort[TIME].to_numpy(),
        cohort[EVENT].to_numpy(),
        predictors_of(plan),
        settings["learners"],
        horizon=plan.primary.horizon,
        folds=settings["folds"],
        first=repeat - 1,
        repeats=repeat,
        seed=derive_seed(plan.seed, "design"),
        progress=job.progress,
        run=partial(workers.each, cores=job.cores),
    )
    columns = {ID: cohort[ID], _FOLD: held_out.folds[0] + 1} | {_SCORE_BY + k: v[0] for k, v in held_out.scores.items()}
    write_frame(job.output("scores"), (held_out.completed if repeat == 1 else pd.DataFrame()).assign(**columns))


def cross_validate(job: Job) -> None:
    """A subject who lacks the outcome of the endpoint that lends the score gets the mean score, which tells nothing."""
    plan, cohort = job.plan, read_frame(job.input("cohort"))
    frames = (frame for frame in map(read_frame, job.each_input("repeats")) if len(frame))
    repeats = [frame.set_index(ID).reindex(cohort[ID]).reset_index(drop=True) for frame in frames]
    learners = [name for name in repeats[0].columns if name.startswith(_SCORE_BY)]
    repeats = [frame.fillna({_FOLD: 1, **frame[learners].mean()}).astype({_FOLD: int}) for frame in repeats]
    rows = (
        (subject, number, *values)
        for number, frame in enumerate(repeats, start=1)
        for subject, *values in zip(cohort[ID], *(frame[name].tolist() for name in (_FOLD, *learners)), strict=True)
    )
    write_csv(job.output("scores"), (*_PLACE, *(name.removeprefix(_SCORE_BY) for name in learners)), rows)
    if "subjects" in job.outputs:
        used = [name for analysis in plan.analyses for name in (*analysis.adjust, *analysis.strata)]
        predictors = pd.DataFrame({name: repeats[0][name].fillna(cohort[name]) for name in plan.model.predictors})
        subjects = trial_size.completed_subjects(
            cohort, predictors, [*plan.model.predictors, *used, *plan.randomization.strata]
        )
        write_frame(job.output("subjects"), subjects.assign(**{SCORE: repeats[0][_SCORE_BY + plan.model.learner]}))


def size_trial(job: Job) -> None:
    require_design(job.plan)
    scored = {}
    for key, *files in zip(designed_endpoints(job.plan), *map(job.each_input, ("subjects", "scores")), strict=True):
        subjects = read_frame(files[0])
        folds, scores = _read_scores(files[1], len(subjects))
        scored[key] = ScoredSubjects(subjects, folds, scores[job.plan.model.learner])
    write_json(job.output("design"), trial_size.design_study(job.plan, job.params["design"], scored))


def compare_learners(job: Job) -> None:
    workers.dismiss()  # Every repeat is done.
    subjects = read_frame(job.input("subjects"))
    folds, scores = _read_scores(job.input("scores"), len(subjects))
    if job.has("compared"):
        scores |= _read_scores(job.input("compared"), len(subjects))[1]
    design = read_json(job.input("design"))
    write_json(job.output("learners"), trial_size.compare_learners(job.plan, design, subjects, folds, scores))


def write_design_report(job: Job) -> None:
    from proglock.outputs.design.design_report import design_html

    design, learners, record = (read_json(job.input(name)) for name in ("design", "learners", "record"))
    plan = job.plan.at(Layout(design["endpoint"]))
    write_text(job.output("html"), design_html(plan, design, learners, record, job.params["cross_validation"]))


def _read_scores(path: Path, subjects: int) -> tuple[Integers, dict[str, Floats]]:
    """The folds, and each learner's scores, by [repeat, subject]."""
    rows = read_csv(path)

    def column(name: str) -> Floats:
        return np.array([float(row[name]) for row in rows]).reshape(-1, subjects)

    return column("fold").astype(np.int64), {name: column(name) for name in rows[0] if name not in _PLACE}
