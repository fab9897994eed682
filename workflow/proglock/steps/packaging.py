"""Steps that build submission/ from a finished study."""

from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from proglock import assets, steps
from proglock.audit import manifest
from proglock.audit.checks import Check
from proglock.audit.trail import read_trail
from proglock.documents import descriptive_tables, result_tables, trail_listing, wording
from proglock.documents.findings import Findings
from proglock.documents.pdf import html_to_pdf
from proglock.documents.rendering import render_html
from proglock.documents.table import Table
from proglock.errors import RefusalError, list_problems
from proglock.files import canonical_json, copy, file_sha256, read_json, write_bytes, write_csv, write_json, write_text
from proglock.steps.frames import read_frame
from proglock.steps.job import Job, listed
from proglock.study import paths
from proglock.study.plan import ID, SCORE
from proglock.submission import conformance, define, guide, layout, programs, transport
from proglock.submission.datasets import Cohorts, Tabulation

_DESCRIPTIVE = {
    "flow": descriptive_tables.flow_table,
    "follow-up": descriptive_tables.follow_up_table,
    "baseline": descriptive_tables.baseline_table,
    "missing": descriptive_tables.missing_table,
    "population": descriptive_tables.population_table,
}


def write_datasets(job: Job) -> None:
    tabulation = _tabulation(job)
    created = tabulation.findings.lock["frozen_at"]
    for dataset in tabulation.datasets:
        write_bytes(_packed(job, layout.dataset_file(dataset.name)), transport.xpt_bytes(dataset, created))
        if layout.json_files(job.plan):
            content = transport.dataset_json(dataset, job.plan.study_id, created)
            write_bytes(_packed(job, layout.dataset_file(dataset.name, "json")), content)
    write_json(job.output("variables"), tabulation.variables_document())
    write_csv(job.output("mappings"), ("kind", "variable", "original", "submitted"), map(astuple, tabulation.mappings))


def write_define(job: Job) -> None:
    xml, xsl = define.define_xml(_tabulation(job)), define.stylesheet()
    write_bytes(job.output("xml"), xml)
    write_bytes(job.output("stylesheet"), xsl)
    write_bytes(job.output("pdf"), html_to_pdf(define.define_html(xml, xsl)))


def write_programs(job: Job) -> None:
    write_text(job.output("bootstrap"), programs.bootstrap())
    write_text(job.output("second_opinion"), programs.second_opinion(_tabulation(job)))
    write_text(job.output("source"), programs.pkglite("proglock", programs.source_files()))
    write_text(job.output("study"), programs.ascii_study_file(job.input("study").read_bytes()))
    copy(assets.ENVS / "requirements.txt", job.output("pins"))
    for name in ("model", "lock"):
        copy(job.input(name), job.output(name))


def write_tables(job: Job) -> None:
    from proglock.submission.rtf import table_rtf

    datasets = ", ".join(Path(path).name for path in layout.dataset_files(job.plan))
    source = f"Submitted data: {datasets}. Submitted program: {Path(layout.BOOTSTRAP).name}."
    for path, table in _tables(Findings.of_study(job.plan, job.folder)).items():
        write_bytes(_packed(job, path), table_rtf(table, job.plan.study_id, source))


def print_figures(job: Job) -> None:
    from proglock.documents.figures import forest_pages

    findings = Findings.of_study(job.plan, job.folder)
    analyses = " ".join(f"“{a.name}”: {wording.analysis_in_words(job.plan, a)}" for a in job.plan.analyses)
    for name, path in layout.FIGURES.items():
        parts = forest_pages(job.plan, findings.results) if name == "forest" else []
        svgs = list(map(Markup, parts or [(job.folder / path).read_text("utf-8")]))
        html = render_html("submission/figure.html.j2", name=name, svgs=svgs, findings=findings, analyses=analyses)
        write_bytes(_packed(job, layout.figure_file(name)), html_to_pdf(html))


def copy_files(job: Job) -> None:
    for path in listed(job.inputs["originals"]):
        copy(job.folder / path, _packed(job, layout.copy_of(path)))


def write_guide(job: Job) -> None:
    """A guide is written only for a package that passes every check that it lists."""
    tabulation, root = _tabulation(job), _packed(job, "")
    files = [*_inside(job, listed(job.inputs["parts"])), layout.GUIDE, layout.CHECKSUMS]
    files += [layout.TRAIL, layout.TRAIL_PDF, layout.TRAIL_CSV, layout.TRAIL_CHECKSUMS]
    checks = conformance.package_checks(root, tabulation.datasets, files)
    _require_passed(checks)
    job.progress("rerunning from the transport files")
    agreements = steps.rerunning.rerun(root, job.folder / paths.WORK / "rerun", job.cores)
    title = (
        "A rerun from the transport files, in the sponsor's environment, gives the submitted imputed values, scores, "
        f"hazard ratios and descriptive statistics to {programs.TOLERANCE:g}"
    )
    checks.append(Check(len(checks) + 1, title, [str(agreement) for agreement in agreements if not agreement.holds]))
    _require_passed(checks)
    titles = {path: table.title for path, table in _tables(tabulation.findings).items()}
    write_bytes(job.output("pdf"), html_to_pdf(guide.guide_html(tabulation, checks, files, titles)))


def list_trail(job: Job) -> None:
    entries = read_trail(job.folder).entries[: job.params["last_entry"]]
    write_bytes(job.output("trail"), b"".join(canonical_json(entry) + b"\n" for entry in entries))
    trail_listing.write_listing_csv(job.output("csv"), entries)
    write_bytes(job.output("pdf"), html_to_pdf(trail_listing.listing_html(job.plan, entries)))
    copy_files(job)
    written = [path for name, files in job.outputs.items() if name != "checksums" for path in listed(files)]
    _write_checksums(job, written)


def write_checksums(job: Job) -> None:
    _write_checksums(job, listed(job.inputs["files"]))


def _write_checksums(job: Job, files: list[str]) -> None:
    hashes = {path: str(file_sha256(_packed(job, path))) for path in _inside(job, files)}
    write_bytes(job.output("checksums"), manifest.render(hashes))


def _require_passed(checks: list[Check]) -> None:
    if problems := [problem for check in checks for problem in check.problems]:
        advice = "The package is not complete, and must not be sent. This is a fault of proglock; please report it."
        raise RefusalError(f"{list_problems('The package', problems)}\n{advice}")


def _packed(job: Job, path: str) -> Path:
    return job.folder / layout.in_study(job.plan, path)


def _inside(job: Job, files: Iterable[str]) -> list[str]:
    return [path.removeprefix(f"{layout.in_study(job.plan)}/") for path in files]


def _tables(findings: Findings) -> dict[str, Table]:
    tables = {
        layout.hazard_ratio_file(i, j): result_tables.hazard_ratio_table(findings, analysis, populations)
        for i, analysis in enumerate(findings.plan.analyses, start=1)
        for j, populations in enumerate(findings.comparisons(analysis).values(), start=1)
    }
    return tables | {layout.table_file(n): _DESCRIPTIVE[n](findings) for n in layout.descriptive_tables(findings.plan)}


def _tabulation(job: Job) -> Tabulation:
    outcomes, baseline = read_frame(job.input("outcomes")), read_frame(job.input("baseline"))
    trial = pd.concat([outcomes, baseline[list(job.plan.covariates)]], axis=1)
    trial[SCORE] = steps.analysis.read_scores(job, outcomes)
    external = completed = None
    if job.has("external"):
        external = read_frame(job.input("external"))
        completed, rows = external.copy(), pd.Index(external[ID])
        for subject, name, value in read_json(job.input("external_cells")):
            completed.at[rows.get_loc(subject), name] = value
    cohorts = Cohorts(trial, read_frame(job.input("imputed")), external, completed)
    return Tabulation(Findings.of_study(job.plan, job.folder), cohorts)
