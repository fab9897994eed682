"""Steps from the validated trial to its tables."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from proglock.arrays import Floats
from proglock.files import read_csv, read_json, write_csv, write_json
from proglock.model_file import load_model
from proglock.steps.frames import read_frame, write_frame
from proglock.steps.job import Job
from proglock.study.plan import ID, SCORE
from proglock.trial.analyses import analyse_trial
from proglock.trial.completion import complete_baseline, fill_methods, filled_cells
from proglock.trial.description import describe_cohorts
from proglock.trial.results import HR_COLUMNS


def impute_trial(job: Job) -> None:
    baseline = read_frame(job.input("baseline"))
    completed = complete_baseline(job.plan, load_model(job.input("model")), baseline, job.cores)
    write_frame(job.output("imputed"), completed)
    methods = fill_methods(job.plan)
    cells: list[tuple[object, ...]] = [("trial", *cell, methods[cell[1]]) for cell in filled_cells(baseline, completed)]
    cells += [("external", *cell, "missForest") for cell in read_json(job.input("external_cells"))]
    write_csv(job.output("cells"), ("cohort", "id", "variable", "value", "method"), cells)


def score_trial(job: Job) -> None:
    completed = read_frame(job.input("imputed"))
    scores = completed[SCORE] if job.plan.model.supplied else load_model(job.input("model")).predict(completed)
    write_csv(job.output("scores"), ("id", SCORE), zip(completed[ID], scores.tolist(), strict=True))


def analyse(job: Job) -> None:
    outcomes = read_frame(job.input("outcomes"))
    results = analyse_trial(
        job.plan,
        outcomes,
        read_frame(job.input("baseline")),
        read_frame(job.input("imputed")),
        read_scores(job, outcomes),
        higher_is_worse=load_model(job.input("model")).card["higher_is_worse"] is not False,
        progress=job.progress,
    )
    write_csv(job.output("table"), HR_COLUMNS, ([getattr(row, name) for name in HR_COLUMNS] for row in results))
    write_json(job.output("results"), [asdict(row) for row in results])


def describe(job: Job) -> None:
    outcomes = read_frame(job.input("outcomes"))
    external = read_frame(job.input("external")) if job.has("external") else None
    observed = read_frame(job.input("baseline"))
    write_json(
        job.output("description"), describe_cohorts(job.plan, outcomes, observed, read_scores(job, outcomes), external)
    )


def read_scores(job: Job, subjects: pd.DataFrame) -> Floats:
    """The scores of these subjects, matched by identifier."""
    by_subject = {row["id"]: float(row[SCORE]) for row in read_csv(job.input("scores"))}
    return np.array([by_subject[subject] for subject in subjects[ID]])
