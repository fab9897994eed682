"""Steps that write HTML documents."""

from proglock.audit.lock import read_lock
from proglock.documents.findings import Findings
from proglock.documents.report import certificate_html, report_html
from proglock.files import write_text
from proglock.model_file import load_model
from proglock.steps.job import Job


def write_certificate(job: Job) -> None:
    write_text(job.output("html"), certificate_html(read_lock(job.folder), load_model(job.input("model")).card))


def write_report(job: Job) -> None:
    from proglock.documents.figures import forest_pages

    findings = Findings.of_study(job.plan, job.folder)
    kaplan_meier, score, forest = (job.input(name).read_text("utf-8") for name in ("kaplan_meier", "score", "forest"))
    write_text(
        job.output("html"),
        report_html(findings, kaplan_meier, score, forest_pages(job.plan, findings.results) or [forest]),
    )
