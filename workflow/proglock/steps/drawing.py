"""The step that draws the report's figures."""

from proglock.documents import figures
from proglock.files import read_json, write_text
from proglock.steps.analysis import read_scores
from proglock.steps.frames import read_frame
from proglock.steps.job import Job
from proglock.trial.results import Result


def draw_figures(job: Job) -> None:
    outcomes = read_frame(job.input("outcomes"))
    results = [Result.from_json(row) for row in read_json(job.input("results"))]
    write_text(job.output("kaplan_meier"), figures.arms_figure(job.plan, outcomes))
    write_text(job.output("score"), figures.score_figure(job.plan, outcomes, read_scores(job, outcomes)))
    write_text(job.output("forest"), figures.forest_figure(job.plan, results))
