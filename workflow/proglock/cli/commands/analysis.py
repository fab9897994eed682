"""`freeze`, `amend` and `run`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, one_line, study_argument


@click.command()
@study_argument
@cores_option
def freeze(study: Path, cores: int) -> None:
    """Train the score and lock it with the plan; opens no trial data."""
    from proglock.cli import summaries
    from proglock.cli.terminal import open_session
    from proglock.runner.launch import launch

    with open_session(study, "freeze") as session:
        launch(session, "freeze", cores)
    summaries.show_freeze(study, session.plan)


@click.command()
@study_argument
@click.option("--reason", required=True, help="Why the plan changes. The certificate and the report print it.")
@cores_option
def amend(study: Path, reason: str, cores: int) -> None:
    """Lock a changed plan or changed external data; earlier locks stay."""
    from proglock.cli import summaries
    from proglock.cli.terminal import open_session
    from proglock.runner.launch import launch

    with open_session(study, "amend", reason=one_line(reason, "--reason")) as session:
        launch(session, "freeze", cores)
    summaries.show_freeze(study, session.plan)


@click.command()
@study_argument
@cores_option
def run(study: Path, cores: int) -> None:
    """Do everything up to the report; freezes first if need be."""
    from proglock.cli import summaries
    from proglock.cli.terminal import open_session
    from proglock.runner.launch import launch

    with open_session(study, "run") as session:
        launch(session, "all", cores)
    summaries.show_results(study, session.plan)
