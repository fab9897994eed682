"""`init`."""

from pathlib import Path

import click

from proglock import assets
from proglock.cli.options import existing_file, study_argument


@click.command()
@study_argument
@click.option(
    "--example", type=click.Choice(sorted(p.name for p in assets.EXAMPLES.iterdir())), help="Copy an example."
)
@click.option("--external", type=existing_file, help="The historical data.")
@click.option("--trial", type=existing_file, help="The trial's data, such as ADTTE, if they exist yet.")
@click.option(
    "--subjects", type=existing_file, help="The trial's ADSL or the like; without --trial, the historical one."
)
@click.option("--external-subjects", type=existing_file, help="The historical data's ADSL or the like.")
def init(
    study: Path,
    example: str | None,
    external: Path | None,
    trial: Path | None,
    subjects: Path | None,
    external_subjects: Path | None,
) -> None:
    """Start a study from an example, or draft one from your files."""
    from proglock.data.draft import new_folder

    if example and not (external or trial or subjects or external_subjects):
        new_folder.copy_example(example, study)
        click.echo(f"Copied the example {example} to {study}. Next: proglock run {study}")
    elif external and not example:
        if subjects and external_subjects and not trial:
            raise click.UsageError("Beside --external-subjects, --subjects is the trial's. Give --trial too.")
        new_folder.draft_from_files(study, external, trial, subjects, external_subjects)
        click.echo(f"Drafted {study / 'study.yaml'} and copied your files to {study / 'data'}.")
        click.echo(f"Read the draft, replace each FILL_IN, then run: proglock check {study}")
    else:
        raise click.UsageError(
            "Give either --example NAME, or --external FILE [--trial FILE] [--subjects FILE] "
            "[--external-subjects FILE]."
        )
