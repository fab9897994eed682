"""Steps from a study's design to its simulated operating characteristics."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from proglock.design import simulated_trial
from proglock.design.simulated_family import family_trial
from proglock.files import read_json, write_json, write_text
from proglock.frame_files import read_frame
from proglock.pipeline.chunks import (
    Simulate,
    read_arrays,
    read_chunks,
    read_table,
    write_arrays,
    write_chunk,
    write_table,
)
from proglock.pipeline.job import Job
from proglock.simulation.own.family_trial import FamilyMembers, FamilySetup, FamilyTrial
from proglock.simulation.own.planned import Baseline, PlannedTrial, Setup
from proglock.simulation.own.planned_tables import looks_table, summary_table, testing_table
from proglock.simulation.own.population import Population
from proglock.study.design_section import designed_endpoints
from proglock.study.layout import Layout

# Trials with the same number of subjects at a look are fitted together, which pays in large batches.
_REPLICATES_AT_ONCE = 500
_FAMILY = "family_"


def prepare_simulation(job: Job) -> None:
    design = read_json(job.input("design"))
    scored = dict(zip(designed_endpoints(job.plan), map(read_frame, job.each_input("subjects")), strict=True))
    plan, subjects = job.plan.at(Layout(design["endpoint"])), scored[design["endpoint"]]
    trial = simulated_trial.planned_trial(plan, job.params["simulation"], design, subjects)
    arrays = vars(trial.population) | vars(trial.baseline)
    described: dict[str, Any] = {
        "trial": asdict(trial.setup),
        "true_log_hr": trial.true_log_hr().tolist(),
        "balanced_factors": simulated_trial.balanced_factors(plan),
        "invented_covariates": simulated_trial.invented_covariates(plan, subjects),
    }
    if len(plan.hypotheses) > 1:
        family, notes = family_trial(plan, design, scored)
        arrays |= {_FAMILY + name: array for name, array in vars(family.members).items()}
        described |= {"family": asdict(family.setup), "family_notes": notes}
    write_arrays(job.output("population"), arrays)
    write_json(job.output("setup"), described)


def simulate_chunk(job: Job) -> None:
    write_chunk(job, _simulator, _REPLICATES_AT_ONCE)


def summarise_simulation(job: Job) -> None:
    results, described = read_chunks(job), read_json(job.input("setup"))
    setup, truth = Setup.from_document(described["trial"]), np.array(described["true_log_hr"], dtype=np.float64)
    write_table(job.output("summary"), summary_table(results, setup, truth))
    write_table(job.output("looks"), looks_table(results, setup))
    if "family" in described:
        write_table(job.output("testing"), testing_table(results, FamilySetup.from_document(described["family"])))


def write_simulation_report(job: Job) -> None:
    from proglock.outputs.design.simulation_report import simulation_report_html

    documents = read_json(job.input("setup")), read_json(job.input("design"))
    tables = read_table(job.input("summary")), read_table(job.input("looks"))
    testing = read_table(job.input("testing")) if job.has("testing") else None
    write_text(job.output("html"), simulation_report_html(job.plan, *documents, *tables, testing))


def _simulator(job: Job) -> Simulate:
    arrays, described = read_arrays(job.input("population")), read_json(job.input("setup"))
    setup = Setup.from_document(described["trial"])
    trial = PlannedTrial(setup, Population(**_fields_of(Population, arrays)), Baseline(**_fields_of(Baseline, arrays)))
    if "family" not in described:
        return trial.simulate
    members = FamilyMembers(**_fields_of(FamilyMembers, arrays, _FAMILY))
    family = FamilyTrial(FamilySetup.from_document(described["family"]), members)
    return lambda replicates: trial.simulate(replicates) | family.simulate(replicates)


def _fields_of(kind: Any, arrays: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    return {field.name: arrays[prefix + field.name] for field in fields(kind)}
