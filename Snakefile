# From historical controls and a trial's raw files to a locked hazard-ratio report.
# `snakemake --directory STUDY --cores 2` gives the same results, checks and trail as `proglock run STUDY`.

from snakemake.utils import min_version

from proglock.pipeline import steps
from proglock.pipeline.adapter.workflow import Pipeline
from proglock.study import paths
from proglock.study.layout import LATEST, Layout

min_version("9.27")

# Loads study.yaml. Before the rules run it checks the lock; after them it writes results/SHA256SUMS.
study = Pipeline(workflow)
plan = study.plan
execute = study.execute
# Paths with the wildcards {endpoint} and {cut}, where the study has several; and those of the primary endpoint.
layout, primary = study.layout, plan.layout


# Snakemake compares modification times whatever its rerun triggers are. Here only content makes a file stale.
inputflags:
    ancient,


include: "rules/validate.smk"
include: "rules/freeze.smk"
include: "rules/analyse.smk"
include: "rules/report.smk"
include: "rules/design.smk"
include: "rules/simulate.smk"
include: "rules/package.smk"


rule all:
    default_target: True
    input:
        LATEST.hr_table,
        LATEST.report_html,
        paths.CERTIFICATE_HTML,
        study.pdf(LATEST.report_pdf, paths.CERTIFICATE_PDF),


rule freeze:
    input:
        paths.LOCK,
        paths.CERTIFICATE_HTML,
        study.pdf(paths.CERTIFICATE_PDF),
        study.external(primary.external_record),
