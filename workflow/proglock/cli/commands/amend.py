"""`amend`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, one_line, study_argument


@click.command()
@study_argument
@click.option("--reason", required=True, help="Why the plan changes. The certificate and the report print it.")
@click.option(
    "--lost",
    multiple=True,
    metavar="PATH",
    help="Change no plan, but record that this file or folder of audit/ is lost. May be repeated.",
)
@cores_option
def amend(study: Path, reason: str, lost: tuple[str, ...], cores: int) -> None:
    """Lock a changed plan or changed external data; earlier locks stay."""
    if lost:
        _record_loss(study, lost, one_line(reason, "--reason"))
        return

    from proglock.cli import summaries
    from proglock.cli.terminal import open_session
    from proglock.pipeline.adapter.launch import launch

    with open_session(study, "amend", reason=one_line(reason, "--reason")) as session:
        launch(session, "freeze", cores)
    summaries.show_freeze(study, session.plan)


def _record_loss(study: Path, names: tuple[str, ...], reason: str) -> None:
    from proglock.audit.archive import record_loss
    from proglock.audit.command import hold_study

    inside = [name.replace("\\", "/").removeprefix(f"{study.as_posix()}/").rstrip("/") for name in names]
    with hold_study(study.absolute(), "amend --lost", whole=False) as trail:
        click.echo(record_loss(trail, inside, reason).message)
