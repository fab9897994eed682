"""`monitor`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from proglock.cli.commands.design import TITLES
from proglock.cli.options import cores_option, study_argument

if TYPE_CHECKING:
    from proglock.study.plan import Plan


@click.command()
@study_argument
@cores_option
def monitor(study: Path, cores: int) -> None:
    """Without arms: the score's observed ρ, and the events that the planned power needs."""
    from proglock.audit import history
    from proglock.cli.terminal import open_session
    from proglock.errors import InputError, RefusalError
    from proglock.pipeline.adapter.launch import launch
    from proglock.study.deliveries import arrived
    from proglock.study.design_section import require_section

    with open_session(
        study, "monitor", titles=TITLES | {"monitor_score": "Monitor the score, without arms"}
    ) as session:
        plan = session.plan
        if not history.freezes(session.trail.entries):
            raise RefusalError(
                "`monitor` shows how the score does in the trial, so the score must be frozen first. "
                "Run `proglock freeze STUDY`."
            )
        require_section(plan)
        cut = arrived(plan, session.folder)[-1]
        if absent := [path for path in cut.files if not (session.folder / path).is_file()]:
            raise InputError(f"{absent[0]} does not exist. Put the trial's data there; they need no column of arms.")
        launch(session, "monitor", cores, {"monitored_cut": plan.cuts.index(cut)})
    _show(study, plan)


def _show(study: Path, plan: "Plan") -> None:
    from proglock.cli.terminal import print_table, warn
    from proglock.files import read_json
    from proglock.outputs.design import monitor_wording
    from proglock.study.design_section import MONITOR

    found = read_json(study / MONITOR)
    click.echo(f"\nNo arm was read.{f' The data are those of the cut {cut}.' if (cut := found['cut']) else ''}\n")
    print_table(monitor_wording.HEADER, map(monitor_wording.cells, found["hypotheses"]))
    click.echo()
    for text in monitor_wording.advice(plan, found["hypotheses"]):
        click.echo(click.wrap_text(text, 100))
    warn(found["warnings"])
    click.echo(f"Numbers: {study / MONITOR}")
