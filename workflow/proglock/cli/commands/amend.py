"""`amend`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, one_line, study_argument


@click.command()
@study_argument
@click.option("--reason", required=True, help="Why the plan changes. The certificate and the report print it.")
@cores_option
def amend(study: Path, reason: str, cores: int) -> None:
    """Lock a changed plan or changed external data; earlier locks stay."""
    from proglock.cli import summaries
    from proglock.cli.terminal import open_session
    from proglock.pipeline.adapter.launch import launch

    with open_session(study, "amend", reason=one_line(reason, "--reason")) as session:
        launch(session, "freeze", cores)
    summaries.show_freeze(study, session.plan)
