"""The steps of the paper's simulation study."""

from pathlib import Path
from typing import Any

import pandas as pd

from proglock import assets
from proglock.files import canonical_json, read_json, write_bytes, write_text
from proglock.pipeline.chunks import Simulate, read_chunks, read_table, write_chunk, write_table
from proglock.pipeline.job import Job
from proglock.simulation.paper import experiment, paper_tables
from proglock.study import simulation_paths


def train_paper_score(job: Job) -> None:
    write_bytes(job.output("score"), canonical_json(experiment.train_score(job.plan.seed, **job.params["wildcards"])))


def simulate_paper_chunk(job: Job) -> None:
    write_chunk(job, _simulator, experiment.REPLICATES_AT_ONCE)


def tabulate_paper(job: Job) -> None:
    results = read_chunks(job)
    write_table(job.output("main"), paper_tables.main_table(results))
    write_table(job.output("strategies"), paper_tables.strategies_table(results))
    write_table(job.output("curves"), paper_tables.power_curves(results))


def write_paper_report(job: Job) -> None:
    from proglock.outputs.design.paper_report import paper_report_html
    from proglock.outputs.design.simulation_figures import power_curves_figure

    figure = power_curves_figure(read_table(job.input("curves")))
    write_text(job.output("figure"), figure)
    write_text(job.output("html"), paper_report_html(*tables_beside_published(job.folder), figure, job.plan.seed))


def tables_beside_published(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A folder's main.csv and strategies.csv, with the paper's numbers in the columns `<name>_paper`."""

    def joined(path: str, *keys: str) -> pd.DataFrame:
        published = read_table(assets.TEMPLATES / "published" / Path(path).name)
        on = ["case", "effect", "n", *keys]
        return read_table(folder / path).merge(published, "left", on, suffixes=("", "_paper"), validate="one_to_one")

    return joined(simulation_paths.PAPER_MAIN), joined(simulation_paths.PAPER_STRATEGIES, "strategy")


def _simulator(job: Job) -> Simulate:
    trained: dict[str, dict[str, Any]] = {}
    for name in job.inputs:
        target, case = name.split("_")
        trained.setdefault(case, {})[target] = read_json(job.input(name))
    return experiment.PaperStudy(job.plan.seed, trained).simulate
