"""`freeze`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, study_argument


@click.command()
@study_argument
@cores_option
def freeze(study: Path, cores: int) -> None:
    """Train the score and lock it with the plan; reads no trial data."""
    from proglock.cli import summaries
    from proglock.cli.terminal import open_session
    from proglock.pipeline.adapter.launch import launch

    with open_session(study, "freeze") as session:
        launch(session, "freeze", cores)
    summaries.show_freeze(study, session.plan)
