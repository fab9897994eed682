"""Steps from the validated trial to its tables."""

from dataclasses import asdict

from proglock.analysis.completion import complete_baseline, fill_methods, filled_cells
from proglock.analysis.description import describe_cohorts
from proglock.analysis.hazard_ratios import analyse_trial
from proglock.analysis.results import HR_COLUMNS
from proglock.files import read_json, write_csv, write_json
from proglock.frame_files import read_frame, read_scores, write_frame
from proglock.pipeline.job import Job
from proglock.score.model_file import load_model
from proglock.study.columns import ID, SCORE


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
        read_scores(job.input("scores"), outcomes[ID]),
        higher_is_worse=load_model(job.input("model")).card["higher_is_worse"] is not False,
        progress=job.progress,
    )
    where = (job.plan.endpoint.key, job.plan.cut.name)
    rows = ([*(getattr(row, name) for name in HR_COLUMNS), *where] for row in results)
    write_csv(job.output("table"), (*HR_COLUMNS, "endpoint", "cut"), rows)
    write_json(job.output("results"), [asdict(row) for row in results])


def describe(job: Job) -> None:
    outcomes = read_frame(job.input("outcomes"))
    external = read_frame(job.input("external")) if job.has("external") else None
    observed = read_frame(job.input("baseline"))
    write_json(
        job.output("description"),
        describe_cohorts(job.plan, outcomes, observed, read_scores(job.input("scores"), outcomes[ID]), external),
    )
