"""A module for each file in rules/, and a function for each rule: read, compute, write."""

import threading
from importlib import import_module
from types import ModuleType

from proglock.files import write_bytes
from proglock.outputs.render.pdf import html_to_pdf
from proglock.pipeline.job import Job

_importing = threading.RLock()


def __getattr__(name: str) -> ModuleType:
    """Import a module when a rule first needs it, one at a time: rules run in threads, and imports can race."""
    if name.startswith("_"):
        raise AttributeError(name)
    with _importing:
        return import_module(f"{__name__}.{name}")


def print_pdf(job: Job) -> None:
    """The step of every rule that prints a page."""
    write_bytes(job.output("pdf"), html_to_pdf(job.input("html").read_text("utf-8")))
