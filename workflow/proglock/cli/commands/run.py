"""`run`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, one_line, study_argument


@click.command()
@study_argument
@cores_option
@click.option("--blind", is_flag=True, help="A dry run with dummy arms, into results/blind/. No true arm is read.")
@click.option("--reason", help="Why the trial data were replaced. The report's first page prints it.")
def run(study: Path, cores: int, blind: bool, reason: str | None) -> None:
    """Do everything up to the report; freezes first if need be."""
    if blind and reason is not None:
        raise click.UsageError("A dry run needs no --reason: blinded data may be replaced freely.")
    reason = None if reason is None else one_line(reason, "--reason")

    from proglock.cli import results_summary
    from proglock.cli.terminal import open_session, warn
    from proglock.pipeline.adapter.launch import launch
    from proglock.pipeline.readings import unexplained
    from proglock.study.layout import Layout

    with open_session(study, "run --blind" if blind else "run") as session:
        session.data_reason = reason
        launch(session, "all", cores, {"blind": 1} if blind else None)
    results_summary.show_results(study, session.plan, Layout(blind=blind))
    if not blind and unexplained(session.trail.entries, session.plan):
        warn(["Say why the data were replaced, with `proglock run STUDY --reason TEXT`."])
