"""`trace`."""

from pathlib import Path

import click

from proglock.cli.options import study_argument


@click.command()
@study_argument
@click.argument("file", required=False, type=click.Path(path_type=Path, dir_okay=False))
@click.option("--subject", metavar="ID", help="Follow one subject: raw values, imputed values, score and analyses.")
def trace(study: Path, file: Path | None, subject: str | None) -> None:
    """Show how a file came to be, back to the raw inputs."""
    from proglock.cli import traces

    if file is None and subject is None:
        raise click.UsageError("Name a FILE, such as results/tables/hr.csv, or give --subject ID.")
    if file is not None:
        traces.show_ancestry(study, file)
    if subject is not None:
        traces.show_subject(study, subject.strip())
