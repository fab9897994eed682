"""What a person sees while a command works, and after."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import click
from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from proglock.audit import history
from proglock.audit.command import hold_study
from proglock.audit.entry import Entry
from proglock.cli.options import printable_line
from proglock.outputs.render.pdf import PANGO_ADVICE, font_warnings
from proglock.pipeline.session import Listener, Session
from proglock.study.loading import load_plan
from proglock.study.plan import Plan

TITLES = {
    "check_data": "Check the data",
    "validate_external": "Validate the external data",
    "recall_external": "Recall the external data's summaries",
    "impute_external": "Impute the external data",
    "train_model": "Train the prognostic model",
    "freeze_model": "Freeze model and plan",
    "write_certificate": "Write the freeze certificate",
    "print_certificate": "Print the certificate as PDF",
    "validate_trial": "Validate the trial data",
    "impute_trial": "Impute the trial's covariates",
    "score_trial": "Score the trial",
    "analyse": "Estimate hazard ratios",
    "describe": "Describe the subjects",
    "draw_figures": "Draw the figures",
    "write_report": "Write the report",
    "print_report": "Print the report as PDF",
    "check_consistency": "Compare endpoints and cuts",
    "decide": "Test the hypotheses",
    "join_endpoints": "Join the endpoints' tables",
    "publish_latest": "Copy the latest cut's results",
    "publish_report": "Copy the latest cut's PDF",
    "manifest": "Write the checksums",
}
# Where there is no terminal to redraw, a long step reports this often.
SECONDS_BETWEEN_LINES = 10


def console(file: TextIO | None = None) -> Console:
    """Names from a study are printed as they are, never read as markup."""
    plain = Console(file=file, markup=False, emoji=False, highlight=False, soft_wrap=True)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        console().print(Text.assemble(("Warning: ", "bold yellow"), text))


def print_table(header: Iterable[str], rows: Iterable[Iterable[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(header):
        table.add_column(Text(name), justify="left" if i < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console().print(table, soft_wrap=False)


class Progress(Listener):
    """A line for each finished step, and on a terminal a spinner for the step under way."""

    def __init__(self, output: Console, titles: Mapping[str, str]) -> None:
        self.output = output
        self.titles = TITLES | dict(titles)
        self.status = output.status("Starting", spinner="dots" if output.encoding.startswith("utf") else "line")
        self.live = Live(self.status, console=output, transient=True, redirect_stdout=False, redirect_stderr=False)
        self._last_line = time.monotonic()

    def notice(self, text: str) -> None:
        self.output.print(text, style="yellow")

    def working(self, step: str, detail: str = "") -> None:
        text = f"{self._title(step)}: {detail}" if detail else self._title(step)
        self.status.update(Text(text))
        if detail and not self.output.is_terminal and time.monotonic() - self._last_line > SECONDS_BETWEEN_LINES:
            self._line(Text(f"  ...   {text}"))

    def finished(self, entry: Entry) -> None:
        mark = ("  done  ", "green") if entry.outcome == "success" else ("FAILED  ", "bold red")
        wildcards = entry.parameters.get("wildcards", {})
        which = ", ".join(wildcards[name] for name in ("endpoint", "cut") if name in wildcards)
        self._line(Text.assemble(mark, self._title(entry.step), f": {which}" if which else ""))

    def ask(self, question: str) -> str:
        if not (sys.stdin and sys.stdin.isatty() and self.output.is_terminal):
            return ""
        self.live.stop()
        self.output.print(question, end="")
        answer = printable_line(sys.stdin.readline())
        self.live.start()
        return answer

    def stopping(self) -> None:
        self.output.show_cursor()
        print("\nStopped. Run the command again, and it will carry on.", file=self.output.file, flush=True)

    def _line(self, text: Text) -> None:
        self._last_line = time.monotonic()
        self.output.print(text)

    def _title(self, step: str) -> str:
        return self.titles.get(step, step.replace("_", " ").capitalize())


class WithoutNotices(Progress):
    """For a scratch copy, where news of moved files would only puzzle."""

    def notice(self, text: str) -> None:
        pass


@contextmanager
def open_session(
    study: Path,
    command: str,
    reason: str | None = None,
    titles: Mapping[str, str] | None = None,
    progress: type[Progress] = Progress,
    load: Callable[[Path], Plan] = load_plan,
    check: bool = True,
) -> Iterator[Session]:
    """Hold the study, refuse if it differs from its lock, and show progress."""
    # Snakemake's output is sent to a log by file descriptor, so progress needs a descriptor of its own.
    with (
        hold_study(study.absolute(), command) as trail,
        os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace") as output,
    ):
        listener = progress(console(output), titles or {})
        if interruption := history.just_recovered(trail.entries):
            listener.notice(f"{interruption.message}. The trail records that; carrying on.")
        if (found := trail.entries[-1]).step == history.FOUND_STEP:
            listener.notice(f"{found.message}. The trail now records that.")
        session = Session(trail, load(trail.folder), reason, listener)
        if check:
            session.check_lock()
        with listener.live:
            yield session


def show_document(name: str, pdf: Path, html: Path) -> None:
    if not pdf.exists():
        warn([PANGO_ADVICE])
    elif html.exists():
        warn(font_warnings(html.read_text("utf-8")))
    click.echo(f"{name}: {pdf if pdf.exists() else html}")
