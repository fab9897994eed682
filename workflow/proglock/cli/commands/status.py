"""`status`."""

import shlex
from pathlib import Path

import click

from proglock.cli.options import study_argument

_NAME_WIDTH = 12


@click.command()
@study_argument
def status(study: Path) -> None:
    """Say where the study stands and what comes next; shows no result."""
    from proglock.pipeline.status import study_status

    found = study_status(study)
    width = max(_NAME_WIDTH, *(len(name) + 2 for name, _ in found.facts))
    for name, text in found.facts:
        click.echo(click.style(f"{name:<{width}}", bold=True) + text.replace("\n", "\n" + " " * width))
    click.echo(f"\n{click.style('Next:', bold=True)} {found.why}")
    if found.command:
        click.echo(f"  {found.command.replace('STUDY', shlex.quote(str(study)))}")
