"""Steps from the validated trial to its tables."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple, fields
from operator import attrgetter
from pathlib import Path

from proglock.analysis.completion import complete_baseline, fill_methods, filled_cells
from proglock.analysis.description import describe_cohorts
from proglock.analysis.hazard_ratios import analyse_trial
from proglock.analysis.long_table import LONG_COLUMNS, long_rows
from proglock.analysis.measures import MEASURES_FILE, TABLES, Measures
from proglock.analysis.measuring import measure_trial
from proglock.analysis.results import HR_COLUMNS, Results
from proglock.analysis.samples import trial_frame
from proglock.files import read_json, write_csv, write_json
from proglock.frame_files import read_frame, read_scores, write_frame
from proglock.pipeline.job import Job
from proglock.study.columns import ID, SCORE


def impute_trial(job: Job) -> None:
    baseline = read_frame(job.input("baseline"))
    completed = complete_baseline(job.plan, job.model(), baseline, job.cores)
    write_frame(job.output("imputed"), completed)
    methods = fill_methods(job.plan)
    cells: list[tuple[object, ...]] = [("trial", *cell, methods[cell[1]]) for cell in filled_cells(baseline, completed)]
    cells += [("external", *cell, "missForest") for cell in read_json(job.input("external_cells"))]
    write_csv(job.output("cells"), ("cohort", "id", "variable", "value", "method"), cells)


def score_trial(job: Job) -> None:
    completed = read_frame(job.input("imputed"))
    scores = completed[SCORE] if job.plan.model.supplied else job.model().predict(completed)
    write_csv(job.output("scores"), ("id", SCORE), zip(completed[ID], scores.tolist(), strict=True))


def analyse(job: Job) -> None:
    outcomes, completed = read_frame(job.input("outcomes")), read_frame(job.input("imputed"))
    scores = read_scores(job.input("scores"), outcomes[ID])
    results = analyse_trial(
        job.plan,
        outcomes,
        read_frame(job.input("baseline")),
        completed,
        scores,
        higher_is_worse=job.model().card["higher_is_worse"] is not False,
        progress=job.progress,
    )
    _write_table(job, job.output("table"), HR_COLUMNS, map(attrgetter(*HR_COLUMNS), results))
    write_json(job.output("results"), [asdict(row) for row in results])
    measures = measure_trial(job.plan, trial_frame(job.plan, outcomes, completed, scores), results)
    for name, kind in TABLES.items():
        columns = [column.name for column in fields(kind)]
        _write_table(job, job.folder / job.layout.table(name), columns, map(astuple, getattr(measures, name)))
    write_json(job.folder / job.layout.data(MEASURES_FILE), asdict(measures))


def describe(job: Job) -> None:
    outcomes = read_frame(job.input("outcomes"))
    external = read_frame(job.input("external")) if job.has("external") else None
    observed = read_frame(job.input("baseline"))
    scores = read_scores(job.input("scores"), outcomes[ID])
    description = describe_cohorts(job.plan, outcomes, observed, scores, external)
    write_json(job.output("description"), description)
    results = Results.from_json(read_json(job.folder / job.layout.analysis))
    measures = Measures.from_json(read_json(job.folder / job.layout.data(MEASURES_FILE)))
    estimates = long_rows(results, measures, description)
    _write_table(job, job.folder / job.layout.table("estimates"), LONG_COLUMNS, estimates)


def _write_table(job: Job, path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    where = (job.plan.endpoint.key, job.plan.cut.name)
    write_csv(path, (*columns, "endpoint", "cut"), ((*row, *where) for row in rows))
