"""`run`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, study_argument


@click.command()
@study_argument
@cores_option
def run(study: Path, cores: int) -> None:
    """Do everything up to the report; freezes first if need be."""
    from proglock.cli import results_summary
    from proglock.cli.terminal import open_session
    from proglock.pipeline.adapter.launch import launch

    with open_session(study, "run") as session:
        launch(session, "all", cores)
    results_summary.show_results(study, session.plan)
