"""Steps that turn an HTML document into a PDF."""

from proglock.documents.pdf import html_to_pdf
from proglock.files import write_bytes
from proglock.steps.job import Job


def print_pdf(job: Job) -> None:
    write_bytes(job.output("pdf"), html_to_pdf(job.input("html").read_text("utf-8")))
