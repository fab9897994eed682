"""Steps from a study's design to its simulated operating characteristics."""

from dataclasses import asdict, fields

import numpy as np

from proglock.design import simulated_trial
from proglock.files import read_json, write_json, write_text
from proglock.frame_files import read_frame
from proglock.pipeline.chunks import read_arrays, read_chunks, read_table, write_arrays, write_chunk, write_table
from proglock.pipeline.job import Job
from proglock.simulation.own.planned import Baseline, PlannedTrial, Setup
from proglock.simulation.own.planned_tables import looks_table, summary_table
from proglock.simulation.own.population import Population

# Trials with the same number of subjects at a look are fitted together, which pays in large batches.
_REPLICATES_AT_ONCE = 500


def prepare_simulation(job: Job) -> None:
    subjects = read_frame(job.input("subjects"))
    trial = simulated_trial.planned_trial(job.plan, job.params["simulation"], read_json(job.input("design")), subjects)
    write_arrays(job.output("population"), vars(trial.population) | vars(trial.baseline))
    described = {
        "trial": asdict(trial.setup),
        "true_log_hr": trial.true_log_hr().tolist(),
        "balanced_factors": simulated_trial.balanced_factors(job.plan),
        "invented_covariates": simulated_trial.invented_covariates(job.plan, subjects),
    }
    write_json(job.output("setup"), described)


def simulate_chunk(job: Job) -> None:
    write_chunk(job, lambda job: _trial(job).simulate, _REPLICATES_AT_ONCE)


def summarise_simulation(job: Job) -> None:
    results, described = read_chunks(job), read_json(job.input("setup"))
    setup, truth = Setup.from_document(described["trial"]), np.array(described["true_log_hr"], dtype=np.float64)
    write_table(job.output("summary"), summary_table(results, setup, truth))
    write_table(job.output("looks"), looks_table(results, setup))


def write_simulation_report(job: Job) -> None:
    from proglock.outputs.design.simulation_report import simulation_report_html

    documents = read_json(job.input("setup")), read_json(job.input("design"))
    tables = read_table(job.input("summary")), read_table(job.input("looks"))
    write_text(job.output("html"), simulation_report_html(job.plan, *documents, *tables))


def _trial(job: Job) -> PlannedTrial:
    arrays = read_arrays(job.input("population"))
    population = Population(*(arrays[field.name] for field in fields(Population)))
    baseline = Baseline(*(arrays[field.name] for field in fields(Baseline)))
    return PlannedTrial(Setup.from_document(read_json(job.input("setup"))["trial"]), population, baseline)
