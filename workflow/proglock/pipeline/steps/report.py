"""Steps from a trial's results to its figures and its report."""

from proglock.files import write_json, write_text
from proglock.outputs.catalogue import CATALOGUE
from proglock.outputs.displays import displays, figure_files
from proglock.outputs.findings import Findings, findings_by_endpoint
from proglock.outputs.report.trial_report import report_html
from proglock.outputs.table import Table
from proglock.pipeline.job import Job


def draw_figures(job: Job) -> None:
    findings, captions = Findings(job.plan, job.folder, job.layout), {}
    for output in figure_files(CATALOGUE, job.plan):
        drawing = output.draw(findings)
        write_text(job.folder / job.layout.figure(output.id), drawing.svg)
        captions[output.id] = {"title": drawing.title, "note": drawing.note, "pages": drawing.pages}
    write_json(job.output("drawings"), captions)


def write_report(job: Job) -> None:
    endpoints = findings_by_endpoint(job.plan, job.folder, job.layout)
    shown = list(displays(CATALOGUE, endpoints))
    write_text(job.output("html"), report_html(endpoints, shown))
    contents: dict[str, list[str]] = {"tables": [], "figures": []}
    for display in (display for display in shown if display.output.submitted):
        contents["tables" if isinstance(display.content, Table) else "figures"].append(display.name)
    write_json(job.output("contents"), contents)
