"""`design`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from proglock.cli.options import cores_option, study_argument

if TYPE_CHECKING:
    from proglock.study.plan import Plan

TITLES = {
    "cross_validate": "Cross-validate the score",
    "cross_validate_others": "Cross-validate the other learners",
    "size_trial": "Solve for events and follow-up",
    "compare_learners": "Compare the learners",
    "write_design_report": "Write the design report",
    "print_design_report": "Print the design report as PDF",
}


@click.command()
@study_argument
@cores_option
def design(study: Path, cores: int) -> None:
    """Plan events, power and duration; does not freeze."""
    from proglock.cli.terminal import open_session
    from proglock.pipeline.adapter.launch import launch
    from proglock.study.design_section import require_design

    with open_session(study, "design", titles=TITLES) as session:
        require_design(session.plan)
        launch(session, "design", cores)
    _show(study, session.plan)


def _show(study: Path, plan: "Plan") -> None:
    from proglock.cli.terminal import print_table, show_document, warn
    from proglock.files import read_json
    from proglock.outputs.design import design_wording
    from proglock.outputs.design.design_tables import DesignTables
    from proglock.study.design_section import LEARNERS, REPORT_HTML, REPORT_PDF, SUMMARY
    from proglock.study.layout import LATEST

    summary, learners = read_json(study / SUMMARY), read_json(study / LEARNERS)
    click.echo(f"\n{design_wording.headline(summary)}.")
    for text in design_wording.answer(plan, summary):
        click.echo(click.wrap_text(text, 100))
    tables = DesignTables(plan, summary)
    for table in (tables.sizes(), *([tables.learners(learners)] if len(learners) > 1 else [])):
        click.echo()
        print_table(table.header, (row.cells for row in table.rows))
    if len(learners) > 1:
        click.echo("Picking the best of these makes its ρ optimistic.")
    click.echo()
    warn([*read_json(study / LATEST.external_record)["warnings"], *summary["warnings"]])
    show_document("Design report", study / REPORT_PDF, study / REPORT_HTML)
