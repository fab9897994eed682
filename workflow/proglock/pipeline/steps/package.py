"""Steps that build submission/ from a finished study."""

from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path

import pandas as pd

from proglock import assets
from proglock.audit import manifest
from proglock.audit.checks import Check
from proglock.audit.trail import read_trail
from proglock.errors import RefusalError, list_problems
from proglock.files import canonical_json, copy, file_sha256, read_json, write_bytes, write_csv, write_json, write_text
from proglock.frame_files import read_frame, read_scores
from proglock.outputs import trail_listing
from proglock.outputs.catalogue import CATALOGUE
from proglock.outputs.displays import Display, displays
from proglock.outputs.findings import Findings, findings_by_endpoint
from proglock.outputs.render.html import render_html
from proglock.outputs.render.pdf import html_to_pdf
from proglock.outputs.render.rtf import table_rtf
from proglock.outputs.table import Drawing, Table
from proglock.pipeline.job import Job, listed
from proglock.pipeline.rerun import rerun
from proglock.study import paths
from proglock.study.columns import ID, SCORE
from proglock.submission import conformance, define, guide, package_paths, programs, transport
from proglock.submission.datasets import Cohorts, Tabulation
from proglock.tolerance import TOLERANCE


def write_datasets(job: Job) -> None:
    tabulation = _tabulation(job)
    created = tabulation.findings.lock.frozen_at
    for dataset in tabulation.datasets:
        write_bytes(_packed(job, package_paths.dataset_file(dataset.name)), transport.xpt_bytes(dataset, created))
        if package_paths.json_files(job.plan):
            content = transport.dataset_json(dataset, job.plan.study_id, created)
            write_bytes(_packed(job, package_paths.dataset_file(dataset.name, "json")), content)
    write_json(job.output("variables"), tabulation.variables_document())
    write_csv(job.output("mappings"), ("kind", "variable", "original", "submitted"), map(astuple, tabulation.mappings))


def write_define(job: Job) -> None:
    xml, xsl = define.define_xml(_tabulation(job), _displays(job)), define.stylesheet()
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
    present = package_paths.dataset_files(job.plan)
    for display in _displays(job):
        if isinstance(display.content, Table):
            files = [
                Path(path).name for path in map(package_paths.dataset_file, display.output.datasets) if path in present
            ]
            data = f"Submitted data: {', '.join(files)}. " if files else ""
            source = f"{data}Submitted program: {Path(package_paths.BOOTSTRAP).name}."
            write_bytes(
                _packed(job, package_paths.table_file(display.name)),
                table_rtf(display.content, job.plan.study_id, source),
            )


def print_figures(job: Job) -> None:
    for display in _displays(job):
        if isinstance(display.content, Drawing):
            html = render_html("submission/figure.html.j2", drawing=display.content, findings=display.findings)
            write_bytes(_packed(job, package_paths.figure_file(display.name)), html_to_pdf(html))


def copy_files(job: Job) -> None:
    for path in listed(job.inputs["originals"]):
        copy(job.folder / path, _packed(job, package_paths.copy_of(path)))


def write_guide(job: Job) -> None:
    """A guide is written only for a package that passes every check that it lists."""
    tabulation, root = _tabulation(job), _packed(job, "")
    files = [*_inside(job, listed(job.inputs["parts"])), package_paths.GUIDE, package_paths.CHECKSUMS]
    files += [package_paths.TRAIL, package_paths.TRAIL_PDF, package_paths.TRAIL_CSV, package_paths.TRAIL_CHECKSUMS]
    checks = conformance.package_checks(root, tabulation.datasets, files)
    _require_passed(checks)
    job.progress("rerunning from the transport files")
    agreements = rerun(root, job.folder / paths.WORK / "rerun", job.cores)
    title = (
        "A rerun from the transport files, in the sponsor's environment, gives the submitted imputed values, scores, "
        f"hazard ratios and descriptive statistics to {TOLERANCE:g}"
    )
    checks.append(
        conformance.package_check(
            len(checks) + 1, title, [str(agreement) for agreement in agreements if not agreement.holds]
        )
    )
    _require_passed(checks)
    write_bytes(job.output("pdf"), html_to_pdf(guide.guide_html(tabulation, checks, files, _displays(job))))


def list_trail(job: Job) -> None:
    entries = read_trail(job.folder).entries[: job.params["last_entry"]]
    write_bytes(job.output("trail"), b"".join(canonical_json(entry.to_document()) + b"\n" for entry in entries))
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
    if problems := [str(problem) for check in checks for problem in check.problems]:
        advice = "The package is not complete, and must not be sent. This is a fault of proglock; please report it."
        raise RefusalError(f"{list_problems('The package', problems)}\n{advice}")


def _packed(job: Job, path: str) -> Path:
    return job.folder / package_paths.in_study(job.plan, path)


def _inside(job: Job, files: Iterable[str]) -> list[str]:
    return [path.removeprefix(f"{package_paths.in_study(job.plan)}/") for path in files]


def _displays(job: Job) -> list[Display]:
    submitted = (output for output in CATALOGUE if output.submitted)
    return list(displays(submitted, findings_by_endpoint(job.plan, job.folder, job.plan.layout)))


def _tabulation(job: Job) -> Tabulation:
    outcomes, baseline = read_frame(job.input("outcomes")), read_frame(job.input("baseline"))
    trial = pd.concat([outcomes, baseline[list(job.plan.covariates)]], axis=1)
    trial[SCORE] = read_scores(job.input("scores"), outcomes[ID])
    external = completed = None
    if job.has("external"):
        external = read_frame(job.input("external"))
        completed, rows = external.copy(), pd.Index(external[ID])
        for subject, name, value in read_json(job.input("external_cells")):
            completed.at[rows.get_loc(subject), name] = value
    cohorts = Cohorts(trial, read_frame(job.input("imputed")), external, completed)
    return Tabulation(Findings(job.plan, job.folder, job.plan.layout), cohorts)
